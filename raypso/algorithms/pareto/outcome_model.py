"""A surrogate of the objectives and constraints near the front, to choose among a particle's candidates."""

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed, violation
from raypso.algorithms.pareto.archive import HUGE
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.surrogate.failures import FEWEST_FAILURES, FailureModel
from raypso.surrogate.linalg import distances
from raypso.surrogate.rbf import CubicRBF

_LINEAR_RANGE = 5  # times the deviation that four values in five stay under; ours
_SAME = 1e-7  # a distance at which two points are one design, beside the spread of all
_LARGEST_WARPED = 20  # guards the arithmetic


class OutcomeModel(Stateful):
    """Its state is its points. The fit follows from them, and is made when it is first needed."""

    def __init__(self, task: Task) -> None:
        self.x, self.outcomes = np.empty((0, task.dimensions)), task.failures(0)
        self._first_constraint = VALUE + task.objectives
        self._fitted_to: Array | None = None

    @property
    def ready(self) -> bool:
        return not failed(self.outcomes).all()

    def learn(self, x: Array, outcomes: Array) -> None:
        self.x, self.outcomes = x, outcomes

    def predict(self, x: Array) -> Array:
        """Likely outcomes. A known point, or one among failures, is predicted to fail."""
        if self._fitted_to is not self.outcomes:
            self._fit()
        warped = self._rbf.predict(x).clip(-_LARGEST_WARPED, _LARGEST_WARPED)
        outcomes = np.empty((len(x), self.outcomes.shape[1]))
        outcomes[:, VALUE:] = self._middle + self._spread * np.sinh(warped)
        outcomes[:, VIOLATION] = violation(outcomes[:, self._first_constraint :])
        apart = distances(x - self._rbf.centre, self.x - self._rbf.centre)
        known = apart.min(axis=1) < _SAME * self._rbf.radius
        feared = self._failures.predict(x)[:, 0] > 0 if self._failures else False
        outcomes[known | feared, VIOLATION] = np.inf
        return outcomes

    def _fit(self) -> None:
        """Values far from the median are compressed, so that a wild one spoils little."""
        sound = ~failed(self.outcomes)
        y = self.outcomes[sound, VALUE:].clip(-HUGE, HUGE)
        self._middle = np.median(y, axis=0)
        deviation = np.quantile(np.abs(y - self._middle), 0.8, axis=0)
        self._spread = np.maximum(_LINEAR_RANGE * deviation, 1 / HUGE)
        self._rbf = CubicRBF(self.x[sound], np.arcsinh((y - self._middle) / self._spread))
        self._failures = None
        if (~sound).sum() >= FEWEST_FAILURES:
            groups = np.arange(self.x.shape[1])
            model = FailureModel(
                self.x, groups, ~sound, FailureModel.hyperparameter_ranges(len(groups))[:, 0]
            )
            self._failures = None if model.at_random else model
        self._fitted_to = self.outcomes
