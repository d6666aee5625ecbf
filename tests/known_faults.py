"""Faults that tests show and that are not mended yet. With each fix, delete its line and its uses."""

import pytest

FAULTS = {
    "unconfirmed": "a past row wins without being simulated",
    "skipped step": "a past row that skipped a step answers although the step would now run",
    "blip": "one failed call is taken for a changed model",
    "empty cell": "an empty cell of a table is passed over by a wildcard",
    "retried yield": "a sample that succeeds on a retry does not reach `fun`",
    "noisy views": "the views of a noisy run work out its best and its front for themselves",
    "noisy fun": "the samples that chose the winner also give its value",
    "effort": "a change of effort on resume is refused or ignored",
    "explain": "explain crashes on a yield, and NumPy warns in it",
}


def known(fault):
    return pytest.mark.xfail(strict=False, reason=FAULTS[fault])
