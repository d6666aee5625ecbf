"""Handing out ids with no gaps, although a crash may lose any of those in use."""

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

    def take(self, count: int) -> Array:
        """The lowest free ids."""
        reused, self.spare = self.spare[:count], self.spare[count:]
        first, self.next = self.next, self.next + count - len(reused)
        return np.concatenate((reused, np.arange(first, self.next)))

    def claim(self, ids: Array) -> None:
        """Mark these as taken."""
        first, self.next = self.next, max(self.next, int(ids.max(initial=-1)) + 1)
        self.spare = np.setdiff1d(np.concatenate((self.spare, np.arange(first, self.next))), ids)

    def without(self, ids: Array) -> "Ids":
        """A copy in which these are free again."""
        copy = Ids()
        copy.next, copy.spare = self.next, np.union1d(self.spare, ids).astype(int)
        return copy
