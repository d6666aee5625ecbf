"""Whose point each slot gets: strategies plan a few at a time, and a lead search fills the other slots."""

from collections.abc import Callable

import numpy as np

from raypso.algorithms.auto.allocation import Allocation
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Account, Effort
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.dataset import ELSEWHERE, Dataset
from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful

LEAD = 0  # the source of the lead search's points. The strategies are numbered from 1
SMALLEST_PLAN, LARGEST_PLAN = 4, 64  # points, where so many are out at once
EVEN_EFFORT = 0.1  # the share of the modelling time that does not follow the workers


class Planner(Stateful):
    def __init__(
        self,
        domain: Domain,
        data: Dataset,
        effort: Effort,
        lead: Account,
        strategies: list[Strategy],
        slots: int,
    ) -> None:
        self._domain, self._data, self._effort = domain, data, effort
        self._accounts = [lead, *(strategy.account for strategy in strategies)]
        self.strategies = strategies
        self.allocation = Allocation(len(self._accounts), domain.dimensions)
        self.shares = np.eye(len(self._accounts))[LEAD]
        self.owed = np.zeros(len(self.shares))  # points
        self.planned, self.planned_sources = np.empty((0, domain.dimensions)), np.empty(0, int)
        self.in_flight = 1  # the most that were ever out at once
        self.asked, self.sources = np.zeros((slots, domain.dimensions)), np.full(slots, ELSEWHERE)

    def fill(self, ids: Array, idle: Array, lead: Callable[[Array], Array]) -> Array:
        """Points for these slots. `lead` proposes for those that no plan covers."""
        self.in_flight = max(self.in_flight, len(self.asked) - len(idle))
        if not self._effort.results:  # past evaluations buy the first models
            self._earn(np.full(len(self.shares), self._data.count / len(self.shares)))
        if self.strategies and len(self._data) and not failed(self._data.outcomes[self._data.leader()]):
            self._plan(len(ids), np.delete(self.asked, np.append(idle, ids), axis=0))
        planned = min(len(ids), len(self.planned))
        self.asked[ids[:planned]], self.planned = np.split(self.planned, [planned])
        self.sources[ids[:planned]], self.planned_sources = np.split(self.planned_sources, [planned])
        if len(rest := ids[planned:]):
            self.asked[rest], self.sources[rest] = self._domain.repair(lead(rest)), LEAD
        return self.asked[ids]

    def queue(self, x: Array, source: int = ELSEWHERE) -> None:
        self.planned = np.vstack((self.planned, x))
        self.planned_sources = np.append(self.planned_sources, np.full(len(x), source))

    def replaced(self, ids: Array, x: Array) -> Array:
        """Where the driver put another point in a proposal's place."""
        return (x != self.asked[ids]).any(axis=1)

    def credit(self, ids: Array, x: Array, gains: Array, nearer: Array) -> Array:
        """Reward the strategies for these results, and give the source of each."""
        self._earn(len(ids) * ((1 - EVEN_EFFORT) * self.shares + EVEN_EFFORT / len(self.shares)))
        sources = np.where(self.replaced(ids, x), ELSEWHERE, self.sources[ids])
        if (own := sources != ELSEWHERE).any():
            self.allocation.record(sources[own], gains[own], nearer[own], self.in_flight)
        return sources

    def describe(self, lead: str) -> str:
        return [lead, *(strategy.name for strategy in self.strategies)][self.shares.argmax()]

    def _earn(self, results: Array) -> None:
        for account, earned in zip(self._accounts, results, strict=True):
            account.earn(earned)

    def _plan(self, wanted: int, out: Array) -> None:
        """Each strategy plans once it is owed enough points, and can afford its model."""
        for strategy in self.strategies:
            strategy.survey()
        self.shares = self.allocation.shares(np.array([1.0, *(s.prior() for s in self.strategies)]))
        self.owed = np.minimum(self.owed + self.shares * wanted, max(self.in_flight, SMALLEST_PLAN))
        for strategy in sorted(self.strategies, key=lambda strategy: -self.owed[strategy.source]):
            count = round(min(self.owed[strategy.source], LARGEST_PLAN))
            if len(self.planned) >= wanted or count < min(SMALLEST_PLAN, (self.in_flight + 1) // 2):
                break
            if strategy.account.affords(cost := strategy.cost(count)):
                strategy.account.spend(cost)
                self.owed[strategy.source] -= count
                pending = self._domain.task.snap(np.vstack((out, self.planned)))
                self.queue(strategy.plan(count, pending), strategy.source)
                strategy.planned = count
