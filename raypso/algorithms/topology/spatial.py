"""Suganthan 1999: neighbourhoods by distance, which grow until they hold the whole swarm."""

from dataclasses import dataclass

import numpy as np

from raypso.algorithms.geometry import distances
from raypso.algorithms.options import Share, Weight
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.topology.base import Topology

_GBEST_FROM = 0.9  # the paper's: past this share, every particle is a neighbour


@dataclass(eq=False)
class Spatial(Topology):
    """A particle's neighbours lie within a share of its distance to the furthest particle.

    The share is 0.6 + 3·(budget spent), as reconstructed from a damaged copy of the paper.
    """

    reach: Share = 0.6
    reach_growth: Weight = 3.0  # over the whole budget

    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        share = self.reach + self.reach_growth * swarm.progress
        if share > _GBEST_FROM:
            return np.ones((len(ids), swarm.particles), bool)
        apart = distances(swarm.x[ids], swarm.x)
        return apart <= share * apart.max(axis=1, keepdims=True)
