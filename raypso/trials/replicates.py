"""The best of a noisy study, and its front, by the means of repeated samples."""

import numpy as np

from raypso.algorithms.ordering import VIOLATION, Array
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.trials.front import Front
from raypso.trials.samples import Means, Samples

# Only recent samples count, so that the best follows a model that drifts. Neither number is tuned.
_GENERATIONS, _FEWEST_SAMPLES = 8, 200
_FRONT_SAMPLES = 5000  # a front has many designs, and each is sampled less often


class Replicates(Stateful):
    """A design has the id of its last sample."""

    def __init__(self, task: Task, particles: int) -> None:
        fewest = _FEWEST_SAMPLES if task.objectives == 1 else _FRONT_SAMPLES
        self.samples = Samples(task, max(fewest, _GENERATIONS * particles))
        self.front = Front(task)
        self.averaged = np.empty((0, 2), int)  # a member of the front, and a sample in its mean
        self._task = task

    def review(self) -> None:
        if len((means := self.samples.means()).ids):
            self._hold(means, self._leaders(means))

    def _leaders(self, means: Means) -> Array:
        """By their upper bounds, or the luckiest of many designs would win."""
        violations = means.outcomes[:, VIOLATION]
        rows = np.flatnonzero(violations == violations.min())
        return rows[nondominated(means.upper_bounds[rows])]

    def _hold(self, means: Means, rows: Array) -> None:
        self.front = Front(self._task)
        self.front.offer(means.ids[rows], means.x[rows], means.outcomes[rows])
        self.averaged = means.averaged[np.isin(means.averaged[:, 0], self.front.members()[0])]
