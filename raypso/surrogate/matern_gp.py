"""A Gaussian process with the Matérn 5/2 kernel and a length for each group of features.

Equations are those of Rasmussen and Williams (2006).
"""

import numpy as np

from raypso.surrogate.linalg import Array, distances, inverse_cholesky

# The logarithm of each hyperparameter: its start, its least, its greatest, and its longest step in one fit.
_NOISE = (-7, -14, 0, 1.0)
_COMMON_WEIGHT = (0, -5, 7, 0.5)  # of the mean squared difference between two points' features
_GROUP_WEIGHT = (0, -7, 5, 0.7)  # beside the common one
_GROUP_PRIOR = 0.25  # the precision of a normal prior on each group's weight


class MaternGP:
    """Fits the columns of y, which share the kernel. `groups` numbers the group of each feature.

    The first column counts for as much as all the others in `likelihood_slope`.
    """

    @staticmethod
    def hyperparameter_ranges(groups: int) -> Array:
        return np.array([_NOISE, _COMMON_WEIGHT] + [_GROUP_WEIGHT] * groups)

    def __init__(self, features: Array, groups: Array, y: Array, hyperparameters: Array) -> None:
        log_weights = hyperparameters[1] + hyperparameters[2:]
        self.stretch = np.sqrt(5 * np.exp(log_weights) * 6 / len(log_weights))[groups]
        self.noise = np.exp(hyperparameters[0])
        self.z = features * self.stretch
        r = distances(self.z, self.z)
        self.whitener = inverse_cholesky(_matern(r), self.noise)

        ones, whitened = self.whitener.sum(axis=1), self.whitener @ y
        self.offset = ones @ whitened / (ones @ ones)  # the constant mean, by generalised least squares
        whitened -= np.outer(ones, self.offset)
        self.scale = np.sqrt(np.square(whitened).mean(axis=0)) + 1e-100
        self.weights = self.whitener.T @ whitened
        self._r, self._groups, self._group_logs = r, groups, hyperparameters[2:]

    @property
    def likelihood_slope(self) -> Array:
        """Of the log marginal likelihood and the prior, in each hyperparameter."""
        (n, columns), r = self.weights.shape, self._r
        shares = np.append(max(columns - 1, 1), np.ones(columns - 1))
        alpha = self.weights / self.scale * np.sqrt(shares / shares.sum())
        by_entry = (alpha @ alpha.T - self.whitener.T @ self.whitener) / 2  # (5.9)
        by_square = by_entry * (1 + r) * np.exp(-r) / -6  # in the squared distance
        by_feature = 2 * (by_square.sum(axis=1) @ self.z**2 - (by_square @ self.z * self.z).sum(axis=0))
        by_group = np.bincount(self._groups, by_feature, len(self._group_logs))
        by_noise = self.noise * by_entry.trace() - 1 / n  # less noise, where the data are indifferent
        return np.append([by_noise, by_group.sum()], by_group - _GROUP_PRIOR * self._group_logs)

    def keep_likeliest(self, log_slopes: Array) -> None:
        """Where the columns are warpings of one output, with these log derivatives, drop all but one."""
        kept = [(log_slopes.mean(axis=0) - np.log(self.scale)).argmax()]
        self.offset, self.scale, self.weights = self.offset[kept], self.scale[kept], self.weights[:, kept]

    def predict(self, features: Array) -> Array:
        return self.offset + self._similarity(features) @ self.weights

    def predict_with_error(self, features: Array) -> tuple[Array, Array]:
        """Means (2.25), and each point's standard deviation (2.26) in units of each column's `scale`."""
        similarity = self._similarity(features)
        known = similarity @ self.whitener.T
        variance = 1 - np.einsum("ij,ij->i", known, known)
        return self.offset + similarity @ self.weights, np.sqrt(np.maximum(variance, 1e-14))

    def covariance(self, features: Array) -> Array:
        """Of the predictions at these points (2.24), in units of each column's `scale` squared."""
        z = features * self.stretch
        known = self._similarity(features) @ self.whitener.T
        return _matern(distances(z, z)) - known @ known.T

    def _similarity(self, features: Array) -> Array:
        return _matern(distances(features * self.stretch, self.z))


def _matern(r: Array) -> Array:
    """(4.17), where r is √5 times the scaled distance."""
    kernel = r / 3
    kernel += 1
    kernel *= r
    kernel += 1
    kernel *= np.exp(-r)
    return kernel
