"""Mendes, Kennedy and Neves 2004 (FIPS): v ← χ·(v + Σ U(0, φ/K)·(p_k − x)) over K neighbours."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from raypso.algorithms.geometry import batches
from raypso.algorithms.ordering import Array, ranks
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import Velocity
from raypso.algorithms.velocity.constriction import constriction_factor


@dataclass(eq=False)
class FullyInformed(Velocity):
    """A particle is not its own neighbour, unless it has no other.

    `weighted` (wFIPS) shares the same total out by each neighbour's quality. Using its rank is ours.
    """

    phi: Annotated[float, Field(gt=4, allow_inf_nan=False, strict=True)] = 4.1
    weighted: bool = False

    def inertia_weight(self, swarm: Particles) -> float:
        return constriction_factor(self.phi)

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        attractions = [
            self._attraction(swarm, ids[rows], x[rows]) for rows in batches(len(ids), swarm.p.size)
        ]
        return self.inertia_weight(swarm) * (swarm.v[ids] + np.concatenate(attractions))

    def _attraction(self, swarm: Particles, ids: Array, x: Array) -> Array:
        mask = self.topology.neighbours(swarm, ids)
        mask[np.arange(len(ids)), ids] = mask.sum(axis=1) == 1
        rows, neighbours = np.nonzero(mask)
        counts = mask.sum(axis=1)
        starts = counts.cumsum() - counts
        shares = swarm.rng.random((len(rows), x.shape[1])) * (self.phi / counts)[rows, None]
        if self.weighted:
            weighted = shares * (swarm.particles - ranks(swarm.p_outcome))[neighbours, None]
            to_same_total = np.add.reduceat(shares, starts) / np.add.reduceat(weighted, starts)
            shares = weighted * to_same_total[rows]
        return np.add.reduceat(shares * (swarm.p[neighbours] - x[rows]), starts)
