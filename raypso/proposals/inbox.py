"""The observations that an island's algorithm has yet to see."""

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.observations import EVIDENCE, RESULT, Observations, Proposer
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.surrogate.terms import padded


class Inbox(Stateful):
    """It holds no evidence for an algorithm that has no models. Results wait in their slots."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.roles = self.ids = np.empty(0, int)
        self.x = algorithm.p[:0].copy()
        self.outcomes = algorithm.task.failures(0)
        self.elements = np.empty((0, 0))
        self.components = np.empty((0, 0))
        self._has_models = isinstance(algorithm, Proposer)

    def add(
        self,
        role: int,
        x: Array,
        outcomes: Array,
        elements: Array,
        ids: Array | int = 0,
        components: Array | None = None,
    ) -> None:
        if len(x) and (self._has_models or role != EVIDENCE):
            self.elements = np.concatenate((self.elements, elements)) if len(self.ids) else elements
            self.components = padded((self.components, x[:, :0] if components is None else components))
            self.roles = np.append(self.roles, np.full(len(x), role))
            self.ids = np.append(self.ids, np.broadcast_to(ids, len(x)))
            self.x = np.concatenate((self.x, x))
            self.outcomes = np.concatenate((self.outcomes, outcomes))

    def beside(self, slots: Array, x: Array, outcomes: Array, elements: Array) -> Observations:
        """These results and all that is queued, by id, so that the order of arrival cannot matter."""
        results = Observations(np.full(len(slots), RESULT), slots, x, outcomes, elements, x[:, :0])
        if not len(self.ids):
            return results
        order = self.ids.argsort(kind="stable")
        queued = self.roles, np.full(len(order), -1), self.x, self.outcomes, self.elements
        both = [np.concatenate((a, b[order])) for a, b in zip(results[:-1], queued, strict=True)]
        return Observations._make([*both, padded((results.components, self.components[order]))])

    def drop(self, count: int) -> None:
        """Forget the first `count` to be added, which the island has now seen."""
        self.roles, self.ids, self.x = self.roles[count:], self.ids[count:], self.x[count:]
        self.outcomes, self.elements = self.outcomes[count:], self.elements[count:]
        self.components = self.components[count:]
