"""After Ciuprina, Ioan and Munteanu 2002, reconstructed: try the minimum of a local model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.geometry import TINY
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.ordering import Array, failed, merit
from raypso.algorithms.particles import Particles

# Both ours. The model has 2·D + 1 coefficients, and the cap bounds the cost of a fit.
_POINTS_PER_COEFFICIENT = 3
_MOST_POINTS = 400


@dataclass(eq=False)
class LocalModel(Operator):
    """Fits a quadratic with no cross terms to the latest points, and probes its minimum near the best."""

    probes = 1
    uses_blas: ClassVar[bool] = True

    def start(self, swarm: Particles) -> None:
        size = min(_POINTS_PER_COEFFICIENT * (2 * swarm.x.shape[1] + 1), _MOST_POINTS)
        self.points = np.zeros((size, swarm.x.shape[1]))
        self.outcomes = swarm.task.failures(size)
        self.cursor = 0

    def on_results(self, swarm: Particles, ids: Array, improved: Array) -> None:
        ids = ids[~failed(swarm.outcome[ids])][: len(self.points)]
        rows = (self.cursor + np.arange(len(ids))) % len(self.points)
        self.points[rows], self.outcomes[rows] = swarm.x[ids], swarm.outcome[ids]
        self.cursor += len(ids)

    def propose_probes(self, swarm: Particles, probes: Array) -> Array:
        known = ~failed(self.outcomes)
        if not known.any():
            return swarm.rng.random((1, swarm.x.shape[1]))
        offsets, merits = self.points[known] - swarm.p[swarm.leader], merit(self.outcomes[known])
        scale = np.sqrt((offsets**2).mean(axis=0)) + TINY
        z = offsets / scale
        terms = np.hstack((z, z * z))
        terms -= terms.mean(axis=0)
        coefficients = np.linalg.lstsq(terms, merits - merits.mean())[0]
        slope, curvature = np.split(coefficients, 2)
        step = -slope / np.maximum(2 * curvature, np.abs(slope) + TINY)  # Newton's, at most one `scale`
        return (swarm.p[swarm.leader] + scale * step)[None]
