"""Finished failures that are not rows yet, as the machines may be at fault. A kill must not lose them."""

import contextlib
import shutil
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from raypso.store import format
from raypso.store.columns import concatenate
from raypso.store.files import named_for, numbered
from raypso.store.log import EvaluationLog


class HeldRows:
    """A file for each, with the row that the journal would get."""

    def __init__(self, root: Path) -> None:
        self.ids: set[int] = set()
        self._folder = root / format.HELD

    def add(self, id: int, row: pa.RecordBatch) -> None:
        self.ids.add(id)
        with contextlib.suppress(OSError):  # a full disk may be the very fault
            self._folder.mkdir(exist_ok=True)
            named_for(self._folder, id).write_bytes(b"".join((row.schema.serialize(), row.serialize())))

    def remove(self, ids: Iterable[int]) -> None:
        for id in self.ids.intersection(ids) if self.ids else ():
            self.ids.remove(id)
            named_for(self._folder, id).unlink(missing_ok=True)

    def left_over(self, log: EvaluationLog) -> pa.Table | None:
        """The rows of an earlier driver's that the journal lacks. A torn file is passed over."""
        rows = {}
        for path in numbered(self._folder):
            with contextlib.suppress(OSError, pa.ArrowException, IndexError):
                row = pa.ipc.open_stream(path.read_bytes()).read_all()
                row.validate(full=True)
                rows[row["id"][0].as_py()] = row
        for table in log.tables() if rows else ():
            for id in rows.keys() & table["id"].to_pylist():
                del rows[id]
        return concatenate(list(rows.values())) if rows else None

    def clear(self) -> None:
        self.ids.clear()
        shutil.rmtree(self._folder, ignore_errors=True)
