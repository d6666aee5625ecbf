"""The evaluations that designs are waiting for: each is one design in one scenario."""

from collections import OrderedDict
from collections.abc import Iterable

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.search.budget import Budget
from raypso.driver.search.scenarios.designs import Design


class Jobs:
    """It has no state of its own to save: `load` rebuilds it from the designs' `pending`."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._jobs: dict[int, tuple[Design, int]] = {}  # by evaluation id, with the scenario
        self._queue: OrderedDict[int, None] = OrderedDict()  # the ids of those not yet handed out

    def __getitem__(self, id: int) -> tuple[Design, int]:
        return self._jobs[id]

    @property
    def ids(self) -> Array:
        return np.array(list(self._jobs), int)

    @property
    def queued(self) -> int:
        return len(self._queue)

    def load(self, designs: Iterable[Design]) -> None:
        self._jobs = {id: (design, s) for design in designs for s, id in design.pending.items()}

    def request(self, design: Design, scenarios: list[int]) -> None:
        for scenario, id in zip(scenarios, self._budget.ids.take(len(scenarios)).tolist(), strict=True):
            design.pending[scenario], self._jobs[id], self._queue[id] = id, (design, scenario), None

    def hand_out(self, count: int) -> list[int]:
        return [self._queue.popitem(last=False)[0] for _ in range(min(count, self.queued))]

    def close(self, design: Design, scenario: int) -> int | None:
        """The design no longer waits for this scenario. Returns the job's id, if there was one."""
        if (id := design.pending.pop(scenario, None)) is not None:
            del self._jobs[id]
            self._queue.pop(id, None)
        return id

    def cancel(self, design: Design) -> None:
        """Give the ids of a design's jobs back to the budget."""
        ids = [self.close(design, scenario) for scenario in list(design.pending)]
        self._budget.ids = self._budget.ids.without(np.array(ids, int))

    def renumber(self) -> None:
        """Give the jobs the lowest ids that are free."""
        jobs, self._jobs = self._jobs, {}
        for id in sorted(jobs):
            self.request(jobs[id][0], [jobs[id][1]])

    def queue_all(self) -> None:
        self._queue = OrderedDict.fromkeys(sorted(self._jobs))
