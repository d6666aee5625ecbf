"""Points that teach the model its slopes."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array

_NUGGET = 1.001  # guards the arithmetic


def around(domain: Domain, point: Array, distance: float, count: int, rng: np.random.Generator) -> Array:
    """Designs in random directions, whose coordinates move this far on average. Few integers change."""
    steps = rng.standard_normal((count, domain.dimensions))
    steps *= distance / np.sqrt(np.square(steps).mean(axis=1, keepdims=True))
    hops = rng.random(steps.shape) < (1 / domain.dimensions if domain.real.any() else 0.5)
    steps = np.where(hops & (domain.cell > np.abs(steps)), np.sign(steps) * domain.cell, steps)
    steps[:, domain.unordered] = 0
    x = point + steps
    return domain.admissible(np.where((x < 0) | (x > 1), point - steps, x))


def least_known(covariance: Array, out: int, count: int) -> Array:
    """The indices of the candidates of greatest variance, each given those before it.

    The covariance is of `out` points that are being evaluated, followed by the candidates.
    """
    taken: list[int] = []
    for turn in range(min(out + count, len(covariance))):
        variances = covariance.diagonal().copy()
        variances[taken] = -np.inf
        taken.append(at := turn if turn < out else int(variances.argmax()))
        if variances[at] > 0:
            covariance = covariance - np.outer(covariance[at], covariance[at] / (_NUGGET * variances[at]))
    return np.array(taken[out:], int) - out
