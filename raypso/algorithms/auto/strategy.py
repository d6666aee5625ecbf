"""A way of proposing points beside the Gaussian search."""

import numpy as np

from raypso.algorithms.auto.domain import Domain
from raypso.algorithms.auto.effort import Account, Effort
from raypso.algorithms.dataset import Dataset, keys_of
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task


class Strategy(Stateful):
    """It fits its model anew for each plan, so a model is never part of the state.

    Its tuned numbers are one record, `tuning`, which a subclass may replace.
    """

    name = ""

    def __init__(
        self, domain: Domain, data: Dataset, effort: Effort, rng: np.random.Generator, source: int
    ) -> None:
        self.source = source  # what marks its rows in the dataset
        self._domain, self._data, self._effort, self._rng = domain, data, effort, rng
        self.account = Account(effort)
        self.planned = 0  # points in the last plan
        self.start()

    def start(self) -> None:
        """Create its state."""

    @staticmethod
    def suits(task: Task) -> bool:
        return True

    def survey(self) -> None:
        """Look at the data, if `prior` depends on them."""

    def prior(self) -> float:
        """Its claim on the workers before it has gained anything, where the Gaussian search's is 1."""
        raise NotImplementedError

    def cost(self, count: int) -> float:
        """The seconds that a plan would take."""
        raise NotImplementedError

    def plan(self, count: int, pending: Array) -> Array:
        """Up to `count` admissible designs, given those that are out. Some evaluation has succeeded."""
        raise NotImplementedError

    def _unknown(self, x: Array, pending: Array) -> Array:
        """The indices of the distinct designs that are neither evaluated nor out."""
        keys, first = np.unique(keys_of(x), return_index=True)
        return np.sort(first[~np.isin(keys, np.append(self._data.keys, keys_of(pending)))])
