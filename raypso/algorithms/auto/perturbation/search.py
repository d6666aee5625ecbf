"""Candidates around the best points are screened on a Gaussian process, and the best refined on it."""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.auto.perturbation.acquisition import Acquisition
from raypso.algorithms.auto.perturbation.features import Features
from raypso.algorithms.auto.perturbation.moves import jumped, log_uniform, perturbed
from raypso.algorithms.auto.perturbation.tuning import Tuning
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import keys_of
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, gained, order
from raypso.surrogate.failures import FEWEST_FAILURES, FailureModel
from raypso.surrogate.matern_gp import MaternGP
from raypso.surrogate.training import places_among_equals, training_rows
from raypso.surrogate.warping import constraint_units, excess_over_least

MOST_DIMENSIONS = 200
MOST_CONSTRAINTS = 30
MOST_PENDING = 64  # that a plan takes into account


class Perturbation(Strategy):
    name = "perturbation"
    tuning = Tuning()

    def start(self) -> None:
        self._features = Features(self._domain)
        ranges = MaternGP.hyperparameter_ranges(self._features.group_count)
        self.hyperparameters, self.failure_hyperparameters = Rprop(ranges), Rprop(ranges)
        self.fits = 0
        self.best, self.fruitless = (
            np.full(VALUE + 1, np.inf),
            0,
        )  # at the last notable gain, and points since

    def prior(self) -> float:
        domain, tuning = self._domain, self.tuning
        if domain.dimensions > MOST_DIMENSIONS or len(self._data) < min(domain.dimensions + 2, 12):
            return 0.0
        small = min(tuning.small_budget[0] * domain.dimensions, tuning.small_budget[1])
        shortage = max(0.0, 1 - max(domain.task.budget or np.inf, self._data.count) / small)
        coded = self._features.coded_count
        rough = (domain.coarse.sum() - coded + coded * self._roughness()) / domain.dimensions
        discrete = tuning.discrete_prior * float(rough) * self.slackness()
        return tuning.prior + discrete + tuning.small_budget_prior * shortage

    def slackness(self) -> float:
        """Near 0 if tight limits bind many reals, which random changes seldom keep."""
        violations = self._data.outcomes[:, VIOLATION]
        feasible = (np.sum(violations == 0) + 1) / (np.isfinite(violations).sum() + 1)
        return float(feasible ** (1 - self._domain.coarse.mean()))

    def _roughness(self) -> float:
        """Near 0 if the model has no use for the codes: such integers are better searched as reals are."""
        weights = np.exp(self.hyperparameters.values[1] + self.hyperparameters.values[2:])
        codes = weights[len(weights) - self._features.coded_count :].sum() / len(weights)
        return float(np.clip(codes / self.tuning.roughness[0], self.tuning.roughness[1], 1))

    def cost(self, count: int) -> float:
        n, features = min(self._points(), len(self._data)), len(self._features.groups)
        fit = 5e-4 + n * n * (4e-8 + 6e-11 * n + 1e-10 * features)
        candidate = 1e-6 + n * (1.2e-8 + 4e-11 * (n + features)) + self._domain.repair_seconds
        return 2e-3 + fit + self._candidates(count) * candidate

    def plan(self, count: int, pending: Array) -> Array:
        data, tuning = self._data, self.tuning
        if not len(ranked := self.ranked()):
            return data.x[:0]
        self.fruitless += self.planned * bool(self._domain.coarse.any())
        outcomes = data.outcomes[ranked[: tuning.rival_rank]]
        if gained(self.best, outcomes[0], outcomes[-1], tuning.notable):
            self.best, self.fruitless = outcomes[0], 0
        acquisition, x, jumps = self.fit(ranked[0]), data.x[ranked], data.x[:0]
        if wanted := int(count * min(tuning.most_jumps, self.fruitless / tuning.jumps_from)):
            jumps = jumped(x[0], acquisition.gain, self._domain, tuning, self._rng)
            jumps = jumps[self._unknown(jumps, pending)]
            jumps = acquisition.choose(jumps, wanted, pending[-MOST_PENDING:], tuning.jump_exploration)
        nearby = self.screen(acquisition, x, x, count - len(jumps), np.vstack((pending, jumps)), x[:0])
        return np.vstack((jumps, nearby))

    def ranked(self) -> Array:
        """The best row of each cell, best first."""
        rows = np.flatnonzero(self._data.inside() & self._data.sound())
        rows = rows[order(self._data.outcomes[rows])]
        return rows[self._places_in_cells(self._data.x[rows]) == 0]

    def stalled(self, share: float) -> int:
        """The results since one first came within this share of the best's lead over the runners-up."""
        data, rows = self._data, self.ranked()[: self.tuning.rival_rank]
        outcomes = data.outcomes[rows]
        level = [not gained(outcome, outcomes[0], outcomes[-1], share) for outcome in outcomes]
        return int(data.count - data.serials[rows[level]].min(initial=data.count))

    def screen(
        self,
        acquisition: Acquisition,
        parents: Array,
        good: Array,
        count: int,
        pending: Array,
        offered: Array,
        allowed: Callable[[Array], Array] | None = None,
    ) -> Array:
        """The worthiest of the offered points and of changes to the parents. The first change most often."""
        domain, rng, tuning = self._domain, self._rng, self.tuning
        size = self._candidates(count) // tuning.rounds
        donors = good[: max(tuning.donors[0], int(tuning.donors[1] * len(good)))]
        drawn = log_uniform(1, min(len(parents), tuning.parents) + 1, size, rng).astype(int) - 1
        x = np.vstack((perturbed(parents[drawn], donors, False, domain, tuning, rng), offered))
        for round in range(tuning.rounds):
            if round and len(x):
                again = np.resize(x, (size, x.shape[1]))
                x = np.vstack((x, perturbed(again, donors, True, domain, tuning, rng)))
            x = x[allowed(x)] if allowed else x
            x = x[self._unknown(x, pending)]
            x = x[(-acquisition.log_worth(x)).argsort(kind="stable")]
            x = x[self._places_in_cells(x) == 0][: tuning.shortlist * count + 2]
        return acquisition.choose(x, count, pending[-MOST_PENDING:], tuning.exploration)

    def _places_in_cells(self, x: Array) -> Array:
        """For each point, how many before it have the same discrete values. Without any, none has."""
        coarse = self._domain.coarse
        return places_among_equals(keys_of(x[:, coarse])) if coarse.any() else np.zeros(len(x), int)

    def _candidates(self, count: int) -> int:
        usual = np.clip(self.tuning.candidates * count, *self.tuning.candidates_in_all)
        return int(self._domain.repairable(usual) * self._effort.growth(27, 1 / 2))

    def _points(self) -> int:
        return int(self.tuning.points * self._effort.growth(27))

    def fit(self, centre: int) -> Acquisition:
        """To the points nearest this row, by the lengths that were learnt, and only a few of any one cell."""
        data, features = self._data, self._features
        sound, encoded = data.sound(), features(data.x)
        weights = np.exp(self.hyperparameters.values[2:])[features.groups]
        ranked = order(data.outcomes)
        kept = ranked[self._places_in_cells(data.x[ranked]) < self.tuning.points_per_cell]
        distances = np.square(encoded[kept] - encoded[centre]) @ weights
        rows = np.union1d(training_rows(kept[sound[kept]], distances[sound[kept]], self._points()), centre)

        y = self._targets(rows, feasible=not data.outcomes[centre, VIOLATION])
        for _ in range(3 if self.fits < self.tuning.early_fits else 1):
            self.fits += 1
            model = MaternGP(encoded[rows], features.groups, y, self.hyperparameters.values)
            self.hyperparameters.climb(model.likelihood_slope)

        failure, around = None, training_rows(kept, distances, self._points() * 3 // 2)
        if (lost := ~sound[around]).sum() >= FEWEST_FAILURES:
            failure = FailureModel(
                encoded[around], features.groups, lost, self.failure_hyperparameters.values
            )
            self.failure_hyperparameters.climb(failure.likelihood_slope)
        return Acquisition(features, model, failure, model.predict(encoded[centre, None])[0, 0], self.tuning)

    def _targets(self, rows: Array, feasible: bool) -> Array:
        """The warped value and the constraints that break most; or the violation, until one is feasible."""
        levels = self._data.outcomes[rows, VALUE if feasible else VIOLATION]
        y = np.log1p(excess_over_least(levels, 0.6))[:, None]
        if not feasible:
            return y
        constraints = self._data.filled_constraints(rows)
        broken = (constraints > 0).sum(axis=0)
        live = (-broken).argsort(kind="stable")[: min(np.count_nonzero(broken), MOST_CONSTRAINTS)]
        return np.hstack((y, np.arcsinh(constraints[:, live] / constraint_units(constraints[:, live]))))
