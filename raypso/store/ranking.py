"""Giving recorded rows to a ledger, which then says what the search that made them said."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, Array
from raypso.store.rows import Rows
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE
from raypso.trials.ledger import Ledger

_STEP, _FRONT_STEP = 0.02, 0.08  # of the evaluations so far. A front takes longer to keep and to measure


class Step(NamedTuple):
    """What a ledger reported after so many evaluations."""

    evaluations: int
    best: Array  # its outcome
    front: Array  # the objectives of the feasible members
    islands: Array  # the outcome of each one's best


class Course:
    """The course of a run: its rows are given to a ledger in small steps."""

    def __init__(self, study: Study, past: Iterable[pa.Table]) -> None:
        self.ledger = Ledger(study, study.settings.islands.count if study.settings.islands else 1)
        self._study, self._objectives = study, len(study.goal.objectives)
        for table in past:
            add_rows(self.ledger, study, table.filter(table["can_win"]))
        self._steps, self._due = [self._now()], 1

    def add(self, table: pa.Table) -> None:
        """The next rows of the journal."""
        while len(table):
            piece = table.slice(0, self._due - self.ledger.count)
            add_rows(self.ledger, self._study, piece)
            if self.ledger.count == self._due:
                self._steps.append(self._now())
                self._due += max(1, int(self._due * (_STEP if self._objectives == 1 else _FRONT_STEP)))
            table = table.slice(len(piece))

    def steps(self) -> list[Step]:
        return [*self._steps, self._now()]

    def _now(self) -> Step:
        (ledger := self.ledger).review()
        best = ledger.best
        front = best.feasible()[1][:, VALUE : VALUE + self._objectives]
        islands = ledger.island_bests.copy() if len(ledger.island_bests) > 1 else ledger.own.outcome[None]
        return Step(ledger.count, best.outcome, front, islands)


def add_rows(ledger: Ledger, study: Study, table: pa.Table) -> None:
    """Rows of the journal, or past ones that can win."""
    rows, noisy = Rows(study), study.settings.problem.noisy  # only fresh samples need their outputs
    for part, trusted in stretches(table):
        entry = rows.entry(part, whole=noisy and trusted and part["particle"].to_numpy().min() < NO_PARTICLE)
        if trusted:
            ledger.add(entry)
        else:
            ledger.tally(entry.evaluated)
    if ledger.is_crowded:
        ledger.forget(but={trial for trial in ledger.trials.values() if not ledger.is_verified(trial)})


def ledger_of(study: Study, tables: Iterable[pa.Table]) -> Ledger:
    ledger = Ledger(study)
    for table in tables:
        add_rows(ledger, study, table)
    ledger.review()
    return ledger


def stretches(table: pa.Table) -> Iterator[tuple[pa.Table, bool]]:
    """A table cut where its rows turn stale or back, with whether each part is trusted."""
    stale = table["stale"].to_numpy()
    cuts = [0, *(np.flatnonzero(np.diff(stale)) + 1).tolist(), len(table)]
    for start, end in itertools.pairwise(cuts) if len(table) else ():
        yield table.slice(start, end - start), not stale[start]
