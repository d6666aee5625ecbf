"""past.arrow: the rows that a run took from its `history`, in the journal's columns.

Their ids are -2, -3 and so on. Two further columns give each row's `source`, and whether it `can_win`.
"""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.files import replacing

FIRST_ID = -2  # -1 stands for no evaluation

_BATCH_BYTES = 4 * 2**20


def in_batches(table: pa.Table) -> Iterator[pa.Table]:
    """A table in pieces of a few megabytes."""
    rows = max(1, _BATCH_BYTES * len(table) // max(1, table.nbytes))
    return (table.slice(start, rows) for start in range(0, len(table), rows))


def write_past(root: Path, table: pa.Table) -> None:
    with replacing(root, root / format.PAST) as file, pa.ipc.new_stream(file, table.schema) as stream:
        for piece in in_batches(table):
            stream.write_table(piece.combine_chunks())


def read_past(root: Path, expected: int) -> Iterator[pa.Table]:
    path, count = root / format.PAST, 0
    try:
        with pa.OSFile(str(path)) as file:
            for batch in pa.ipc.open_stream(file):
                batch.validate(full=True)
                count += len(batch)
                yield pa.table(batch)
    except (OSError, pa.ArrowException):
        count = -1
    if count != expected:
        raise RaypsoError(f"{path}, with {expected:,} past rows, is missing or damaged. Restore it.")
