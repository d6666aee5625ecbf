"""Handing out ids with no gaps, although a crash may lose any of those in use."""

from collections.abc import Iterable

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful


class Ids(Stateful):
    def __init__(self) -> None:
        self.next = 0
        self.spare = np.empty(0, int)  # below `next`, but free

    @property
    def taken(self) -> int:
        return self.next - len(self.spare)

    def free_below(self, end: int) -> int:
        return max(0, end - self.next) + int(np.count_nonzero(self.spare < end))

    def __contains__(self, id: int) -> bool:
        """Whether it is taken, as those of the past are."""
        return id < self.next and id not in self.spare

    def take(self, count: int, first: int = 0) -> Array:
        """The lowest free ids, from `first` on."""
        if first > self.next:
            self.spare, self.next = np.concatenate((self.spare, np.arange(self.next, first))), first
        start, reused = self.next, self.spare
        if len(reused):
            reused = reused[reused >= first][:count]
            self.spare = np.setdiff1d(self.spare, reused)
        self.next += count - len(reused)
        return np.concatenate((reused, np.arange(start, self.next)))

    def claim(self, ids: Array) -> None:
        """Mark these as taken."""
        first, self.next = self.next, max(self.next, int(ids.max(initial=-1)) + 1)
        self.spare = np.setdiff1d(np.concatenate((self.spare, np.arange(first, self.next))), ids)

    def release(self, ids: Iterable[int]) -> None:
        self.spare = np.union1d(self.spare, np.fromiter(ids, int))

    def without(self, ids: Iterable[int]) -> "Ids":
        """A copy in which these are free again."""
        copy = Ids()
        copy.restore(self.state())
        copy.release(ids)
        return copy
