"""Models of how a design's results differ between two scenarios.

The difference varies far less over the designs than the results do, so a few designs that were simulated
in both scenarios predict it well. As in co-kriging (Kennedy and O'Hagan 2000), it is a multiple of the
known result plus a Gaussian process.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.surrogate.linalg import distances
from raypso.surrogate.linear_gp import LinearGP

_FAILURE_NEIGHBOURS = 3  # ours, not tuned


class Offsets(NamedTuple):
    """A row for each point."""

    expected: Array
    error: Array  # the standard error of each
    fails: Array  # the scenario failed for the nearest design
    may_fail: Array  # or for one of the nearest few


class OffsetModel:
    """`base` and `scores` have a row for each point of x. One of `scores` is infinite where it failed."""

    def __init__(self, x: Array, base: Array, scores: Array) -> None:
        self._x, self._failed = x, np.isinf(scores).sum(axis=1) > 0
        x, base, scores = (table[~self._failed] for table in (x, base, scores))
        self._offsets = scores - base
        self._process = LinearGP(x, base, self._offsets) if len(x) > 1 else None

    def predict(self, x: Array, base: Array) -> Offsets:
        fails: Array = np.zeros((len(x), 1), bool)
        if self._failed.any():
            nearest = distances(x, self._x).argsort(axis=1, kind="stable")
            fails = np.take(self._failed, nearest[:, :_FAILURE_NEIGHBOURS])
        if self._process:
            expected, error = self._process.predict_with_error(x, base)
        else:
            expected = np.broadcast_to(self._offsets.sum(axis=0), base.shape)
            error = np.abs(expected) / 2
        return Offsets(expected, error, fails[:, 0], fails.sum(axis=1) > 0)
