"""Distances between points, in bounded memory and without BLAS."""

from collections.abc import Iterator

import numpy as np

from raypso.algorithms.ordering import Array

TINY = 1e-100  # added to a length that may be 0, only to guard a division
_CELLS = 1 << 21  # of a temporary array: 16 MB


def batches(rows: int, width: int) -> Iterator[slice]:
    """Slices of a table's rows, each few enough to hold at this width."""
    step = max(1, _CELLS // max(1, width))
    return (slice(first, first + step) for first in range(0, max(1, rows), step))


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...d,...d->...", vectors, vectors))


def distances(a: Array, b: Array) -> Array:
    """A row for each point of a, and a column for each of b."""
    return np.concatenate([lengths(a[rows, None] - b) for rows in batches(len(a), b.size)])


def spread_out(points: Array, radius: float, count: int) -> Array:
    """The indices of up to `count` points, each the first that is beyond `radius` from those before."""
    chosen: list[int] = []
    left = np.arange(len(points))
    while len(left) and len(chosen) < count:
        chosen.append(left[0])
        left = left[lengths(points[left] - points[left[0]]) > radius]
    return np.array(chosen, int)


def latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    strata = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return (strata + rng.random(strata.shape)) / max(count, 1)
