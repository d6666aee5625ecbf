"""Evaluations queued for an island's algorithm, as data for its models or as revised outcomes."""

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Observed
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.driver.search.cache import design_keys

_MIGRANTS_REMEMBERED = 4096  # bounds the checkpoint; a migrant older than this could be observed again


class Observations(Stateful):
    """Holds only what the island has yet to see, and nothing if its algorithm has no use for it."""

    def __init__(self, algorithm: Algorithm, wanted: bool) -> None:
        self.ids = np.empty(0, int)
        self.x = algorithm.p[:0].copy()
        self.outcomes = algorithm.task.failures(0)
        self.elements = np.empty((0, 0))
        self.migrants = np.empty(0, np.int64)  # keys of the points that have left or reached this island
        self._wanted = wanted

    def add(self, ids: Array, x: Array, outcomes: Array, elements: Array) -> None:
        if self._wanted and len(ids):
            self.elements = np.concatenate((self.elements, elements)) if len(self.ids) else elements
            self.ids = np.concatenate((self.ids, ids))
            self.x = np.concatenate((self.x, x))
            self.outcomes = np.concatenate((self.outcomes, outcomes))

    def note_migrants(self, x: Array) -> Array:
        """Remember these points, and say which of them had not passed this island before."""
        if not self._wanted or not len(x):
            return np.zeros(len(x), bool)
        keys = np.array(design_keys(x))
        new = ~np.isin(keys, self.migrants)
        self.migrants = np.concatenate((self.migrants, keys[new]))[-_MIGRANTS_REMEMBERED:]
        return new

    def peek(self) -> Observed | None:
        """The queued evaluations in the order of their ids, so that the order of arrival cannot matter."""
        if not len(self.ids):
            return None
        order = self.ids.argsort(kind="stable")
        return Observed(self.x[order], self.outcomes[order], self.elements[order])

    def drop(self, count: int) -> None:
        """Forget the first `count` to be added, which the island has now seen."""
        self.ids, self.x = self.ids[count:], self.x[count:]
        self.outcomes, self.elements = self.outcomes[count:], self.elements[count:]
