"""The covariance of least-squares estimates, where the data may not determine them all.

It is the sandwich form, A⁻¹ B A⁻¹, which is (JᵀJ)⁻¹ where sigmas are given. It also holds where scenarios
have weights, where they share a measurement, and where each fit's sigma is estimated apart.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array

# Ours. A weak prior keeps A invertible, and a parameter whose variance it mostly sets is not determined.
_PRIOR_WIDTH = 10  # in ranges
_NOISE_MARGIN = 2  # by which a slope must exceed the simulator's noise
_ROUNDING = 1e-7  # of a slope, relatively: what the normal equations can resolve
_LARGEST_ERROR = 1  # in ranges, of a determined parameter


class Residuals(NamedTuple):
    """A cell of each for each residual."""

    values: Array
    weights: Array  # of its scenario
    measurements: Array  # the index of its measurement, which scenarios may share
    variances: Array  # of its noise: 1 where sigma is given


class Covariance(NamedTuple):
    """In the unit cube."""

    std: Array
    determined: Array
    matrix: Array  # huge but finite along what is not determined
    is_hidden: Array  # it is the simulator's noise that leaves it undetermined


def covariance(slopes: Array, errors: Array, residuals: Residuals) -> Covariance:
    """`errors` is the norm of the error in each column of `slopes`."""
    weighted = slopes * residuals.weights[:, None]
    normal = slopes.T @ weighted
    variance = max(np.average(residuals.variances, weights=residuals.weights), np.finfo(float).tiny ** 0.25)
    pulls = np.zeros((residuals.measurements.max() + 1, slopes.shape[1]))
    np.add.at(pulls, residuals.measurements, weighted * np.sqrt(residuals.variances)[:, None])
    weight = residuals.weights.mean()
    wide = weight * variance / _PRIOR_WIDTH**2 + _ROUNDING**2 * np.diag(normal)
    noisy = weight * (_NOISE_MARGIN * errors) ** 2

    scale = np.sqrt(np.diag(normal) + wide + noisy)
    inverse = np.linalg.inv((normal + np.diag(wide + noisy)) / np.outer(scale, scale)) / np.outer(
        scale, scale
    )
    of_wide, of_noisy = inverse**2 @ wide, inverse**2 @ noisy
    share = np.maximum(1 - (of_wide + of_noisy) / np.diag(inverse), _ROUNDING)  # the data's
    spread = pulls @ inverse
    std = np.linalg.norm(spread, axis=0) / share  # which undoes the prior's pull
    determined = (share > 0.5) & (std < _LARGEST_ERROR)
    matrix = spread.T @ spread + weight * variance * (inverse * (wide + noisy)) @ inverse
    return Covariance(std, determined, matrix, ~determined & (of_noisy > of_wide))


def promised_gain(slopes: Array, errors: Array, residuals: Residuals, x: Array) -> float:
    """By how much the slopes say that χ² could fall, within the bounds."""
    from scipy.optimize import lsq_linear

    root = np.sqrt(residuals.weights / residuals.weights.mean())
    if not (deviation := np.sqrt(np.average(residuals.variances, weights=residuals.weights))):
        return 0.0
    # A step is charged for its length, as the slopes hold only nearby.
    system = np.vstack((slopes * root[:, None], np.diag(_PRIOR_WIDTH * deviation + _NOISE_MARGIN * errors)))
    now = np.append(residuals.values * root, np.zeros(len(x)))
    step = lsq_linear(system / deviation, -now / deviation, (-x, 1 - x), method="bvls").x
    return float(now @ now - np.sum((now + system @ step) ** 2)) / deviation**2
