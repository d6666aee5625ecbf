"""A cheap model of the outcomes near the front, to choose among a particle's possible steps."""

import numpy as np

from raypso.swarm.ordering import VALUE, VIOLATION, Array, failed
from raypso.swarm.pareto.archive import HUGE
from raypso.swarm.state import Stateful
from raypso.swarm.task import Task

_TREND = 30.0  # the weight of the trend beside the radial part
_SMOOTHING = 1e-9
_SAME = 1e-7  # a distance at which two points are one design


class Forecast(Stateful):
    """Cubic radial basis functions over a separable quadratic trend, for each objective and constraint."""

    def __init__(self, task: Task) -> None:
        self.centre, self.radius = np.zeros(task.dimensions), 1.0
        self.z = np.empty((0, task.dimensions))  # the points that it was fitted to
        self.lost = np.empty(0, bool)  # which of them failed
        self.weights = self.trend = np.empty((0, 0))
        self.middle = self.spread = np.empty(0)
        self._constraints = VALUE + task.objectives

    @property
    def ready(self) -> bool:
        return len(self.z) > 0

    def fit(self, x: Array, outcomes: Array) -> None:
        self.lost = failed(outcomes)
        self.centre = x.mean(axis=0)
        self.radius = max(float(np.sqrt(x.var(axis=0).sum())), 1e-12)
        self.z = (x - self.centre) / self.radius

        y = outcomes[~self.lost, VALUE:].clip(-HUGE, HUGE)
        self.middle = np.median(y, axis=0)
        self.spread = np.maximum(5 * np.quantile(np.abs(y - self.middle), 0.8, axis=0), 1 / HUGE)
        y = np.arcsinh((y - self.middle) / self.spread)  # so that a wild value spoils little

        z = self.z[~self.lost]
        features, r = _features(z), _distances(z, z)
        kernel = r * r * r + _TREND * (features @ features.T)
        kernel.flat[:: len(z) + 1] *= 1 + _SMOOTHING
        self.weights = np.zeros((len(x), y.shape[1]))
        self.weights[~self.lost] = np.linalg.solve(kernel, y)
        self.trend = _TREND * features.T @ self.weights[~self.lost]

    def predict(self, x: Array) -> Array:
        """Likely outcomes. A known point, or one whose nearest neighbour failed, is forecast to fail."""
        z = (x - self.centre) / self.radius
        r = _distances(z, self.z)
        y = (r * r * r) @ self.weights + _features(z) @ self.trend
        outcomes = np.empty((len(x), 1 + y.shape[1]))
        outcomes[:, VALUE:] = self.middle + self.spread * np.sinh(y.clip(-20, 20))
        outcomes[:, VIOLATION] = outcomes[:, self._constraints :].clip(0).sum(axis=1)
        nearest = r.argmin(axis=1)
        outcomes[self.lost[nearest] | (r[np.arange(len(x)), nearest] < _SAME), VIOLATION] = np.inf
        return outcomes


def _features(z: Array) -> Array:
    return np.concatenate((np.ones((len(z), 1)), z, z * z), axis=1)


def _distances(a: Array, b: Array) -> Array:
    squares = a @ (-2 * b.T)
    squares += np.square(a).sum(axis=1)[:, None]
    squares += np.square(b).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)
