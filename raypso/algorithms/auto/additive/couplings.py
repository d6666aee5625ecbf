"""The constraints that are linear in the coordinates, as the data and the rules show them."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array

MOST_COUPLINGS = 40
MOST_FEATURES = 2
LINEAR = 0.02  # the largest residual of a linear fit, as a share of the constraint's spread
PARALLEL = 0.999  # the cosine from which two constraints limit the same sum
ROUNDING = 1e-9


class Couplings(NamedTuple):
    """Weighted sums of the coordinates, each with limits. Those with the least room come first."""

    weights: Array  # couplings × dimensions; each row has length 1
    low: Array
    high: Array
    span: Array  # 2 × couplings: the sums that are the ends of a feature's table
    coverage: float  # the share of the points that break no other constraint

    def features(self, x: Array) -> Array:
        """The first sums, scaled to their tables, and 0.5 in place of any that is absent."""
        features = np.full((len(x), MOST_FEATURES), 0.5)
        features[:, : len(self.low)] = self.scaled(x @ self.weights.T)
        return features

    def scaled(self, sums: Array) -> Array:
        start, end = self.span[:, :MOST_FEATURES]
        return (sums[..., :MOST_FEATURES] - start) / (end - start)

    def violation(self, sums: Array) -> Array:
        return (np.maximum(self.low - sums, sums - self.high) - ROUNDING).clip(0).sum(axis=-1)


def find_couplings(domain: Domain, x: Array, constraints: Array, centre: Array) -> Couplings:
    """Each is linearised at the centre, which is one of the points x if it is sound."""
    values, slopes = domain.rule_slopes(centre)
    linear = np.zeros(constraints.shape[1], bool)
    if constraints.size and len(x) > 1.2 * len(centre) + 5:
        terms = np.column_stack((np.ones(len(x)), x - centre))
        fit = np.linalg.solve(terms.T @ terms + 1e-10 * np.eye(terms.shape[1]), terms.T @ constraints)
        residuals = constraints - terms @ fit
        linear = residuals.std(axis=0) < LINEAR * constraints.std(axis=0)
        here = fit[0] + residuals[np.abs(x - centre).sum(axis=1).argmin()]
        values, slopes = np.append(values, here[linear]), np.vstack((slopes, fit[1:, linear].T))

    lengths = np.linalg.norm(slopes, axis=1)
    slopes, room = (
        slopes[lengths > 0] / lengths[lengths > 0, None],
        -values[lengths > 0] / lengths[lengths > 0],
    )
    weights: list[Array] = []
    limits: list[Array] = []
    left = room.argsort(kind="stable")
    while len(left) and len(weights) < MOST_COUPLINGS:
        weights.append(direction := slopes[left[0]])
        cosines = slopes[left] @ direction
        below, above = (room[left[side * cosines > PARALLEL]].min(initial=np.inf) for side in (-1, 1))
        limits.append(direction @ centre + np.array([-below, above]))
        left = left[np.abs(cosines) <= PARALLEL]

    directions, (low, high) = np.reshape(weights, (-1, len(centre))), np.reshape(limits, (-1, 2)).T
    seen = np.quantile(x @ directions.T, [0.05, 0.95], axis=0)
    start, end = np.where(np.isfinite(low), low, np.minimum(seen[0], high - 0.1)), high
    coverage = float((constraints[:, ~linear] <= 0).all(axis=1).mean())
    return Couplings(directions, low, high, np.array([start, np.maximum(end, start + 1e-3)]), coverage)
