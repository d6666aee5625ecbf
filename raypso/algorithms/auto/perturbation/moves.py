"""Random changes to a few coordinates, as in DYCORS (Regis and Shoemaker 2013)."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.perturbation.tuning import Tuning
from raypso.algorithms.ordering import Array


def perturbed(
    x: Array, donors: Array, fine: bool, domain: Domain, tuning: Tuning, rng: np.random.Generator
) -> Array:
    n, d = x.shape
    expected = log_uniform(0.5, min(d, tuning.most_changed) + 1, (n, 1), rng)
    luck = rng.random(x.shape) * np.where(domain.real, 1, tuning.discrete_rarity[fine])
    changed = (luck < expected / d) | (luck == luck.min(axis=1, keepdims=True))
    if not fine:
        changed[np.arange(n), rng.integers(d, size=n)] = True

    steps = log_uniform(
        *(tuning.fine_steps if fine else tuning.wide_steps), (n, 1), rng
    ) * rng.standard_normal(x.shape)
    stepped = x + steps + np.sign(steps) * domain.cell / 2
    elsewhere = (x + domain.cell / 2 + rng.random(x.shape) * (1 - domain.cell)) % 1
    jumps = rng.random(x.shape) < np.where(domain.real, *tuning.resets)
    moved = np.where(jumps | domain.unordered | (domain.levels == 2), elsewhere, stepped)
    moved = np.where(rng.random((n, 1)) < tuning.crossover, donors[rng.integers(len(donors), size=n)], moved)
    return domain.admissible(np.where(changed, moved, x))


def log_uniform(low: float, high: float, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))
