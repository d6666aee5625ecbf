"""Checkpoints: Arrow IPC files of one row, named for the number of journal rows that they follow.

Each array of the state is a list column, and the scalars and shapes are JSON in the schema's metadata.
"""

import contextlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import State
from raypso.store import format
from raypso.store.files import named_for, numbered, replacing, row_of

KEPT = 3


class Checkpoints:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = root / format.CHECKPOINTS

    def save(self, row: int, state: State) -> None:
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        scalars = {name: value for name, value in state.items() if name not in arrays}
        about = json.dumps(
            {"row": row, "scalars": scalars, "shapes": {n: a.shape for n, a in arrays.items()}}
        )
        columns = {name: pa.LargeListArray.from_arrays([0, a.size], a.ravel()) for name, a in arrays.items()}
        table = pa.table(columns, metadata={"state": about, "crc32": _checksum(about, arrays)})
        path = named_for(self._folder, row)
        self._folder.mkdir(exist_ok=True)  # it may have been deleted to make room
        with replacing(self._root, path) as file, pa.ipc.new_file(file, table.schema) as writer:
            writer.write_table(table)
        self.prune(KEPT)

    def prune(self, kept: int) -> None:
        for path in numbered(self._folder)[:-kept]:
            path.unlink()

    def clear(self) -> None:
        for path in numbered(self._folder):
            path.unlink()

    def valid(self, rows: int) -> Iterator[State]:
        """Newest first, those that are undamaged and not ahead of a journal of this many rows.

        Others are removed: one that is ahead of the journal would seem valid once that grew again.
        """
        for path in reversed(numbered(self._folder)):
            if row_of(path) <= rows and (state := _read(path)):
                yield state
            else:
                path.unlink()


def _read(path: Path) -> State | None:
    with contextlib.suppress(pa.ArrowException, OSError, ValueError, KeyError, TypeError, IndexError):
        table = pa.ipc.open_file(pa.py_buffer(path.read_bytes())).read_all()
        table.validate(full=True)
        about = table.schema.metadata[b"state"].decode()
        parsed = json.loads(about)
        arrays = {
            name: table[name].chunk(0).values.to_numpy(zero_copy_only=False).reshape(shape)
            for name, shape in parsed["shapes"].items()
        }
        is_whole = _checksum(about, arrays) == table.schema.metadata[b"crc32"].decode()
        if is_whole and parsed["row"] == row_of(path):
            return parsed["scalars"] | arrays
    return None


def _checksum(about: str, arrays: dict[str, Array]) -> str:
    checksum = zlib.crc32(about.encode())
    for array in arrays.values():
        checksum = zlib.crc32(array.dtype.str.encode() + array.tobytes(), checksum)
    return str(checksum)
