"""The errors that raypso raises on purpose. Each message says what is wrong, where, and what to do."""

import difflib
from collections.abc import Iterable


class RaypsoError(Exception):
    """The run cannot go on. The command line exits with status 1."""


class InputError(RaypsoError, ValueError):
    """A study, an argument or a file is wrong. The command line exits with status 2."""


class EvaluationError(Exception):
    """One evaluation failed. It is recorded with this status, and the run goes on."""

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the closest known word, or lists them."""
    by_lower = {name.lower(): name for name in known}
    if close := difflib.get_close_matches(str(word).lower(), by_lower, n=1):
        return f"Did you mean {by_lower[close[0]]}?"
    names = list(by_lower.values())
    return f"Known: {', '.join(names[:40]) or 'none'}{', ...' if names[40:] else ''}."
