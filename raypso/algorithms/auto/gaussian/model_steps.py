"""The local model's part in a run: surrogate generations, and candidates at the model's minimum.

Generations on a model follow saACM-ES (Loshchilov, Schoenauer and Sebag 2012). The test that ends
them is ours.
"""

import math

import numpy as np

from raypso.algorithms.auto.effort import Account
from raypso.algorithms.auto.gaussian.distribution import SearchDistribution
from raypso.algorithms.auto.gaussian.encoding import Encoding
from raypso.algorithms.auto.gaussian.local_model import LocalModel
from raypso.algorithms.auto.gaussian.model_minimum import model_minimum
from raypso.algorithms.auto.gaussian.ranking import by_merit
from raypso.algorithms.auto.rprop import Rprop
from raypso.algorithms.dataset import MOST_MODELLED, Dataset
from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful
from raypso.surrogate.quadratic_gp import QuadraticGP

SOURCE = 0  # of the dataset's rows that the Gaussian search proposed
MOST_MINIMISED = 60  # dimensions
# Tuned on BBOB instances 11 to 14, and on the power-flow and op-amp examples.
FEWEST_POINTS, MOST_POINTS = 80, 400  # that a model has room for
POINTS_PER_TERM = 2.5  # of a quadratic
FOREIGN_SHARE = 0.25  # of a model's points that may be other strategies', if the run has enough of its own
FITS_PER_GENERATION = 4
REFITS = 3  # of one model at most, each a step for its hyperparameters
SPARE = 2  # models that the account must still hold for a further step
GENERATIONS = 12  # at most, for each real generation of 16
OVERSAMPLING = 4  # points in a surrogate generation for each in a real one
FEWEST_SAMPLES, MOST_SAMPLES = 48, 256
AGREEMENT = 0.8  # the rank correlation that the model's own error must leave
CONSTRAINED_AGREEMENT = 0.65  # ranks jump at a constraint's edge, even under a small error
SIGNAL = 1.5  # under noise, the samples must differ by this many errors
WIDENING = 1.15  # where they do not
MOSTLY_FAILED = 0.75
RESULTS_PER_CANDIDATE, MOST_CANDIDATES = 4, 6


class ModelSteps(Stateful):
    """With `shares_data`, the model also learns from points that this run did not propose."""

    def __init__(
        self,
        encoding: Encoding,
        data: Dataset,
        account: Account,
        rng: np.random.Generator,
        start: Array,
        shares_data: bool,
    ) -> None:
        self._encoding, self._data, self._account, self._rng = encoding, data, account, rng
        self.shares_data = shares_data
        self.first_serial = data.count  # of the run's own rows
        self.unseen = 0  # results since the last model
        ranges = QuadraticGP.hyperparameter_ranges(encoding.dimensions)
        self.hyperparameters = [Rprop(ranges), Rprop(ranges)]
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
        if (
            self.unseen < min(size / (FITS_PER_GENERATION * min(account.scale, 4) ** 0.5), 64)
            or d > MOST_MODELLED
        ):
            return
        self.generations = 0
        points = min(self._room(), self._data.count - (0 if self.shares_data else self.first_serial))
        most = math.ceil(GENERATIONS * min(self.unseen / size, 1) * max(1, math.log2(size / 8)))
        samples = int(np.clip(OVERSAMPLING * size, FEWEST_SAMPLES, MOST_SAMPLES))
        generation_cost = _prediction_cost(points, samples, d)
        reserve = _minimum_cost(points, 0, d) if d <= MOST_MINIMISED else 0
        fit_cost, use_cost = _fit_cost(points, d), generation_cost * most / 2 + reserve
        if not account.affords(fit_cost + use_cost):
            return
        x, outcomes = self._training_set(distribution)
        if np.count_nonzero(~failed(outcomes)) < min(d + 3, 50):
            return
        centre = encoding.snap(distribution.mean)
        for _ in range(REFITS):
            account.spend(fit_cost)
            model = LocalModel(x, outcomes, distribution, centre, self._room(), self.hyperparameters)
            if account.seconds < SPARE * (fit_cost + use_cost):
                break
        while self.generations < most and account.affords(generation_cost + reserve):
            account.spend(generation_cost)
            if not self._surrogate_generation(model, distribution, samples, penalty_weight):
                break
            self.generations += 1
        candidates = self._minima(model, distribution, points) if reserve else []
        self.offer(encoding.repair(np.array(candidates or [distribution.mean])))
        self.unseen = 0

    def _room(self) -> int:
        d, growth = self._encoding.dimensions, min(self._account.scale, 16) ** (1 / 3)
        fewest = MOST_POINTS if self._encoding.task.noisy else FEWEST_POINTS
        return int(np.clip(POINTS_PER_TERM * (d + 1) * (d + 2) / 2, fewest, MOST_POINTS * growth))

    def _training_set(self, distribution: SearchDistribution) -> tuple[Array, Array]:
        """The run's latest points and the nearest others, with a column for each element of a constraint."""
        data, encoding, room = self._data, self._encoding, self._room()
        own = (data.sources == SOURCE) & (data.serials >= self.first_serial)
        rows = np.flatnonzero(own)[-max(2 * room, self.unseen) :]
        if self.shares_data and len(others := np.flatnonzero(~own)):
            offsets = distribution.whiten(encoding.encode(data.x[others]) - distribution.mean)
            nearest = np.linalg.norm(offsets, axis=1).argsort(kind="stable")
            rows = np.append(rows, others[nearest[: max(int(FOREIGN_SHARE * room), room - len(rows))]])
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
        if self._encoding.task.noisy and rows[:, 0].std() < SIGNAL * error[0]:
            distribution.widen(WIDENING)  # the samples differ by less than the noise, so they teach nothing
            return False
        blurred = rows + error * self._rng.standard_normal(rows.shape)
        if failed(outcomes := model.outcomes(rows)).mean() > MOSTLY_FAILED:
            return False
        ranked = by_merit(outcomes, penalty_weight)
        shifts = ranked.argsort() - by_merit(model.outcomes(blurred), penalty_weight).argsort()
        spearman = 1 - 6 * (shifts @ shifts) / (samples**3 - samples)
        if spearman < (CONSTRAINED_AGREEMENT if model.limits and model.failures is None else AGREEMENT):
            return False
        distribution.update(draws[ranked], u[ranked])
        return True

    def _minima(self, model: LocalModel, distribution: SearchDistribution, points: int) -> list[Array]:
        """One will do, but limits and discrete values call for several, of varied radius."""
        encoding, rng, minima = self._encoding, self._rng, []
        varied = model.limits or not encoding.continuous
        count = min(1 + self.unseen // RESULTS_PER_CANDIDATE, MOST_CANDIDATES) if varied else 1
        cost = _minimum_cost(points, model.limits, encoding.dimensions) * (1 if encoding.continuous else 2)
        for _ in range(count):
            if self._account.affords(cost):
                self._account.spend(cost)
                radius = math.sqrt(encoding.dimensions) * (4 ** rng.uniform(-1, 0.5) if varied else 1)
                minima.append(model_minimum(model, distribution, encoding, radius, rng))
        return minima


# Seconds, fitted to timings on one core of an AMD EPYC.
def _fit_cost(points: int, d: int) -> float:
    return 5e-4 + points**2 * (1.5e-8 + 2e-11 * points + 2e-10 * d)


def _prediction_cost(points: int, samples: int, d: int) -> float:
    return 3e-4 + samples * points * (5e-9 + 1.5e-10 * d) + 2e-7 * min(d, 100) ** 2


def _minimum_cost(points: int, limits: int, d: int) -> float:
    return 8 * _prediction_cost(points, 2 * d, d) + 1e-8 * d**2 * (d + limits)
