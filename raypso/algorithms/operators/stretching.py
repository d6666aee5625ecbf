"""Parsopoulos et al. 2001: at a local minimum, lift everything that is no better, and search again."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.geometry import TINY, lengths
from raypso.algorithms.operators.multistart import Multistart
from raypso.algorithms.options import Positive
from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.particles import Particles

_BOX_WIDTH = 100  # ours: γ1 was set for boxes about this wide, not for the unit cube


@dataclass(eq=False)
class Stretching(Multistart):
    """With s = sign(f − f̄) + 1: G = f + γ1·‖x − x̄‖·s, and H = G + γ2·s / tanh(μ·(G − f̄)).

    x̄ is the local minimum and f̄ its value. γ1, γ2 and μ are the paper's, from a damaged copy.
    """

    gamma1: Positive = 5000.0
    gamma2: Positive = 0.5
    mu: Positive = 1e-10

    continuous: ClassVar[bool] = True

    def start(self, swarm: Particles) -> None:
        self.minimum = np.zeros(swarm.x.shape[1])  # x̄
        self.level = np.inf  # f̄

    def restart(self, swarm: Particles) -> None:
        outcome = swarm.p_outcome[swarm.leader]
        if outcome[VIOLATION] == 0 and outcome[VALUE] < self.level:
            self.minimum, self.level = swarm.p[swarm.leader].copy(), float(outcome[VALUE])
        super().restart(swarm)

    def transform_outcomes(self, swarm: Particles, x: Array, outcomes: Array) -> Array:
        lifted = ~self.untransformed(outcomes)
        if not lifted.any():
            return outcomes
        f = outcomes[lifted, VALUE]
        s = np.sign(f - self.level) + 1
        g = f + self.gamma1 * _BOX_WIDTH * lengths(x[lifted] - self.minimum) * s
        h = g + self.gamma2 * s / np.tanh(self.mu * (g - self.level)).clip(min=TINY)
        outcomes = outcomes.copy()
        outcomes[lifted, VALUE] = h
        return outcomes

    def untransformed(self, outcomes: Array) -> Array:
        return (outcomes[:, VIOLATION] > 0) | (outcomes[:, VALUE] < self.level)
