"""Standard PSO 2007 (Clerc and others). Every number here is the standard's."""

import math
from dataclasses import dataclass

import numpy as np

from raypso.algorithms.options import Schedule
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.task import Task
from raypso.algorithms.velocity.inertia import Inertia


@dataclass(eq=False)
class Standard2007(Inertia):
    inertia: Schedule = 1 / (2 * math.log(2))
    c1: Schedule = 0.5 + math.log(2)
    c2: Schedule = 0.5 + math.log(2)

    def default_particles(self, task: Task) -> int:
        return int(10 + 2 * math.sqrt(task.dimensions))

    def start(self, swarm: Particles) -> None:
        swarm.v = (swarm.rng.random(swarm.x.shape) - swarm.x) / 2

    def attractors(self, swarm: Particles, ids: Array) -> tuple[Array, Array]:
        """A particle that is its own best informant has no social term."""
        leaders = self.topology.leaders(swarm, ids)
        return swarm.p[ids], np.where((leaders == ids)[:, None], swarm.x[ids], swarm.p[leaders])
