"""Angeline 1998: the worse half of the swarm takes the better half's positions and velocities."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count
from raypso.algorithms.ordering import ranks
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Selection(Operator):
    """A particle scores a point for each opponent whose position is worse. Each keeps its own best."""

    tournament: Count = 10  # opponents; ours

    fewest_particles: ClassVar[int] = 2

    def on_generation_end(self, swarm: Particles) -> None:
        n, places = swarm.particles, ranks(swarm.outcome)
        offsets = 1 + swarm.rng.permutation(n - 1)[: self.tournament]
        wins = np.sum([places < np.roll(places, offset) for offset in offsets], axis=0)
        ids = np.lexsort((places, -wins))
        winners, losers = ids[: n // 2], ids[-(n // 2) :]
        swarm.relocate(losers, swarm.x[winners], swarm.v[winners], reset=False)
        swarm.outcome[losers] = swarm.outcome[winners]
