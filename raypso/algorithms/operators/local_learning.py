"""Xia et al. 2015 (RLPSO): search along the line through the two best points."""

from dataclasses import dataclass
from typing import ClassVar

from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Schedule, scheduled
from raypso.algorithms.ordering import Array, order
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class LocalLearning(Operator):
    """Tries g1 + r·d·(g1 − g2), with r uniform on [−1, 1], and keeps it if it is better."""

    local_scale: Schedule = (40.0, 0.0)  # d; the paper starts it at 40, and its text lets it fall linearly

    probes = 1
    fewest_particles: ClassVar[int] = 2

    def propose_probes(self, swarm: Particles, probes: Array) -> Array:
        g1, g2 = swarm.p[order(swarm.p_outcome)[:2]]
        r = 2 * swarm.rng.random((len(probes), 1)) - 1
        return g1 + r * scheduled(self.local_scale, swarm.progress) * (g1 - g2)
