"""Løvbjerg, Rasmussen and Krink 2001: pairs of particles are replaced by their children."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.geometry import TINY, lengths
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Share
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Breeding(Operator):
    """The children are a·x1 + (1 − a)·x2 and its mirror, each with its parent's speed along v1 + v2.

    Ours: the particle that holds the swarm's best never breeds, since its child would forget it.
    Islands are the paper's subpopulations: a migrant mates with probability `interbreeding`.
    """

    breeding_rate: Share = 0.2  # the paper's
    interbreeding: Share = 1.0  # ours

    fewest_particles: ClassVar[int] = 3

    def on_generation_end(self, swarm: Particles) -> None:
        pool = self._candidates(swarm)
        pool = pool[swarm.rng.random(len(pool)) < self.breeding_rate]
        if pairs := len(pool) // 2:
            ids = pool[: 2 * pairs]
            mates = np.roll(ids, pairs)
            a = np.tile(swarm.rng.random((pairs, swarm.x.shape[1])), (2, 1))
            heading = swarm.v[ids] + swarm.v[mates]
            v = heading * (lengths(swarm.v[ids]) / (lengths(heading) + TINY))[:, None]
            swarm.relocate(ids, _crossover(a, swarm.x[ids], swarm.x[mates]), v, reset=True)

    def on_migrants(self, swarm: Particles, x: Array) -> None:
        mates = x[swarm.rng.random(len(x)) < self.interbreeding][: swarm.particles - 1]
        ids = self._candidates(swarm)[: len(mates)]
        children = _crossover(swarm.rng.random(mates.shape), swarm.x[ids], mates)
        swarm.relocate(ids, children, swarm.v[ids], reset=True)

    def _candidates(self, swarm: Particles) -> Array:
        return swarm.rng.permutation(np.delete(np.arange(swarm.particles), swarm.leader))


def _crossover(a: Array, x: Array, mate: Array) -> Array:
    return (a * x + (1 - a) * mate).clip(0, 1)
