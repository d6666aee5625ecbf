"""van den Bergh 2001: start again when the swarm has collapsed. The driver keeps the best."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.geometry import lengths
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count, Share
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Multistart(Operator):
    """The radius is the furthest particle's distance from the best, over the box's diagonal.

    It never collapses on a plateau or with bests in several basins, so a long stall also restarts. That
    rule and both defaults are ours.
    """

    restart_radius: Share = 1e-6
    restart_after: Count = 100  # generations without gain

    continuous: ClassVar[bool] = False
    fewest_particles: ClassVar[int] = 2

    def on_generation_end(self, swarm: Particles) -> None:
        radius = lengths(swarm.x - swarm.p[swarm.leader]).max() / np.sqrt(swarm.x.shape[1])
        if radius < self.restart_radius or swarm.stalled >= self.restart_after:
            self.restart(swarm)

    def restart(self, swarm: Particles) -> None:
        swarm.reinitialise(np.arange(swarm.particles))
        swarm.stalled = 0
        swarm.previous_best[:] = np.inf
