"""What the algorithms hear of a design: one outcome for all its scenarios, which may be an estimate."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.search.islands import Islands
from raypso.driver.search.queue import DesignQueue
from raypso.driver.search.scenarios.designs import NO_SLOT, Design
from raypso.driver.search.scenarios.screening import Estimates
from raypso.driver.search.slots import Slots


class Feedback:
    def __init__(self, slots: Slots, queue: DesignQueue, islands: Islands) -> None:
        self.waiting: dict[int, Design] = {}  # the proposed designs that have no outcome yet, by slot
        self._slots, self._queue, self._islands = slots, queue, islands

    def answer(self, found: Estimates) -> None:
        """For designs that slots are waiting for."""
        if not found.designs:
            return
        slots = np.array([design.slot for design in found.designs])
        self._queue.answer(slots, found.outcomes)
        ids, x, islands = self._slots.id[slots], self._slots.x[slots], self._slots.origin(slots)[0]
        self._islands.observe(ids, x, found.outcomes, found.elements, islands)
        for design in found.designs:
            del self.waiting[design.slot]
            design.slot, design.told = NO_SLOT, True

    def introduce(self, found: Estimates) -> None:
        """For designs that no slot asked for, such as past ones."""
        if found.designs:
            ids, x, wins = self._cache(found)
            self._islands.introduce(ids, x, found.outcomes, found.elements, wins)
        for design in found.designs:
            design.told = True

    def revise(self, found: Estimates) -> None:
        """For designs of which the algorithms have had an earlier estimate."""
        if found.designs:
            _, x, _ = self._cache(found)
            self._islands.revise(x, found.outcomes, found.elements)

    def _cache(self, found: Estimates) -> tuple[Array, Array, Array]:
        """Cache the designs that can win. Returns the ids and points of all, and which those are."""
        ids, x, values = (np.array([getattr(d, n) for d in found.designs]) for n in ("id", "x", "values"))
        wins = np.array([design.can_win for design in found.designs], bool)
        self._queue.remember(ids[wins], values[wins], found.outcomes[wins])
        return ids, x, wins
