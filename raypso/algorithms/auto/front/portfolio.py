"""What `auto` runs for a front: strategies on models, with `mopso`'s swarm as the lead search."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.auto.allocation import nearer
from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Account, Effort
from raypso.algorithms.auto.front.ends import Ends
from raypso.algorithms.auto.front.hypervolume import HypervolumeSearch
from raypso.algorithms.auto.gaussian.search import default_size
from raypso.algorithms.auto.planner import LEAD, Planner
from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.geometry import latin_hypercube
from raypso.algorithms.ordering import VIOLATION, Array
from raypso.algorithms.pareto.dominance import leads
from raypso.algorithms.pareto.swarm import ParetoSwarm
from raypso.algorithms.task import Task

OPENING_EFFORT = 0.03  # seconds for each of the first results, which each move the front a long way
GENERATIONS = 20  # that a budget should hold, by default


@dataclass(eq=False)
class FrontPortfolio(ParetoSwarm):
    """Every result moves a particle, whoever proposed it. A reward is a point's lead over the front."""

    strategy_types: ClassVar[list[type[Strategy]]] = [HypervolumeSearch, Ends]

    def default_particles(self, task: Task) -> int:
        most = super().default_particles(task)
        return int(min(max((task.budget or np.inf) / GENERATIONS, default_size(task.dimensions)), most))

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self._domain = domain = Domain(task)
        self.budget = effort = Effort(task.dimensions, self.effort, OPENING_EFFORT)
        kinds = [kind for kind in self.strategy_types if kind.suits(task)]
        strategies = [kind(domain, self.data, effort, rng, source) for source, kind in enumerate(kinds, 1)]
        self.planner = Planner(domain, self.data, effort, Account(effort), strategies, particles)
        self.designed = False
        for strategy in strategies:  # so that the first results are modelled at once
            strategy.account.earn(particles)

    def propose(self, ids: Array) -> Array:
        if not self.designed:  # past evaluations stand for the initial design
            self.designed, d = True, self.task.dimensions
            size = min(max(d, 4), (self.task.budget or np.inf) / 4) - len(self.data)
            size = math.ceil(max(size, 0) / len(ids)) * len(ids)
            self.planner.queue(self._domain.repair(latin_hypercube(size, d, self.rng)))
        self.step[ids] = -1
        return self.planner.fill(ids, self.idle, super().propose)

    def _credit(self, ids: Array, x: Array, outcomes: Array) -> Array:
        front = self.front
        to_beat = front.outcomes[:1] if len(front) else self.task.failures(1)
        lead = leads(front.scaled(outcomes), front.scaled(front.outcomes)).min(axis=1, initial=1)
        gains = np.where((outcomes[:, VIOLATION] == 0) & (to_beat[:, VIOLATION] == 0), lead.clip(0), 0)
        self.budget.update(len(ids), self.allowance, self.evaluation_seconds)
        return np.maximum(self.planner.credit(ids, x, gains, nearer(outcomes, to_beat)), LEAD)

    def describe(self) -> str:
        return f"{super().describe()}, {self.planner.describe('swarm')}"
