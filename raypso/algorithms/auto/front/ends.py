"""An end of the front is a problem with one objective, which a trust region polishes."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.auto.strategy import Strategy
from raypso.algorithms.auto.trust_region import MOST_DIMENSIONS, TrustRegion
from raypso.algorithms.dataset import Dataset
from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.algorithms.pareto.archive import HUGE, toward_ends
from raypso.algorithms.task import Task


class Tuning(NamedTuple):
    prior: float = 1.0  # ours, and not tuned


class Ends(Strategy):
    """They take turns."""

    name = "ends"
    tuning = Tuning()

    def start(self) -> None:
        self._view = Dataset(self._domain.task)
        shared = self._domain, self._view, self._effort, self._rng, self.source
        self.regions = [TrustRegion(*shared) for _ in range(self._domain.task.objectives)]
        self.turn = 0

    @staticmethod
    def suits(task: Task) -> bool:
        return "real" in task.kinds and task.dimensions <= MOST_DIMENSIONS

    def prior(self) -> float:
        unsettled = min(1.0, max(region.radius / region.tuning.settled for region in self.regions))
        return self.tuning.prior * unsettled * (len(self._data) >= 2 * self._domain.dimensions + 2)

    def cost(self, count: int) -> float:
        self._view.mirror(self._data, self._data.outcomes[:, VALUE])
        return self.regions[self.turn].cost(count)

    def plan(self, count: int, pending: Array) -> Array:
        data, region = self._data, self.regions[self.turn]
        y = data.outcomes[:, VALUE:].clip(-HUGE, HUGE)
        ranges = np.ptp(y[data.front()], axis=0) + 1e-3 * y[~failed(data.outcomes)].std(axis=0) + 1 / HUGE
        self._view.mirror(data, toward_ends(y / ranges)[:, self.turn])
        x, region.planned, self.turn = region.plan(count, pending), count, (self.turn + 1) % len(self.regions)
        return x
