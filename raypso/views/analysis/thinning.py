"""Choosing points that lie far apart, from a sample that clusters."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.surrogate.linalg import distances


def farthest_first(points: Array, most: int, least_gap: float = 0.0, first: int = 0) -> Array:
    """Indices of points, each the farthest from those before it (Gonzalez 1985), while beyond `least_gap`."""
    points = points - points[first]  # so that a tight cluster about it keeps its precision
    squares = np.square(points).sum(axis=1)
    chosen, gaps = [first], squares.copy()
    floor = max(least_gap**2, 1e-14 * squares.max())  # what rounding leaves of a copy
    while len(chosen) < most and gaps[index := int(gaps.argmax())] > floor:
        chosen.append(index)
        np.minimum(gaps, squares + squares[index] - 2 * points @ points[index], out=gaps)
    return np.array(chosen)


def spacing(points: Array) -> float:
    """The median distance from a point to its nearest neighbour."""
    apart = distances(points, points)
    np.fill_diagonal(apart, np.inf)
    return float(np.median(apart.min(axis=1)))
