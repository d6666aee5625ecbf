"""Shi and Eberhart 2001: nine fuzzy rules steer the inertia weight."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from raypso.algorithms.ordering import Array, merit
from raypso.algorithms.particles import Particles
from raypso.algorithms.velocity.inertia import Inertia

# The paper's fuzzy sets: the feet of each variable's low (falling), medium (triangular) and high (rising).
_BEST = ((0.0, 0.06), (0.05, 0.4), (0.3, 1.0))
_WEIGHT = ((0.2, 0.6), (0.4, 0.9), (0.6, 1.1))
_CHANGE = ((-0.12, -0.02), (-0.04, 0.04), (0.0, 0.05))
_RULES = np.array([[1, 0, 0], [2, 1, 0], [2, 1, 0]])  # the change's set, by the best's and the weight's
_LEAST_WEIGHT, _GREATEST_WEIGHT = _WEIGHT[0][0], _WEIGHT[2][1]


def _memberships(value: float | Array, sets: tuple[tuple[float, float], ...]) -> Array:
    low, (left, right), high = sets
    medium = np.interp(value, (left, (left + right) / 2, right), (0, 1, 0))
    return np.array([np.interp(value, low, (1, 0)), medium, np.interp(value, high, (0, 1))])


_CHANGES = np.linspace(_CHANGE[0][0], _CHANGE[2][1], 171)  # the centroid is taken in steps of 0.001
_CONCLUSIONS = _memberships(_CHANGES, _CHANGE)[_RULES]


def relative_change(scaled_best: float, weight: float) -> float:
    """Mamdani inference: each rule clips its conclusion, and the answer is their union's centroid."""
    strength = np.minimum.outer(_memberships(scaled_best, _BEST), _memberships(weight, _WEIGHT))
    union = np.minimum(strength[..., None], _CONCLUSIONS).max(axis=(0, 1))
    return float((union * _CHANGES).sum() / union.sum())


@dataclass(eq=False)
class FuzzyInertia(Inertia):
    """The paper scales the best by the known optimum. Ours needs no optimum: it is the gap between the
    median personal best and the best, over the widest that this gap has been."""

    inertia: Annotated[float, Field(ge=_LEAST_WEIGHT, le=_GREATEST_WEIGHT, strict=True)] = 0.9  # at first

    def start(self, swarm: Particles) -> None:
        self.w = self.inertia
        self.widest = 0.0

    def inertia_weight(self, swarm: Particles) -> float:
        return self.w

    def on_generation_end(self, swarm: Particles) -> None:
        merits = merit(swarm.p_outcome)
        gap = float(np.median(merits) - merits.min())
        self.widest = max(self.widest, gap)
        change = relative_change(gap / self.widest if self.widest else 1, self.w)
        self.w = min(max(self.w * (1 + change), _LEAST_WEIGHT), _GREATEST_WEIGHT)
