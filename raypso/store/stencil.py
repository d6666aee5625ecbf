"""A record batch's bytes, rewritten in place for the next batch of the same shape.

Arrow takes far longer to build and serialise a few rows than the driver takes to search with them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa


class Stencil:
    """Batches have the same shape if they have the same length, nulls and lengths of text.

    A *leaf* is a column, or a field of a struct column. Each must be all null or have no null.
    """

    def __init__(self, batch: pa.RecordBatch) -> None:
        self._data = bytearray(batch.serialize())
        self._numbers: list[tuple[int, Any]] = []  # a leaf's index, and the bytes that hold it
        self._bits: list[tuple[int, Any]] = []
        self._texts: list[tuple[int, Any]] = []
        whole = pa.py_buffer(self._data)
        for index, leaf in enumerate(_leaves(pa.ipc.read_record_batch(whole, batch.schema))):
            if leaf.null_count:
                continue
            values = leaf.values if isinstance(leaf, pa.FixedSizeListArray) else leaf
            if not (buffer := values.buffers()[-1]):
                continue  # empty text
            cell = np.frombuffer(self._data, np.uint8, buffer.size, buffer.address - whole.address).data
            if values.type == pa.string():
                self._texts.append((index, cell[: len("".join(values.to_pylist()).encode())]))
            elif values.type == pa.bool_():
                self._bits.append((index, cell[: -(-len(values) // 8)]))
            else:
                numbers = np.frombuffer(cell, values.to_numpy().dtype, len(values))
                self._numbers.append((index, numbers if values is leaf else numbers.reshape(len(leaf), -1)))

    def filled(self, leaves: Sequence[Any]) -> bytes:
        for index, cell in self._numbers:
            cell[:] = leaves[index]
        for index, cell in self._bits:
            cell[:] = np.packbits(np.asarray(leaves[index], bool), bitorder="little")
        for index, cell in self._texts:
            cell[:] = "".join(leaves[index]).encode()
        return bytes(self._data)


def _leaves(batch: pa.RecordBatch) -> list[pa.Array]:
    return [
        leaf
        for column in batch.columns
        for leaf in (column.flatten() if isinstance(column, pa.StructArray) else [column])
    ]
