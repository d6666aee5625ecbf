"""What a program prints, kept in bounded memory."""

import re
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

from raypso.errors import EvaluationError
from raypso.evaluation.diagnosis import telling_lines
from raypso.text.decoding import decode, wide_encoding

KEPT_BYTES = 8 * 2**20  # the end of a stream
MOST_BYTES = 8 * 2**30  # past this the program is stopped
_BLOCK_BYTES = 2**16  # a multiple of every code unit, so dropping blocks keeps UTF-16 aligned
_DIAGNOSED_BYTES = 2**27  # of a stream's start, which are searched for faults of the machines
_OVERLAP = 1024
_MOST_COMPLAINTS = 100
_COMPLAINTS = (b"failed!", b") aborted")  # lines that count wherever they are
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")


class Capture:
    """A stream's first block, its last KEPT_BYTES, and the last dropped block that sets each watched name."""

    def __init__(self, name: str, watched: Sequence[str] = ()) -> None:
        self.name = name
        self.dropped = 0
        self._head = b""
        self._blocks: deque[bytes] = deque()
        self._open = bytearray()
        self._before = b"\n"  # the end of the block dropped last
        self._watched = {
            name: re.compile(re.escape(name.encode().lower()) + rb'(?:[ \t]*=|"[ \t]*:)') for name in watched
        }
        self._last_set: dict[str, bytes] = {}
        self._complaints: deque[bytes] = deque(maxlen=_MOST_COMPLAINTS)
        self._telling: deque[bytes] = deque(maxlen=_MOST_COMPLAINTS)

    def add(self, chunk: bytes) -> None:
        self._open += chunk
        while len(self._open) >= _BLOCK_BYTES:
            self._blocks.append(bytes(self._open[:_BLOCK_BYTES]))
            del self._open[:_BLOCK_BYTES]
            if len(self._blocks) * _BLOCK_BYTES > KEPT_BYTES:
                self._drop(self._blocks.popleft())
        if self.dropped > MOST_BYTES:
            limit = f"the limit of {MOST_BYTES / 2**30:g} GiB"
            raise EvaluationError(f"the program was stopped: its {self.name} went past {limit}")

    def text(self, expected: Iterable[str] = ()) -> str:
        """All of the stream, or its last whole lines after any earlier ones that report a failure."""
        text = _COLOUR.sub("", decode(self._tail(), expected))
        return decode(b"".join(self._complaints)) + text.partition("\n")[2] if self.dropped else text

    def dropped_text(self, name: str) -> str:
        """The whole lines around the last place before `text()` that sets a watched name."""
        return decode(self._last_set.get(name, b""), [name]).partition("\n")[2].rpartition("\n")[0]

    def for_diagnosis(self) -> bytes:
        """What is kept, after the earlier lines that may speak of a fault of the machines."""
        return b"\n".join((*self._telling, self._tail()))

    def save(self, path: Path) -> None:
        """Write what is kept, unless the program made a file of that name."""
        if path.exists() or not path.parent.exists():
            return
        left_out = self.dropped - len(self._head)
        gap = f"\n[raypso left out {left_out:,} bytes here]\n".encode(wide_encoding(self._head) or "ascii")
        path.write_bytes(self._head + (gap if left_out else b"") + self._tail())

    def _tail(self) -> bytes:
        return b"".join((*self._blocks, self._open))

    def _drop(self, block: bytes) -> None:
        self._head = self._head or block
        self.dropped += len(block)
        around = b"".join((self._before, block, self._blocks[0][:_OVERLAP]))
        self._before = block[-_OVERLAP:]
        if self.dropped <= _DIAGNOSED_BYTES:
            self._telling.extend(telling_lines(around))
        if any(word in around for word in _COMPLAINTS):
            lines = around.splitlines(keepends=True)[1:-1]
            self._complaints.extend(line for line in lines if any(word in line for word in _COMPLAINTS))
        if self._watched and (b"=" in around or b'"' in around):
            lower = around.lower()
            self._last_set |= {name: around for name, sets in self._watched.items() if sets.search(lower)}
