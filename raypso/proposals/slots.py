"""The driver's table of points in progress. A slot is one particle, or one extra probe, of one island."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task

# A slot goes round these stages. One whose design is in the cache skips ISSUED, and a DUPLICATE waits
# for the same design in another slot.
IDLE, PROPOSED, ISSUED, DUPLICATE, ANSWERED = range(5)


class Slots(Stateful):
    def __init__(self, task: Task, counts: list[int], particles: list[int]) -> None:
        total = sum(counts)
        self.stage = np.full(total, IDLE, np.int8)
        self.id = np.full(total, -1)  # of its design
        self.x = np.zeros((total, task.dimensions))
        self.outcome = task.failures(total)
        self.key = np.zeros(total, np.int64)  # of its design, in the cache
        self.proposed = np.empty(0, int)  # in the order in which they came

        ends = np.cumsum(counts).tolist()
        self._spans = [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]
        self._island = np.repeat(np.arange(len(counts)), counts)
        self._local = np.concatenate([np.arange(count) for count in counts])
        self._is_particle = self._local < np.repeat(particles, counts)

    def span(self, island: int) -> slice:
        return self._spans[island]

    def origin(self, slots: Array) -> tuple[Array, Array]:
        """Each slot's island, and its number on that island."""
        return self._island[slots], self._local[slots]

    def find(self, island: int, number: int) -> int | None:
        """The inverse of `origin`, if there is such a slot."""
        span = self._spans[island % len(self._spans)]
        return span.start + number if 0 <= number < span.stop - span.start else None

    def is_particle(self, slots: Array) -> Array:
        return self._is_particle[slots]

    def at(self, stage: int) -> Array:
        return np.flatnonzero(self.stage == stage)
