"""The journal: append-only Arrow IPC stream segments, each named for the number of rows before it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.files import named_for, numbered, row_of, sync_folder, write_atomically
from raypso.store.history import History
from raypso.store.rows import STATUSES, Entry, Rows
from raypso.study.study import Study

_SEGMENT_BATCHES = 1024
_SEGMENT_BYTES = 8 * 2**20
_COMPACT_ROWS = 512  # in each batch of a full segment


class Journal(History):
    def __init__(self, study: Study, root: Path) -> None:
        super().__init__(study)
        self.count = 0  # rows; known after `recover`
        self._root = root
        self._folder = root / format.JOURNAL
        self._rows = Rows(study)
        self._file: int | None = None  # the open segment
        self._first = 0  # the rows before it
        self._schema = self._rows.schema
        self._batches: list[bytes] = []
        self._bytes = 0

    def recover(self) -> None:
        """Cut off a torn last write, so that new rows follow the last whole one."""
        for path in reversed(numbered(self._folder)):
            batches, end = _read(path)
            if batches:
                if end < path.stat().st_size:
                    os.truncate(path, end)
                self.count = row_of(path) + sum(map(len, batches))
                self._rows = Rows(self.study, batches[0].schema)
                return
            path.unlink()

    def append(self, entry: Entry) -> None:
        """Once this returns, the rows outlive the process. `sync` makes them outlive the machine."""
        data = self._rows.serialized(entry)
        full = len(self._batches) >= _SEGMENT_BATCHES or self._bytes >= _SEGMENT_BYTES
        if full or self._rows.schema is not self._schema:
            self.close(compact=full)
        if self._file is None:
            self._first, self._schema = self.count, self._rows.schema
            self._file = os.open(
                named_for(self._folder, self.count), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666
            )
            sync_folder(self._folder)
        self._write(self._file, data if self._bytes else b"".join((self._schema.serialize(), data)))
        self._batches.append(data)
        self.count += len(entry.x)

    def sync(self) -> None:
        if self._file is not None:
            os.fsync(self._file)

    def close(self, compact: bool = False) -> None:
        if self._file is None:
            return
        self.sync()
        os.close(self._file)
        batches, self._file, self._batches, self._bytes = self._batches, None, [], 0
        rows, path = self.count - self._first, named_for(self._folder, self._first)
        if not batches:
            path.unlink()
        elif compact and rows < len(batches) * _COMPACT_ROWS / 4:
            # A batch of one row is mostly header, which a million rows cannot afford.
            table = pa.ipc.open_stream(b"".join((self._schema.serialize(), *batches))).read_all()
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, self._schema) as stream:
                stream.write_table(table.combine_chunks(), _COMPACT_ROWS)
            with contextlib.suppress(OSError):  # it is whole as it stands
                write_atomically(self._root, path, sink.getvalue())

    def tables(self, start: int = 0) -> Iterator[pa.Table]:
        """The rows from `start` on, a segment at a time. A torn or unfinished last write is left out."""
        paths = numbered(self._folder)
        if paths and row_of(paths[0]):
            raise RaypsoError(f"{self._folder} lacks its first segment. Restore it from a copy.")
        for path, following in zip(paths, [*paths[1:], None], strict=False):
            if following and row_of(following) <= start:
                continue
            batches, _ = _read(path)
            if following and row_of(path) + sum(map(len, batches)) != row_of(following):
                raise RaypsoError(
                    f"{path} is damaged, or the segment after it is missing. Restore it from a copy, "
                    "or move the later segments away to go on from the rows before the damage."
                )
            if batches:
                yield pa.Table.from_batches(batches).slice(max(0, start - row_of(path)))

    def _likely_holders(self, id: int) -> Iterator[pa.Table | pa.RecordBatch]:
        yield from (pa.ipc.read_record_batch(data, self._schema) for data in reversed(self._batches))
        for path in reversed(numbered(self._folder)):
            if batches := _read(path)[0]:
                yield pa.Table.from_batches(batches)

    def _write(self, file: int, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[os.write(file, left) :]
        except OSError:
            os.ftruncate(file, self._bytes)
            raise
        self._bytes += len(data)


def _read(path: Path) -> tuple[list[pa.RecordBatch], int]:
    """A segment's whole batches, and the offset at which they end."""
    batches, ends = [], [0]
    source = pa.BufferReader(path.read_bytes())
    with contextlib.suppress(pa.ArrowException, OSError):
        for batch in pa.ipc.open_stream(source):
            batch.validate()
            batches.append(batch)
            ends.append(source.tell())
    # After a power cut, a file can have its full length and end in zeros or stale bytes.
    while batches and not _is_sound(batches[-1]):
        batches.pop()
    return batches, ends[len(batches)]


def _is_sound(batch: pa.RecordBatch) -> bool:
    try:
        batch.validate(full=True)
    except pa.ArrowException:
        return False
    return len(batch) > 0 and batch["status"][-1].as_py() in STATUSES
