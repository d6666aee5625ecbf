"""The driver's table of every slot of every island, and the point that each holds."""

import numpy as np

from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful
from raypso.swarm.task import Task

# A slot goes round these stages. One that meets a known design skips ISSUED.
IDLE, PROPOSED, ISSUED, TWIN, ANSWERED = range(5)  # a TWIN waits for the same design in another slot


class Slots(Stateful):
    def __init__(self, task: Task, counts: list[int], particles: list[int]) -> None:
        total = sum(counts)
        self.stage = np.full(total, IDLE, np.int8)
        self.id = np.full(total, -1)
        self.x = np.zeros((total, task.dimensions))
        self.outcome = task.failures(total)
        self.design = np.zeros(total, np.int64)  # its key in the cache
        self.proposed = np.empty(0, int)  # in the order in which they came

        ends = np.cumsum(counts).tolist()
        self._spans = [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]
        self._island = np.repeat(np.arange(len(counts)), counts)
        self._local = np.concatenate([np.arange(count) for count in counts])
        self._flies = self._local < np.repeat(particles, counts)

    def span(self, island: int) -> slice:
        return self._spans[island]

    def origin(self, slots: Array) -> tuple[Array, Array]:
        """The island of each, and its number there."""
        return self._island[slots], self._local[slots]

    def flies(self, slots: Array) -> Array:
        """Which are particles, and not extra probes."""
        return self._flies[slots]

    def at(self, stage: int) -> Array:
        return (self.stage == stage).nonzero()[0]
