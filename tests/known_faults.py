"""Faults that tests show and that are not mended yet. With each fix, delete its line and its uses."""

import pytest

FAULTS = {
    "noisy views": "the views of a noisy run work out its best and its front for themselves",
    "explain": "explain crashes on a yield, and NumPy warns in it",
}


def known(fault):
    return pytest.mark.xfail(strict=False, reason=FAULTS[fault])
