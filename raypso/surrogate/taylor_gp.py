"""A Gaussian process whose prior is a Taylor series about one point, for many outputs at once.

Its kernel is the exponential one, exp(u·u') - 1, of Karvonen et al. (2023), "A probabilistic Taylor expansion
with Gaussian processes". The variance grows with the distance, so a far point counts for little, and the
model goes from linear to curved as points come in. The noise terms and the linear one are ours.
"""

import numpy as np

from raypso.surrogate.linalg import Array, inverse_cholesky

_FARTHEST = 12.0  # in lengths; a point beyond tells nothing, and would overflow


def hyperparameter_ranges(dimensions: int) -> Array:
    """As logarithms: each coordinate's length, the linear term, noise, roughness and outliers' noise."""
    lengths = [(np.log(0.7), np.log(0.03), np.log(20), 0.3)] * dimensions
    return np.array([*lengths, (0, -8, 6, 0.7), (-18, -30, -4, 2.0), (-7, -20, 1, 1.5), (-5, -20, 5, 1.5)])


class TaylorGP:
    """Changes in the outputs (points × outputs) for steps from the centre (points × dimensions).

    `patterns` are a few columns that stand for all the outputs in the likelihood, each at its own scale.
    """

    def __init__(self, steps: Array, changes: Array, patterns: Array, hyperparameters: Array) -> None:
        self._steps, self._changes, self._patterns = steps, changes, patterns
        distances = np.linalg.norm(steps, axis=1) + 1e-300
        self._near = np.sort(distances)[: steps.shape[1]].mean()  # the unit of the noise
        sizes = np.linalg.norm(patterns, axis=1)
        self._outliers = np.minimum(sizes / (np.median(sizes / distances) + 1e-300), 1e20) ** 4
        self.fit(hyperparameters)

    def fit(self, hyperparameters: Array) -> None:
        *lengths, self._linear, noise, self._roughness, outliers = np.exp(hyperparameters)
        self.lengths, noise = np.array(lengths), noise * self._near**2
        self._u = u = self._scaled(self._steps)
        products = u @ u.T
        self._curved, self._flat = np.expm1(products), self._linear * self._steps @ self._steps.T
        rough = self._roughness * (self._curved - products).diagonal()
        self._noises = np.array([np.full(len(u), noise), rough, outliers * self._outliers])
        self._whitener = inverse_cholesky(self._curved + self._flat + noise, self._noises.sum(axis=0))
        self._weights: Array | None = None

    def slope(self) -> Array:
        """Of the likelihood in each hyperparameter (Rasmussen and Williams 2006, equation 5.9)."""
        white = self._whitener @ self._patterns
        white = white / np.sqrt(np.square(white).mean(axis=0) + 1e-300)
        alphas = self._whitener.T @ white
        excess = alphas @ alphas.T - white.shape[1] * self._whitener.T @ self._whitener
        bends = excess * (self._curved + 1) + np.diag(
            self._roughness * excess.diagonal() * self._curved.diagonal()
        )
        noises = self._noises @ excess.diagonal()
        noises[0] += self._noises[0, 0] * excess.sum()
        lengths = -2 * ((bends @ self._u) * self._u).sum(axis=0)
        return np.concatenate((lengths, [(excess * self._flat).sum()], noises))

    @property
    def weights(self) -> Array:
        if self._weights is None:
            self._weights = self._whitener.T @ (self._whitener @ self._changes)
        return self._weights

    def scales(self) -> Array:
        """Each output's error, for a variance of 1 in `covariance`."""
        return np.sqrt(np.square(self._whitener @ self._changes).mean(axis=0))

    def predict(self, step: Array) -> Array:
        return self._kernel(step[None], self._steps)[0] @ self.weights

    def gradient(self, step: Array) -> Array:
        """Outputs × dimensions."""
        return self.weights.T @ self._kernel_slopes(step)

    def hessian(self, step: Array, multipliers: Array) -> Array:
        """Of the sum of the outputs, each times its multiplier."""
        slopes = self._u / self.lengths
        return (slopes.T * (self.weights @ multipliers * np.exp(self._u @ self._scaled(step)))) @ slopes

    def covariance(self, steps: Array) -> Array:
        """Of the predictions for these steps."""
        explained = self._kernel(steps, self._steps) @ self._whitener.T
        return self._kernel(steps, steps) - explained @ explained.T

    def variance(self, step: Array) -> float:
        return abs(self.covariance(step[None]).item())

    def variance_derivatives(self, step: Array) -> tuple[Array, Array]:
        """Its gradient, and the Gauss-Newton part of its Hessian."""
        u, white = self._scaled(step), self._whitener @ self._kernel_slopes(step)
        growth, along = np.exp(u @ u), u / self.lengths
        explained = self._whitener @ self._kernel(step[None], self._steps)[0]
        prior = growth * np.outer(along, along) + np.diag(growth / self.lengths**2 + self._linear)
        return 2 * (growth * along + self._linear * step - explained @ white), 2 * (prior - white.T @ white)

    def _kernel_slopes(self, step: Array) -> Array:
        growth = np.exp(self._u @ self._scaled(step))
        return growth[:, None] * self._u / self.lengths + self._linear * self._steps

    def _kernel(self, these: Array, those: Array) -> Array:
        return np.expm1(self._scaled(these) @ self._scaled(those).T) + self._linear * these @ those.T

    def _scaled(self, steps: Array) -> Array:
        u = steps / self.lengths
        return u / np.maximum(1, np.linalg.norm(u, axis=-1, keepdims=True) / _FARTHEST)


def principal_patterns(changes: Array, most: int) -> Array:
    """The changes along their first principal axes, where near and far points count alike."""
    sizes = np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
    unit = changes / sizes
    strengths, axes = np.linalg.eigh(unit @ unit.T)
    kept = np.flatnonzero(strengths > 1e-9 * strengths[-1])[-most:]
    return axes[:, kept] * np.sqrt(strengths[kept]) * sizes
