"""The best design of a study with one objective and no noise."""

from typing import Any

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task

_NONE = -1  # no design has this id: this run's start at 0, and past ones at -2


class Incumbent(Stateful):
    """The best design so far; of equals, the one with the lowest id."""

    def __init__(self, task: Task) -> None:
        self.count = 0  # of this run's evaluations
        self.failures = 0
        self.id = _NONE
        self.x = np.zeros(task.dimensions)
        self.outcome = task.failures(1)[0]
        self.gains = 0  # how often it has improved

    @property
    def found(self) -> bool:
        return self.id != _NONE

    def update(self, ids: Array, x: Array, outcomes: Array) -> None:
        """Take evaluations that are each a whole design."""
        self.tally(ids, outcomes)
        self.offer(ids, x, outcomes)

    def tally(self, ids: Array, outcomes: Array) -> None:
        """Count evaluations, other than past ones."""
        self.count += int(np.count_nonzero(ids >= 0))
        self.failures += int(np.count_nonzero(failed(outcomes[ids >= 0])))

    def offer(self, ids: Array, x: Array, outcomes: Array) -> None:
        """Let these designs compete with the best."""
        if (succeeded := ~failed(outcomes)).any():
            self._consider(ids[succeeded], x[succeeded], outcomes[succeeded])

    def review(self) -> None:
        """Bring the best up to date, where `offer` leaves that for later."""

    def measures(self) -> dict[str, Any]:
        """Further fields for the run's `Progress`."""
        return {}

    def averaged_front(self) -> tuple[Array, Array] | None:
        """With noise and several objectives: the id of a sample of each design on it, and their means."""
        return None

    def _consider(self, ids: Array, x: Array, outcomes: Array) -> None:
        at = np.lexsort((ids, outcomes[:, VALUE], outcomes[:, VIOLATION]))[0]
        offered, held = outcomes[at, : VALUE + 1].tolist(), self.outcome[: VALUE + 1].tolist()
        if (offered, ids[at]) < (held, self.id):
            self._hold(ids[at], x[at], outcomes[at])
            self.gains += offered < held

    def _hold(self, id: int, x: Array, outcome: Array) -> None:
        self.id, self.x, self.outcome = int(id), x.copy(), outcome.copy()
