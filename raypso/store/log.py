"""The evaluations of a run in the order in which they were recorded, and the past rows that it took in."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from raypso.store.columns import BOOL, concatenate, design_column
from raypso.store.kept_curves import KeptCurves
from raypso.store.manifest import as_data
from raypso.store.past.file import in_batches
from raypso.store.provenance import Provenance
from raypso.store.rows import Rows
from raypso.study.study import Study
from raypso.trials.batches import Entry

_ENTRIES_IN_A_TABLE = 256
_MOST_WARNINGS = 20


class EvaluationLog:
    """The log in memory, turned into Arrow only on demand. `Journal` is the same on disk."""

    def __init__(self, study: Study, provenance: Provenance | None = None) -> None:
        self.study = study
        self.provenance = provenance or Provenance()
        self.count = 0  # rows
        self.warnings: list[str] = []  # the distinct ones that evaluations gave
        self.curves = KeptCurves()
        self._entries: list[Entry] = []
        self._past: list[pa.Table] = []

    def append(self, entry: Entry) -> None:
        self.curves.take_from(entry)
        self._store(entry)
        self.count += len(entry.conditions)
        self._note_warnings(list(entry.evaluated.warnings.values()))

    def add_past(self, table: pa.Table) -> None:
        self._past.append(table)

    def note_warnings_in(self, table: pa.Table) -> None:
        """Take the warnings of rows that were recorded earlier, unless they are stale."""
        warnings = table["warning"].filter(pc.invert(table["stale"]))
        self._note_warnings(pc.unique(warnings).drop_null().to_pylist())

    def tables(self, start: int = 0) -> Iterator[pa.Table]:
        """The rows from `start` on, in pieces of bounded size, with a column that marks the `stale` ones."""
        for table in self._own_tables(start):
            stale = self.provenance.models(start, len(table)) != self.provenance.model
            yield table.append_column("stale", pa.array(stale))
            start += len(table)

    def past_tables(self) -> Iterator[pa.Table]:
        """The past rows, in pieces of bounded size. A `stale` one has `can_win` false."""
        trusted = pa.array(self.provenance.trusted_sources(), pa.string())
        replaced = pa.array(self.provenance.replaced(), pa.int64())
        for table in self.stored_past():
            is_trusted = pc.and_not(
                pc.is_in(table["source"], trusted), pc.is_in(table[design_column(table)], replaced)
            )
            can_win = pc.and_(table["can_win"], is_trusted)
            table = table.drop_columns("can_win").append_column("can_win", can_win)
            yield table.append_column("stale", pc.invert(is_trusted))

    def candidates(self, count: int | None = None) -> Iterator[pa.Table]:
        """The rows that can win: past ones, then those of the first `count` own ones that are not stale."""
        for table in self.past_tables():
            yield table.filter(table["can_win"]).drop_columns(["source", "can_win"])
        left = sys.maxsize if count is None else count
        for table in self.tables():
            if left > 0:
                yield table.slice(0, left).filter(~pc.field("stale"))
            left -= len(table)

    def stored_past(self) -> Iterator[pa.Table]:
        """The past rows, whether their source is trusted or not."""
        return (piece for table in self._past for piece in in_batches(table))

    def empty_table(self) -> pa.Table:
        return Rows(self.study).schema.append(pa.field("stale", BOOL)).empty_table()

    def row(self, id: int) -> pa.Table:
        """The one row with this id. A negative id is a past row's."""
        for table in self.past_tables() if id < 0 else self._newest_first(id):
            if (at := pc.index(table["id"], id).as_py()) >= 0:
                return table.take([at])
        raise KeyError(id)

    def design_rows(self, designs: Iterable[int], count: int | None = None) -> pa.Table:
        """The rows of these designs among the `candidates`."""
        wanted = pa.array(designs, pa.int64())
        found = (
            table.filter(pc.is_in(table[design_column(table)], wanted)) for table in self.candidates(count)
        )
        return concatenate([self.empty_table(), *found])

    def bytes_on_disk(self) -> int:
        return 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"study": as_data(self.study)}

    def _note_warnings(self, texts: list[str]) -> None:
        if texts:
            lines = [line for text in texts for line in text.splitlines()]
            self.warnings = list(dict.fromkeys([*self.warnings, *lines]))[:_MOST_WARNINGS]

    def _store(self, entry: Entry) -> None:
        self._entries.append(entry)

    def _own_tables(self, start: int) -> Iterator[pa.Table]:
        rows = Rows(self.study)
        for first in range(0, len(self._entries), _ENTRIES_IN_A_TABLE):
            entries = self._entries[first : first + _ENTRIES_IN_A_TABLE]
            if start < (count := sum(len(entry.conditions) for entry in entries)):
                yield pa.table(rows.batch(Entry.joined(entries))).slice(start)
            start = max(0, start - count)

    def _newest_first(self, id: int) -> Iterator[pa.Table]:
        """Tables that may hold this id."""
        holders = (entry for entry in reversed(self._entries) if id in entry.evaluated.ids)
        return (pa.table(Rows(self.study).batch(entry)) for entry in holders)


class LogCopy(EvaluationLog):
    """Another log's rows, read into memory, so that they outlast its files."""

    def __init__(self, log: EvaluationLog) -> None:
        super().__init__(log.study, log.provenance)
        self._past, self._tables = list(log.stored_past()), list(log._own_tables(0))
        self.count, self.warnings, self.curves = sum(map(len, self._tables)), log.warnings, log.curves

    def _own_tables(self, start: int) -> Iterator[pa.Table]:
        for table in self._tables:
            if start < len(table):
                yield table.slice(start)
            start = max(0, start - len(table))

    def _newest_first(self, id: int) -> Iterator[pa.Table]:
        return reversed(self._tables)
