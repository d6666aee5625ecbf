"""Clerc and Kennedy 2002: v ← χ·(v + c1·r1·(p − x) + c2·r2·(g − x))."""

import math
from dataclasses import dataclass

from raypso.algorithms.options import Schedule, scheduled
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import Velocity, attraction
from raypso.errors import InputError


def constriction_factor(phi: float) -> float:
    """χ for φ = c1 + c2 > 4. It is 0.7298 at the usual φ = 4.1."""
    return 2 / abs(2 - phi - math.sqrt(phi * phi - 4 * phi))


@dataclass(eq=False)
class Constriction(Velocity):
    c1: Schedule = 2.05
    c2: Schedule = 2.05

    def __post_init__(self) -> None:
        phi = min(scheduled(self.c1, end) + scheduled(self.c2, end) for end in (0, 1))
        if phi <= 4:
            raise InputError(f"algorithm.c1, algorithm.c2: constriction needs c1 + c2 > 4, but it is {phi:g}")

    def inertia_weight(self, swarm: Particles) -> float:
        return constriction_factor(scheduled(self.c1, swarm.progress) + scheduled(self.c2, swarm.progress))

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        p, g = self.attractors(swarm, ids)
        v = swarm.v[ids] + attraction(swarm, scheduled(self.c1, swarm.progress), p, x)
        v += attraction(swarm, scheduled(self.c2, swarm.progress), g, x)
        return self.inertia_weight(swarm) * v
