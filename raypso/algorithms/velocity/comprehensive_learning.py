"""Liang et al. 2006 (CLPSO): v ← w·v + c·r·(e − x), each coordinate of e from some particle's best."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from raypso.algorithms.options import Count, Schedule, scheduled
from raypso.algorithms.ordering import Array, ranks
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import Velocity, attraction


@dataclass(eq=False)
class ComprehensiveLearning(Velocity):
    """The defaults are those of the authors' experiments. `learning_curve` picks their Pc or the text's."""

    inertia: Schedule = (0.9, 0.2)
    c: Schedule = 1.49445
    refresh_gap: Count = 5
    learning_curve: Literal["experiments", "text"] = "experiments"

    uses_topology: ClassVar[bool] = False
    fewest_particles: ClassVar[int] = 3

    def start(self, swarm: Particles) -> None:
        k = np.linspace(0, 1, swarm.particles)  # Pc, the learning probability; both curves are the authors'
        if self.learning_curve == "text":
            self.pc = 0.05 + 0.45 * np.expm1(10 * k) / np.expm1(10)
        else:
            self.pc = 0.5 * np.expm1(5 * k) / np.expm1(5)
        self.exemplar_of = np.zeros(swarm.p.shape, np.int32)  # whose best each coordinate follows
        self.failures = np.full(swarm.particles, self.refresh_gap)  # since its exemplars were chosen

    def inertia_weight(self, swarm: Particles) -> float:
        return scheduled(self.inertia, swarm.progress)

    def update(self, swarm: Particles, ids: Array, x: Array) -> Array:
        if len(due := ids[self.failures[ids] >= self.refresh_gap]):
            self._choose_exemplars(swarm, due)
        exemplar = swarm.p[self.exemplar_of[ids], np.arange(x.shape[1])]
        c = scheduled(self.c, swarm.progress)
        return self.inertia_weight(swarm) * swarm.v[ids] + attraction(swarm, c, exemplar, x)

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        self.failures[ids] += ~improved

    def _choose_exemplars(self, swarm: Particles, ids: Array) -> None:
        own, shape = ids[:, None], (len(ids), swarm.p.shape[1])
        a, b = (own + swarm.rng.integers(1, swarm.particles, (2, *shape))) % swarm.particles
        places = ranks(swarm.p_outcome)
        draws = swarm.rng.random(shape)
        learns = (draws < self.pc[own]) | (draws == draws.min(axis=1, keepdims=True))  # at least one
        tournament_winner = np.where(places[a] < places[b], a, b)
        self.exemplar_of[ids] = np.where(learns, tournament_winner, own)
        self.failures[ids] = 0
