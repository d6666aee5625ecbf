"""The base class of topologies."""

from dataclasses import dataclass

import numpy as np

from raypso.algorithms.component import Component
from raypso.algorithms.geometry import batches
from raypso.algorithms.ordering import Array, ranks
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Topology(Component):
    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        """A mask with a row for each of ids and a column for each particle. It includes itself."""
        raise NotImplementedError

    def leaders(self, swarm: Particles, ids: Array) -> Array:
        """For each of these particles, the neighbour with the best personal best."""
        places = ranks(swarm.p_outcome).astype(np.int32)
        masks = (self.neighbours(swarm, ids[rows]) for rows in batches(len(ids), swarm.particles))
        return np.concatenate([np.where(mask, places, swarm.particles).argmin(axis=1) for mask in masks])

    def neighbourhood_bests(self, swarm: Particles, ids: Array) -> Array:
        """g for each of these particles."""
        return swarm.p[self.leaders(swarm, ids)]
