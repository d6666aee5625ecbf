"""The outcomes of designs already paid for."""

import hashlib

import numpy as np

from raypso.algorithms.ordering import Array, failed
from raypso.algorithms.state import Stateful

CAPACITY = 50_000  # designs of this run; the oldest make way, so memory stays flat


def design_keys(values: Array) -> list[int]:
    """A key for each row of values. None is 0."""
    rows = values + 0.0  # turns -0.0 into 0.0
    digests = (hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows)
    return [int.from_bytes(digest, signed=True) | 1 for digest in digests]


class Cache(Stateful):
    """Outcomes by design. A design's row is set by its id, so the order of arrival does not matter.

    Designs of this run fill a ring from the front of the table. Past ones, whose ids are negative, are
    counted from its end, and stay.
    """

    def __init__(self, outcome_width: int) -> None:
        self.keys = np.zeros(0, np.int64)
        self.outcomes = np.zeros((0, outcome_width))
        self.own = 0  # the rows that the ring has so far
        self._rows: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: int) -> bool:
        return key in self._rows

    def outcome(self, key: int) -> Array | float:
        """A design's outcome, or that of a failure if the design has just been evicted."""
        return self.outcomes[self._rows[key]] if key in self._rows else np.inf

    def add(self, ids: Array, keys: Array, outcomes: Array) -> None:
        """Store outcomes. A known design moves to its new row, unless the new outcome is a failure."""
        rows = np.where(ids < 0, ids, ids % CAPACITY)
        self._grow(int(rows.max(initial=-1)) + 1, -int(rows.min(initial=0)))
        for row, key, outcome in zip(rows.tolist(), keys.tolist(), outcomes, strict=True):
            if (earlier := self._rows.get(key, row)) != row:
                if failed(outcome):
                    continue
                self.keys[earlier] = 0
            self._rows.pop(int(self.keys[row]), None)
            self._rows[key], self.keys[row], self.outcomes[row] = row, key, outcome

    def reindex(self) -> None:
        rows = np.flatnonzero(self.keys)
        numbers = np.where(rows < self.own, rows, rows - len(self.keys))
        self._rows = dict(zip(self.keys[rows].tolist(), numbers.tolist(), strict=True))

    def _grow(self, own: int, past: int) -> None:
        """Make room by inserting rows between the own and the past ones, so that no row number changes."""
        more_own = min(max(own, 2 * self.own), CAPACITY) - self.own if own > self.own else 0
        if extra := more_own + max(0, past - (len(self.keys) - self.own)):
            self.keys = np.insert(self.keys, [self.own] * extra, 0)
            self.outcomes = np.insert(self.outcomes, [self.own] * extra, 0, axis=0)
            self.own += more_own
