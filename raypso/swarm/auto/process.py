"""A Gaussian process whose kernel is a quadratic trend plus a smooth residual, tuned as the run goes."""

from typing import NamedTuple

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful

# The logarithm of each setting: its start, its least, its greatest, and its longest step in one fit.
SETTINGS = [
    (-2, -14, 4, 1.5),  # the weight of the trend's cross terms
    (-2, -14, 4, 1.5),  # of its squares
    (-8, -32, 4, 2),  # of noise
    *[(-2, -26, 8, 2)] * 2,  # of the residual, in each view
    *[(2.5, -1, 7, 0.6)] * 2,  # the residual's squared length, in each view
]
RELEVANCE = (0, -3, 3, 0.15)  # then one for each coordinate of the second view
NEAR = 0.5  # the share of the points on which a fit is judged


class Tuning(Stateful):
    """The kernel's settings, which take one step up the likelihood (by Rprop) in each fit."""

    def __init__(self, d: int) -> None:
        self.settings, self._lowest, self._highest, self._stride = np.array(
            SETTINGS + [RELEVANCE] * d
        ).T.copy()
        self.step = np.zeros(len(self.settings))

    def climb(self, slope: Array) -> None:
        sign = np.sign(np.nan_to_num(slope))
        size = np.abs(self.step) * np.where(sign * self.step > 0, 1.4, 0.5)
        self.step = sign * np.where(self.step == 0, self._stride, size.clip(self._stride / 8, self._stride))
        self.settings = (self.settings + self.step).clip(self._lowest, self._highest)


class _Points(NamedTuple):
    whitened: Array
    features: Array  # of the trend, apart from its cross terms
    left: Array  # in each view, left @ right.T is 1 + (distance / length)²
    right: Array


class Process:
    """Fits several columns of values at once, each under the likeliest of its warpings.

    `views` holds the points twice, whitened and merely scaled: about 1 from the origin, the furthest first.
    `warped` is points × warpings × columns, and `log_slopes` the logarithm of each warping's derivative.
    """

    def __init__(self, views: Array, warped: Array, log_slopes: Array, tuning: Tuning) -> None:
        n, _, columns = warped.shape
        settings = np.exp(tuning.settings)
        self.cross, self.squares, self.noise = settings[:3]
        self.residuals, self.lengths = settings[3:5], settings[5:7, None, None]
        self.relevance = np.array([np.ones(views.shape[2]), settings[7:]])[:, None]
        self.points = self._prepare(views)
        kernel, cross, bumps = self._kernel(self.points, self.points)
        self.whitener = _inverse_factor(kernel, self.noise)

        # Judge by how well the far points foretell the near ones, where the search goes on.
        far = int(n * (1 - NEAR))
        surprises = (self.whitener @ warped.reshape(n, -1)).reshape(warped.shape)
        variances = np.square(surprises[far:]).mean(axis=0) + 1e-100
        warping = (log_slopes[far:].mean(axis=0) - np.log(variances) / 2).argmax(axis=0)
        surprise = surprises[:, warping, np.arange(columns)]
        self.scale = np.sqrt(variances[warping, np.arange(columns)])
        self.weights = self.whitener.T @ surprise

        slope = self._slope(surprise / self.scale, far, views[1], cross, bumps)
        slope[7:] -= tuning.settings[7:]  # a prior, that coordinates matter alike
        tuning.climb(slope)

    def predict(self, views: Array) -> Array:
        return self._kernel(self._prepare(views), self.points)[0] @ self.weights

    def doubt(self, views: Array) -> Array:
        """For each column, the typical error of a prediction here, apart from what all of these share."""
        points = self._prepare(views)
        known, prior = self._kernel(points, self.points)[0], self._kernel(points, points)[0]
        known = (known - known.mean(axis=0)) @ self.whitener.T
        variance = (prior.trace() - prior.sum() / len(prior) - np.vdot(known, known)) / (len(prior) - 1)
        return self.scale * np.sqrt(abs(variance) + self.noise)

    def _slope(self, surprise: Array, far: int, scaled: Array, cross: Array, bumps: Array) -> Array:
        """Of the likelihood in each setting, up to a positive factor for each."""
        near = self.whitener[far:]
        a, b = near.T @ surprise[far:], self.whitener[:far].T @ surprise[:far]
        pull = a @ (a + 2 * b).T / surprise.shape[1] - near.T @ near  # the slope in each entry of the kernel
        slope = [np.vdot(pull, cross), np.vdot(pull @ scaled**2, scaled**2), pull.trace()]
        slope += [np.vdot(pull, bump) for bump in bumps]
        slope += [np.vdot(pull * bump, 1 - bump) for bump in bumps]
        pull, scaled = (pull + pull.T) * bumps[1] ** 2, scaled * self.relevance[1]
        apart = pull.sum(axis=1) @ scaled**2 - (pull @ scaled * scaled).sum(axis=0)
        return np.concatenate((slope, -apart * self.residuals[1] / self.lengths[1, 0]))

    def _prepare(self, views: Array) -> _Points:
        squares = np.sqrt(self.squares) * views[1] ** 2
        views = views * self.relevance
        norms = np.square(views).sum(axis=2, keepdims=True)
        ones = np.ones_like(norms)
        features = np.concatenate((ones[0], norms[0], views[0], squares), axis=1)
        left = np.concatenate((-2 * views, norms + self.lengths, ones), axis=2) / self.lengths
        return _Points(views[0], features, left, np.concatenate((views, ones, norms), axis=2))

    def _kernel(self, a: _Points, b: _Points) -> tuple[Array, Array, Array]:
        """The kernel, and two of its parts: the cross terms, and each view's residual before weighting."""
        cross = a.whitened @ b.whitened.T
        cross *= cross
        bumps = a.left @ b.right.transpose(0, 2, 1)
        np.reciprocal(bumps, out=bumps)
        kernel = a.features @ b.features.T
        kernel += self.cross * cross
        kernel += (self.residuals @ bumps.reshape(2, -1)).reshape(kernel.shape)
        return kernel, cross, bumps


def _inverse_factor(kernel: Array, noise: float) -> Array:
    """The inverse of the Cholesky factor, with as little added to the diagonal as rounding allows."""
    from scipy.linalg import lapack

    diagonal = kernel.diagonal().copy()
    for jitter in 10.0 ** np.arange(-14, 3, 2):
        kernel.flat[:: len(kernel) + 1] = diagonal * (1 + jitter) + noise
        factor, trouble = lapack.dpotrf(kernel.T, lower=True)
        if not trouble:
            break
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
