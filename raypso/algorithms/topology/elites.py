"""Tan et al. 2011 (RCPSO), reconstructed: elites that repel one another take g's place."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from raypso.algorithms.geometry import lengths, spread_out
from raypso.algorithms.options import Count, Weight
from raypso.algorithms.ordering import Array, failed, order
from raypso.algorithms.particles import Particles
from raypso.algorithms.topology.base import Topology


@dataclass(eq=False)
class Elites(Topology):
    """Elites are the best of the bests that lie a radius apart. A tournament picks each step's g.

    The ten elites are the paper's. The radius and the tournament are ours. It has as many draws as there
    are elites: with only two, g changes too often for the swarm to converge.
    """

    elites: Annotated[Count, Field(le=1000)] = 10
    repulsion: Weight = 0.5  # the radius, as a share of the bests' mean distance from their centre

    def start(self, swarm: Particles) -> None:
        self.members = np.arange(0)  # best first

    def on_generation_end(self, swarm: Particles) -> None:
        ids = order(swarm.p_outcome)
        ids = ids[~failed(swarm.p_outcome[ids])]
        radius = self.repulsion * lengths(swarm.p - swarm.p.mean(axis=0)).mean()
        self.members = ids[spread_out(swarm.p[ids], radius, self.elites)]

    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        mask = ids[:, None] == np.arange(swarm.particles)
        mask[:, self.members] = True
        return mask

    def leaders(self, swarm: Particles, ids: Array) -> Array:
        if not (count := len(self.members)):
            return np.full(len(ids), swarm.leader)
        draws = swarm.rng.integers(count, size=(count, len(ids)))
        return self.members[draws.min(axis=0)]
