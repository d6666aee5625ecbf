"""Peram, Veeramachaneni and Mohan 2003 (FDR-PSO): a third attractor, among near and better bests."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.geometry import TINY, batches
from raypso.algorithms.options import Schedule, scheduled
from raypso.algorithms.ordering import Array, merit
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import attraction
from raypso.algorithms.velocity.inertia import Inertia


@dataclass(eq=False)
class FitnessDistanceRatio(Inertia):
    """Each coordinate follows the other best with the most gain in value over distance along it."""

    c1: Schedule = 1.0
    c2: Schedule = 1.0
    c3: Schedule = 2.0

    fewest_particles: ClassVar[int] = 2

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        near = [self._near(swarm, ids[rows], x[rows]) for rows in batches(len(ids), swarm.p.size)]
        third = attraction(swarm, scheduled(self.c3, swarm.progress), np.concatenate(near), x)
        return super().update(swarm, ids, x) + third

    def _near(self, swarm: Particles, ids: Array, x: Array) -> Array:
        merits = merit(np.concatenate((swarm.outcome[ids], swarm.p_outcome)))
        gain = merits[: len(ids), None] - merits[len(ids) :]
        gain[np.arange(len(ids)), ids] = -np.inf
        ratio = np.abs(x[:, :, None] - np.ascontiguousarray(swarm.p.T))
        ratio += TINY
        np.divide(gain[:, None], ratio, out=ratio)
        return swarm.p[ratio.argmax(axis=2), np.arange(x.shape[1])]
