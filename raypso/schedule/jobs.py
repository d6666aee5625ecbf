"""The evaluations that are issued: each is one design in one condition."""

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE, Designs, Entry
from raypso.trials.ids import Ids

_ID, _CONDITION, _DESIGN, _X = range(4)  # a row of the table. After x come the values, island and particle


class Issued(NamedTuple):
    ids: Array
    designs: Designs
    conditions: Array


class Jobs(Stateful):
    """A job is *queued* until it is handed out, and then *out* until its result is back."""

    def __init__(self, study: Study) -> None:
        self.ids = Ids()
        self.design_ids = Ids() if study.scenarios else self.ids
        self._guesses = len(study.guesses)
        self._conditions = study.conditions
        self._pending: collections.Counter[int] | None = None
        self._front = 0  # the first row that may be queued
        self._values = _X + study.task().dimensions
        self.load(np.empty((0, self._values + len(study.space.free) + 2)))

    @property
    def guesses(self) -> int:
        """How many of the first design ids belong to starting guesses."""
        return self._guesses

    @property
    def out(self) -> set[int]:
        return self._out

    @property
    def queued(self) -> int:
        return len(self._by_job) - len(self._out)

    @property
    def settled(self) -> bool:
        return not self._by_job

    @property
    def pending(self) -> collections.Counter[int]:
        """The number of jobs of each design that has any."""
        if self._pending is None:
            self._pending = collections.Counter(self._table[self._is_open, _DESIGN].astype(int).tolist())
        return self._pending

    def is_pending(self, design: int) -> bool:
        return design in self.pending

    def has(self, design: int, condition: int) -> bool:
        return design * self._conditions + condition in self._by_job

    def twins(self) -> collections.Counter[int]:
        """The number of jobs that simulate each past design again."""
        particles = self._table[self._is_open, -1].astype(int)
        return collections.Counter(particles[particles < NO_PARTICLE].tolist())

    def new_designs(self, x: Array, values: Array, particle: int) -> Designs:
        """Designs that no slot asks for. They leave the first ids to the starting guesses."""
        ids = self.design_ids.take(len(x), first=self._guesses)
        return Designs(ids, x, values, np.zeros(len(x), int), np.full(len(x), particle))

    def twin_of(self, past: Designs) -> Designs:
        return self.new_designs(past.x, past.values, int(past.ids[0]))

    def request(self, designs: Designs, conditions: Sequence[int]) -> None:
        """Queue each of these designs in each of these conditions."""
        count = len(designs.ids)
        if len(conditions) != 1:
            designs = designs.take(np.arange(count).repeat(len(conditions)))
        self.issue(designs, np.array(list(conditions) * count, int))

    def issue(self, designs: Designs, conditions: Array) -> None:
        """Queue each of these designs in its condition."""
        if len(conditions):
            ids = designs.ids if self.design_ids is self.ids else self.ids.take(len(conditions))
            self._append(np.column_stack((ids, conditions, *designs)))

    def hand_out(self, count: int) -> Issued:
        rows = self._front + np.flatnonzero(self._is_open[self._front :])[:count]
        self._front = int(rows[-1]) + 1 if len(rows) else self._front
        self._out.update((issued := self._issued(self._table[rows])).ids.tolist())
        return issued

    def of(self, ids: Array) -> Issued:
        return self._issued(self._table[list(map(self._by_id.__getitem__, ids.tolist()))])

    def unfinished(self) -> Issued:
        """By id."""
        return self._issued(self.packed())

    def close(self, entry: Entry) -> None:
        """These designs no longer wait for these conditions, if they did."""
        self._close(entry.designs.ids, entry.conditions)

    def cancel(self, design: int) -> Issued:
        """Give the ids of a design's jobs back, unless it has the same."""
        issued = self._issued(self._table[self._is_open & (self._table[:, _DESIGN] == design)])
        self._close(issued.designs.ids, issued.conditions)
        if self.design_ids is not self.ids:
            self.ids.release(issued.ids)
        return issued

    def packed(self) -> Array:
        """For a checkpoint."""
        rows = self._table[self._is_open]
        return rows[rows[:, _ID].argsort()]

    def load(self, rows: Array) -> None:
        """Have just these jobs, all queued."""
        self._out: set[int] = set()
        self._restart(rows)

    def _restart(self, rows: Array) -> None:
        """Those that are out come first."""
        self._table, self._is_open = rows[:0], np.empty(0, bool)  # closed rows stay until most are closed
        self._front = len(self._out)
        self._by_id: dict[int, int] = {}
        self._by_job: dict[int, int] = {}  # the open rows, by design and condition
        self._pending = None
        if len(rows):
            self._append(rows)

    def _append(self, rows: Array) -> None:
        ids, conditions, designs = rows[:, :_X].T.astype(int)
        places = range(len(self._table), len(self._table) + len(rows))
        self._by_id.update(zip(ids.tolist(), places, strict=True))
        self._by_job.update(zip((designs * self._conditions + conditions).tolist(), places, strict=True))
        self._table = np.concatenate((self._table, rows)) if len(self._table) else rows
        self._is_open = np.concatenate((self._is_open, np.ones(len(rows), bool)))
        self._pending = None

    def _close(self, designs: Array, conditions: Array) -> None:
        keys = (designs * self._conditions + conditions).tolist()
        rows = np.fromiter(map(self._by_job.pop, keys, itertools.repeat(-1)), int, len(keys))
        rows = rows[rows >= 0]
        self._out.difference_update(self._table[rows, _ID].astype(int).tolist())
        self._is_open[rows], self._pending = False, None
        if 2 * len(self._by_job) < len(self._table):
            self._restart(self._table[self._is_open])

    def _issued(self, rows: Array) -> Issued:
        ids, conditions, designs = rows[:, :_X].T.astype(int)
        x, values, origins = (
            rows[:, _X : self._values],
            rows[:, self._values : -2],
            rows[:, -2:].T.astype(int),
        )
        return Issued(ids, Designs(designs, x, values, *origins), conditions)
