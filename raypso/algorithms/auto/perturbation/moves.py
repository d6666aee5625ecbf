"""Random changes to a few coordinates, as in DYCORS (Regis and Shoemaker 2013)."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.ordering import Array


class Reach(NamedTuple):
    steps: tuple[float, float]  # the least and the greatest size
    reluctance: float  # how many times rarer a change is to a discrete coordinate than to a real


# Ours, tuned on feeder siting and switching.
WIDE, FINE = Reach((0.02, 0.4), 2), Reach((0.003, 0.15), 5)
MOST_CHANGED = 20  # coordinates, on average
REAL_JUMPS, INTEGER_JUMPS = 0.05, 0.3  # the shares of changes that go anywhere in the range
CROSSOVER = 0.15  # the share of points that take their new values from a donor


def perturbed(x: Array, donors: Array, reach: Reach, domain: Domain, rng: np.random.Generator) -> Array:
    n, d = x.shape
    expected = log_uniform(0.5, min(d, MOST_CHANGED) + 1, (n, 1), rng)
    luck = rng.random(x.shape) * np.where(domain.real, 1, reach.reluctance)
    changed = (luck < expected / d) | (luck == luck.min(axis=1, keepdims=True))
    if reach is WIDE:
        changed[np.arange(n), rng.integers(d, size=n)] = True

    steps = log_uniform(*reach.steps, (n, 1), rng) * rng.standard_normal(x.shape)
    stepped = x + steps + np.sign(steps) * domain.cell / 2
    elsewhere = (x + domain.cell / 2 + rng.random(x.shape) * (1 - domain.cell)) % 1
    jumps = rng.random(x.shape) < np.where(domain.real, REAL_JUMPS, INTEGER_JUMPS)
    moved = np.where(jumps | domain.unordered | (domain.levels == 2), elsewhere, stepped)
    moved = np.where(rng.random((n, 1)) < CROSSOVER, donors[rng.integers(len(donors), size=n)], moved)
    return domain.admissible(np.where(changed, moved, x))


def log_uniform(low: float, high: float, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))
