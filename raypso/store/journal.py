"""The journal: append-only Arrow IPC stream segments, each named for the number of rows before it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.columns import TEXT
from raypso.store.files import named_for, numbered, row_of, sync_file, sync_folder, write_atomically
from raypso.store.kept_curves import KeptCurves
from raypso.store.log import EvaluationLog
from raypso.store.manifest import as_data
from raypso.store.past.file import read_past, write_past
from raypso.store.provenance import Provenance
from raypso.store.rows import STATUSES, Rows
from raypso.study.study import Study
from raypso.trials.batches import Entry

# A segment is read whole, so these bound the memory that reading takes.
_SEGMENT_BATCHES = 1024
_SEGMENT_BYTES = 8 * 2**20
_COMPACT_ROWS = 512  # in each batch of a full segment

_APPEND = os.O_WRONLY | os.O_CREAT | os.O_APPEND | getattr(os, "O_BINARY", 0)  # Windows needs the last


class Journal(EvaluationLog):
    """The evaluation log on disk. `count` is known only after `recover`."""

    def __init__(self, study: Study, root: Path, provenance: Provenance | None = None) -> None:
        super().__init__(study, provenance)
        self.curves = KeptCurves(root / format.KEPT / "curves")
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
        self.close()
        for path in reversed(numbered(self._folder)):
            batches, end = _read(path)
            if batches:
                if end < path.stat().st_size:
                    os.truncate(path, end)
                self.count = row_of(path) + sum(map(len, batches))
                self._rows = Rows(self.study, batches[0].schema)
                return
            path.unlink()

    def add_past(self, table: pa.Table) -> None:
        write_past(self._root, table)

    def stored_past(self) -> Iterator[pa.Table]:
        if expected := sum(source.taken for source in self.provenance.sources):
            yield from read_past(self._root, expected)

    def bytes_on_disk(self) -> int:
        return sum(path.stat().st_size for path in (*numbered(self._folder), *self._root.glob(format.PAST)))

    def is_in_place(self) -> bool:
        """Whether the first and the latest segment are still where they were written."""
        paths = (named_for(self._folder, 0), named_for(self._folder, self._first))
        return all(path.exists() for path in paths) if self.count else self._folder.is_dir()

    def sync(self) -> None:
        """Flush to the disk. `append` alone survives a crash of the process, but not of the machine."""
        if self._file is not None:
            sync_file(self._file)

    def close(self, compact: bool = False) -> None:
        if self._file is None:
            return
        self.sync()
        os.close(self._file)
        batches, self._file, self._batches, self._bytes = self._batches, None, [], 0
        rows, path = self.count - self._first, named_for(self._folder, self._first)
        if not batches:
            self._first = 0
            path.unlink()
        elif compact and rows < len(batches) * _COMPACT_ROWS / 4:
            # A batch of one row is mostly header, which a million rows cannot afford.
            table = pa.ipc.open_stream(b"".join((self._schema.serialize(), *batches))).read_all()
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, self._schema) as stream:
                stream.write_table(table.combine_chunks(), _COMPACT_ROWS)
            with contextlib.suppress(OSError):  # the segment is whole without this
                write_atomically(self._root, path, sink.getvalue())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled copy is read-only."""
        state = {"count": self.count, "warnings": self.warnings}
        return Journal, (as_data(self.study), self._root, self.provenance), state

    def _store(self, entry: Entry) -> None:
        data = self._rows.batch(entry).serialize().to_pybytes()
        full = len(self._batches) >= _SEGMENT_BATCHES or self._bytes >= _SEGMENT_BYTES
        if full or self._rows.schema is not self._schema:
            self.close(compact=full)
        if self._file is None:
            self._file = os.open(named_for(self._folder, self.count), _APPEND, 0o666)
            self._first, self._schema = self.count, self._rows.schema
            sync_folder(self._folder)
        self._write(self._file, data if self._bytes else b"".join((self._schema.serialize(), data)))
        self._batches.append(data)

    def _own_tables(self, start: int) -> Iterator[pa.Table]:
        """The rows from `start` on, a segment at a time. A torn last write is left out."""
        paths = numbered(self._folder)
        if paths and row_of(paths[0]):
            raise RaypsoError(f"{self._folder} lacks its first segment. Restore it from a copy.")
        for path, following in zip(paths, [*paths[1:], None], strict=False):
            if following and row_of(following) <= start:
                continue
            batches, _ = _read(path)
            end = row_of(path) + sum(map(len, batches))
            if following and end != row_of(following):
                raise RaypsoError(
                    f"{path} is damaged, or the segment after it is missing. Restore it from a copy, "
                    "or move the later segments away to go on from the rows before the damage."
                )
            if batches and end > start:
                yield _table(batches).slice(max(0, start - row_of(path)))

    def _newest_first(self, id: int) -> Iterator[pa.Table]:
        yield from (_table([pa.ipc.read_record_batch(data, self._schema)]) for data in self._batches[::-1])
        for path in reversed(numbered(self._folder)):
            if batches := _read(path)[0]:
                yield _table(batches)

    def _write(self, file: int, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[os.write(file, left) :]
        except OSError:
            os.ftruncate(file, self._bytes)
            raise
        self._bytes += len(data)


def _table(batches: list[pa.RecordBatch]) -> pa.Table:
    """Batches as a table, with the columns that format version 1 lacks."""
    table = pa.Table.from_batches(batches).combine_chunks()
    for name in ("warning", "labels"):
        if name not in table.column_names:
            table = table.add_column(table.num_columns - 1, name, pa.nulls(len(table), TEXT))
    return table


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
