"""Neighbourhoods that never change: gbest, the ring of lbest, and the von Neumann grid."""

import math
from dataclasses import dataclass

import numpy as np

from raypso.algorithms.options import Count
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles
from raypso.algorithms.topology.base import Topology


@dataclass(eq=False)
class Global(Topology):
    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        return np.ones((len(ids), swarm.particles), bool)

    def neighbourhood_bests(self, swarm: Particles, ids: Array) -> Array:
        return swarm.p[swarm.leader]


@dataclass(eq=False)
class Ring(Topology):
    radius: Count = 1

    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        return _ring_distance(swarm.particles, ids) <= self.radius


@dataclass(eq=False)
class VonNeumann(Topology):
    """Left, right, up and down on a wrapped grid about √N wide."""

    def neighbours(self, swarm: Particles, ids: Array) -> Array:
        distance = _ring_distance(swarm.particles, ids)
        return (distance <= 1) | (distance == math.isqrt(swarm.particles))


def _ring_distance(particles: int, ids: Array) -> Array:
    apart = np.abs(ids[:, None] - np.arange(particles))
    return np.minimum(apart, particles - apart)
