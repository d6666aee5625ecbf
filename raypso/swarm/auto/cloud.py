"""The Gaussian that the particles are drawn from, and how it learns the problem's shape.

The rules are those of CMA-ES with diagonal decoding (Akimoto and Hansen 2020).
"""

import functools
from typing import NamedTuple

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful

MOST_CORRELATED = 100  # in more dimensions, it learns only a width for each coordinate
WIDEST = 0.4


class Cloud(Stateful):
    """A draw is mean + width * (z @ root), where z is standard normal and root² is a correlation matrix."""

    def __init__(self, mean: Array, width: float, floor: Array, inset: Array) -> None:
        d = len(mean)
        self.mean = mean.copy()
        self.floor = floor  # the least widths, which keep discrete variables moving
        self._inset = inset  # how far the mean keeps from the walls, to stay within reach of a second value
        self.width = np.maximum(width, floor)
        self.root = np.eye(d) if 1 < d <= MOST_CORRELATED else None
        self.inverse_root = self.root
        self.elongation = 1.0  # the longest axis of the correlation over its shortest
        self.paths = np.zeros((3, d))  # recent travel, for the size, the correlation and the widths

    def place(self, z: Array) -> Array:
        return self._confine(self.mean + self.stretch(z))

    def _confine(self, x: Array) -> Array:
        """The nearest points of the cube by the cloud's own measure, which stay in a narrow valley.

        It is a primal-dual active-set method, cut short where that would be dear.
        """
        if self.root is None or self.elongation < 3:
            return x.clip(0, 1)
        moved, held = x.copy(), np.zeros(x.shape)  # 1 where the wall at 0 pushes, -1 where the other does
        pulling = np.zeros(x.shape, bool)
        for _ in range(8):
            excess = (moved.clip(0, 1) - moved) / self.width
            wanted = np.where(np.abs(excess) > 1e-6, np.sign(excess), held) * ~pulling
            rows = np.flatnonzero((wanted != held).any(axis=1))
            held, walls = wanted, np.flatnonzero(wanted[rows].any(axis=0))
            if not len(rows) or len(walls) > 40 or len(rows) * len(walls) ** 2 > 2e6:
                break
            block, correlation = np.ix_(rows, walls), self.root[walls] @ self.root
            mask = held[block] != 0
            system = correlation[:, walls] * (mask[:, None] & mask[..., None])
            system += np.eye(len(walls)) * (~mask[:, None] + 1e-9)
            gaps = ((held[block] < 0) - x[block]) * mask / self.width[walls]
            force = np.linalg.solve(system, gaps[..., None])[..., 0]
            moved[rows] = x[rows] + self.width * (force @ correlation)
            pulling[:] = False
            pulling[block] = force * held[block] < 0
        return moved.clip(0, 1)

    def stretch(self, z: Array) -> Array:
        return self.width * (z if self.root is None else z @ self.root)

    def whiten(self, steps: Array) -> Array:
        steps = steps / self.width
        return steps if self.inverse_root is None else steps @ self.inverse_root

    def draw_for(self, x: Array) -> Array:
        """The draws that would have led to these points, cut to a likely length."""
        z = self.whiten(x - self.mean)
        d = len(self.mean)
        longest = np.sqrt(d) + 2 * d / (d + 2)
        return z * (longest / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), longest))

    def learn(self, draws: Array, points: Array) -> None:
        """Move, resize and reshape, given draws and where they landed, from best to worst.

        The correlation learns from the draws alone, or a wall would flatten the cloud against itself.
        """
        count, d = draws.shape
        rates, z = _rates(count, d), self.whiten(points - self.mean)
        step = rates.weights[: count // 2] @ z[: count // 2]
        self.mean = (self.mean + self.stretch(step)).clip(self._inset, 1 - self._inset)

        self.paths *= 1 - rates.fading
        self.paths[0] += rates.gain[0] * step
        length = np.sqrt(self.paths[0] @ self.paths[0] / d) / (1 - 1 / (4 * d) + 1 / (21 * d * d))
        if length < 1.4 + 2 / (d + 1):
            self.paths[1:] += rates.gain[1:] * step
        growth, total = min(rates.sizing * (length - 1), 1.0), rates.weights.sum()
        spread = rates.one[1] * (self.paths[2] ** 2 - 1) + rates.many[1] * (rates.weigh(z) @ z**2 - total)
        self.width = self.width * np.exp(growth + spread.clip(-1, 1) / (2 * max(1.0, self.elongation - 1)))
        if self.root is not None:
            change = rates.many[0] * (draws.T * rates.weigh(draws)) @ draws
            change += rates.one[0] * np.outer(self.paths[1], self.paths[1])
            change.flat[:: d + 1] -= rates.many[0] * total + rates.one[0]
            self._reshape(self.root, change)

        excess = np.maximum(self.width / WIDEST, 1)
        apart = 1 / max(1.0, self.elongation - 1)  # capping one width alone would tilt a long cloud
        self.width = np.maximum(self.width / excess**apart / excess.max() ** (1 - apart), self.floor)

    def narrow(self, factor: float) -> None:
        self.width = np.maximum(self.width * factor, self.floor)

    def widen(self, factor: float) -> None:
        self.width = self.width * np.clip(WIDEST / self.width.max(), 1, factor)

    def _reshape(self, root: Array, change: Array) -> None:
        if np.square(change).sum() > 0.75**2:  # keep the covariance positive definite
            change *= 0.75 / max(0.75, -np.linalg.eigvalsh(change)[0])
        change.flat[:: len(change) + 1] += 1
        covariance = root @ change @ root
        scale = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / scale / scale[:, None])
        axes = np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        self.width *= scale
        self.root, self.inverse_root = (vectors * axes) @ vectors.T, (vectors / axes) @ vectors.T
        self.elongation = float(axes[-1] / axes[0])


class _Rates(NamedTuple):
    weights: Array  # by rank: positive for the better half, negative for the worse
    fading: Array  # of each path
    gain: Array
    sizing: float
    one: Array  # of the path's update, for the correlation and for the widths
    many: Array  # of the draws' update, likewise

    def weigh(self, z: Array) -> Array:
        """The weights, with each negative one scaled as if its draw were of the usual length."""
        usual = z.shape[1] / np.maximum(np.square(z).sum(axis=1), 1e-9)
        return np.where(self.weights < 0, self.weights * usual, self.weights)


@functools.lru_cache(maxsize=64)
def _rates(count: int, d: int) -> _Rates:
    raw = np.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    good, bad = raw[: count // 2], raw[count // 2 :]
    mass, bad_mass = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    one = 1 / (2 * (np.array([(d + 1) / 2, 1]) + 1) * (d + 1) ** 0.75 + mass / 2)
    many = np.minimum((mass + 1 / mass - 2 + count / (2 * count + 10)) * one, 1 - one)
    push = min(1 + one[0] / many[0], 1 + 2 * bad_mass / (mass + 2))
    size = (mass + 2) / (d + mass + 5)
    damping = 1 + size + 2 * max(0.0, np.sqrt((mass - 1) / (d + 1)) - 1)
    fading = np.array([size, *np.sqrt(mass * one) / 2])[:, None]
    weights = np.concatenate((good / good.sum(), -push * bad / bad.sum()))
    return _Rates(weights, fading, np.sqrt(fading * (2 - fading) * mass), size / damping, one, many)
