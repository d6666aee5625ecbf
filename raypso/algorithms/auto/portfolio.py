"""The algorithm that `auto` runs: several strategies, which share the evaluations and the workers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.auto.additive.search import AdditiveMoves
from raypso.algorithms.auto.allocation import Allocation
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Effort
from raypso.algorithms.auto.gaussian.model_steps import SOURCE as GAUSSIAN
from raypso.algorithms.auto.gaussian.search import GaussianSearch, default_size
from raypso.algorithms.auto.perturbation.search import Perturbation
from raypso.algorithms.auto.reevaluation import Reevaluation
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.thompson.search import ThompsonSampling
from raypso.algorithms.auto.trust_region import TrustRegion
from raypso.algorithms.dataset import ELSEWHERE, Dataset
from raypso.algorithms.observations import ARRIVAL, RESULT, REVISION, Observations, Proposer
from raypso.algorithms.options import Weight
from raypso.algorithms.ordering import Array, best, better, failed
from raypso.algorithms.task import Task

SMALLEST_PLAN, LARGEST_PLAN = 4, 64  # points, where so many are out at once
EVEN_EFFORT = 0.1  # the share of the modelling time that does not follow the workers


@dataclass(eq=False)
class Portfolio(Proposer):
    """The other strategies plan a few points at a time, and the Gaussian search fills the remaining slots."""

    effort: Weight | None = None  # seconds of modelling for each result

    handles_noise: ClassVar[bool] = True
    # A benchmark's subclass leaves one out, or puts in one with another `tuning`.
    gaussian_type: ClassVar[type[GaussianSearch]] = GaussianSearch
    strategy_types: ClassVar[list[type[Strategy]]] = [
        TrustRegion,
        Perturbation,
        AdditiveMoves,
        ThompsonSampling,
    ]

    def default_particles(self, task: Task) -> int:
        return default_size(task.dimensions)

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self._domain = domain = Domain(task)
        self.data = Dataset(task)
        self.budget = Effort(task.dimensions, self.effort)
        self.gaussian = self.gaussian_type(domain, self.data, self.budget, rng, particles)
        kinds = [kind for kind in self.strategy_types if kind.suits(task) and not task.noisy]
        self.strategies: list[Strategy] = [
            kind(domain, self.data, self.budget, rng, source) for source, kind in enumerate(kinds, 1)
        ]
        self.reevaluation = Reevaluation()
        self.allocation = Allocation(1 + len(kinds), task.dimensions)
        self.shares = np.eye(1 + len(kinds))[GAUSSIAN]
        self.owed = np.zeros(len(self.shares))  # points
        self.planned, self.planned_sources = self.p[:0].copy(), np.empty(0, int)
        self.in_flight = 1  # the most that were ever out at once
        # For each slot: its point, the strategy that proposed it, and the best outcome known then.
        self.asked, self.sources = np.zeros_like(self.p), np.full(particles, ELSEWHERE)
        self.to_beat = task.failures(particles)

    def propose(self, ids: Array) -> Array:
        self.in_flight = max(self.in_flight, self.slots - len(self.idle))
        if not self.budget.results:  # past evaluations buy the first models
            self._earn(np.full(len(self.shares), self.data.count / len(self.shares)))
        self._plan(ids)
        planned = min(len(ids), len(self.planned))
        self.asked[ids[:planned]], self.planned = np.split(self.planned, [planned])
        self.sources[ids[:planned]], self.planned_sources = np.split(self.planned_sources, [planned])
        self.to_beat[ids] = self.p_outcome[self.leader]
        if len(rest := ids[planned:]):
            left = self.task.budget * (1 - self.progress) if self.task.budget else np.inf
            leader = self.p[self.leader], self.p_outcome[self.leader]
            x = self.gaussian.propose(rest, self.in_flight, leader, left)
            self.asked[rest], self.sources[rest] = self._domain.repair(x), GAUSSIAN
        return self.asked[ids]

    def observe(self, observations: Observations, replace: str) -> None:
        before = self.p_outcome[self.leader].copy()
        super().observe(observations, replace)
        _, ids, x, outcomes, _ = observations.of(RESULT)
        self.data.observe(observations, self._credit(ids, x, outcomes, before) if len(ids) else ids)
        if len(arrived := observations.of(ARRIVAL).outcomes):  # a Gaussian run will start at one that leads
            rivals = np.vstack((before, outcomes))
            self.gaussian.unpolished |= bool(better(arrived[best(arrived)], rivals[best(rivals)]))
        if len((revised := observations.of(REVISION)).x):
            self.gaussian.revise(revised.x, revised.outcomes)

    def describe(self) -> str:
        names = [f"Gaussian run {self.gaussian.runs}", *(s.name for s in self.strategies)]
        return names[self.shares.argmax()]

    def _credit(self, ids: Array, x: Array, outcomes: Array, before: Array) -> Array:
        """Reward the strategies for these results, and return the source of each."""
        self.budget.update(len(ids), self.allowance, self.evaluation_seconds)
        self._earn(len(ids) * ((1 - EVEN_EFFORT) * self.shares + EVEN_EFFORT / len(self.shares)))

        replaced = (x != self.asked[ids]).any(axis=1)
        sources = np.where(replaced, ELSEWHERE, self.sources[ids])
        if (own := sources != ELSEWHERE).any():
            self.allocation.record(sources[own], outcomes[own], self.to_beat[ids[own]], self.in_flight)
        rows = np.flatnonzero(sources == GAUSSIAN)
        sources[rows[~self.gaussian.tell(ids[rows], x[rows], outcomes[rows])]] = ELSEWHERE
        if replaced.any():
            self.gaussian.anchor(x[replaced], outcomes[replaced])
        if better(outcomes[top := best(outcomes)], before):
            self.gaussian.unpolished = bool(sources[top] != GAUSSIAN and not replaced[top])
        return sources

    def _earn(self, results: Array) -> None:
        self.gaussian.account.earn(results[GAUSSIAN])
        for strategy in self.strategies:
            strategy.account.earn(results[strategy.source])

    def _plan(self, ids: Array) -> None:
        """Each strategy plans once it is owed enough points, and can afford its model."""
        if self.task.noisy:
            x = self.reevaluation.plan(len(ids), self.gaussian.favourites(), self.rng)
            self._queue(self._domain.repair(x), ELSEWHERE)
            return
        if not len(self.data) or failed(self.data.outcomes[self.data.leader()]):
            return
        for strategy in self.strategies:
            strategy.survey()
        self.shares = self.allocation.shares(np.array([1.0, *(s.prior() for s in self.strategies)]))
        self.owed = np.minimum(self.owed + self.shares * len(ids), max(self.in_flight, SMALLEST_PLAN))
        for strategy in sorted(self.strategies, key=lambda strategy: -self.owed[strategy.source]):
            count = int(min(self.owed[strategy.source], LARGEST_PLAN))
            smallest = min(SMALLEST_PLAN, (self.in_flight + 1) // 2)
            if len(self.planned) >= len(ids) or count < smallest:
                break
            if strategy.account.affords(cost := strategy.cost(count)):
                strategy.account.spend(cost)
                self.owed[strategy.source] -= count
                self._queue(strategy.plan(count, self._pending(ids)), strategy.source)
                strategy.planned = count

    def _pending(self, asking: Array) -> Array:
        out = np.ones(self.slots, bool)
        out[self.idle] = out[asking] = False
        return self.task.snap(np.vstack((self.asked[out], self.planned)))

    def _queue(self, x: Array, source: int) -> None:
        self.planned = np.vstack((self.planned, x))
        self.planned_sources = np.append(self.planned_sources, np.full(len(x), source))
