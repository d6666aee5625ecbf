"""The best of a noisy study, and its front, by the means of repeated samples."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, violation
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.trials.cache import design_keys
from raypso.trials.fresh import FreshSamples
from raypso.trials.front import Front
from raypso.trials.samples import Means, Samples

# Only recent samples count, so that the best follows a model that drifts. Neither number is tuned.
_GENERATIONS, _FEWEST_SAMPLES = 8, 200
_FRONT_SAMPLES = 5000  # a front has many designs, and each is sampled less often
_STANDARD_ERRORS = 3  # by convention; with fewer, the luckiest of many designs would win


class Replicates(Stateful):
    """A design has the id of its last sample. Once there are fresh samples, only they are reported."""

    def __init__(self, task: Task, particles: int, fresh: FreshSamples) -> None:
        fewest = _FEWEST_SAMPLES if task.objectives == 1 else _FRONT_SAMPLES
        self.samples = Samples(task, max(fewest, _GENERATIONS * particles))
        self.fresh = fresh
        self.front = Front(task)
        self.averaged = np.empty((0, 2), int)  # a member of the front, and a sample in its mean
        self.is_fresh = False
        self.standard_error = np.nan  # of the best's first objective, if it is fresh
        self._task = task

    def review(self) -> None:
        means = self.fresh.means()
        self.is_fresh, self.standard_error = bool(len(means.ids)), np.nan
        if not (self.is_fresh or len((means := self.samples.means()).ids)):
            return
        rows = (
            np.arange(len(means.ids)) if self.is_fresh else self._leaders(means, means.outcomes[:, VIOLATION])
        )
        self.front = Front(self._task)
        self.front.offer(means.ids[rows], means.x[rows], means.outcomes[rows])
        self.averaged = means.averaged[np.isin(means.averaged[:, 0], self.front.members()[0])]
        if self.is_fresh:
            self.standard_error = float(means.errors[means.ids == self.front.id, 0][0])

    def finalists(self, most: int) -> tuple[Array, Array]:
        """The ids and points of the designs that should get fresh samples next.

        At first they are the leaders, and then those of them whose limits hold. If none does, the next are
        the leaders among the designs that keep clearest of their limits.
        """
        fresh = self.fresh.means()
        if (holds := fresh.outcomes[:, VIOLATION] == 0).any():
            return fresh.ids[holds], fresh.x[holds]
        means = self.samples.means(repeats_only=not self.fresh.count)
        violations = means.outcomes[:, VIOLATION]
        if self.fresh.count:
            is_new = ~np.isin(design_keys(self._task.snap(means.x)), self.fresh.keys())
            doubted = violation(_upper_bounds(means)[:, self._task.objectives :])
            violations = np.where(is_new & (violations == 0), doubted, np.inf)
        if violations.min(initial=np.inf) == np.inf:
            least = fresh.outcomes[:, VIOLATION].argsort(kind="stable")[:1]
            return fresh.ids[least], fresh.x[least]
        (front := Front(self._task)).offer(
            rows := self._leaders(means, violations), means.x[rows], means.outcomes[rows]
        )
        rows = front.members()[0]
        rows = rows[np.linspace(0, len(rows) - 1, max(1, min(most, len(rows)))).astype(int)]
        return means.ids[rows], means.x[rows]

    def _leaders(self, means: Means, violations: Array) -> Array:
        rows = np.flatnonzero(violations == violations.min())
        return rows[nondominated(_upper_bounds(means)[rows, : self._task.objectives])]


def _upper_bounds(means: Means) -> Array:
    """Each objective and each limit's excess, made worse by a few standard errors."""
    return means.outcomes[:, VALUE:] + _STANDARD_ERRORS * means.errors
