"""Faults that tests show and that are not mended yet. With each fix, delete its line and its uses."""

import pytest

FAULTS = {}


def known(fault):
    return pytest.mark.xfail(strict=False, reason=FAULTS[fault])
