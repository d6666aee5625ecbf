"""Which evaluations a model is fitted to, where it has no room for all."""

import numpy as np

from raypso.surrogate.linalg import Array


def training_rows(rows: Array, distances: Array, room: int, nearest: float = 1, latest: float = 0) -> Array:
    """Up to `room` of these rows, nearest first. A higher row is a later one, and any measure is a distance.

    Shares of the room go to the `nearest` and the `latest`. The others are evenly spread in their distance.
    """
    ranked = distances.argsort(kind="stable")
    rows, priority = rows[ranked], np.diff(distances[ranked], prepend=0.0)
    priority[: int(nearest * room)] = priority[(-rows).argsort()[: int(latest * room)]] = np.inf
    return rows[np.sort((-priority).argsort(kind="stable")[:room])]


def places_among_equals(keys: Array) -> Array:
    """For each key, how many before it are the same."""
    places, ranked = np.empty(len(keys), int), keys.argsort(kind="stable")
    places[ranked] = np.arange(len(keys)) - np.searchsorted(keys[ranked], keys[ranked])
    return places
