"""The global best, whatever the order in which results arrive."""

from typing import Any

import numpy as np

from raypso.study.study import Study
from raypso.swarm.ordering import VALUE, VIOLATION, Array, best, failed
from raypso.swarm.pareto.dominance import hypervolume, nondominated
from raypso.swarm.state import Stateful

FRONT_POINTS = 10_000  # a larger front is thinned, so that memory stays flat
_GAIN = 1e-3  # the growth in hypervolume that renews a run's patience


class Standing(Stateful):
    """The best outcome so far; of equals, the one with the lowest id."""

    def __init__(self, study: Study) -> None:
        task = study.task()
        self.count = 0
        self.failures = 0
        self.id = -1  # until something succeeds
        self.x = np.zeros(task.dimensions)
        self.outcome = task.failures(1)[0]
        self.gains = 0  # how often it has improved

    def update(self, ids: Array, x: Array, outcomes: Array) -> None:
        self.count += len(ids)
        self.failures += int(np.count_nonzero(failed(outcomes)))
        self._offer(ids, x, outcomes)

    def review(self) -> None:
        """Bring the best up to date, where `update` leaves that for later."""

    def measures(self) -> dict[str, Any]:
        """What it adds to the run's progress."""
        return {}

    def _offer(self, ids: Array, x: Array, outcomes: Array) -> None:
        offered, held = outcomes[best(outcomes), :2].tolist(), self.outcome[:2].tolist()
        if offered > held:
            return
        at = np.lexsort((ids, outcomes[:, VALUE], outcomes[:, VIOLATION]))[0]
        if offered < held or ids[at] < self.id:
            self.id, self.x, self.outcome = int(ids[at]), x[at].copy(), outcomes[at].copy()
            self.gains += offered < held


class NoisyStanding(Standing):
    """The best of the recently re-evaluated designs, by the mean of its samples.

    A design's first sample is left out, as it is what made the design look good. Few samples count
    against a design by three standard errors, since the luckiest of many would otherwise win.
    """

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        islands = study.settings.islands.count if study.settings.islands else 1
        window = max(200, 8 * islands * (study.settings.algorithm.particles or 0))
        self.recent_ids = np.full(window, -1)
        self.recent_x = np.zeros((window, len(self.x)))
        self.recent_outcomes = study.task().failures(window)
        self.record = self.outcome.copy()  # the best mean ever held
        self._snap = study.space.snap
        self._constraints = 1 + len(study.goal.objectives)

    def _offer(self, ids: Array, x: Array, outcomes: Array) -> None:
        order = ids.argsort()
        newer = order[ids[order] > self.recent_ids[ids[order] % len(self.recent_ids)]]
        rows = ids[newer] % len(self.recent_ids)
        self.recent_ids[rows], self.recent_x[rows] = ids[newer], x[newer]
        self.recent_outcomes[rows] = outcomes[newer]
        if self.id < 0:
            super()._offer(ids, x, outcomes)

    def review(self) -> None:
        rows = np.flatnonzero(~failed(self.recent_outcomes))
        rows = rows[self.recent_ids[rows].argsort()]
        designs: dict[bytes, list[int]] = {}
        for row, design in zip(rows.tolist(), self._snap(self.recent_x[rows]), strict=True):
            designs.setdefault(design.tobytes(), []).append(row)
        samples = [rows[1:] for rows in designs.values() if rows[1:]] or list(designs.values())
        if not samples:
            return
        means = np.array([self.recent_outcomes[rows].mean(axis=0) for rows in samples])
        means[:, VIOLATION] = means[:, self._constraints :].clip(0).sum(axis=1)
        steps = np.concatenate([np.diff(self.recent_outcomes[rows, VALUE]) for rows in designs.values()])
        noise = np.median(np.abs(steps)) if len(steps) else 0  # about one standard deviation
        doubt = 3 * noise / np.sqrt([len(rows) for rows in samples])
        at = np.lexsort((means[:, VALUE] + doubt, means[:, VIOLATION]))[0]
        self.id, self.x = int(self.recent_ids[samples[at][-1]]), self.recent_x[samples[at][-1]].copy()
        self.outcome = means[at]
        if self.outcome[:2].tolist() < self.record[:2].tolist():
            self.record, self.gains = self.outcome, self.gains + 1


class FrontStanding(Standing):
    """For several objectives: the feasible front. The best is its end in the first objective.

    Only `review` thins the front or counts a gain, so a sync run is blind to the order of arrival.
    """

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        objectives = len(study.goal.objectives)
        self.front = np.empty((0, objectives))  # with the points that came since it was last filtered
        self.worst = np.full(objectives, -np.inf)  # of all feasible points: the hypervolume's reference
        self.marked = self.front  # the front at the last gain
        self._end = VALUE + objectives
        self._counts_gains = bool(study.settings.run.patience)

    def measures(self) -> dict[str, Any]:
        front = self.front[nondominated(self.front)]
        return {"front": len(front), "hypervolume": hypervolume(front, self.worst)}

    def review(self) -> None:
        front = self.front[nondominated(self.front)]
        front = front[np.lexsort(front.T)]
        if len(front) > FRONT_POINTS:
            front = front[np.linspace(0, len(front) - 1, FRONT_POINTS * 9 // 10).astype(int)]
        self.front = front
        if self._counts_gains and len(front) and self._has_grown():
            self.marked, self.gains = front, self.gains + 1

    def _has_grown(self) -> bool:
        """Judged in the box around the two fronts, which no poor design can stretch."""
        both = np.concatenate((self.marked, self.front)) / 2
        low, spread = both.min(axis=0), np.ptp(both, axis=0)
        before, now = (
            hypervolume((front / 2 - low) / np.where(spread > 0, spread, 1), np.full(len(low), 1.1))
            for front in (self.marked, self.front)
        )
        return now > before * (1 + _GAIN)

    def _offer(self, ids: Array, x: Array, outcomes: Array) -> None:
        at = np.lexsort((ids, *outcomes.T[: self._end][::-1]))[0]
        if [*outcomes[at, : self._end], ids[at]] < [*self.outcome[: self._end], self.id]:
            self.gains += bool(outcomes[at, VIOLATION] < self.outcome[VIOLATION])
            self.id, self.x, self.outcome = int(ids[at]), x[at].copy(), outcomes[at].copy()
        if len(points := outcomes[outcomes[:, VIOLATION] == 0, VALUE : self._end]):
            self.worst = np.maximum(self.worst, points.max(axis=0))
            self.front = np.concatenate((self.front, points))
            if len(self.front) > 2 * FRONT_POINTS:
                self.front = self.front[nondominated(self.front)]


def standing_for(study: Study) -> Standing:
    if len(study.goal.objectives) > 1:
        return FrontStanding(study)
    return NoisyStanding(study) if study.settings.problem.noisy else Standing(study)
