"""van den Bergh and Engelbrecht 2004 (CPSO-S): subswarms own a block of coordinates each."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from raypso.algorithms.options import Count, Schedule
from raypso.algorithms.ordering import Array, better
from raypso.algorithms.particle_swarm import ParticleSwarm
from raypso.algorithms.particles import Particles
from raypso.algorithms.task import Task
from raypso.algorithms.velocity.inertia import Inertia
from raypso.errors import InputError


@dataclass(eq=False)
class CooperativeVelocity(Inertia):
    """Row i holds member i of every subswarm, side by side. A member's g is the context vector's block."""

    c1: Schedule = 1.49  # the paper's, as is the inertia from 0.9 to 0.4
    c2: Schedule = 1.49
    subswarms: Count | None = None  # by default, one for each coordinate

    uses_topology: ClassVar[bool] = False

    def default_particles(self, task: Task) -> int:
        return 10

    def start(self, swarm: Particles) -> None:
        particles, dimensions = swarm.x.shape
        count = self.subswarms or dimensions
        if count > dimensions:
            raise InputError(f"algorithm.subswarms = {count}: the study has only {dimensions} coordinates")
        self.block = np.arange(dimensions) * count // dimensions  # the subswarm that owns each coordinate
        self.turn = np.full(particles, -1)  # the subswarm whose member each slot last moved
        self.position = swarm.x.copy()
        self.member_best = swarm.x.copy()
        self.member_best_outcome = np.full((particles, count, 2), np.inf)  # violation and value

    def next_blocks(self, ids: Array) -> Array:
        """Give these slots to their next subswarms, and mark the coordinates that those own."""
        self.turn[ids] = (self.turn[ids] + 1) % self.member_best_outcome.shape[1]
        return self.block == self.turn[ids, None]

    def attractors(self, swarm: Particles, ids: Array) -> tuple[Array, Array]:
        return self.member_best[ids], swarm.p[swarm.leader]

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        first, ids = ids[self.turn[ids] < 0], ids[self.turn[ids] >= 0]
        self.position[first] = self.member_best[first] = swarm.x[first]
        ids = ids[better(swarm.outcome[ids], self.member_best_outcome[ids, self.turn[ids]])]
        moved = self.block == self.turn[ids, None]
        self.member_best[ids] = np.where(moved, swarm.x[ids], self.member_best[ids])
        self.member_best_outcome[ids, self.turn[ids]] = swarm.outcome[ids, :2]


@dataclass(eq=False)
class CooperativeSwarm(ParticleSwarm):
    """The subswarms take turns, each evaluated inside the context vector: the best whole point so far."""

    def move(self, ids: Array) -> Array:
        members = cast(CooperativeVelocity, self.velocity)
        block, previous_v = members.next_blocks(ids), self.v[ids]
        self.x[ids] = members.position[ids]
        x = super().move(ids)
        members.position[ids] = np.where(block, x, members.position[ids])
        self.v[ids] = np.where(block, self.v[ids], previous_v)
        self.x[ids] = x = np.where(block, x, self.p[self.leader])
        return x
