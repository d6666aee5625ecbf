import pytest

from raypso.errors import Cause, Failure
from raypso.evaluation.diagnosis import diagnosed

WORK = "\nstep" * 20 + "\nno convergence"


def cause_of(text):
    return diagnosed(Failure("sim exited with status 1"), [text.encode()]).cause


@pytest.mark.parametrize(
    "said",
    [
        "Licensed number of users already reached." + WORK,
        "**error** invalid license: checkout failed" + WORK,
        "SPECTRE-209: all 4 tokens of feature MMSIM are checked out, try later",
        "All licenses are checked out",
        "Not enough tokens available",
        "Warning: waiting for a licence",
        "License for BASE checked out\nLicense for RF denied",
    ],
)
def test_words_that_tell_of_a_missing_licence(said):
    assert cause_of(said) is Cause.LICENCE


@pytest.mark.parametrize(
    "said",
    [
        "* you may not use this file except in compliance with the License.",
        "Licensed to ACME, not for resale",
        "License check: 0 errors",
        "Warning: no licence for HPC, so one core is used" + WORK,
        "License server lic1 is down\nLicense checked out from lic2",
        "Waiting for a license\nLicense granted",
        "Error: unexpected token on line 3; not enough tokens",
    ],
)
def test_words_that_do_not(said):
    assert cause_of(said) is Cause.ERROR


def test_the_error_gains_the_line_that_it_lacks():
    failure = diagnosed(Failure("sim exited"), [b"", b"a\nwrite: No space left on device\nb"])
    assert (failure.cause, failure.error) == (
        Cause.MACHINE,
        "sim exited\nIt said: write: No space left on device",
    )
