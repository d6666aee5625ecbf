"""The local model's part in a run: surrogate generations, and candidates at the model's minimum.

Generations on a model follow saACM-ES (Loshchilov, Schoenauer and Sebag 2012). The test that ends
them is ours.
"""

import math

import numpy as np

from raypso.algorithms.auto.effort import Account, Effort
from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.local_model import LocalModel
from raypso.algorithms.auto.gaussian.model_minimum import model_minimum
from raypso.algorithms.auto.gaussian.ranking import by_merit
from raypso.algorithms.auto.gaussian.tuning import Tuning
from raypso.algorithms.auto.planner import LEAD
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.dataset import MOST_MODELLED, Dataset
from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful
from raypso.surrogate.training import training_rows

MOST_MINIMISED = 60  # dimensions
SPARE = 2  # models that the account must still hold for a further refit


class ModelSteps(Stateful):
    """With `shares_data`, the model also learns from points that this run did not propose."""

    def __init__(
        self,
        encoding: Encoding,
        data: Dataset,
        effort: Effort,
        account: Account,
        tuning: Tuning,
        rng: np.random.Generator,
        start: Array,
        shares_data: bool,
    ) -> None:
        self._encoding, self._data, self._account, self._rng = encoding, data, account, rng
        self._effort, self._tuning, self.shares_data = effort, tuning, shares_data
        self.first_serial = data.count  # of the run's own rows
        self.unseen = 0  # results since the last model
        self.hyperparameters = [Rprop(ranges) for ranges in LocalModel.hyperparameter_ranges(len(start))]
        self.candidates = np.empty((0, encoding.dimensions))  # waiting to be asked
        self.latest_candidate = start
        self.generations = 0  # on the last model

    def offer(self, candidates: Array) -> None:
        self.candidates, self.latest_candidate = candidates, candidates[0]

    def take_candidates(self, most: int) -> Array:
        taken, self.candidates = self.candidates[:most], self.candidates[most:]
        return taken

    def advance(self, distribution: SearchDistribution, size: int, penalty_weight: float) -> None:
        """A few times in a generation of this size, if it can be afforded, move it by a new model."""
        encoding, account, d = self._encoding, self._account, self._encoding.dimensions
        tuning = self._tuning
        fits = tuning.fits_per_generation * self._effort.growth(4, 0.5)
        if self.unseen < min(size / fits, 64) or d > MOST_MODELLED:
            return
        self.generations = 0
        points = min(self._room(), self._data.count - (0 if self.shares_data else self.first_serial))
        most = math.ceil(tuning.generations * min(self.unseen / size, 1) * max(1, math.log2(size / 8)))
        samples = int(np.clip(tuning.oversampling * size, *tuning.samples))
        generation_cost = _prediction_cost(points, samples, d)
        reserve = _minimum_cost(points, 0, d) if d <= MOST_MINIMISED else 0
        fit_cost, use_cost = _fit_cost(points, d), generation_cost * most / 2 + reserve
        if not account.affords(fit_cost + use_cost):
            return
        x, outcomes = self._training_set(distribution)
        if np.count_nonzero(~failed(outcomes)) < min(d + 3, 50):
            return
        centre = encoding.snap(distribution.mean)
        for _ in range(tuning.refits):
            account.spend(fit_cost)
            model = LocalModel(x, outcomes, distribution, centre, self._room(), self.hyperparameters)
            if account.seconds < SPARE * (fit_cost + use_cost):
                break
        generation_cost += samples * encoding.domain.repair_seconds
        while self.generations < most and account.affords(generation_cost + reserve):
            account.spend(generation_cost)
            if not self._surrogate_generation(model, distribution, samples, penalty_weight):
                break
            self.generations += 1
        candidates = self._minima(model, distribution, points) if reserve else []
        self.offer(encoding.repair(np.array(candidates or [distribution.mean])))
        self.unseen = 0

    def _room(self) -> int:
        d, (fewest, most) = self._encoding.dimensions, self._tuning.points
        wanted = max(
            self._tuning.points_per_term * (d + 1) * (d + 2) / 2,
            most if self._encoding.task.noisy else fewest,
        )
        return int(min(wanted, most * self._effort.growth(16)))

    def _training_set(self, distribution: SearchDistribution) -> tuple[Array, Array]:
        """The run's latest points and the nearest others, with a column for each element of a constraint."""
        data, encoding, room = self._data, self._encoding, self._room()
        own = (data.sources == LEAD) & (data.serials >= self.first_serial)
        rows = np.flatnonzero(own)[-max(2 * room, self.unseen) :]
        if self.shares_data and len(others := np.flatnonzero(~own)):
            offsets = distribution.whiten(encoding.encode(data.x[others]) - distribution.mean)
            foreign = max(int(self._tuning.foreign_share * room), room - len(rows))
            rows = np.append(rows, training_rows(others, np.linalg.norm(offsets, axis=1), foreign))
        return encoding.encode(data.x[rows]), np.hstack((data.outcomes[rows], data.filled_constraints(rows)))

    def _surrogate_generation(
        self, model: LocalModel, distribution: SearchDistribution, samples: int, penalty_weight: float
    ) -> bool:
        """Take one, unless the model's own error would upset the ranking."""
        draws = self._rng.standard_normal((samples, self._encoding.dimensions))
        u = distribution.place(draws)
        designs = self._encoding.snap(u)
        rows = model.predict(designs)
        error = model.error(designs[:8])
        if self._encoding.task.noisy and rows[:, 0].std() < self._tuning.signal * error[0]:
            distribution.widen(self._tuning.widening)  # the samples are lost in the noise
            return False
        blurred = rows + error * self._rng.standard_normal(rows.shape)
        if failed(outcomes := model.outcomes(rows)).mean() > self._tuning.mostly_failed:
            return False
        ranked = by_merit(outcomes, penalty_weight)
        shifts = ranked.argsort() - by_merit(model.outcomes(blurred), penalty_weight).argsort()
        spearman = 1 - 6 * (shifts @ shifts) / (samples**3 - samples)
        constrained = model.limits and model.failures is None
        if spearman < (self._tuning.constrained_agreement if constrained else self._tuning.agreement):
            return False
        distribution.update(draws[ranked], u[ranked])
        return True

    def _minima(self, model: LocalModel, distribution: SearchDistribution, points: int) -> list[Array]:
        """One will do, but limits and discrete values call for several, of varied radius."""
        encoding, rng, minima = self._encoding, self._rng, []
        varied = model.limits or not encoding.continuous
        count = min(1 + self.unseen // self._tuning.results_per_candidate, self._tuning.most_candidates)
        cost = _minimum_cost(points, model.limits, encoding.dimensions) + 8 * encoding.domain.repair_seconds
        cost *= 1 if encoding.continuous else 2
        for _ in range(count if varied else 1):
            if self._account.affords(cost):
                self._account.spend(cost)
                radius = math.sqrt(encoding.dimensions) * (4 ** rng.uniform(-1, 0.5) if varied else 1)
                minima.append(model_minimum(model, distribution, encoding, radius, self._tuning, rng))
        return minima


# Seconds, fitted to timings on one core of an AMD EPYC.
def _fit_cost(points: int, d: int) -> float:
    return 5e-4 + points**2 * (1.5e-8 + 2e-11 * points + 2e-10 * d)


def _prediction_cost(points: int, samples: int, d: int) -> float:
    return 3e-4 + samples * points * (5e-9 + 1.5e-10 * d) + 2e-7 * min(d, 100) ** 2


def _minimum_cost(points: int, limits: int, d: int) -> float:
    return 8 * _prediction_cost(points, 2 * d, d) + 1e-8 * d**2 * (d + limits)
