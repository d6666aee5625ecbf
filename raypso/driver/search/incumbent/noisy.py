"""The best of a noisy study, and its front, by the means of repeated samples."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.task import Task
from raypso.driver.search.incumbent.front import FrontIncumbent
from raypso.driver.search.incumbent.plain import Incumbent
from raypso.driver.search.incumbent.samples import Samples

# Only recent samples count, so that the best follows a model that drifts. Neither number is tuned.
_GENERATIONS, _FEWEST_SAMPLES = 8, 200
_FRONT_SAMPLES = 5000  # a front has many designs, and each is sampled less often


class NoisyIncumbent(Incumbent):
    def __init__(self, task: Task, particles: int) -> None:
        super().__init__(task)
        self.samples = Samples(task, max(_FEWEST_SAMPLES, _GENERATIONS * particles))
        self.record = self.outcome.copy()  # the best mean ever held

    def review(self) -> None:
        if len((means := self.samples.means()).ids):
            at = np.lexsort((means.ids, means.upper_bounds[:, 0], means.outcomes[:, VIOLATION]))[0]
            self._hold(means.ids[at], means.x[at], means.outcomes[at])
            if self.outcome[: VALUE + 1].tolist() < self.record[: VALUE + 1].tolist():
                self.record, self.gains = self.outcome, self.gains + 1

    def _consider(self, ids: Array, x: Array, outcomes: Array) -> None:
        self.samples.add(ids, x, outcomes)
        if self.id < 0:  # nothing, or only a past design
            super()._consider(ids, x, outcomes)


class NoisyFrontIncumbent(FrontIncumbent):
    def __init__(self, task: Task, particles: int, counts_gains: bool) -> None:
        super().__init__(task, counts_gains)
        self.samples = Samples(task, max(_FRONT_SAMPLES, _GENERATIONS * particles))
        self.member_ids = np.empty(0, int)
        self.member_outcomes = task.failures(0)

    def averaged_front(self) -> tuple[Array, Array] | None:
        return (self.member_ids, self.member_outcomes) if self.id >= 0 else None

    def review(self) -> None:
        if not len((means := self.samples.means()).ids):
            return
        violations = means.outcomes[:, VIOLATION]
        members = np.flatnonzero(violations == violations.min())
        members = members[nondominated(means.upper_bounds[members])]
        members = members[nondominated(means.outcomes[members, self._objectives])]
        members = members[np.lexsort(means.outcomes[members, self._objectives].T[::-1])]
        self.gains += bool(violations.min() < self.outcome[VIOLATION])
        self._hold(means.ids[members[0]], means.x[members[0]], means.outcomes[members[0]])
        members = members[violations[members] == 0]
        self.member_ids, self.member_outcomes = means.ids[members], means.outcomes[members]
        self.front = self.member_outcomes[:, self._objectives]
        super().review()

    def _consider(self, ids: Array, x: Array, outcomes: Array) -> None:
        self.samples.add(ids, x, outcomes)
        if self.id < 0:  # nothing, or only a past design
            super()._consider(ids, x, outcomes)
        else:
            self._widen_reference(outcomes)
