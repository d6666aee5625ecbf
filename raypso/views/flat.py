"""Evaluations as a flat table, with a column for each element of each variable and output."""

import functools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.errors import InputError
from raypso.store.columns import labels_of
from raypso.store.rows import Rows
from raypso.study.guesses_file import column_headings
from raypso.study.study import Study
from raypso.study.variables import choice_text

_LEADING = ("id", "status", "value", "feasible", "violation")
_TRAILING = ("island", "particle", "worker", "node", "started", "finished", "error")


class FlatLayout:
    """The columns that hold all of these tables.

    A variable whose name is taken is `params.NAME`, and such an output is `outputs.NAME`.
    With scenarios, a table `of_designs` has a row for each design, and so no scenario.
    A vector output of more than `spread` elements stays in one column.
    """

    def __init__(
        self, study: Study, tables: Iterable[pa.Table], of_designs: bool = False, spread: int = 1000
    ) -> None:
        self._study, self._spread = study, spread
        self._outputs = {field.name: field.type for field in Rows(study).schema.field("outputs").type}
        self._lengths: dict[str, int] = {}
        self._labels: dict[str, dict[str, None]] = {}  # of each vector, in the order met
        self._leading, self._trailing = list(_LEADING), list(_TRAILING)
        self._empty = Rows(study).schema.empty_table()
        any_stale = any_warning = False
        for table in tables:
            self._note_outputs(table)
            self._empty = table.slice(0, 0)
            any_stale |= bool(pc.any(table["stale"]).as_py()) if "stale" in table.column_names else False
            any_warning |= "warning" in table.column_names and table["warning"].null_count < len(table)
        if study.goal.objectives[0] == "value":  # which is a column already
            del self._outputs["value"]
        self._has_scenario = bool(study.scenarios) and not of_designs
        self._leading[1:1] = ["design"] * bool(study.scenarios) + ["scenario"] * self._has_scenario
        self._leading += ["stale"] * any_stale
        self._trailing += ["warning"] * any_warning
        self._reserved = {*self._leading, *self._trailing, *column_headings(study.space)}

    def empty(self) -> pa.Table:
        return self.flat(self._empty)

    def flat(self, table: pa.Table) -> pa.Table:
        columns = {name: table[name] for name in self._leading}
        for name, column in (*self._variables(table), *self._scenario_values(table)):
            while name in columns or name in self._trailing:
                name = f"params.{name}"
            columns[name] = column
        for _, name, column in self.outputs(table):
            while name in columns or name in self._reserved:
                name = f"outputs.{name}"
            columns[name] = column
        columns |= {name: table[name] for name in self._trailing}
        for name in ("value", "violation", "started", "finished"):  # a failure or a past row lacks two
            columns[name] = pc.if_else(pc.is_finite(table[name]), table[name], None)
        return pa.table(columns)

    def _note_outputs(self, table: pa.Table) -> None:
        exceptions = (
            pc.unique(table["labels"]).drop_null().to_pylist() if "labels" in table.column_names else []
        )
        for field in table.schema.field("outputs").type:
            self._outputs[field.name] = field.type
            if pa.types.is_list(field.type):
                longest = pc.max(
                    pc.list_value_length(pc.struct_field(table["outputs"], [field.name]))
                ).as_py()
                self._lengths[field.name] = max(self._lengths.get(field.name, 0), longest or 0)
                labels = self._labels.setdefault(field.name, {})
                labels |= dict.fromkeys(labels_of(field) or ())
                for exception in exceptions:
                    labels |= dict.fromkeys(json.loads(exception).get(field.name) or ())

    def _variables(self, table: pa.Table) -> Iterator[tuple[str, pa.ChunkedArray]]:
        space, names = self._study.space, iter(self._study.space.columns)
        for variable, column in zip(space.variables.values(), table["params"].flatten(), strict=True):
            for element in _elements(column, variable.size) if variable.size else [column]:
                yield next(names), element

    def _scenario_values(self, table: pa.Table) -> Iterator[tuple[str, pa.Array]]:
        if self._has_scenario:
            indices = table["scenario_index"].combine_chunks()
            yield from ((name, column.take(indices)) for name, column in self._scenario_columns.items())

    @functools.cached_property
    def _scenario_columns(self) -> dict[str, pa.Array]:
        """Each value, and a sample's seed, for every scenario."""
        scenarios = self._study.scenarios
        assert scenarios
        listed = [scenarios[index] for index in range(len(scenarios))]
        columns = {name: [scenario.values.get(name) for scenario in listed] for name in scenarios.value_names}
        if scenarios.samples:
            columns.setdefault("seed", [scenario.seed for scenario in listed])
        return {name: _typed(values) for name, values in columns.items()}

    def outputs(self, table: pa.Table) -> Iterator[tuple[str, str, Any]]:
        """For each column of outputs: the output's name, the element's name, and the column."""
        present = dict(zip(table["outputs"].type.names, table["outputs"].flatten(), strict=True))
        for name, kind in self._outputs.items():
            column = present.get(name, pa.chunked_array([pa.nulls(len(table), kind)]))
            length, labels = self._lengths.get(name, 0), self._labels.get(name)
            if not 0 < max(length, len(labels or ())) <= self._spread:
                yield name, name, column
            elif labels:
                yield from ((name, *element) for element in _by_label(table, name, column, list(labels)))
            else:
                padded = pc.list_slice(column, 0, length, return_fixed_size_list=True)
                yield from ((name, f"{name}[{i}]", part) for i, part in enumerate(_elements(padded, length)))


def to_pandas(study: Study, table: pa.Table) -> Any:
    try:
        import pandas  # noqa: F401
    except ImportError:
        raise InputError("to_pandas needs pandas. Install it: pip install pandas") from None
    return FlatLayout(study, [table]).flat(table).to_pandas()


def _elements(vectors: pa.ChunkedArray, length: int) -> list[pa.ChunkedArray]:
    return [pc.list_element(vectors, index) for index in range(length)]


def _by_label(table: pa.Table, name: str, vectors: Any, labels: list[str]) -> Iterator[tuple[str, pa.Array]]:
    """A column for each label of a vector. A row's labels may differ, as with a line out of service."""
    kind, place = table["outputs"].type, {label: at for at, label in enumerate(labels)}
    usual = labels_of(kind.field(name)) if name in kind.names else None
    exceptions = table["labels"].to_pylist() if "labels" in table.column_names else [None] * len(table)

    @functools.cache
    def places(exception: str | None) -> list[int]:
        own = json.loads(exception).get(name, usual) if exception else usual
        return [place[label] for label in own or labels]

    cells = np.full((len(labels), len(table)), np.nan)
    for row, vector in enumerate(vectors.to_numpy()):
        if vector is not None and len(vector) == len(at := places(exceptions[row])):
            cells[at, row] = vector
    for label, column in zip(labels, cells, strict=True):
        yield f"{name}[{label}]", pa.array(column, from_pandas=True)


def _typed(values: list[Any]) -> pa.Array:
    """A column of numbers or of bools if all values are such, and otherwise of text."""
    types = {type(value) for value in values if value is not None}
    if types <= {int, float} or types == {bool}:
        return pa.array(values)
    return pa.array([None if value is None else choice_text(value) for value in values], pa.string())
