"""The errors that raypso raises on purpose. Each message says what is wrong, where, and what to do."""

import difflib
import enum
from collections.abc import Iterable
from dataclasses import dataclass


class RaypsoError(Exception):
    """The run cannot go on. The command line exits with status 1."""


class InputError(RaypsoError, ValueError):
    """A study, an argument or a file is wrong. The command line exits with status 2."""


class NoHeaderError(InputError):
    """No row of a table names the columns that are looked for."""


class FormulaError(ValueError):
    """A formula is not allowed, or does not fit the values that it is given."""


class Cause(enum.Enum):
    """Why an evaluation failed. It is set where the failure arises, so that no message is ever searched."""

    ERROR = "failed"
    CRASH = "crashed"
    TIMEOUT = "timeout"
    MISMATCH = "mismatch"  # the outputs are not those that the study asks for
    VECTOR = "vector"  # an objective is several numbers
    LICENCE = "licence"  # the simulator says that it got none
    MACHINE = "machine"  # it speaks of a full disk, or a server that cannot be reached


@dataclass(frozen=True, slots=True)
class Failure:
    error: str
    cause: Cause = Cause.ERROR
    evidence: str = ""  # the simulator's lines that blame the machines

    @property
    def status(self) -> str:
        """As the journal has it. `Cause(status)` is all that can be known of a recorded failure."""
        return (self.cause if self.cause in (Cause.CRASH, Cause.TIMEOUT) else Cause.ERROR).value


class EvaluationError(Exception):
    """One evaluation failed. It is recorded, and the run goes on. `said`: a simulator's streams and logs."""

    def __init__(self, message: str, cause: Cause = Cause.ERROR, said: Iterable[bytes] = ()) -> None:
        super().__init__(message)
        self.cause, self.said = cause, said


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(str(word).lower(), by_lower, n=1):
        return f"Did you mean {by_lower[close[0]]}?"
    names = list(by_lower.values())
    return f"Known: {', '.join(names[:40]) or 'none'}{', ...' if names[40:] else ''}."
