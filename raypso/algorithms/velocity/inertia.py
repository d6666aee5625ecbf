"""Shi and Eberhart 1998: v ← w·v + c1·r1·(p − x) + c2·r2·(g − x)."""

from dataclasses import dataclass

from raypso.algorithms.options import Schedule, scheduled
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import Velocity, attraction


@dataclass(eq=False)
class Inertia(Velocity):
    inertia: Schedule = (0.9, 0.4)
    c1: Schedule = 2.0
    c2: Schedule = 2.0

    def inertia_weight(self, swarm: Particles) -> float:
        return scheduled(self.inertia, swarm.progress)

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        p, g = self.attractors(swarm, ids)
        v = self.inertia_weight(swarm) * swarm.v[ids]
        v += attraction(swarm, scheduled(self.c1, swarm.progress), p, x)
        v += attraction(swarm, scheduled(self.c2, swarm.progress), g, x)
        return v
