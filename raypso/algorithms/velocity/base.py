"""The base class of velocity rules."""

from dataclasses import dataclass
from typing import ClassVar

from raypso.algorithms.component import Component
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.task import Task
from raypso.algorithms.topology.base import Topology


@dataclass(eq=False)
class Velocity(Component):
    uses_topology: ClassVar[bool] = True  # if so, it takes that option

    def connect(self, topology: Topology) -> None:
        self.topology = topology

    def default_particles(self, task: Task) -> int:
        return 20  # a common choice in the literature

    def inertia_weight(self, swarm: Particles) -> float:
        """w: the share of its velocity that a particle keeps."""
        raise NotImplementedError

    def attractors(self, swarm: Particles, ids: Array) -> tuple[Array, Array]:
        """p and g for these particles."""
        return swarm.p[ids], self.topology.neighbourhood_bests(swarm, ids)

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        """New velocities for these particles, which are at x."""
        raise NotImplementedError


def attraction(swarm: Particles, weight: float, toward: Array, x: Array) -> Array:
    """weight·r·(toward − x), with r uniform on [0, 1] for each coordinate."""
    return swarm.rng.random(x.shape) * weight * (toward - x)
