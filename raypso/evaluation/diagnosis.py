"""The one place that reads a simulator's own words, to tell a fault of the machines from a design's."""

import contextlib
import os
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from raypso.errors import Cause, Failure
from raypso.text.decoding import printable

_CUES = b"licen|flex|token|seat|space left|quota|stale|connect|route to|unreachable|resolution".split(b"|")
_MACHINE = re.compile(
    r"no space left|disk quota|stale file handle|connection ?(?:refused|reset|timed out)|no route to host"
    r"|network is unreachable|failure in name resolution|(?:not|n't|unable to|failed to) connect to .*server",
    re.I,
)
# A program's banner mentions its licence too, so the same line must say that something is wrong.
_LICENCE = re.compile(r"licen[cs](?:e|ing)(?!d to|d under)|flexlm|flexnet", re.I)
_WRONG = re.compile(
    r"error|fail|un(?:avail|able|reach)|n(?:o|')t\b|\bno |denied|expired|\bdown\b|exceed|reached|in use|busy"
    r"|timed? ?out|insufficient|exhausted|refused|\ball\b.*(?:checked out|taken)|waiting for"
    r"|queu(?:ed|e?ing)",
    re.I,
)
_NO_TOKEN = re.compile(  # a parser speaks of tokens too
    r"\ball\b.*\b(?:token|seat)s\b.*(?:checked out|in use|taken|busy)|\bno (?:free|available) (?:token|seat)"
    r"|\b(?:no|not enough|insufficient)\b.*\b(?:token|seat)s?\b.*(?:available|free|feature)",
    re.I,
)
_HARMLESS = re.compile(
    r"warranty|compliance with|under the licen|public licen|licen[cs]e (?:agreement|terms)"
    r"|\b(?:no|0) errors?\b",
    re.I,
)
_GRANTED = re.compile(r"checked out|granted|acquired|obtained|success|\bok\b", re.I)
_REMARK = re.compile(r"\W*(?:warn|note|notice|info)", re.I)

_LAST_LINES = 8  # a remark counts only among these: else the program went on after it
_EVIDENCE_LINES = 3
_LINE_BYTES = 2000
_LOG_END_BYTES = 16 * 2**20  # read at each end of a log
_MOST_LOGS = 50


def diagnosed(failure: Failure, said: Iterable[bytes]) -> Failure:
    """The failure with its true cause, if a stream, a log or an exception blames the machines."""
    found = [complaint for text in said for complaint in _complaints(text)]
    for cause in (Cause.LICENCE, Cause.MACHINE):
        if lines := list(dict.fromkeys(line for kind, line in found if kind is cause))[-_EVIDENCE_LINES:]:
            unseen = [f"\nIt said: {line}" for line in lines if line not in failure.error]
            return Failure(failure.error + "".join(unseen), cause, "\n".join(lines))
    return failure


def telling_lines(text: bytes) -> list[bytes]:
    """The lines that may speak of such a fault. It is quick where there are none."""
    lower = (text := text.replace(b"\0", b"")).lower()  # which makes ASCII of UTF-16
    if not (cues := [cue for cue in _CUES if cue in lower]):
        return []
    holds_cue = re.compile(b"|".join(cues)).search
    pairs = zip(text.splitlines(), lower.splitlines(), strict=True)
    return [line[:_LINE_BYTES] for line, lowered in pairs if holds_cue(lowered)]


def logs_in(folder: Path, inputs: Collection[Path] = ()) -> Iterator[bytes]:
    """The files that an evaluation wrote in its folder, smallest first. `inputs` are paths from there."""
    with contextlib.suppress(OSError):
        files = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
        written = (file for file in files if file.relative_to(folder) not in inputs and not file.is_symlink())
        by_size = sorted((file.stat().st_size, file) for file in written if file.is_file())
        for size, file in by_size[:_MOST_LOGS]:
            with file.open("rb") as log:
                head = log.read(_LOG_END_BYTES)
                log.seek(max(len(head), size - _LOG_END_BYTES))
                yield head + log.read(_LOG_END_BYTES)


def said_by(error: BaseException, depth: int = 10) -> Iterator[bytes]:
    """An exception's text and its causes', with the output of any program that they report on."""
    for text in (
        f"{type(error).__name__}: {error}",
        *(getattr(error, n, None) for n in ("stdout", "stderr")),
    ):
        if isinstance(text, str | bytes):
            yield text if isinstance(text, bytes) else text.encode(errors="replace")
    if depth and (cause := error.__cause__ or error.__context__):
        yield from said_by(cause, depth - 1)


def _complaints(text: bytes) -> list[tuple[Cause, str]]:
    found: list[tuple[Cause, str]] = []
    last = telling_lines(b"\n".join(text[-_LAST_LINES * _LINE_BYTES :].splitlines()[-_LAST_LINES:]))
    for data in telling_lines(text):
        line = data.decode(errors="replace").strip()
        of_licence = _LICENCE.search(line) and not _HARMLESS.search(line)
        if _REMARK.match(line) and data not in last:
            continue
        if (of_licence and _WRONG.search(line)) or _NO_TOKEN.search(line):
            found.append((Cause.LICENCE, printable(line)))
        elif _MACHINE.search(line):
            found.append((Cause.MACHINE, printable(line)))
        elif of_licence and _GRANTED.search(line):  # as from a second server, or after a wait
            found = [complaint for complaint in found if complaint[0] is not Cause.LICENCE]
    return found
