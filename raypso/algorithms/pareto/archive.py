"""The best trade-offs so far, kept few and evenly spread."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.pareto.dominance import leads, nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task

_TRADE = 1e-3  # an end of the front gives up this much of its objective for a whole range of another
_AT_ONCE = 1000  # thinning compares every pair
HUGE = 1e100  # values are clipped here, so that their differences are finite


def toward_ends(scaled: Array) -> Array:
    """For each objective, what its end of the front minimises."""
    return scaled + _TRADE * scaled.sum(axis=-1, keepdims=True)


class Archive(Stateful):
    """The non-dominated feasible points; until there is one, the least infeasible."""

    def __init__(self, task: Task, capacity: int) -> None:
        self.x = np.empty((0, task.dimensions))
        self.outcomes = task.failures(0)
        self.lead = np.empty(0)  # of each member over its closest rival: large where the front is sparse
        self.low, self.range = np.zeros(task.objectives), np.ones(task.objectives)
        self._objectives = slice(VALUE, VALUE + task.objectives)
        self._capacity = capacity

    def __len__(self) -> int:
        return len(self.x)

    def scaled(self, outcomes: Array) -> Array:
        """The objectives, with the front spanning 0 to 1 in each."""
        return (outcomes[..., self._objectives].clip(-HUGE, HUGE) - self.low) / self.range

    def add(self, x: Array, outcomes: Array) -> Array:
        """Offer these points, and say which were taken."""
        if len(x) > _AT_ONCE:
            parts = (slice(_AT_ONCE), slice(_AT_ONCE, None))
            return np.concatenate([self.add(x[part], outcomes[part]) for part in parts])
        held = len(self)
        x, outcomes = np.concatenate((self.x, x)), np.concatenate((self.outcomes, outcomes))
        kept = np.flatnonzero((outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min()) & ~failed(outcomes))
        kept = kept[nondominated(outcomes[kept, self._objectives])]
        if (kept >= held).any():
            y = outcomes[kept, self._objectives].clip(-HUGE, HUGE)
            self.low, spread = y.min(axis=0), np.ptp(y, axis=0)
            self.range = np.where(spread > 1 / HUGE, spread, self.range)
            kept = kept[self._thin(outcomes[kept])]
            self.x, self.outcomes = x[kept], outcomes[kept]
        return np.isin(np.arange(held, len(x)), kept)

    def forget(self, x: Array) -> None:
        stay = ~(self.x[:, None] == x).all(axis=2).any(axis=1)
        self.x, self.outcomes, self.lead = self.x[stay], self.outcomes[stay], self.lead[stay]

    def _thin(self, outcomes: Array) -> Array:
        """Drop the member with the least lead, again and again. Of equals the older goes; the ends stay."""
        y = self.scaled(outcomes)
        table = leads(y, y)
        np.fill_diagonal(table, np.inf)
        stay, favour = np.ones(len(y), bool), np.zeros(len(y))
        favour[len(y) - 1 - toward_ends(y)[::-1].argmin(axis=0)] = 2
        lead = table.min(axis=1)
        for left in range(len(y), 1, -1):
            weakest = np.where(stay, lead + favour, np.inf).argmin()
            if left <= self._capacity and lead[weakest] > 0:
                break
            rivals = table[:, weakest] == lead
            stay[weakest], table[:, weakest] = False, np.inf
            lead[rivals] = table[rivals].min(axis=1)
        self.lead = lead[stay]
        return stay
