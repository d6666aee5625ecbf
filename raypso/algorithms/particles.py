"""A swarm's positions and velocities: the state that velocity rules, topologies and operators work on.

The notation of this folder: x is a position, v a velocity, p a personal best, g a neighbourhood's best,
w the inertia weight, and r is uniform on [0, 1] for each coordinate. Lengths are shares of each range.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.options import Positive
from raypso.algorithms.ordering import Array
from raypso.algorithms.task import Task

_UNLIMITED_START_SPEED = 0.5  # ours: with no vmax, a first step can reach a wall from the centre


@dataclass(eq=False)
class Particles(Algorithm):
    vmax: Positive | Literal[False] = 0.2  # the literature uses 0.1 to 0.2 of each range

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self.x = self.p.copy()
        self.v = self.random_velocities(particles)
        self.outcome = task.failures(particles)  # at x
        self.unevaluated = np.ones(particles, bool)  # x is to be evaluated before the particle moves
        self.relocated = np.zeros(particles, bool)  # moved by an operator while its point was out
        self.generation = 0
        self.stalled = 0  # generations since the best improved
        self.previous_best = task.failures(1)[0]  # the best outcome at the end of the last generation

    def inertia_weight(self) -> float:
        """w: the share of its velocity that a particle keeps."""
        raise NotImplementedError

    def relocate(self, ids: Array, x: Array, v: Array, *, reset: bool) -> None:
        """Give particles new positions and velocities.

        With `reset`, a particle is evaluated there next. It forgets its personal best, and the result of a
        point that is still out.
        """
        self.x[ids], self.v[ids] = x, v
        self.relocated[ids] = True
        if reset:
            self.unevaluated[ids] = True
            self.outcome[ids] = np.inf
            self.overwrite(ids, x, self.outcome[ids])

    def reinitialise(self, ids: Array) -> None:
        """Start these particles again at random."""
        x = self.rng.random((len(ids), self.p.shape[1]))
        self.relocate(ids, x, self.random_velocities(len(ids)), reset=True)

    def random_velocities(self, count: int) -> Array:
        limit = min(self.vmax or _UNLIMITED_START_SPEED, 1)
        return self.rng.uniform(-limit, limit, (count, self.p.shape[1]))
