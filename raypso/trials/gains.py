"""Counting the improvements that renew a run's patience."""

import numpy as np

from raypso.algorithms.ordering import VALUE, Array
from raypso.algorithms.pareto.dominance import hypervolume
from raypso.algorithms.state import Stateful

_GROWTH = 1e-3  # of the hypervolume; not tuned
_REFERENCE = 1.1  # the usual reference point of a hypervolume, in the unit box around the fronts


class Gains(Stateful):
    def __init__(self, objectives: int) -> None:
        self.count = 0
        self.record = np.full(VALUE + (objectives == 1), np.inf)  # the violation, and a single objective
        self.front = np.empty((0, objectives))  # at the last gain

    def note_best(self, outcome: Array) -> None:
        if (offered := outcome[: len(self.record)]).tolist() < self.record.tolist():
            self.record, self.count = offered.copy(), self.count + 1

    def note_front(self, front: Array) -> None:
        """Count a gain if the hypervolume has grown since the last, in the box around the two fronts."""
        both = np.concatenate((self.front, front)) / 2  # halved, so that no range overflows
        low, spread = both.min(axis=0), np.ptp(both, axis=0)
        before, now = (
            hypervolume((each / 2 - low) / np.where(spread > 0, spread, 1), np.full(len(low), _REFERENCE))
            for each in (self.front, front)
        )
        if now > before * (1 + _GROWTH):
            self.front, self.count = front, self.count + 1
