"""The algorithm that `auto` runs: several strategies, which share the evaluations and the workers."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.auto.additive.search import AdditiveMoves
from raypso.algorithms.auto.allocation import gains, nearer
from raypso.algorithms.auto.composite.search import CompositeSearch
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Effort
from raypso.algorithms.auto.gaussian.search import GaussianSearch, default_size
from raypso.algorithms.auto.perturbation.search import Perturbation
from raypso.algorithms.auto.planner import LEAD, Planner
from raypso.algorithms.auto.reevaluation import Reevaluation
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.swarm import Swarm
from raypso.algorithms.auto.thompson.search import ThompsonSampling
from raypso.algorithms.auto.trust_region import TrustRegion
from raypso.algorithms.dataset import ELSEWHERE, Dataset
from raypso.algorithms.observations import ARRIVAL, RESULT, REVISION, Observations, Proposer
from raypso.algorithms.options import Weight
from raypso.algorithms.ordering import Array, best, better
from raypso.algorithms.task import Task


@dataclass(eq=False)
class Portfolio(Proposer):
    """For one objective. Its lead search is the Gaussian one."""

    effort: Weight | None = None  # seconds of modelling for each result

    handles_noise: ClassVar[bool] = True
    # A benchmark's subclass leaves one out, or puts in one with another `tuning`.
    gaussian_type: ClassVar[type[GaussianSearch]] = GaussianSearch
    strategy_types: ClassVar[list[type[Strategy]]] = [
        TrustRegion,
        Perturbation,
        AdditiveMoves,
        ThompsonSampling,
        CompositeSearch,
        Swarm,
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
        strategies = [
            kind(domain, self.data, self.budget, rng, source) for source, kind in enumerate(kinds, 1)
        ]
        self.planner = Planner(domain, self.data, self.budget, self.gaussian.account, strategies, particles)
        self.reevaluation = Reevaluation()
        self.to_beat = task.failures(particles)  # for each slot, the best outcome known when it was asked

    def propose(self, ids: Array) -> Array:
        if self.task.noisy:
            repeats = self.reevaluation.plan(len(ids), self.gaussian.favourites(), self.rng)
            self.planner.queue(self._domain.repair(repeats))
        leader = self.p[self.leader], self.p_outcome[self.leader]
        left = self.task.budget * (1 - self.progress) if self.task.budget else np.inf
        self.to_beat[ids] = leader[1]
        return self.planner.fill(
            ids, self.idle, lambda rest: self.gaussian.propose(rest, self.planner.in_flight, leader, left)
        )

    def observe(self, observations: Observations, replace: str) -> None:
        before = self.p_outcome[self.leader].copy()
        super().observe(observations, replace)
        _, ids, x, outcomes, *_ = observations.of(RESULT)
        self.data.observe(observations, self._credit(ids, x, outcomes, before) if len(ids) else ids)
        if len(arrived := observations.of(ARRIVAL).outcomes):  # a Gaussian run will start at one that leads
            rivals = np.vstack((before, outcomes))
            self.gaussian.unpolished |= bool(better(arrived[best(arrived)], rivals[best(rivals)]))
        if len((revised := observations.of(REVISION)).x):
            self.gaussian.revise(revised.x, revised.outcomes)

    def describe(self) -> str:
        return self.planner.describe(f"Gaussian run {self.gaussian.runs}")

    def _credit(self, ids: Array, x: Array, outcomes: Array, before: Array) -> Array:
        """Reward the strategies for these results, and return the source of each."""
        self.budget.update(len(ids), self.allowance, self.evaluation_seconds)
        to_beat, replaced = self.to_beat[ids], self.planner.replaced(ids, x)
        sources = self.planner.credit(ids, x, gains(outcomes, to_beat), nearer(outcomes, to_beat))
        rows = np.flatnonzero(sources == LEAD)
        sources[rows[~self.gaussian.tell(ids[rows], x[rows], outcomes[rows])]] = ELSEWHERE
        if replaced.any():
            self.gaussian.anchor(x[replaced], outcomes[replaced])
        if better(outcomes[top := best(outcomes)], before):
            self.gaussian.unpolished = bool(sources[top] != LEAD and not replaced[top])
        return sources
