"""What the points near the search distribution say about the outputs, and about where evaluations fail."""

import copy

import numpy as np

from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.surrogate import warping
from raypso.surrogate.quadratic_gp import QuadraticGP

MOST_CONSTRAINTS = 60
FEW_DIMENSIONS = 3
RANDOM_FAILURES = 0.7  # failures are taken to strike at random if noise explains this share of their variance
FURTHEST = 1e3  # in units of the median distance; guards the arithmetic


class LocalModel:
    """Predicts rows of the warped objective, then each limit that is in play (met when <= 0).

    It is fitted to the `size` points of x nearest to the centre. Each fit moves the hyperparameters on:
    those of the outputs first, and then those of the failures.
    """

    def __init__(
        self,
        x: Array,
        outcomes: Array,
        distribution: SearchDistribution,
        centre: Array,
        size: int,
        hyperparameters: list[Rprop],
    ) -> None:
        self.frame = copy.copy(distribution)
        self.centre = centre
        z = distribution.whiten(x - centre)
        distances = np.linalg.norm(z, axis=1)
        nearest = distances.argsort(kind="stable")
        lost = failed(outcomes) | warping.penalised(outcomes[:, VALUE])
        used = nearest[~lost[nearest]][:size][::-1]
        self.radius = max(float(distances[used[len(used) // 2]]), 1e-9)
        used = used[distances[used] <= FURTHEST * self.radius]
        scaled_distances = np.linalg.norm((x[used] - centre) / distribution.width, axis=1)
        self.scaled_radius = max(float(np.median(scaled_distances)), 1e-9)

        warped, log_slopes = warping.objective_warpings(outcomes[used, VALUE])
        if _is_plane(z[used] / self.radius, warped[:, 0]):
            log_slopes[:, warping.POWERS > 1] = -np.inf  # squared, it fits as well, and seems a valley
        limits = _most_broken(outcomes[used, VALUE + 1 :])
        self.units = warping.constraint_units(limits)
        warped_limits, limit_slopes = warping.constraint_warpings(limits / self.units)
        warped, log_slopes = np.dstack((warped, warped_limits)), np.dstack((log_slopes, limit_slopes))
        self.outputs = self._fit(x[used], warped, log_slopes, hyperparameters[0])

        self.failures = None
        around = nearest[:size][::-1]
        if lost[around].sum() > 1:
            signs = np.where(lost[around], 1.0, -1.0)[:, None, None]
            model = self._fit(x[around], signs, np.zeros_like(signs), hyperparameters[1])
            at_random = model.scale[0] ** 2 * model.noise > RANDOM_FAILURES * signs.var() > 0
            self.failures = None if at_random else model

    @property
    def limits(self) -> int:
        return len(self.units) + (self.failures is not None)

    def predict(self, x: Array) -> Array:
        views = self._views(x)
        rows = self.outputs.predict(views)
        return rows if self.failures is None else np.hstack((rows, self.failures.predict(views)))

    def error(self, x: Array) -> Array:
        """The typical error in each column of a prediction near these points."""
        error = self.outputs.error(views := self._views(x))
        return error if self.failures is None else np.append(error, self.failures.error(views))

    def outcomes(self, rows: Array) -> Array:
        """Predictions as outcomes, fit for ordering."""
        violation = np.maximum(rows[:, 1 : 1 + len(self.units)], 0) @ self.units
        if self.failures is not None:
            violation[rows[:, -1] > 0] = np.inf
        return np.column_stack((violation, rows[:, 0]))

    def _fit(self, x: Array, warped: Array, log_slopes: Array, hyperparameters: Rprop) -> QuadraticGP:
        model = QuadraticGP(self._views(x), warped, log_slopes, hyperparameters.values)
        hyperparameters.climb(model.likelihood_slope)
        return model

    def _views(self, x: Array) -> Array:
        steps = x - self.centre
        views = self.frame.whiten(steps) / self.radius, steps / (self.frame.width * self.scaled_radius)
        return np.clip(views, -FURTHEST, FURTHEST)


def _is_plane(z: Array, values: Array) -> bool:
    """Asked only in few dimensions: in more, the search has crossed a plane before a square can be fitted."""
    if z.shape[1] > FEW_DIMENSIONS or len(z) <= z.shape[1] + 2:
        return False
    terms = np.column_stack((np.ones(len(z)), z))
    return bool(np.std(values - terms @ np.linalg.lstsq(terms, values)[0]) < 1e-6 * np.std(values))


def _most_broken(limits: Array) -> Array:
    """Of the columns in play, those that are broken most often."""
    limits = limits.clip(-1e100, 1e100)
    live = warping.in_play(limits)
    broken = (limits[:, live] > 0).sum(axis=0)
    return limits[:, live[np.argsort(-broken, kind="stable")[:MOST_CONSTRAINTS]]]
