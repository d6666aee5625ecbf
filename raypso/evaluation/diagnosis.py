"""The one place that reads a simulator's own words, to tell a fault of the machines from a design's."""

import re

from raypso.errors import Cause

_MACHINE = re.compile(
    r"no space left|disk quota|stale file handle|connection ?(?:refused|reset|timed out)|no route to host"
    r"|network is unreachable|failure in name resolution|(?:not|n't|unable to|failed to) connect to .*server",
    re.I,
)
# A program's banner mentions its licence too, so the same line must say that something is wrong.
_LICENCE = re.compile(r"licen[cs](?:e|ing)(?!d to|d under)|flexlm|flexnet", re.I)
_WRONG = re.compile(
    r"error|fail|un(?:avail|able|reach)|n(?:o|')t\b|\bno (?!warranty)|denied|expired|down\b|exceed|reached"
    r"|in use|timed? ?out",
    re.I,
)


def cause_in(words: str) -> Cause | None:
    """The fault of the machines that a program's output or an exception speaks of, if any."""
    if any(_LICENCE.search(line) and _WRONG.search(line) for line in words.splitlines()):
        return Cause.LICENCE
    return Cause.MACHINE if _MACHINE.search(words) else None
