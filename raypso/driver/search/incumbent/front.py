"""The front of a study with several objectives."""

from typing import Any

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import hypervolume, nondominated
from raypso.algorithms.task import Task
from raypso.driver.search.incumbent.plain import Incumbent

FRONT_POINTS = 10_000  # a larger front is thinned, so that memory stays flat
_THINNED_TO = 0.9  # of that, so that it is not thinned again at once
_GAIN = 1e-3  # the growth in hypervolume that renews a run's patience; not tuned
_REFERENCE = 1.1  # the usual reference point of a hypervolume, in the unit box around the fronts


class FrontIncumbent(Incumbent):
    """For several objectives: the feasible front. The best is its end in the first objective.

    Only `review` thins the front or counts a gain, so a sync run is blind to the order of arrival.
    """

    def __init__(self, task: Task, counts_gains: bool) -> None:
        super().__init__(task)
        objectives = task.objectives
        self.front = np.empty((0, objectives))  # with the points that came since it was last filtered
        self.worst = np.full(objectives, -np.inf)  # of all feasible points: the hypervolume's reference
        self.marked = self.front  # the front at the last gain
        self._objectives = slice(VALUE, VALUE + objectives)
        self._counts_gains = counts_gains

    def measures(self) -> dict[str, Any]:
        front = self.front[nondominated(self.front)]
        return {"front": len(front), "hypervolume": hypervolume(front, self.worst)}

    def review(self) -> None:
        front = self.front[nondominated(self.front)]
        front = front[np.lexsort(front.T)]
        if len(front) > FRONT_POINTS:
            front = front[np.linspace(0, len(front) - 1, int(FRONT_POINTS * _THINNED_TO)).astype(int)]
        self.front = front
        if self._counts_gains and len(front) and self._has_grown():
            self.marked, self.gains = front, self.gains + 1

    def _has_grown(self) -> bool:
        """Whether the hypervolume has grown since the last gain, in the box around the two fronts."""
        both = np.concatenate((self.marked, self.front)) / 2  # halved, so that no range overflows
        low, spread = both.min(axis=0), np.ptp(both, axis=0)
        before, now = (
            hypervolume((front / 2 - low) / np.where(spread > 0, spread, 1), np.full(len(low), _REFERENCE))
            for front in (self.marked, self.front)
        )
        return now > before * (1 + _GAIN)

    def _widen_reference(self, outcomes: Array) -> None:
        feasible = outcomes[outcomes[:, VIOLATION] == 0, self._objectives]
        self.worst = np.maximum(self.worst, feasible.max(axis=0, initial=-np.inf))

    def _consider(self, ids: Array, x: Array, outcomes: Array) -> None:
        end = self._objectives.stop
        at = np.lexsort((ids, *outcomes.T[:end][::-1]))[0]
        if [*outcomes[at, :end], ids[at]] < [*self.outcome[:end], self.id]:
            self.gains += bool(outcomes[at, VIOLATION] < self.outcome[VIOLATION])
            self._hold(ids[at], x[at], outcomes[at])
        self._widen_reference(outcomes)
        if len(points := outcomes[outcomes[:, VIOLATION] == 0, self._objectives]):
            self.front = np.concatenate((self.front, points))
            if len(self.front) > 2 * FRONT_POINTS:
                self.front = self.front[nondominated(self.front)]
