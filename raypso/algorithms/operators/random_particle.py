"""van den Bergh 2001: a few particles are drawn again at intervals."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class RandomParticles(Operator):
    """Always the same particles, the last few, so that the rest converge. The leader is passed over.

    The defaults are ours: the source at hand says only "a few" and "at intervals".
    """

    redraw: Count = 3
    redraw_every: Count = 20

    continuous: ClassVar[bool] = False
    fewest_particles: ClassVar[int] = 2

    def on_generation_end(self, swarm: Particles) -> None:
        if swarm.generation % self.redraw_every == 0:
            swarm.reinitialise(np.delete(np.arange(swarm.particles), swarm.leader)[-self.redraw :])
