"""Whether the objective is a sum of parts, each of one coordinate. The test is ours.

The same additive model is fitted to the coordinates and to a random rotation of them. Smoothness, noise and
the points' layout affect both alike, so only a real sum is predicted better by the first.
"""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.surrogate.additive import AdditiveGP

FITS = 3  # of each model, to find its variances
SAMPLES = 4
_EXACT = 1e-3  # an error this small, beside the spread of the values, is as good as none


def additivity(
    z: Array, dimensions: int, unordered: Array, y: Array, shapes: Array, held: int, rng: np.random.Generator
) -> float:
    """The logarithm of how many times smaller the errors on the last `held` points are without the rotation.

    The first `dimensions` columns of z are the coordinates. The other arguments are `AdditiveGP`'s.
    """

    def log_error(z: Array, unordered: Array) -> float:
        variances = AdditiveGP.first_variances(z.shape[1], shapes.shape[1])
        model = AdditiveGP.refitted(FITS, (z, unordered, y, shapes), variances, SAMPLES, rng)
        return float(np.log(np.abs(model.forecast_errors(held)) + _EXACT).mean())

    rotation = np.linalg.qr(rng.standard_normal((dimensions, dimensions)))[0]
    turned = z[:, :dimensions] @ rotation
    turned -= (turned.min(axis=0) + turned.max(axis=0)) / 2
    turned = 0.5 + turned / max(1, 2 * np.abs(turned).max())
    rotated = np.hstack((turned, z[:, dimensions:]))
    return log_error(rotated, np.zeros_like(unordered)) - log_error(z, unordered)
