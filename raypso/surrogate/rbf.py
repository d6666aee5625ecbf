"""Cubic radial basis functions over a separable quadratic trend (Powell 1992)."""

import numpy as np

from raypso.surrogate.linalg import Array, distances

TREND = 30.0  # the trend's weight beside the radial part; ours, tuned with `mopso`
PARALLEL = 0.999  # the cosine from which two directions are one
SMOOTHING = 1e-9  # guards against points that coincide


class CubicRBF:
    """Interpolates y (points × outputs) at x (points × dimensions), with one factorisation for all outputs.

    The trend is a weighted term of the kernel, and not the usual side condition. So there may be fewer
    points than the trend has terms. `linear` and `squares` are the weights of its two parts. The squares
    are those of the coordinates, and of the projections on any further `axes`, given as rows.
    """

    def __init__(
        self, x: Array, y: Array, linear: float = TREND, squares: float = TREND, axes: Array | None = None
    ) -> None:
        self.axes = np.empty((0, x.shape[1])) if axes is None else axes
        self.centre = x.mean(axis=0)
        self.radius = max(float(np.sqrt(x.var(axis=0).sum())), 1e-12)
        self.z = self._scaled(x)
        self.offset = y.mean(axis=0)
        terms, r = self._trend_terms(self.z), distances(self.z, self.z)
        weighted = terms * np.repeat([linear, squares], [1 + x.shape[1], x.shape[1] + len(self.axes)])
        kernel = r * r * r + weighted @ terms.T
        kernel.flat[:: len(x) + 1] += SMOOTHING * TREND
        self._kernel, self.weights = kernel, np.linalg.solve(kernel, y - self.offset)
        self.trend = weighted.T @ self.weights

    def left_out_errors(self) -> Array:
        """The error at each point, had it been predicted from the others (Rippa 1999)."""
        return self.weights / np.linalg.inv(self._kernel).diagonal()[:, None]

    def take_outputs(self, models: "list[CubicRBF]", columns: Array) -> None:
        """Predict these of the outputs of all the models, which were fitted at the same points."""
        self.offset = np.concatenate([model.offset for model in models])[columns]
        self.weights = np.hstack([model.weights for model in models])[:, columns]
        self.trend = np.hstack([model.trend for model in models])[:, columns]

    def predict(self, x: Array) -> Array:
        z = self._scaled(x)
        r = distances(z, self.z)
        return self.offset + (r * r * r) @ self.weights + self._trend_terms(z) @ self.trend

    def gradient(self, point: Array) -> Array:
        """Outputs × dimensions."""
        z = self._scaled(point)
        offsets = z - self.z
        radial = self.weights.T @ (3 * np.linalg.norm(offsets, axis=1, keepdims=True) * offsets)
        linear, squares, along_axes = (part.T for part in self._trend_parts())
        curved = squares * z + (along_axes * (self.axes @ z)) @ self.axes
        return (radial + linear + 2 * curved) / self.radius

    def hessian(self, point: Array, multipliers: Array) -> Array:
        """Of the sum of the outputs, each times its multiplier."""
        offsets = self._scaled(point) - self.z
        r = np.maximum(np.linalg.norm(offsets, axis=1), 1e-12)
        weights = 3 * self.weights @ multipliers
        _, squares, along_axes = (part @ multipliers for part in self._trend_parts())
        hessian = (offsets.T * (weights / r)) @ offsets + 2 * (self.axes.T * along_axes) @ self.axes
        hessian.flat[:: len(point) + 1] += weights @ r + 2 * squares
        return hessian / self.radius**2

    def _scaled(self, x: Array) -> Array:
        return (x - self.centre) / self.radius

    def _trend_terms(self, z: Array) -> Array:
        return np.concatenate((np.ones((len(z), 1)), z, z * z, np.square(z @ self.axes.T)), axis=1)

    def _trend_parts(self) -> list[Array]:
        return np.split(self.trend[1:], [len(self.centre), 2 * len(self.centre)])


def slope_directions(x: Array, y: Array) -> Array:
    """The distinct directions of a linear fit to each output, as rows of length 1.

    One output often curves along another's slope, as a cost does with a quantity that is also limited.
    """
    z = x - x.mean(axis=0)
    gram = z.T @ z
    gram.flat[:: len(gram) + 1] += 1e-6 * gram.diagonal().mean() + 1e-300
    slopes = np.linalg.solve(gram, z.T @ (y - y.mean(axis=0))).T
    lengths = np.linalg.norm(slopes, axis=1)
    directions = slopes[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    return directions[~np.tril(np.abs(directions @ directions.T) > PARALLEL, -1).any(axis=1)]
