"""The designs that no other beats, whatever the order in which they arrive."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.trials.batches import NO_DESIGN

FRONT_POINTS = 10_000  # a search thins a larger front, so that its memory stays flat
_THINNED_TO = 0.9  # of that, so that it is not thinned again at once
_UNFILTERED = 64  # designs that may wait for a filter, beyond as many as there are members


class Front(Stateful):
    """Its members have the least violation, and none dominates another. With one objective there is one.

    The *best* is the member that is best in the first objective. Of equals it is the one with the lowest
    id, and one of this run's before a past one.
    """

    def __init__(self, task: Task) -> None:
        self.id, self.x, self.outcome = NO_DESIGN, np.zeros(task.dimensions), task.failures(1)[0]  # the best
        self.ids, self.outcomes = np.empty(0, int), task.failures(0)  # the members, and then newcomers
        self.filtered = 0  # how many of those are known to be members
        self.thinned = False
        self._task = task
        self._objectives = slice(VALUE, VALUE + task.objectives)

    @property
    def found(self) -> bool:
        return self.id != NO_DESIGN

    @property
    def violation(self) -> float:
        return float(self.outcome[VIOLATION])

    @property
    def values(self) -> Array:
        """The members' distinct objectives."""
        values = self.members()[1][:, self._objectives]
        return values[np.r_[True, (values[1:] != values[:-1]).any(axis=1)]] if len(values) > 1 else values

    def members(self) -> tuple[Array, Array]:
        """Their ids and outcomes, the best first."""
        if len(self.ids) > self.filtered:
            kept = np.flatnonzero(nondominated(self.outcomes[:, self._objectives]))
            self._keep(kept[self._order(self.ids[kept], self.outcomes[kept])])
        return self.ids, self.outcomes

    def feasible(self) -> tuple[Array, Array]:
        """The members, if they are feasible."""
        return (self.ids[:0], self.outcomes[:0]) if self.violation else self.members()

    def beaten_by(self, outcome: Array, by: Array | float = 0.0) -> bool:
        """Whether this outcome would improve the front, even with its objectives worse `by` this much."""
        if outcome[VIOLATION] != self.violation or failed(outcome):
            return bool(outcome[VIOLATION] < self.violation)
        return not (self.outcomes[:, self._objectives] <= outcome[self._objectives] + by).all(axis=1).any()

    def offer(self, ids: Array, x: Array, outcomes: Array) -> None:
        if len(ids) > _UNFILTERED:  # most need no sorting
            level = outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min()
            if self._task.objectives == 1:
                level &= outcomes[:, VALUE] == outcomes[level, VALUE].min()
            ids, x, outcomes = ids[level], x[level], outcomes[level]
        if not len(ids) or failed(outcomes[at := self._order(ids, outcomes)[0]]):
            return
        if self._rank(int(ids[at]), outcomes[at]) < self._rank(self.id, self.outcome):
            is_alone = outcomes[at, VIOLATION] < self.violation
            self.id, self.x, self.outcome = int(ids[at]), x[at].copy(), outcomes[at].copy()
            if self._task.objectives == 1:
                self.ids, self.outcomes, self.filtered = np.array([self.id]), self.outcome[None], 1
            elif is_alone:
                self._keep(np.empty(0, int))
        if self._task.objectives > 1:
            level = outcomes[:, VIOLATION] == self.violation
            self.ids = np.concatenate((self.ids, ids[level]))
            self.outcomes = np.concatenate((self.outcomes, outcomes[level]))
            if len(self.ids) > 2 * self.filtered + _UNFILTERED:
                self.members()

    def joined(self, other: "Front", chosen: Array | slice = slice(None)) -> "Front":
        """The front of its own members and these of another's. `x` is right if they include that's best."""
        front = Front(self._task)
        front.restore(self.state())
        ids, outcomes = (column[chosen] for column in other.members())
        front.offer(ids, np.broadcast_to(other.x, (len(ids), len(other.x))), outcomes)
        front.thinned |= other.thinned
        return front

    def thin(self) -> None:
        if (count := len(self.members()[0])) > FRONT_POINTS:
            self._keep(np.linspace(0, count - 1, int(FRONT_POINTS * _THINNED_TO)).astype(int))
            self.thinned = True

    def _keep(self, rows: Array) -> None:
        self.ids, self.outcomes, self.filtered = self.ids[rows], self.outcomes[rows], len(rows)

    def _order(self, ids: Array, outcomes: Array) -> Array:
        return np.lexsort((ids, ids < 0, *outcomes.T[self._objectives.stop - 1 :: -1]))

    def _rank(self, id: int, outcome: Array) -> list[float]:
        return [*outcome[: self._objectives.stop].tolist(), id < 0, id]
