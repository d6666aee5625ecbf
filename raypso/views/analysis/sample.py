"""A bounded sample of a run's successful evaluations, as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import Array, failed
from raypso.store.columns import matrix

SPREAD_ROWS = 2500  # drawn at random, the earlier the likelier: a search explores first
NEAREST_ROWS = 1500  # to the best design


@dataclass(frozen=True)
class Sample:
    x: Array
    outputs: dict[str, Array]  # a column for each chosen element; NaN where a row has none
    total: int  # rows that it was drawn from

    def complete(self, y: Array) -> tuple[Array, Array]:
        """The points at which these columns are all finite, and those rows of them."""
        rows = np.isfinite(y).all(axis=1)
        return self.x[rows], y[rows]


def draw(tables: Iterable[pa.Table], elements: Mapping[str, Array], best: Array) -> Sample:
    """`elements` has, for each output, the indices of the elements to keep: [0] for a number."""
    ends = np.cumsum([len(best), *map(len, elements.values())])
    rng, total = np.random.default_rng(0), 0
    kept, keys = np.empty((0, ends[-1])), np.empty(0)
    for table in tables:
        table = table.filter(~failed(matrix(table, "outcome")))
        columns = [numbers(table, name, indices) for name, indices in elements.items()]
        kept = np.concatenate((kept, np.hstack((matrix(table, "position"), *columns))))
        keys = np.append(keys, rng.random(len(table)) * (total + np.arange(len(table))))
        total += len(table)
        if len(kept) > SPREAD_ROWS + NEAREST_ROWS:
            apart = np.linalg.norm(kept[:, : len(best)] - best, axis=1)
            rows = np.union1d(keys.argsort()[:SPREAD_ROWS], apart.argsort()[:NEAREST_ROWS])
            kept, keys = kept[rows], keys[rows]
    x, *outputs = np.split(kept, ends[:-1], axis=1)
    return Sample(x, dict(zip(elements, outputs, strict=True)), total)


def numbers(table: pa.Table, name: str, indices: Array) -> Array:
    """These elements of one output, as floats."""
    found = np.full((len(table), len(indices)), np.nan)
    if not len(table) or name not in table["outputs"].type.names:
        return found
    column = pc.struct_field(table["outputs"], [name]).combine_chunks()
    if pa.types.is_list(column.type):
        starts, values = column.offsets.to_numpy(), column.values.to_numpy(zero_copy_only=False)
        places = starts[:-1, None] + indices
        within = (places < starts[1:, None]) & column.is_valid().to_numpy(zero_copy_only=False)[:, None]
        found[within] = values[places[within]]
    elif not pa.types.is_string(column.type):
        found[:, 0] = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return found
