"""Writing a run's evaluations, its best designs or its front as CSV or Parquet."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from raypso.algorithms.ordering import failed, order
from raypso.errors import InputError
from raypso.store.columns import concatenate, design_column, matrix
from raypso.text.table import FORMULA_START
from raypso.views.findings import Findings
from raypso.views.flat import FlatLayout


def write_table(result: Findings, file: BinaryIO, as_csv: bool, best: int | None, pareto: bool) -> None:
    pieces = _selection(result, best, pareto)
    layout = FlatLayout(result.study, pieces(), of_designs=pareto or best is not None)
    finished = _for_spreadsheets if as_csv else lambda table: table
    with (pa.csv.CSVWriter if as_csv else pa.parquet.ParquetWriter)(
        file, finished(layout.empty()).schema
    ) as writer:
        for table in pieces():
            writer.write_table(finished(layout.flat(table)))


def _selection(result: Findings, best: int | None, pareto: bool) -> Callable[[], Iterable[pa.Table]]:
    """The rows to write, as something that can be read twice."""
    if pareto and best is not None:
        raise InputError("best and pareto each choose the rows. Keep one.")
    if pareto:
        if result.pareto is None:
            raise InputError("this run has one objective, so it has no Pareto front. Ask for the best rows.")
        return lambda: [result.pareto]
    if best is None:
        return lambda: _by_id(result.tables())
    if not isinstance(best, int | np.integer) or best < 1:
        raise InputError(f"best needs a number of rows, at least 1, but it is {best!r}")
    if not result.found:
        return lambda: []
    # The ledger's best comes first, though a lucky sample or an unconfirmed row may look better.
    key, (owners, samples) = design_column(result.row), result.standing.averaged.T
    in_best, top = [result.id, *samples[owners == result.id]], result.log.empty_table()
    for table in result.designs():
        is_ranked = table["verified"].to_numpy() & ~failed(matrix(table, "outcome"))
        table = concatenate([top, table.filter(is_ranked & ~np.isin(table[key], in_best))]).sort_by(key)
        top = table.take(order(matrix(table, "outcome"))[: best - 1])
    return lambda: [concatenate([result.row, top]).select(result.log.empty_table().column_names)]


def _by_id(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Tables sorted by id. A row is held back only until those before it have come."""
    held: list[pa.Table] = []
    following = 0
    for table in tables:
        table = concatenate([*held, table]).sort_by("id")
        count = int(np.count_nonzero(table["id"].to_numpy() == following + np.arange(len(table))))
        yield table.slice(0, count)
        held, following = [table.slice(count)], following + count
    yield from held


def _for_spreadsheets(table: pa.Table) -> pa.Table:
    """Text that would be taken for a formula gets an apostrophe before it, and a long vector is JSON."""
    columns = []
    for column in table.columns:
        if pa.types.is_list(column.type):
            column = pa.array(
                [json.dumps(cell) if cell else None for cell in column.to_pylist()], pa.string()
            )
        elif pa.types.is_string(column.type):
            column = pc.replace_substring_regex(column, f"^({FORMULA_START})", r"'\1")
        columns.append(column)
    names = [f"'{name}" if re.match(FORMULA_START, name) else name for name in table.column_names]
    return pa.table(columns, names)
