"""Xin et al. 2010 (DEPSO): each step is PSO's or a DE/rand/1/bin trial, by their recent success."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count, Positive, Share
from raypso.algorithms.ordering import Array
from raypso.algorithms.particles import Particles

_PSO, _DE, _NEITHER = range(3)
_DE_CHANCE_LIMITS = 0.05, 0.95  # ours: both methods go on being tried


@dataclass(eq=False)
class Differential(Operator):
    """A trial crosses the particle's best with p_a + F·(p_b − p_c), from three other particles.

    The defaults are ours, from differential evolution's usual range: the source at hand gives none.
    """

    de_weight: Positive = 0.7  # F
    de_crossover: Share = 0.9  # CR
    learning_period: Count = 20

    fewest_particles: ClassVar[int] = 4

    def start(self, swarm: Particles) -> None:
        self.de_chance = 0.5
        self.method = np.full(swarm.particles, _NEITHER)  # of each particle's step that is out
        self.tally = np.zeros((3, 2))  # each method's failures and successes in this period

    def adjust_velocities(self, swarm: Particles, ids: Array, x: Array, v: Array) -> None:
        rows = swarm.rng.random(len(ids)) < self.de_chance
        self.method[ids] = np.where(rows, _DE, _PSO)
        ids = ids[rows]
        a, b, c = swarm.p[_three_others(swarm, ids)]
        draws = swarm.rng.random(a.shape)
        crossed = (draws < self.de_crossover) | (draws == draws.min(axis=1, keepdims=True))
        v[rows] = np.where(crossed, a + self.de_weight * (b - c), swarm.p[ids]) - x[rows]

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        np.add.at(self.tally, (self.method[ids], improved.astype(int)), 1)
        swarm.v[ids[self.method[ids] == _DE]] = 0  # a trial is a jump, which leaves no momentum
        self.method[ids] = _NEITHER

    def on_generation_end(self, swarm: Particles) -> None:
        if swarm.generation % self.learning_period == 0:
            rate = self.tally[:, 1] / self.tally.sum(axis=1).clip(min=1)
            if total := rate[_PSO] + rate[_DE]:
                self.de_chance = float(np.clip(rate[_DE] / total, *_DE_CHANCE_LIMITS))
            self.tally[:] = 0


def _three_others(swarm: Particles, ids: Array) -> Array:
    """Three rows of particles. Each column's differ from one another and from its own particle."""
    others = swarm.particles - 1
    a, b, c = (swarm.rng.random((3, len(ids))) * (others - np.arange(3))[:, None]).astype(int)
    c += c >= b
    b, c = b + (b >= a), c + (c >= a)
    return (ids + 1 + np.array([a, b, c])) % swarm.particles
