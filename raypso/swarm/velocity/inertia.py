"""Shi and Eberhart 1998: v ← w·v + c1·r1·(p − x) + c2·r2·(g − x)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from raypso.swarm.options import Schedule, scheduled
from raypso.swarm.ordering import Array
from raypso.swarm.velocity.base import Velocity, pull

if TYPE_CHECKING:
    from raypso.swarm.flight import Swarm


@dataclass(eq=False)
class Inertia(Velocity):
    inertia: Schedule = (0.9, 0.4)
    c1: Schedule = 2.0
    c2: Schedule = 2.0

    def update(self, swarm: "Swarm", ids: Array, x: Array) -> Array:
        v = swarm.v[ids]
        v *= scheduled(self.inertia, swarm.progress)
        v += pull(swarm, scheduled(self.c1, swarm.progress), swarm.p[ids], x)
        v += pull(swarm, scheduled(self.c2, swarm.progress), swarm.neighbourhood.guides(swarm, ids), x)
        return v
