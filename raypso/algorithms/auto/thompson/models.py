"""A Gaussian process for the objective, and one for each of the limits that are nearest to being broken.

Each has its own length for each coordinate, as an output often depends on only a few of them.
"""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.surrogate import warping
from raypso.surrogate.matern_gp import MaternGP
from raypso.surrogate.sample_paths import SamplePaths

MOST_LIMITS = 10  # bounds the cost
FIRST_FITS = 15  # of a new output's model, each a step for its hyperparameters
SCATTER = 0.3  # the typical offset of a point from the centre, as the models see it


class Models(NamedTuple):
    processes: list[MaternGP]  # the objective's first
    centre: Array
    unit: float  # of the offsets from the centre

    def draw(self, spread: float, rng: np.random.Generator) -> SamplePaths:
        return SamplePaths(self.processes, self.centre, self.unit, spread, rng)

    def limit_errors(self, point: Array) -> Array:
        features = (point - self.centre)[None] / self.unit
        return np.array([gp.scale[0] * gp.predict_with_error(features)[1][0] for gp in self.processes[1:]])


class Fitter(Stateful):
    """It keeps each output's hyperparameters from one fit to the next."""

    def __init__(self, dimensions: int) -> None:
        self._ranges = MaternGP.hyperparameter_ranges(dimensions)
        self.hyperparameters = [Rprop(self._ranges) for _ in range(1 + MOST_LIMITS)]  # the objective's first
        self.limits = np.full(MOST_LIMITS, -1)  # the column of the constraints that each other is for
        self.in_play = 0  # how many limits were, at the last fit

    def fit(self, x: Array, values: Array, constraints: Array, centre: Array, fits: int) -> Models:
        unit = float(np.sqrt(np.median(np.square(x - centre).mean(axis=1)))) / SCATTER + 1e-12
        features, groups = (x - centre) / unit, np.arange(len(centre))

        def process(hyperparameters: Rprop, warped: Array, log_slopes: Array) -> MaternGP:
            for _ in range(fits if hyperparameters.step.any() else FIRST_FITS):
                model = MaternGP(features, groups, warped, hyperparameters.values)
                model.keep_likeliest(log_slopes)
                hyperparameters.climb(model.likelihood_slope)
            return model

        processes = [process(self.hyperparameters[0], *warping.objective_warpings(values))]
        scaled = constraints / warping.constraint_units(constraints)
        for place in self._places(scaled):
            warped = warping.skewed_warpings(scaled[:, self.limits[place]])
            processes.append(process(self.hyperparameters[1 + place], *warped))
        return Models(processes, centre, unit)

    def _places(self, scaled: Array) -> Array:
        """Those of the limits in play. One that is new takes the place of one that no longer is."""
        live = warping.in_play(scaled)
        self.in_play = len(live)
        live = live[(-np.quantile(scaled[:, live], 0.9, axis=0)).argsort(kind="stable")[:MOST_LIMITS]]
        for limit in np.setdiff1d(live, self.limits):
            self.limits[place := np.isin(self.limits, live).argmin()] = limit
            self.hyperparameters[1 + place] = Rprop(self._ranges)
        return np.flatnonzero(np.isin(self.limits, live))
