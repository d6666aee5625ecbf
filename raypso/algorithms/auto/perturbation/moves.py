"""Random changes to a few coordinates, as in DYCORS (Regis and Shoemaker 2013).

Exchanges and jumps are ours.
"""

from collections.abc import Callable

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
    moved = np.where(changed, moved, x)
    if not fine and len(coarse := np.flatnonzero(domain.coarse)) > 1:
        rows = np.flatnonzero(rng.random(n) < tuning.exchanges)
        moved[rows] = _exchanged(np.where(domain.coarse, x, moved)[rows], coarse, domain, rng)
    return domain.admissible(moved)


def _exchanged(x: Array, coarse: Array, domain: Domain, rng: np.random.Generator) -> Array:
    """Two discrete coordinates that are alike may swap their values. Or one steps up and the other down."""
    rows, pairs = np.arange(len(x))[:, None], coarse[rng.random((len(x), len(coarse))).argsort()[:, :2]]
    swaps = (np.ptp(domain.levels[pairs], axis=1) == 0) & (rng.random(len(x)) < 0.5)
    x[rows, pairs] = np.where(
        swaps[:, None], x[rows, pairs[:, ::-1]], x[rows, pairs] + domain.cell[pairs] * [1, -1]
    )
    return x


def jumped(
    leader: Array, gain: Callable[[Array], Array], domain: Domain, tuning: Tuning, rng: np.random.Generator
) -> Array:
    """The leader with any other value of one discrete coordinate, and the reals predicted to suit that."""
    rows, (count, size) = np.arange(domain.repairable(tuning.jump_candidates)), tuning.refinements
    x = np.tile(leader, (len(rows), 1))
    x[rows, rng.choice(np.flatnonzero(domain.coarse), len(rows))] = rng.random(len(rows))
    x = np.unique(domain.task.snap(x), axis=0)
    x = x[(x != leader)[:, domain.coarse].any(axis=1)]
    count = domain.repairable(count * len(x)) // len(x) if domain.real.any() and len(x) else 1
    steps = rng.normal(0, size, (len(x), count, len(leader)))
    steps[:, 0] = 0
    options = domain.admissible((x[:, None] + steps * domain.real).reshape(-1, len(leader)))
    chosen = gain(options).reshape(steps.shape[:2]).argmax(axis=1)
    return options.reshape(steps.shape)[np.arange(len(x)), chosen]


def log_uniform(low: float, high: float, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))
