"""Giving recorded rows to a ledger, which then says what the search that made them said."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from raypso.store.rows import Rows
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE
from raypso.trials.ledger import Ledger


def add_rows(ledger: Ledger, study: Study, table: pa.Table) -> None:
    """Rows of the journal, or past ones that can win."""
    rows, noisy = Rows(study), study.settings.problem.noisy  # only fresh samples need their outputs
    for part, trusted in stretches(table):
        entry = rows.entry(
            part, outputs=noisy and trusted and part["particle"].to_numpy().min() < NO_PARTICLE
        )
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
