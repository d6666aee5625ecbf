"""One radial-basis model of many outputs, each under the warping and trend that predict it best."""

import numpy as np

from raypso.surrogate import warping
from raypso.surrogate.linalg import Array
from raypso.surrogate.rbf import CubicRBF

Trends = tuple[tuple[float, float], ...]  # the weights of the linear and the squared terms, to choose from

_HUGE, _LARGEST_EXPONENT = 1e100, 20  # guard the arithmetic


class WarpedRBF:
    """The first `objectives` columns of y are warped about their medians, and constraints about 0.

    `rbf` predicts the warped outputs, and `errors` are its typical errors at a point that it has not seen.
    """

    def __init__(self, x: Array, y: Array, objectives: int, trends: Trends) -> None:
        y, columns = y.clip(-_HUGE, _HUGE), np.arange(y.shape[1])
        self._middle = np.median(y, axis=0) * (columns < objectives)
        self._units = warping.constraint_units(y - self._middle)
        warped, log_slopes = warping.skewed_warpings(scaled := (y - self._middle) / self._units)
        fits = [CubicRBF(x, warped.reshape(len(x), -1), *trend) for trend in trends]
        errors = np.array([np.abs(fit.left_out_errors()).mean(axis=0) for fit in fits]) + 1e-12
        errors = errors.reshape(-1, len(columns))
        likeliest = (np.tile(log_slopes.mean(axis=0), (len(fits), 1)) - np.log(errors)).argmax(axis=0)
        self.rbf, chosen = fits[0], likeliest % warped.shape[1]
        self.rbf.take_outputs(fits, likeliest * len(columns) + columns)
        self.errors, self._is_log = errors[likeliest, columns], chosen >= len(warping.BENDS)
        bends = np.vstack((np.outer(warping.BENDS, np.ones(len(columns))), warping.skews(scaled)))
        self._bends = bends[chosen, columns]

    def unwarped(self, warped: Array) -> Array:
        bent = (warped * self._bends).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return (
            self._middle + self._units * np.where(self._is_log, np.expm1(bent), np.sinh(bent)) / self._bends
        )

    def at(self, point: Array, shifts: Array) -> tuple[Array, Array]:
        """The outputs at a point, each shifted while it is warped, and their gradients as rows."""
        warped = self.rbf.predict(point[None])[0] + shifts
        bent = (warped * self._bends).clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        slopes = self._units * np.where(self._is_log, np.exp(bent), np.cosh(bent))
        return self.unwarped(warped), slopes[:, None] * self.rbf.gradient(point)
