"""A Gaussian process whose kernel is a quadratic trend plus a Matérn residual, tuned as the run goes."""

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful

# The settings. Logarithms of the weights of the cross terms, the squares and the residual; of the
# residual's length; of the noise beside the residual; then how the residual grows with distance.
START = np.array([-2.0, -2.0, -3.0, 0.5, -6.0, 0.5])
LOWEST = np.array([-14.0, -14.0, -26.0, -1.5, -22.0, 0.0])
HIGHEST = np.array([4.0, 4.0, 8.0, 2.5, 5.0, 1.5])
STRIDE = np.array([1.5, 1.5, 2.0, 0.3, 2.0, 0.15])  # the longest step in each, in one fit
NEAR = 0.5  # the share of the points on which a fit is judged
CORE = 0.2


class Tuning(Stateful):
    """The kernel's settings, which take one step up the likelihood (by Rprop) in each fit."""

    def __init__(self) -> None:
        self.settings = START.copy()
        self.step = np.zeros(len(START))

    def climb(self, slope: Array) -> None:
        sign = np.sign(np.nan_to_num(slope))
        size = np.abs(self.step) * np.where(sign * self.step > 0, 1.4, 0.5)
        self.step = sign * np.where(self.step == 0, STRIDE, size.clip(STRIDE / 8, STRIDE))
        self.settings = (self.settings + self.step).clip(LOWEST, HIGHEST)


class Process:
    """Fits several columns of values at once, each under the likeliest of its warpings.

    `z` holds points about 1 from the origin, the furthest first. `warped` is points × warpings × columns,
    and `log_slopes` the logarithm of each warping's derivative there.
    """

    def __init__(self, z: Array, warped: Array, log_slopes: Array, tuning: Tuning) -> None:
        from scipy.linalg import lapack

        n, _, columns = warped.shape
        self.cross, self.squares, self.residual, self.length, self.noise = np.exp(tuning.settings[:5])
        self.growth = tuning.settings[5]
        self.z, self.norms = z, np.square(z).sum(axis=1)
        self.features = self._features(z, self.norms)
        self.amplitude = self._amplitude(self.norms)

        dots = z @ z.T
        r = self._distances(dots, self.norms, self.norms)
        decay = np.exp(-r) * self.amplitude * self.amplitude[:, None]
        residual = decay * (1 + r * (1 + r / 3))
        cross = self.cross * dots * dots
        noise = self.noise * self.amplitude**2
        kernel = self.features @ self.features.T + cross + residual
        diagonal = kernel.diagonal().copy()
        for jitter in 10.0 ** np.arange(-14, 1, 2):
            kernel.flat[:: n + 1] = diagonal * (1 + jitter) + noise
            factor, trouble = lapack.dpotrf(kernel.T, lower=True)
            if not trouble:
                break
        self.whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]

        # Judge by how well the far points foretell the near ones, where the search goes on.
        far = int(n * (1 - NEAR))
        surprises = (self.whitener @ warped.reshape(n, -1)).reshape(warped.shape)
        variances = np.square(surprises[far:]).mean(axis=0) + 1e-300
        self.warping = (log_slopes[far:].mean(axis=0) - np.log(variances) / 2).argmax(axis=0)
        surprise = surprises[:, self.warping, np.arange(columns)]
        self.scale = np.sqrt(variances[self.warping, np.arange(columns)])
        self.weights = self.whitener.T @ surprise

        near = self.whitener[far:]
        a = near.T @ (surprise[far:] / self.scale)
        b = self.whitener[:far].T @ (surprise[:far] / self.scale)
        pull = a @ (a + 2 * b).T / columns - near.T @ near  # the likelihood's slope in the kernel
        by_point = (pull * residual).sum(axis=1) + (pull.T * residual).sum(axis=1)
        by_point = by_point / 2 + pull.diagonal() * noise
        squares = z * z
        slope = [
            np.vdot(pull, cross),
            np.vdot(pull @ squares, squares),
            by_point.sum(),
            np.vdot(pull, decay * r * r * (1 + r)),
            pull.diagonal() @ noise,
            by_point @ np.log(CORE + self.norms),
        ]
        tuning.climb(np.array(slope))

    def predict(self, z: Array) -> Array:
        return self._kernel(z, self.z, self.norms, self.features, self.amplitude) @ self.weights

    def doubt(self, z: Array) -> Array:
        """For each column, the typical error of a prediction here, apart from what all of these share."""
        norms = np.square(z).sum(axis=1)
        amplitude = self._amplitude(norms)
        known = self._kernel(z, self.z, self.norms, self.features, self.amplitude)
        known = (known - known.mean(axis=0)) @ self.whitener.T
        prior = self._kernel(z, z, norms, self._features(z, norms), amplitude)
        variance = (prior.trace() - prior.sum() / len(z) - np.vdot(known, known)) / (len(z) - 1)
        return self.scale * np.sqrt(abs(variance) + self.noise * np.square(amplitude).mean())

    def _kernel(
        self, z: Array, others: Array, other_norms: Array, features: Array, amplitude: Array
    ) -> Array:
        norms = np.square(z).sum(axis=1)
        dots = z @ others.T
        r = self._distances(dots, norms, other_norms)
        kernel = np.exp(-r) * (1 + r * (1 + r / 3)) * amplitude * self._amplitude(norms)[:, None]
        kernel += self.cross * dots * dots
        kernel += self._features(z, norms) @ features.T
        return kernel

    def _features(self, z: Array, norms: Array) -> Array:
        return np.concatenate(
            (np.ones((len(z), 1)), norms[:, None], z, np.sqrt(self.squares) * z * z), axis=1
        )

    def _amplitude(self, norms: Array) -> Array:
        return np.sqrt(self.residual) * (CORE + norms) ** self.growth

    def _distances(self, dots: Array, norms: Array, other_norms: Array) -> Array:
        return np.sqrt(np.abs(norms[:, None] + other_norms - 2 * dots)) / self.length
