"""The outcomes that a design must beat to matter."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.state import Stateful


class BestOutcomes(Stateful):
    """The best outcome, or with several objectives, those that no other dominates."""

    def __init__(self, objectives: int) -> None:
        self.violation = np.inf
        self.values = np.empty((0, objectives))  # of the designs with that violation
        self._objectives = slice(VALUE, VALUE + objectives)

    def beaten_by(self, outcome: Array, by: Array | float = 0.0) -> bool:
        """Whether this outcome would join them, even with its objectives worse `by` this much."""
        if outcome[VIOLATION] != self.violation or failed(outcome):
            return bool(outcome[VIOLATION] < self.violation)
        return not (self.values <= outcome[self._objectives] + by).all(axis=1).any()

    def add(self, outcome: Array) -> None:
        if self.beaten_by(outcome):
            values = outcome[self._objectives]
            kept = (self.values < values).any(axis=1) & (outcome[VIOLATION] == self.violation)
            self.violation, self.values = float(outcome[VIOLATION]), np.vstack((self.values[kept], values))
