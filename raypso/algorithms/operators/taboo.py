"""After Ciuprina, Ioan and Munteanu 2002, reconstructed: a memory of bad regions to avoid."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from raypso.algorithms.geometry import TINY, distances, lengths
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count, Share
from raypso.algorithms.ordering import Array, better, order
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Taboo(Operator):
    """A ball surrounds each recent generation's worst point. A step into one ends on its surface.

    The paper gives the idea. This rule and its defaults are ours.
    """

    taboo_memory: Annotated[Count, Field(le=1000)] = 20
    taboo_radius: Share = 0.5  # of the bad point's distance from the swarm's best

    def start(self, swarm: Particles) -> None:
        self.bad = swarm.x[:0].copy()
        self.worst = swarm.x[0].copy()  # in this generation
        self.worst_outcome = -swarm.task.failures(1)[0]

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        for particle in ids[order(swarm.outcome[ids])[-1:]]:
            if better(self.worst_outcome, swarm.outcome[particle]):
                self.worst, self.worst_outcome = swarm.x[particle].copy(), swarm.outcome[particle].copy()

    def on_generation_end(self, swarm: Particles) -> None:
        self.bad = np.vstack((self.bad, self.worst))[-self.taboo_memory :]
        self.worst_outcome[:] = -np.inf

    def adjust_velocities(self, swarm: Particles, ids: Array, x: Array, v: Array) -> None:
        if not len(self.bad):
            return
        radii = self.taboo_radius * lengths(self.bad - swarm.p[swarm.leader])
        depths = radii - distances(x + v, self.bad)
        rows = np.flatnonzero(depths.max(axis=1) > 0)
        ball = depths[rows].argmax(axis=1)
        outward = x[rows] + v[rows] - self.bad[ball]
        v[rows] += outward * (depths[rows, ball] / (lengths(outward) + TINY))[:, None]
