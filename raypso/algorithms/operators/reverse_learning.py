"""Xia et al. 2015 (RLPSO): on stagnation, most particles move for a while toward the worst points."""

from dataclasses import dataclass

import numpy as np

from raypso.algorithms.geometry import spread_out
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.options import Count, Positive, Share, Weight
from raypso.algorithms.ordering import Array, better, order
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.base import attraction

_PARTICLES_PER_WORST_POINT = 4  # the paper's worst set has N/4 points
# Ours. The source at hand has lost the radius R, which is read here as one range.
_WORST_SET_RADIUS = 1
_LARGEST_WORST_SET = 250
_DRAWS_PER_WORST_POINT = 10


@dataclass(eq=False)
class ReverseLearning(Operator):
    """v ← w·v + c3·r·(own worst − x) + c4·r·(a member of the worst set − x), under a wider speed limit.

    The defaults are the paper's. The formula is reconstructed from its text.
    """

    reverse_after: Count = 20  # generations without gain
    reverse_for: Count = 20
    reverse_share: Share = 0.8
    reverse_vmax: Positive = 0.25
    reverse_c: tuple[Weight, Weight] = (0.7, 0.3)  # c3 and c4

    def start(self, swarm: Particles) -> None:
        self.worst = swarm.x.copy()
        self.worst_outcome = -swarm.task.failures(swarm.particles)
        self.worst_set = swarm.x[:0].copy()
        self.reversing = np.zeros(swarm.particles, bool)
        self.since = self.reverse_for  # generations since the last reversal began

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        ids = ids[better(self.worst_outcome[ids], swarm.outcome[ids])]
        self.worst[ids], self.worst_outcome[ids] = swarm.x[ids], swarm.outcome[ids]

    def on_generation_end(self, swarm: Particles) -> None:
        if swarm.generation == 1:
            self._choose_worst_set(swarm)
        self.since += 1
        if self.since == self.reverse_for:
            self.reversing[:] = False
        elif min(swarm.stalled, self.since - self.reverse_for) >= self.reverse_after:
            self.since = 0
            count = round(self.reverse_share * swarm.particles)
            worst_first = order(swarm.p_outcome)[::-1]
            self.reversing[worst_first[:count]] = True

    def adjust_velocities(self, swarm: Particles, ids: Array, x: Array, v: Array) -> None:
        if (rows := self.reversing[ids]).any():
            ids, x = ids[rows], x[rows]
            members = self.worst_set[swarm.rng.integers(len(self.worst_set), size=len(ids))]
            step = swarm.inertia_weight() * swarm.v[ids]
            step += attraction(swarm, self.reverse_c[0], self.worst[ids], x)
            step += attraction(swarm, self.reverse_c[1], members, x)
            v[rows] = step.clip(-self.reverse_vmax, self.reverse_vmax)

    def _choose_worst_set(self, swarm: Particles) -> None:
        """The worst starting points that lie R apart, then random ones that do, then any."""
        size = min(max(1, swarm.particles // _PARTICLES_PER_WORST_POINT), _LARGEST_WORST_SET)
        spare = swarm.rng.random((_DRAWS_PER_WORST_POINT * size, swarm.x.shape[1]))
        worst_first = self.worst[order(self.worst_outcome)[::-1]]
        candidates = np.concatenate((worst_first, spare))
        apart = candidates[spread_out(candidates, _WORST_SET_RADIUS, size)]
        self.worst_set = np.concatenate((apart, spare))[:size]
