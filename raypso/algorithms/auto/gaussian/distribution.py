"""The search distribution, and its update by CMA-ES with diagonal decoding (Akimoto and Hansen 2020).

Departures from the paper: points are projected into the cube, and the mean and widths learn from where they
landed; widths are capped; and discrete coordinates have least widths.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful

MOST_CORRELATED = 100  # in more dimensions, it learns only a width for each coordinate
WIDEST = 0.4  # ours: a wider one puts most of its points on the walls
LARGEST_DECREASE = 0.75  # of the covariance in one update, which keeps it positive definite (the paper's)
# Limits of the projection into the cube. They are ours, and bound its cost.
ROUND_ENOUGH = 3  # an elongation under which clipping does as well
PROJECTION_STEPS, PROJECTED_WALLS, PROJECTION_WORK = 8, 40, 2e6
STEP_SIZE, CORRELATION, WIDTHS = range(3)  # the evolution paths


class SearchDistribution(Stateful):
    """A sample is mean + width * (z @ root), where z is standard normal and root² is a correlation matrix."""

    def __init__(
        self,
        mean: Array,
        width: float,
        floor: Array,
        inset: Array,
        repair: Callable[[Array], Array] = np.asarray,
    ) -> None:
        d = len(mean)
        self.mean = mean.copy()
        self.floor = floor  # the least widths, which keep discrete variables moving
        self._inset = inset  # how far the mean keeps from the walls, to stay within reach of a second value
        self._repair = repair
        self.width = np.maximum(width, floor)
        self.root = np.eye(d) if 1 < d <= MOST_CORRELATED else None
        self.inverse_root = self.root
        self.elongation = 1.0  # the longest axis of the correlation over its shortest
        self.paths = np.zeros((3, d))

    def place(self, z: Array) -> Array:
        """The points for these standard normal draws, within the cube and the rules."""
        return self._repair(self._project(self.mean + self.stretch(z)))

    def stretch(self, z: Array) -> Array:
        return self.width * (z if self.root is None else z @ self.root)

    def whiten(self, steps: Array) -> Array:
        steps = steps / self.width
        return steps if self.inverse_root is None else steps @ self.inverse_root

    def draw_for(self, x: Array) -> Array:
        """The draws that would have led to these points, cut to a likely length (Hansen 2011)."""
        z = self.whiten(x - self.mean)
        d = len(self.mean)
        longest = np.sqrt(d) + 2 * d / (d + 2)
        return z * (longest / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), longest))

    def update(self, draws: Array, points: Array) -> None:
        """Move, resize and reshape, given draws and where they landed, from best to worst.

        The correlation learns from the draws alone, or a wall would flatten the distribution against itself.
        """
        count, d = draws.shape
        rates, z = _learning_rates(count, d), self.whiten(points - self.mean)
        step = rates.weights[: count // 2] @ z[: count // 2]
        self.mean = (self.mean + self.stretch(step)).clip(self._inset, 1 - self._inset)

        self.paths *= 1 - rates.fading
        self.paths[STEP_SIZE] += rates.gain[STEP_SIZE] * step
        expected_length = np.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))  # of a standard normal vector
        length = np.linalg.norm(self.paths[STEP_SIZE]) / expected_length
        if length < 1.4 + 2 / (d + 1):  # h_σ of Hansen (2016): the step size is not growing fast
            self.paths[CORRELATION:] += rates.gain[CORRELATION:] * step

        growth, total = min(rates.step_size * (length - 1), 1.0), rates.weights.sum()
        rank_one = rates.rank_one[1] * (self.paths[WIDTHS] ** 2 - 1)
        rank_mu = rates.rank_mu[1] * (rates.active_weights(z) @ z**2 - total)
        damping = max(1.0, self.elongation - 1)  # β of the paper
        self.width = self.width * np.exp(growth + (rank_one + rank_mu).clip(-1, 1) / (2 * damping))
        if self.root is not None:
            change = rates.rank_mu[0] * (draws.T * rates.active_weights(draws)) @ draws
            change += rates.rank_one[0] * np.outer(self.paths[CORRELATION], self.paths[CORRELATION])
            change.flat[:: d + 1] -= rates.rank_mu[0] * total + rates.rank_one[0]
            self._reshape(self.root, change)
        self._cap_widths()

    def narrow(self, factor: float) -> None:
        self.width = np.maximum(self.width * factor, self.floor)

    def widen(self, factor: float) -> None:
        self.width = self.width * np.clip(WIDEST / self.width.max(), 1, factor)

    def _cap_widths(self) -> None:
        excess = np.maximum(self.width / WIDEST, 1)
        apart = 1 / max(1.0, self.elongation - 1)  # capping one width alone would tilt a long distribution
        capped = self.width / excess**apart / excess.max() ** (1 - apart)
        self.width = np.maximum(capped, self.floor)

    def _reshape(self, root: Array, change: Array) -> None:
        if np.square(change).sum() > LARGEST_DECREASE**2:
            change *= LARGEST_DECREASE / max(LARGEST_DECREASE, -np.linalg.eigvalsh(change)[0])
        change.flat[:: len(change) + 1] += 1
        covariance = root @ change @ root
        scale = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
        axes = np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        self.width *= scale
        self.root, self.inverse_root = (vectors * axes) @ vectors.T, (vectors / axes) @ vectors.T
        self.elongation = float(axes[-1] / axes[0])

    def _project(self, x: Array) -> Array:
        """The nearest points of the cube by the Mahalanobis distance, which stay in a narrow valley.

        It is a primal-dual active-set method, cut short where that would be dear.
        """
        if self.root is None or self.elongation < ROUND_ENOUGH:
            return x.clip(0, 1)
        moved, active = x.copy(), np.zeros(x.shape)  # 1 where the wall at 0 pushes, -1 where the other does
        pulling = np.zeros(x.shape, bool)
        for _ in range(PROJECTION_STEPS):
            excess = (moved.clip(0, 1) - moved) / self.width
            wanted = np.where(np.abs(excess) > 1e-6, np.sign(excess), active) * ~pulling
            rows = np.flatnonzero((wanted != active).any(axis=1))
            active, walls = wanted, np.flatnonzero(wanted[rows].any(axis=0))
            if not len(rows) or len(walls) > PROJECTED_WALLS or len(rows) * len(walls) ** 2 > PROJECTION_WORK:
                break
            block, correlation = np.ix_(rows, walls), self.root[walls] @ self.root
            mask = active[block] != 0
            system = correlation[:, walls] * (mask[:, None] & mask[..., None])
            system += np.eye(len(walls)) * (~mask[:, None] + 1e-9)
            gaps = ((active[block] < 0) - x[block]) * mask / self.width[walls]
            force = np.linalg.solve(system, gaps[..., None])[..., 0]
            moved[rows] = x[rows] + self.width * (force @ correlation)
            pulling[:] = False
            pulling[block] = force * active[block] < 0
        return moved.clip(0, 1)


class _LearningRates(NamedTuple):
    weights: Array  # by rank: positive for the better half, negative for the worse
    fading: Array  # c_σ, c_c and c_c,D: one for each path
    gain: Array
    step_size: float  # c_σ / d_σ
    rank_one: Array  # c_1, for the correlation and for the widths
    rank_mu: Array  # c_μ, likewise

    def active_weights(self, z: Array) -> Array:
        """The weights, with each negative one scaled as if its draw were of the usual length."""
        usual = z.shape[1] / np.maximum(np.square(z).sum(axis=1), 1e-9)
        return np.where(self.weights < 0, self.weights * usual, self.weights)


@functools.lru_cache(maxsize=64)
def _learning_rates(count: int, d: int) -> _LearningRates:
    """The paper's defaults, for a population of `count`."""
    raw = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[: count // 2], raw[count // 2 :]
    mu_eff, mu_eff_bad = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    freedom = np.array([(d + 1) / 2, 1])  # free parameters for each dimension: correlation, widths
    c_1 = 1 / (2 * (freedom + 1) * (d + 1) ** 0.75 + mu_eff / 2)
    c_mu = np.minimum((mu_eff + 1 / mu_eff - 2 + count / (2 * count + 10)) * c_1, 1 - c_1)
    c_sigma = (mu_eff + 2) / (d + mu_eff + 5)
    d_sigma = 1 + c_sigma + 2 * max(0.0, np.sqrt((mu_eff - 1) / (d + 1)) - 1)
    fading = np.array([c_sigma, *np.sqrt(mu_eff * c_1) / 2])[:, None]
    negative_sum = min(1 + c_1[0] / c_mu[0], 1 + 2 * mu_eff_bad / (mu_eff + 2))
    weights = np.concatenate((good / good.sum(), -negative_sum * bad / bad.sum()))
    return _LearningRates(
        weights, fading, np.sqrt(fading * (2 - fading) * mu_eff), c_sigma / d_sigma, c_1, c_mu
    )
