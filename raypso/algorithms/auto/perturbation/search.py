"""Candidates around the best points are screened on a Gaussian process, and the best refined on it."""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Effort
from raypso.algorithms.auto.perturbation.acquisition import Acquisition
from raypso.algorithms.auto.perturbation.escape import Escape
from raypso.algorithms.auto.perturbation.features import Features
from raypso.algorithms.auto.perturbation.moves import FINE, WIDE, log_uniform, perturbed
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import Dataset, keys_of
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, order
from raypso.surrogate.matern_gp import MaternGP
from raypso.surrogate.warping import constraint_units, excess_over_least

MOST_DIMENSIONS = 200
MOST_CONSTRAINTS = 30
MOST_PENDING = 64  # that a plan takes into account
# Tuned on feeder siting and switching, the op-amp, and BBOB instances 11 to 14.
PRIOR, DISCRETE_PRIOR = 0.02, 10.0
HASTY_PRIOR = 7.0  # as the budget nears 0, when a Gaussian run has too few generations to learn
SMALL_BUDGET_PER_DIMENSION, SMALL_BUDGET = 25, 200
ROUGH, LEAST_ROUGHNESS = 0.05, 0.02  # the codes' weight from which they count in full, and the least share
POINTS = 200
POINTS_PER_CELL = 4  # a cell is the designs with the same discrete values
CANDIDATES = 160  # for each point of a plan
FEWEST_CANDIDATES, MOST_CANDIDATES = 600, 5000
PARENTS = 30
FEWEST_DONORS, DONOR_SHARE = 8, 0.2  # the best designs, from which a candidate may take values
JUMP_EXPLORATION = 3.0  # times the model's error, as it knows little where jumps go
ROUNDS = 3
SHORTLIST = 3  # for each point of a plan
EARLY_FITS = 30  # during which the hyperparameters take several steps in a plan


class Perturbation(Strategy):
    name = "perturbation"

    def __init__(
        self, domain: Domain, data: Dataset, effort: Effort, rng: np.random.Generator, source: int
    ) -> None:
        super().__init__(domain, data, effort, rng, source)
        self._features = Features(domain)
        ranges = MaternGP.hyperparameter_ranges(self._features.group_count)
        self.hyperparameters, self.failure_hyperparameters = Rprop(ranges), Rprop(ranges)
        self.fits = 0
        self.escape = Escape(domain, rng)
        self.planned = 0  # points in the last plan

    def prior(self) -> float:
        domain = self._domain
        if domain.dimensions > MOST_DIMENSIONS or len(self._data) < min(domain.dimensions + 2, 12):
            return 0.0
        small = min(SMALL_BUDGET_PER_DIMENSION * domain.dimensions, SMALL_BUDGET)
        haste = max(0.0, 1 - max(domain.task.budget or np.inf, self._data.count) / small)
        coded = self._features.coded_count
        rough = (domain.coarse.sum() - coded + coded * self._roughness()) / domain.dimensions
        return PRIOR + DISCRETE_PRIOR * float(rough) * self._slackness() + HASTY_PRIOR * haste

    def _slackness(self) -> float:
        """Near 0 if tight limits bind many reals, which random changes seldom keep."""
        violations = self._data.outcomes[:, VIOLATION]
        feasible = (np.sum(violations == 0) + 1) / (np.isfinite(violations).sum() + 1)
        return float(feasible ** (1 - self._domain.coarse.mean()))

    def _roughness(self) -> float:
        """Near 0 if the model has no use for the codes: such integers are better searched as reals are."""
        weights = np.exp(self.hyperparameters.values[1] + self.hyperparameters.values[2:])
        codes = weights[len(weights) - self._features.coded_count :].sum() / len(weights)
        return float(np.clip(codes / ROUGH, LEAST_ROUGHNESS, 1))

    def cost(self, count: int) -> float:
        n, features = min(self._points(), len(self._data)), len(self._features.groups)
        fit = 5e-4 + n * n * (4e-8 + 6e-11 * n + 1e-10 * features)
        return 2e-3 + fit + self._candidates(count) * (1e-6 + n * (1.2e-8 + 4e-11 * (n + features)))

    def plan(self, count: int, pending: Array) -> Array:
        data, escape = self._data, self.escape
        if not len(rows := np.flatnonzero(data.inside() & data.sound())):
            return data.x[:0]
        ranked = rows[order(data.outcomes[rows])]
        ranked = ranked[self._places_in_cells(data.x[ranked]) == 0]
        x, outcomes = data.x[ranked], data.outcomes[ranked]
        donors = x[: max(FEWEST_DONORS, int(DONOR_SHARE * len(x)))]
        escape.update(outcomes, self.planned)
        self.planned = count
        if escape.takes_detour(x, outcomes):
            held = escape.held(x)
            return self._screen(self._fit(ranked[held][0]), x[held], donors, count, pending, escape.held)

        acquisition, jumps = self._fit(ranked[0]), x[:0]
        if wanted := escape.jump_count(count):
            jumps = escape.jumps(x[0], acquisition.gain)
            jumps = jumps[self._unknown(jumps, pending)]
            jumps = acquisition.choose(jumps, wanted, pending[-MOST_PENDING:], JUMP_EXPLORATION)
        nearby = self._screen(acquisition, x, donors, count - len(jumps), np.vstack((pending, jumps)))
        return np.vstack((jumps, nearby))

    def _screen(
        self,
        acquisition: Acquisition,
        good: Array,
        donors: Array,
        count: int,
        pending: Array,
        allowed: Callable[[Array], Array] | None = None,
    ) -> Array:
        """The worthiest changes to the good points, of which the first are changed most often."""
        domain, rng, size = self._domain, self._rng, self._candidates(count) // ROUNDS
        parents = log_uniform(1, min(len(good), PARENTS) + 1, size, rng).astype(int) - 1
        x = perturbed(good[parents], donors, WIDE, domain, rng)
        for round in range(ROUNDS):
            if round and len(x):
                x = np.vstack((x, perturbed(np.resize(x, (size, x.shape[1])), donors, FINE, domain, rng)))
            x = x[allowed(x)] if allowed else x
            x = x[self._unknown(x, pending)]
            x = x[(-acquisition.log_worth(x)).argsort(kind="stable")]
            x = x[self._places_in_cells(x) == 0][: SHORTLIST * count + 2]
        return acquisition.choose(x, count, pending[-MOST_PENDING:])

    def _places_in_cells(self, x: Array) -> Array:
        """For each point, how many before it have the same discrete values. Without any, none has."""
        places, coarse = np.zeros(len(x), int), self._domain.coarse
        if coarse.any():
            cells = keys_of(x[:, coarse])
            ranked = cells.argsort(kind="stable")
            places[ranked] = np.arange(len(x)) - np.searchsorted(cells[ranked], cells[ranked])
        return places

    def _points(self) -> int:
        return int(POINTS * min(self._effort.scale, 27) ** (1 / 3))

    def _candidates(self, count: int) -> int:
        usual = np.clip(CANDIDATES * count, FEWEST_CANDIDATES, MOST_CANDIDATES)
        return int(usual * min(self._effort.scale, 27) ** (1 / 2))

    def _fit(self, centre: int) -> Acquisition:
        """To the points nearest this row, by the lengths that were learnt, and only a few of any one cell."""
        data, features = self._data, self._features
        sound, encoded = data.sound(), features(data.x)
        weights = np.exp(self.hyperparameters.values[2:])[features.groups]
        ranked = order(data.outcomes)
        kept = ranked[self._places_in_cells(data.x[ranked]) < POINTS_PER_CELL]
        nearest = kept[(np.square(encoded[kept] - encoded[centre]) @ weights).argsort(kind="stable")]
        rows = np.union1d(nearest[sound[nearest]][: self._points()], centre)

        y = self._targets(rows, feasible=not data.outcomes[centre, VIOLATION])
        for _ in range(3 if self.fits < EARLY_FITS else 1):
            self.fits += 1
            model = MaternGP(encoded[rows], features.groups, y, self.hyperparameters.values)
            self.hyperparameters.climb(model.likelihood_slope)

        failure, around = None, nearest[: self._points() * 3 // 2]
        if np.count_nonzero(~sound[around]) > 1:
            labels = np.where(sound[around], -1.0, 1.0)[:, None]
            failure = MaternGP(encoded[around], features.groups, labels, self.failure_hyperparameters.values)
            self.failure_hyperparameters.climb(failure.likelihood_slope)
        return Acquisition(features, model, failure, model.predict(encoded[centre, None])[0, 0])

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
