"""The Gaussian that the particles are drawn from, and how it learns the problem's shape.

The rules are those of CMA-ES with diagonal decoding (Akimoto and Hansen 2020).
"""

import functools
from typing import NamedTuple

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful

MOST_CORRELATED = 100  # in more dimensions, it learns only a width for each coordinate
OVERHANG = 1.0  # the widths by which the mean may leave the cube, so that most draws can sit on a wall
WIDEST = 0.4


class Cloud(Stateful):
    """A draw is mean + width * (z @ root), where z is standard normal and root² is a correlation matrix."""

    def __init__(self, mean: Array, width: float, floor: Array) -> None:
        d = len(mean)
        self.mean = mean.copy()
        self.floor = floor  # the least widths, which keep discrete variables moving
        self.width = np.maximum(width, floor)
        self.root = np.eye(d) if 1 < d <= MOST_CORRELATED else None
        self.inverse_root = self.root
        self.elongation = 1.0  # the longest axis of the correlation over its shortest
        self.paths = np.zeros((3, d))  # recent travel, for the size, the correlation and the widths

    def place(self, z: Array) -> Array:
        return self.mean + self.stretch(z)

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

    def learn(self, z: Array) -> None:
        """Move, resize and reshape, given draws in order from best to worst."""
        count, d = z.shape
        rates = _rates(count, d)
        step = rates.weights[: count // 2] @ z[: count // 2]
        target = self.place(step)
        mean = target.clip(-OVERHANG * self.width, 1 + OVERHANG * self.width)
        self.mean = mean

        self.paths *= 1 - rates.fading
        self.paths[0] += rates.gain[0] * step
        length = np.sqrt(self.paths[0] @ self.paths[0] / d) / (1 - 1 / (4 * d) + 1 / (21 * d * d))
        if length < 1.4 + 2 / (d + 1):
            self.paths[1:] += rates.gain[1:] * step
        weights = rates.weights.copy()
        weights[count // 2 :] *= d / np.maximum(np.square(z[count // 2 :]).sum(axis=1), 1e-9)
        total = rates.weights.sum()
        spread = rates.one[1] * (self.paths[2] ** 2 - 1) + rates.many[1] * (weights @ z**2 - total)
        growth = min(rates.sizing * (length - 1), 1.0)
        self.width = self.width * np.exp(growth + spread.clip(-1, 1) / (2 * max(1.0, self.elongation - 1)))
        if self.root is not None:
            change = (
                rates.many[0] * (z.T * weights) @ z + rates.one[0] * self.paths[1] * self.paths[1, :, None]
            )
            change.flat[:: d + 1] -= rates.many[0] * total + rates.one[0]
            self._reshape(change)
        self.width = self.width.clip(self.floor, np.maximum(self.floor, WIDEST))

    def _reshape(self, change: Array) -> None:
        if np.square(change).sum() > 0.75**2:  # keep the covariance positive definite
            change *= 0.75 / max(0.75, -np.linalg.eigvalsh(change)[0])
        change.flat[:: len(change) + 1] += 1
        covariance = self.root @ change @ self.root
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
