"""The outcomes of designs already paid for."""

import hashlib

import numpy as np

from raypso.study.space import Space
from raypso.swarm.ordering import Array
from raypso.swarm.state import Stateful

CAPACITY = 50_000  # evaluations; the oldest make way, so memory stays flat

_SEARCH_ROUNDS = 60


def design_keys(values: Array) -> list[int]:
    """A key for each row of values. None is 0."""
    data, width = (values + 0.0).tobytes(), 8 * values.shape[1]  # the sum turns -0.0 into 0.0
    digests = [hashlib.blake2b(data[at : at + width], digest_size=8) for at in range(0, len(data), width)]
    return [int.from_bytes(digest.digest(), signed=True) | 1 for digest in digests]


class Cache(Stateful):
    """An evaluation's row is set by its id, so the order in which results arrive does not matter."""

    def __init__(self, outcome_width: int) -> None:
        self.keys = np.zeros(0, np.int64)
        self.outcomes = np.zeros((0, outcome_width))
        self._rows: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, key: int) -> bool:
        return key in self._rows

    def outcome(self, key: int) -> Array | float:
        """A failure's, if the design has just made way."""
        return self.outcomes[self._rows[key]] if key in self._rows else np.inf

    def add(self, ids: Array, keys: Array, outcomes: Array) -> None:
        rows = ids % CAPACITY
        if (missing := max(rows.tolist()) + 1 - len(self.keys)) > 0:
            extra = min(max(missing, len(self.keys)), CAPACITY - len(self.keys))
            self.keys = np.pad(self.keys, (0, extra))
            self.outcomes = np.pad(self.outcomes, ((0, extra), (0, 0)))
        for row, old, new in zip(rows.tolist(), self.keys[rows].tolist(), keys.tolist(), strict=True):
            self._rows.pop(old, None)
            self._rows[new] = row
        self.keys[rows], self.outcomes[rows] = keys, outcomes

    def reindex(self) -> None:
        self._rows = {key: row for row, key in enumerate(self.keys.tolist()) if key}

    def unseen_near(
        self, x: Array, space: Space, pending: set[int], rng: np.random.Generator
    ) -> tuple[Array, int] | None:
        """A design that is neither known nor pending, and its key: near x at first, then anywhere."""
        for attempt in range(_SEARCH_ROUNDS):
            shape = (min(4 << attempt // 2, max(4, 100_000 // len(x))), len(x))
            redrawn = rng.random(shape) < (1 + attempt) / len(x)
            candidates = np.where(redrawn, rng.random(shape), x)
            for candidate, key in zip(candidates, design_keys(space.decode(candidates)), strict=True):
                if key not in self._rows and key not in pending:
                    return candidate, key
        return None
