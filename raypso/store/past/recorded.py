"""Looking up the past rows of a run."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, VIOLATION, failed
from raypso.store.columns import concatenate, conditions_in, design_column, designs_in, matrix
from raypso.store.designs import design_tables
from raypso.store.log import EvaluationLog
from raypso.study.study import Study
from raypso.trials.batches import Designs

Tables = Callable[[], Iterable[pa.Table]]

_PROBED_CONDITIONS = 4  # ours, not tuned


class RecordedDesigns:
    def __init__(self, log: EvaluationLog) -> None:
        self._log = log
        self._rows: dict[int, pa.Table] = {}
        self._probes: list[tuple[int, list[int]]] | None = None

    def rows(self, id: int) -> pa.Table:
        """Those of one design, whether they still hold or not."""
        if id not in self._rows:
            tables = self._log.stored_past()
            self._rows[id] = concatenate(
                [table.filter(pc.field(design_column(table)) == id) for table in tables]
            )
        return self._rows[id]

    def design(self, id: int) -> Designs:
        return designs_in(self.rows(id).slice(0, 1), self._log.study.space)

    def probes(self) -> list[tuple[int, list[int]]]:
        """For each trusted source, its best design and that one's worst conditions."""
        if self._probes is None:
            self._probes = list(filter(None, map(self._probe, self._log.provenance.trusted_sources())))
        return self._probes

    def _probe(self, source: str) -> tuple[int, list[int]] | None:
        study = self._log.study
        if not (rows := best_rows(study, lambda: rows_of_sources(self._log, [source]))):
            return None
        ids, outcomes = rows[design_column(rows)].to_numpy(), matrix(rows, "outcome")
        own = np.flatnonzero(ids == ids[0])
        nearest = outcomes[own, VALUE + len(study.goal.objectives) :].max(axis=1, initial=-np.inf)
        worst = own[np.lexsort((-outcomes[own, VALUE], -nearest))[:_PROBED_CONDITIONS]]
        return int(ids[0]), conditions_in(rows)[worst].tolist()


def rows_of_sources(log: EvaluationLog, sources: list[str]) -> Iterator[pa.Table]:
    """Those that could win if their source were trusted."""
    replaced = pa.array(log.provenance.replaced(), pa.int64())
    for table in log.stored_past():
        is_wanted = pc.field("source").isin(pa.array(sources, pa.string())) & pc.field("can_win")
        yield table.filter(is_wanted & ~pc.field(design_column(table)).isin(replaced)).drop_columns("can_win")


def best_rows(study: Study, tables: Tables) -> pa.Table | None:
    """The successful rows of the design that is best in each objective, among those with most scenarios."""
    objectives = range(VALUE, VALUE + len(study.goal.objectives))
    best: dict[int, tuple[float, ...]] = {}  # by objective: how the design ranks, and then its id
    for table in filter(len, design_tables(study, tables()) if study.scenarios else tables()):
        outcomes, key = matrix(table, "outcome"), design_column(table)
        lacking = -table["simulated"].to_numpy() if study.scenarios else np.zeros(len(table))
        for objective in objectives:
            ranks = np.column_stack(
                (
                    failed(outcomes),
                    lacking,
                    outcomes[:, VIOLATION],
                    outcomes[:, objective],
                    table[key].to_numpy(),
                )
            )
            first = tuple(ranks[np.lexsort(ranks.T[::-1])[0]].tolist())
            best[objective] = min(first, best.get(objective, first))
    if not best:
        return None
    wanted = pc.field(key).isin([int(rank[-1]) for rank in best.values()]) & (pc.field("status") == "ok")
    return concatenate([table.filter(wanted) for table in tables()])
