"""Moves of a few coordinates, chosen by Thompson sampling on an additive model. The method is ours.

A constraint that the data show to be linear couples the coordinates. Its value is a feature of the model
too, as it is often a quantity with a cost of its own, such as the power of a balancing unit.
"""

import math
from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.additive import additivity
from raypso.algorithms.auto.additive.couplings import MOST_FEATURES, Couplings, find_couplings
from raypso.algorithms.auto.additive.table_search import best_move
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, Array, order
from raypso.surrogate.additive import GRID, AdditiveGP
from raypso.surrogate.training import places_among_equals, training_rows
from raypso.surrogate.warping import excess_over_least, without_outliers

MOST_DIMENSIONS = 200
NOISE_SHAPES = 3


class Tuning(NamedTuple):
    """All ours, tuned on the 13-unit and 40-unit dispatch, and on BBOB instances 11 to 14."""

    prior: float = 0.02
    prior_power: int = 8  # of the ratio by which the model beats its rival
    greatest_prior: float = 2.0
    coverage_power: int = 3
    points_per_dimension: int = 25
    points: tuple[int, int] = 400, 900
    shares: tuple[float, float] = 1 / 8, 1 / 4  # of a model's points: the best, and the latest
    resolution: int = 32  # rows are near-copies if they are the same to one part in this
    early_fits: int = 4  # which the first model takes, to find its variances
    samples: int = 8
    most_moved: int = 12  # coordinates
    fewest_held: int = 12  # rows, on which a survey judges
    survey_growth: float = 1.4
    survey_share: float = 0.3  # of the effort, at most


class AdditiveMoves(Strategy):
    name = "additive model"
    tuning = Tuning()

    def start(self) -> None:
        domain = self._domain
        self.variances = AdditiveGP.first_variances(domain.dimensions + MOST_FEATURES, NOISE_SHAPES)
        self.fits = 0
        self._unordered = np.append(domain.unordered, np.zeros(MOST_FEATURES, bool))
        self.surveys = self.last_survey = 0
        self.additivity = self.coverage = 0.0  # as recent surveys found them

    def survey(self) -> None:
        """Even while it has no workers, test for additivity each time that the data have grown enough."""
        data, d = self._data, self._domain.dimensions
        fewest = 2 * d + 4 * self.tuning.fewest_held
        if not 1 < d <= MOST_DIMENSIONS or data.count < max(
            self.tuning.survey_growth * self.last_survey, fewest
        ):
            return
        cost = 2 * additivity.FITS * self._fit_cost()
        if cost > self.tuning.survey_share * self._effort.rate * (data.count - self.last_survey):
            return
        self._effort.note_spent(cost)
        self.last_survey = data.count
        rows = self._rows()
        if (held := int(np.sum(data.sources[rows] != self.source)) // 3) >= self.tuning.fewest_held:
            z, y, shapes, couplings = self._training_set(rows)
            found = additivity.additivity(z, d, self._unordered, y, shapes, held, self._rng)
            self.surveys, self.coverage = self.surveys + 1, couplings.coverage
            self.additivity += (found - self.additivity) / min(self.surveys, 2)

    def prior(self) -> float:
        """Its moves keep only the linear constraints, so they are of little use where others bind."""
        by_fit = self.tuning.prior * math.exp(self.tuning.prior_power * min(self.additivity, 10))
        return min(by_fit, self.tuning.greatest_prior) * self.coverage**self.tuning.coverage_power

    def cost(self, count: int) -> float:
        return self._fit_cost() + count * 5e-4

    def plan(self, count: int, pending: Array) -> Array:
        data, domain, rng = self._data, self._domain, self._rng
        centre, (model, couplings) = data.leader(), self._fit()
        grid = np.tile(GRID[:, None], domain.dimensions)
        options = np.where(domain.real, grid, domain.task.snap(grid)).T
        moves = []
        for index in range(count + count // 4):
            tables = (
                model.mean + rng.random() * rng.choice([-1, 1]) * model.errors[index % self.tuning.samples]
            )
            size = int(np.exp(rng.uniform(0, np.log(min(self.tuning.most_moved, domain.dimensions - 1) + 1))))
            moved = rng.choice(domain.dimensions, size, replace=False)
            moves.append(best_move(tables, options, data.x[centre], moved, domain.real, couplings))
        x = domain.admissible(np.array(moves))
        return x[self._unknown(x, pending)[:count]]

    def _fit(self) -> tuple[AdditiveGP, Couplings]:
        z, y, shapes, couplings = self._training_set(self._rows())
        fits, data = 1 if self.fits else self.tuning.early_fits, (z, self._unordered, y, shapes)
        model = AdditiveGP.refitted(fits, data, self.variances, self.tuning.samples, self._rng)
        self.variances, self.fits = model.next_variances, self.fits + 1
        return model, couplings

    def _training_set(self, rows: Array) -> tuple[Array, Array, Array, Couplings]:
        """The features, the values and the shapes of their noise."""
        data = self._data
        x, centre = data.x[rows], data.x[data.leader()]
        couplings = find_couplings(self._domain, x, data.filled_constraints(rows), centre)
        z = np.hstack((x, couplings.features(x)))
        y = without_outliers(excess_over_least(data.outcomes[rows, VALUE], 0.8))
        # What is not additive counts as noise. It may be greater far above the centre, and off the tables.
        above = y - y[np.abs(x - centre).sum(axis=1).argmin()]
        shapes = np.column_stack((np.ones(len(y)), above**2, ((z < 0) | (z > 1)).any(axis=1)))
        return z, y - y.mean(), shapes, couplings

    def _fit_cost(self) -> float:
        n, d = min(self._points(), len(self._data)), self._domain.dimensions
        return 3e-3 + 3e-4 * d + n * n * (1e-8 + 1e-11 * n + 9e-10 * d)

    def _points(self) -> int:
        usual = np.clip(self.tuning.points_per_dimension * self._domain.dimensions, *self.tuning.points)
        return int(usual * self._effort.growth(16))

    def _rows(self) -> Array:
        """The best and the latest rows, and a sample of the others, shuffled and without near-copies."""
        data, sound = self._data, np.flatnonzero(self._data.sound())
        ranked = sound[order(data.outcomes[sound])]
        ranked = ranked[places_among_equals(keys_of(np.rint(data.x[ranked] * self.tuning.resolution))) == 0]
        places = self._rng.random(len(ranked)).cumsum()  # uneven, so that each fit has another sample
        rows = self._rng.permutation(training_rows(ranked, places, self._points(), *self.tuning.shares))
        # Its own come first, never to be held out: any function looks additive along a few coordinates.
        return rows[(data.sources[rows] != self.source).argsort(kind="stable")]
