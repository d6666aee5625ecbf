"""What the points near the search distribution say about the outputs, and about where evaluations fail."""

import copy

import numpy as np

from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.surrogate import warping
from raypso.surrogate.failures import FEWEST_FAILURES, FailureModel
from raypso.surrogate.quadratic_gp import QuadraticGP
from raypso.surrogate.training import training_rows

MOST_CONSTRAINTS = 60
FEW_DIMENSIONS = 3
FURTHEST = 1e3  # in units of the median distance; guards the arithmetic


class LocalModel:
    """Predicts rows of the warped objective, then each limit that is in play (met when <= 0).

    It is fitted to the `size` points of x nearest to the centre. Each fit moves the hyperparameters on:
    those of the outputs first, and then those of the failures.
    """

    @staticmethod
    def hyperparameter_ranges(dimensions: int) -> list[Array]:
        return [model.hyperparameter_ranges(dimensions) for model in (QuadraticGP, FailureModel)]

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
        lost = failed(outcomes) | warping.penalised(outcomes[:, VALUE])
        used = training_rows(np.flatnonzero(~lost), distances[~lost], size)[::-1]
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
        self.outputs = QuadraticGP(self._views(x[used]), warped, log_slopes, hyperparameters[0].values)
        hyperparameters[0].climb(self.outputs.likelihood_slope)

        self.failures, around = None, training_rows(np.arange(len(x)), distances, size)
        if lost[around].sum() >= FEWEST_FAILURES:
            features = _spread_as_the_cube(self._views(x[around]))
            model = FailureModel(features, np.arange(len(centre)), lost[around], hyperparameters[1].values)
            hyperparameters[1].climb(model.likelihood_slope)
            self.failures = None if model.at_random else model

    @property
    def limits(self) -> int:
        return len(self.units) + (self.failures is not None)

    def predict(self, x: Array) -> Array:
        views = self._views(x)
        rows = self.outputs.predict(views)
        return np.hstack((rows, self.failures.predict(_spread_as_the_cube(views)))) if self.failures else rows

    def error(self, x: Array) -> Array:
        """The typical error in each column of a prediction near these points."""
        error = self.outputs.error(views := self._views(x))
        if self.failures:
            errors = self.failures.predict_with_error(_spread_as_the_cube(views))[1]
            error = np.append(error, self.failures.scale * errors.mean())
        return error

    def outcomes(self, rows: Array) -> Array:
        """Predictions as outcomes, fit for ordering."""
        violation = np.maximum(rows[:, 1 : 1 + len(self.units)], 0) @ self.units
        if self.failures is not None:
            violation[rows[:, -1] > 0] = np.inf
        return np.column_stack((violation, rows[:, 0]))

    def _views(self, x: Array) -> Array:
        steps = x - self.centre
        views = self.frame.whiten(steps) / self.radius, steps / (self.frame.width * self.scaled_radius)
        return np.clip(views, -FURTHEST, FURTHEST)


def _spread_as_the_cube(views: Array) -> Array:
    """The whitened points, which are about 1 from the origin, at the scale that a Matérn model expects."""
    return views[0] * np.sqrt(views.shape[2] / 12)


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
