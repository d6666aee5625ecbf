"""The evaluations as a flat table, with a column for each element of each variable and output."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from raypso.api.result import Result
from raypso.errors import InputError
from raypso.store.rows import Rows, concatenate, matrix
from raypso.study.guesses_file import column_headings
from raypso.study.study import Study
from raypso.swarm.ordering import failed, order

_LEADING = ("id", "status", "value", "feasible", "violation")
_TRAILING = ("island", "particle", "worker", "node", "started", "finished", "error")
_SPREAD_ELEMENTS = 1000  # a longer vector output stays in one column
_FORMULA_STARTS = "=+-@\t\r"


def write_table(result: Result, file: BinaryIO, as_csv: bool, best: int | None, pareto: bool) -> None:
    pieces = _selection(result, best, pareto)
    layout = _Layout(result._study, pieces())
    flat = (lambda table: _for_spreadsheets(layout.flat(table))) if as_csv else layout.flat
    schema = flat(Rows(result._study).schema.empty_table()).schema
    with (pa.csv.CSVWriter if as_csv else pa.parquet.ParquetWriter)(file, schema) as writer:
        for table in pieces():
            writer.write_table(flat(table))


def _selection(result: Result, best: int | None, pareto: bool) -> Callable[[], Iterable[pa.Table]]:
    """The rows to write, as something that can be read twice."""
    if pareto and best is not None:
        raise InputError("best and pareto each choose the rows. Keep one.")
    if pareto:
        if result.pareto is None:
            raise InputError("this run has one objective, so it has no Pareto front. Ask for the best rows.")
        return lambda: [result.pareto]
    if best is None:
        return lambda: _by_id(result._tables())
    if not isinstance(best, int | np.integer) or best < 1:
        raise InputError(f"best needs a number of rows, at least 1, but it is {best!r}")
    top: list[pa.Table] = []
    for table in _by_id(result._tables()):
        table = concatenate([*top, table.filter(~failed(matrix(table, "outcome")))])
        top = [table.take(order(matrix(table, "outcome"))[:best])]
    return lambda: top


def _by_id(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Rows are held back only until those before them have come."""
    held: list[pa.Table] = []
    following = 0
    for table in tables:
        table = concatenate([*held, table]).sort_by("id")
        count = int(np.count_nonzero(table["id"].to_numpy() == following + np.arange(len(table))))
        yield table.slice(0, count)
        held, following = [table.slice(count)], following + count
    yield from held


class _Layout:
    """A variable whose name is taken is `params.NAME`, and such an output is `outputs.NAME`."""

    def __init__(self, study: Study, tables: Iterable[pa.Table]) -> None:
        self._outputs = {field.name: field.type for field in Rows(study).schema.field("outputs").type}
        self._lengths: dict[str, int] = {}
        for table in tables:
            for field in table.schema.field("outputs").type:
                self._outputs[field.name] = field.type
                if pa.types.is_list(field.type):
                    lengths = pc.list_value_length(pc.struct_field(table["outputs"], [field.name]))
                    self._lengths[field.name] = max(
                        self._lengths.get(field.name, 0), pc.max(lengths).as_py() or 0
                    )
        if study.goal.objectives[0] == "value":  # which is a column already
            del self._outputs["value"]
        self._study = study
        self._reserved = {*_LEADING, *_TRAILING, *column_headings(study.space)}

    def flat(self, table: pa.Table) -> pa.Table:
        columns = {name: table[name] for name in _LEADING}
        for name in ("value", "violation"):  # a failure has neither
            columns[name] = pc.if_else(pc.is_finite(table[name]), table[name], None)
        for name, column in zip(self._study.space.columns, self._variables(table), strict=True):
            while name in columns or name in _TRAILING:
                name = f"params.{name}"
            columns[name] = column
        for name, column in self._output_columns(table):
            while name in columns or name in self._reserved:
                name = f"outputs.{name}"
            columns[name] = column
        return pa.table(columns | {name: table[name] for name in _TRAILING})

    def _variables(self, table: pa.Table) -> Iterator[pa.ChunkedArray]:
        columns = table["params"].flatten()
        for variable, column in zip(self._study.space.variables.values(), columns, strict=True):
            yield from _elements(column, variable.size) if variable.size else [column]

    def _output_columns(self, table: pa.Table) -> Iterator[tuple[str, pa.ChunkedArray]]:
        present = dict(zip(table["outputs"].type.names, table["outputs"].flatten(), strict=True))
        for name, kind in self._outputs.items():
            column = present.get(name, pa.chunked_array([pa.nulls(len(table), kind)]))
            if 0 < (length := self._lengths.get(name, 0)) <= _SPREAD_ELEMENTS:
                padded = pc.list_slice(column, 0, length, return_fixed_size_list=True)
                yield from ((f"{name}[{i}]", part) for i, part in enumerate(_elements(padded, length)))
            else:
                yield name, column


def _elements(vectors: pa.ChunkedArray, length: int) -> list[pa.ChunkedArray]:
    return [pc.list_element(vectors, index) for index in range(length)]


def _for_spreadsheets(table: pa.Table) -> pa.Table:
    """Text that would be taken for a formula gets an apostrophe before it, and a long vector is JSON."""
    columns = []
    for column in table.columns:
        if pa.types.is_list(column.type):
            column = pa.array(
                [json.dumps(cell) if cell else None for cell in column.to_pylist()], pa.string()
            )
        elif pa.types.is_string(column.type):
            column = pc.replace_substring_regex(column, r"^([-=+@\t\r])", r"'\1")
        columns.append(column)
    names = [f"'{name}" if name.startswith(tuple(_FORMULA_STARTS)) else name for name in table.column_names]
    return pa.table(columns, names)
