"""Clerc's adaptive random topology, as in Standard PSO 2007."""

from dataclasses import dataclass

import numpy as np

from raypso.algorithms.options import Count
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.topology.base import Topology


@dataclass(eq=False)
class RandomInformants(Topology):
    """Each particle informs a few random others, drawn again after a generation without gain."""

    informants: Count = 3

    def start(self, swarm: Particles) -> None:
        count = min(self.informants, swarm.particles)
        self.informed = swarm.rng.integers(swarm.particles, size=(swarm.particles, count))

    def on_generation_end(self, swarm: Particles) -> None:
        if swarm.stalled:
            self.start(swarm)

    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        mask = (self.informed == ids[:, None, None]).any(axis=2)
        mask[np.arange(len(ids)), ids] = True
        return mask
