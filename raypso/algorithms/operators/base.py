"""The base class of operators."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.component import Component
from raypso.algorithms.ordering import Array, best
from raypso.algorithms.particles import Particles


@dataclass(eq=False)
class Operator(Component):
    probes = 0  # extra points that it evaluates in each generation, beside the particles'
    continuous: ClassVar[bool] = True  # whether it needs x ← x + v, which bits and permutations lack

    def adjust_velocities(self, swarm: Particles, ids: Array, x: Array, v: Array) -> None:
        """Change, in place, the new velocities of these particles, which are at x."""

    def transform_outcomes(self, swarm: Particles, x: Array, outcomes: Array) -> Array:
        """The outcomes as the swarm should see them. The journal keeps the true ones."""
        return outcomes

    def untransformed(self, outcomes: Array) -> Array:
        """Which of these transformed outcomes are still the true ones."""
        return np.ones(len(outcomes), bool)

    def on_migrants(self, swarm: Particles, x: Array) -> None:
        """Called with points from another island, before they are adopted."""

    def propose_probes(self, swarm: Particles, probes: Array) -> Array:
        """A point for each of these probes, which are numbered from 0."""
        raise NotImplementedError

    def on_probe_results(self, swarm: Particles, probes: Array, x: Array, outcomes: Array) -> None:
        """Take the results of probes. By default, one that beats the swarm's best replaces it."""
        winner = [best(outcomes)]
        swarm.remember(np.array([swarm.leader]), x[winner], outcomes[winner])
