"""Catching a search up with its journal."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.search.search import Search
from raypso.driver.search.slots import ISSUED
from raypso.store.rows import Entry
from raypso.study.evaluated import Evaluated


class Replay:
    """Asks the search as the earlier driver did, and answers from the journal.

    A sync run asks for the very same points. Elsewhere they may drift, so a row is matched by its slot,
    and its own point and id replace the proposal's.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self._journalled = search.budget.ids.without(self._unfinished())

    def add(self, entry: Entry, trusted: bool) -> None:
        """Take the next rows. Those that are not trusted only count."""
        done = entry.evaluated
        self._journalled.claim(done.ids)
        if trusted:
            for row in range(len(entry.x)):
                self._add_row(_row_of(entry, row))
        else:
            self.search.budget.ids.claim(done.ids)
            self.search.incumbent.tally(done.ids, done.outcomes)

    def finish(self) -> None:
        """Queue the unfinished evaluations again, under the lowest ids that the journal lacks.

        A proposal that drifted may be a design that the journal holds for another slot. That is dropped.
        """
        self._drop_repeats()
        self.search.budget.ids = self._journalled
        self._renumber()
        self.search.reissue()

    def _unfinished(self) -> Array:
        """The ids of the evaluations that are issued."""
        return self.search.slots.id[self.search.slots.at(ISSUED)]

    def _drop_repeats(self) -> None:
        self.search.queue.withdraw_repeats(self.search.slots.issued())

    def _renumber(self) -> None:
        issued = self.search.slots.issued()
        self.search.queue.issue(issued, self.search.budget.ids.take(len(issued)))

    def _add_row(self, row: Entry) -> None:
        search, ids = self.search, row.evaluated.ids
        slot = search.slots.find(int(row.islands[0]), int(row.particles[0]))
        if slot is None or not self._ask_until_out(slot):
            search.budget.ids.claim(ids)
            search.absorb(row)
            return
        del search.out[int(search.slots.id[slot])]
        search.slots.x[slot] = row.x[0]
        search.queue.issue(np.array([slot]), ids)
        search.accept(np.array([slot]), row)

    def _ask_until_out(self, slot: int) -> bool:
        """Ask until this slot is out, if it can be."""
        while self.search.out.get(int(self.search.slots.id[slot])) != slot:
            if not len(self.search.ask(1)[0]):
                return False
        return True


def _row_of(entry: Entry, row: int) -> Entry:
    at, done = slice(row, row + 1), entry.evaluated
    outputs = {name: column[at] for name, column in done.outputs.items()}
    times, places = (done.started[at], done.finished[at]), (done.workers[at], done.nodes[at])
    evaluated = Evaluated(done.ids[at], done.outcomes[at], outputs, *times, *places)
    return Entry(evaluated, *(None if column is None else column[at] for column in entry[1:]))  # type: ignore[arg-type]
