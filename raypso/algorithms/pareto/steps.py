"""The kinds of step. Each gives particles × candidates × dimensions, from a leader for each particle."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.pareto.archive import Archive
from raypso.algorithms.task import Task
from raypso.algorithms.variants.moves import MOVES, Move

# Ours, tuned on the problems of benchmarks/pareto.py.
_INERTIA, _COGNITIVE, _SOCIAL = 0.5, 1.5, 2.0  # each at most
_DIFFERENTIAL_WEIGHTS = (0.1, 0.9)
_CROSSOVER_RATES = (0.2, 0.6, 1.0)
_WIDEST_MUTATION, _MUTATION_DECADES = 0.4, 2
_FURTHER_MUTATIONS = (0, 0, 2)  # coordinates, on average
_APPROACHES = 0.3  # the share of moves in an order that go toward another leader's
_APPROACH_ENDS = 0.6  # the chance of that after each move


class Swarm(Protocol):
    """What a step reads of the swarm."""

    task: Task
    rng: np.random.Generator
    candidates: int
    front: Archive
    x: Array
    v: Array
    p: Array


Step = Callable[[Swarm, Array, Array], Array]


def steps_for(task: Task) -> list[Step]:
    steps: list[Step] = [velocity_step, differential_step, mutation] if task.kinds != {"permutation"} else []
    if "permutation" in task.kinds:
        steps += [partial(reorder, move) for move in MOVES.values()]
    return steps


def velocity_step(swarm: Swarm, ids: Array, leaders: Array) -> Array:
    """v ← w·v + c1·r1·(p − x) + c2·r2·(leader − x), with one r1 and r2 for all coordinates."""
    x, v, p = swarm.x[ids, None], swarm.v[ids, None], swarm.p[ids, None]
    w, r1, r2 = swarm.rng.random((3, len(ids), swarm.candidates, 1))
    moved = x + _INERTIA * w * v + _COGNITIVE * r1 * (p - x) + _SOCIAL * r2 * (leaders - x)
    return _within(swarm, leaders, moved, 1.0)


def differential_step(swarm: Swarm, ids: Array, leaders: Array) -> Array:
    """Move some or all of the leader's coordinates along the difference of two good points."""
    rng, shape = swarm.rng, (len(ids), swarm.candidates)
    pool = np.concatenate((swarm.front.x, swarm.p))
    a, b = rng.integers(len(pool), size=(2, *shape))
    moved = leaders + rng.uniform(*_DIFFERENTIAL_WEIGHTS, (*shape, 1)) * (pool[a] - pool[b])
    return _within(swarm, leaders, moved, rng.choice(_CROSSOVER_RATES, (len(ids), 1, 1)))


def mutation(swarm: Swarm, ids: Array, leaders: Array) -> Array:
    """Change a few of the leader's coordinates, by a little or a lot. A discrete one changes its value."""
    rng, blocks = swarm.rng, swarm.task.blocks
    shape = (len(ids), swarm.candidates, swarm.task.dimensions)
    sizes = [block.size for block in blocks]
    cell = np.repeat([1 / block.levels if block.levels else 0 for block in blocks], sizes)
    unordered = np.repeat([block.kind in ("bool", "choice") for block in blocks], sizes)
    decades = _MUTATION_DECADES * rng.random((len(ids), 1, 1)) ** 2
    change = rng.standard_normal(shape) * _WIDEST_MUTATION * 10**-decades
    moved = leaders + change + np.sign(change) * cell
    if unordered.any():
        moved = np.where(unordered, (leaders + cell + rng.random(shape) * (1 - 2 * cell)) % 1, moved)
    # Half of the time, favour the coordinates that vary along the front: they lead to its other parts.
    variety = swarm.front.x.var(axis=0) + 1e-12
    odds = np.where(rng.random((len(ids), 1, 1)) < 0.5, variety / variety.mean(), 1)
    return _within(swarm, leaders, moved, rng.choice(_FURTHER_MUTATIONS, (len(ids), 1, 1)) / shape[2], odds)


def reorder(move: Move, swarm: Swarm, ids: Array, leaders: Array) -> Array:
    """One move in one of the leader's orders: toward another leader's, or at random.

    The model cannot judge orders, so all of a particle's candidates are the same.
    """
    rng, spans, x = swarm.rng, swarm.task.spans("permutation"), leaders.copy()
    for point in x[:, 0]:
        span = spans[rng.integers(len(spans))]
        start = point[span].argsort(kind="stable").tolist()
        target = swarm.front.x[rng.integers(len(swarm.front)), span].argsort(kind="stable").tolist()
        order, n = start.copy(), len(start)
        i, j = rng.choice(n, 2, replace=n < 2).tolist()
        if rng.random() < _APPROACHES and target != start:
            move.approach(order, target, i, int(rng.geometric(_APPROACH_ENDS)))
        if order in (start, target):
            move.apply(order, i, j, int(rng.integers(1, 4)))
        point[span][order] = (np.arange(n) + 0.5) / n
    return x


def _within(
    swarm: Swarm, leaders: Array, moved: Array, share: Array | float, odds: Array | float = 1
) -> Array:
    """The leader, with about this share of its coordinates moved, and at least one. Orders stay."""
    luck = swarm.rng.random(moved.shape) / odds
    for span in swarm.task.spans("permutation"):
        luck[..., span] = np.inf
    return np.where((luck < share) | (luck == luck.min(axis=2, keepdims=True)), moved, leaders)
