"""The repeated samples of a noisy study, and what they say of each design."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed, violation
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.trials.cache import design_keys

_RECENT_PAIRS = 100  # of successive samples of a design, from which the noise is estimated


class Means(NamedTuple):
    """A row for each design."""

    ids: Array  # of its last sample
    x: Array
    outcomes: Array
    errors: Array  # the standard error of each objective, and of each limit's excess
    averaged: Array  # a row for each sample in a mean, with its design's id and its own


class Samples(Stateful):
    """The latest samples. A sample's row is set by its id, so the order of arrival does not matter."""

    def __init__(self, task: Task, capacity: int) -> None:
        self.ids = np.empty(0, int)
        self.keys = np.empty(0, np.int64)
        self.x = np.empty((0, task.dimensions))
        self.outcomes = task.failures(0)
        self._capacity = capacity
        self._snap = task.snap
        self._constraints = VALUE + task.objectives

    def add(self, ids: Array, x: Array, outcomes: Array) -> None:
        order = ids.argsort()
        order = order[~failed(outcomes[order])]
        rows = ids[order] % self._capacity
        if (missing := int(rows.max(initial=-1)) + 1 - len(self.ids)) > 0:
            extra = min(max(missing, len(self.ids)), self._capacity - len(self.ids))
            self.ids = np.pad(self.ids, (0, extra), constant_values=-1)
            self.keys = np.pad(self.keys, (0, extra))
            self.x, self.outcomes = (np.pad(table, ((0, extra), (0, 0))) for table in (self.x, self.outcomes))
        newer = ids[order] > self.ids[rows]
        order, rows = order[newer], rows[newer]
        self.ids[rows], self.x[rows], self.outcomes[rows] = ids[order], x[order], outcomes[order]
        self.keys[rows] = design_keys(self._snap(x[order]))

    def means(self, repeats_only: bool = True) -> Means:
        """The mean outcomes of the designs that were sampled again; or if none was, of all.

        A design's first sample is left out, as it is what made the design look good.
        """
        rows = np.flatnonzero(self.ids >= 0)
        rows = rows[np.lexsort((self.ids[rows], self.keys[rows]))]
        repeats = np.flatnonzero(np.diff(self.keys[rows]) == 0) + 1
        noise = np.zeros(self.outcomes.shape[1] - VALUE)
        if len(repeats):
            recent = repeats[self.ids[rows[repeats]].argsort()[-_RECENT_PAIRS:]]
            steps = self.outcomes[rows[recent]] - self.outcomes[rows[recent - 1]]
            noise = np.median(np.abs(steps[:, VALUE:]), axis=0)  # 0.95 σ, if normal
            rows = rows[repeats] if repeats_only else rows
        _, first, counts = np.unique(self.keys[rows], return_index=True, return_counts=True)
        means = (
            np.add.reduceat(self.outcomes[rows], first) / counts[:, None] if len(rows) else self.outcomes[:0]
        )
        if means.shape[1] > self._constraints:
            means[:, VIOLATION] = violation(means[:, self._constraints :])
        last = rows[first + counts - 1]
        averaged = np.column_stack((self.ids[last].repeat(counts), self.ids[rows]))
        return Means(self.ids[last], self.x[last], means, noise / np.sqrt(counts)[:, None], averaged)
