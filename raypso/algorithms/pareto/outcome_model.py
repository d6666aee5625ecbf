"""A surrogate of the objectives and constraints near the front, to choose among candidates."""

import numpy as np

from raypso.algorithms.ordering import VALUE, Array, failed, violation
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.surrogate.failures import FEWEST_FAILURES, FailureModel
from raypso.surrogate.linalg import distances
from raypso.surrogate.rbf import TREND
from raypso.surrogate.warped_rbf import Trends, WarpedRBF

_SAME = 1e-7  # a distance at which two points are one design, beside the spread of all


class OutcomeModel(Stateful):
    """Its state is its points. The fit follows from them, and is made when it is first needed."""

    def __init__(self, task: Task, trends: Trends = ((TREND, TREND),)) -> None:
        self.x, self.outcomes = np.empty((0, task.dimensions)), task.failures(0)
        self._objectives, self._trends = task.objectives, trends
        self._fitted_to: Array | None = None

    @property
    def ready(self) -> bool:
        return not failed(self.outcomes).all()

    @property
    def outputs(self) -> WarpedRBF:
        if self._fitted_to is not self.outcomes:
            self._fit()
        return self._outputs

    def learn(self, x: Array, outcomes: Array) -> None:
        self.x, self.outcomes = x, outcomes

    def predict(self, x: Array, margin: float = 0.0) -> Array:
        """Likely outcomes. A known point, or one among failures, is predicted to fail."""
        outputs, apart = self.outputs, self._apart(x)
        y = outputs.unwarped(outputs.rbf.predict(x) + margin * self._limit_errors(apart))
        lost = apart < _SAME * outputs.rbf.radius
        lost |= self._failures.predict(x)[:, 0] > 0 if self._failures else False
        return np.column_stack((np.where(lost, np.inf, violation(y[:, self._objectives :])), y))

    def limit_errors(self, x: Array) -> Array:
        """Of each warped constraint, and 0 for each objective. They vanish toward a known point."""
        return self._limit_errors(self._apart(x))

    def _limit_errors(self, apart: Array) -> Array:
        errors = self.outputs.errors * (np.arange(len(self.outputs.errors)) >= self._objectives)
        return np.outer(np.minimum(apart / self._spacing, 1), errors)

    def _apart(self, x: Array) -> Array:
        centre = self.outputs.rbf.centre
        return distances(x - centre, self.x - centre).min(axis=1)

    def _fit(self) -> None:
        lost, groups = failed(self.outcomes), np.arange(self.x.shape[1])
        self._outputs = WarpedRBF(self.x[~lost], self.outcomes[~lost, VALUE:], self._objectives, self._trends)
        self._spacing = (distances(self.x, self.x) + np.eye(len(lost))).min(axis=1).mean() + 1e-12
        self._failures, self._fitted_to = None, self.outcomes
        if lost.sum() >= FEWEST_FAILURES:
            model = FailureModel(self.x, groups, lost, FailureModel.hyperparameter_ranges(len(groups))[:, 0])
            self._failures = None if model.at_random else model
