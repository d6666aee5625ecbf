"""Kennedy and Eberhart 1997: a bit is 1 with probability sigmoid(v)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.options import Positive, Schedule
from raypso.algorithms.ordering import Array
from raypso.algorithms.particle_swarm import ParticleSwarm
from raypso.algorithms.particles import Particles
from raypso.algorithms.task import Task
from raypso.algorithms.velocity.inertia import Inertia


def draw_bits(v: Array, rng: np.random.Generator) -> Array:
    """r < sigmoid(v), written with tanh, which cannot overflow."""
    return (2 * rng.random(v.shape) - 1 < np.tanh(v / 2)).astype(float)


@dataclass(eq=False)
class BinaryVelocity(Inertia):
    """The paper's c1 = c2 = 2 takes several generations to settle a bit. Ours, 4, takes fewer."""

    inertia: Schedule = 1.0
    c1: Schedule = 4.0
    c2: Schedule = 4.0

    def default_particles(self, task: Task) -> int:
        return 10

    def attractors(self, swarm: Particles, ids: Array) -> tuple[Array, Array]:
        p, g = super().attractors(swarm, ids)
        return p >= 0.5, g >= 0.5


@dataclass(eq=False)
class BinarySwarm(ParticleSwarm):
    """The paper's vmax is about 4. Ours is ln D, at which a settled particle flips about one bit."""

    vmax: Positive | None = None  # type: ignore[assignment]

    kinds: ClassVar[frozenset[str]] = frozenset({"bool"})
    continuous: ClassVar[bool] = False

    def move(self, ids: Array) -> Array:
        limit = self.vmax or max(1, math.log(self.x.shape[1]))
        bits = (self.x[ids] >= 0.5).astype(float)
        v = self.velocity.update(self, ids, bits).clip(-limit, limit)
        self.v[ids] = v
        self.x[ids] = x = draw_bits(v, self.rng)
        return x
