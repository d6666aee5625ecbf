"""Batches of evaluations as Arrow rows, and back."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, VIOLATION
from raypso.errors import Cause, Failure
from raypso.store.columns import (
    BOOL,
    FLOAT,
    INT,
    TEXT,
    TYPE_WORDS,
    VECTOR,
    conditions_in,
    designs_in,
    element_type,
    labelled_field,
    labels_of,
    matrix,
    outputs_of,
    param_type,
)
from raypso.study.evaluated import Evaluated
from raypso.study.goal import Column
from raypso.study.study import Study
from raypso.study.variables import choice_text
from raypso.trials.batches import Entry

STATUSES = ("ok", "failed", "timeout", "crashed")

_SCALAR_TYPES = {float: FLOAT, bool: BOOL, str: TEXT}
_FEW_ROWS = 8  # up to this many, Arrow converts whole rows faster than it does each column


class Rows:
    """Builds record batches. The `outputs` struct gains a field when a new output first appears."""

    def __init__(self, study: Study, earlier: pa.Schema | None = None) -> None:
        self._study = study
        variables = study.settings.variables
        self._params = pa.struct({name: param_type(variable) for name, variable in variables.items()})
        self._text_choices = [name for name, v in variables.items() if v.choices and element_type(v) == TEXT]
        self._scenarios = study.scenarios
        self._outputs: dict[str, pa.DataType] = dict.fromkeys(study.goal.objectives, FLOAT)
        self._labels: dict[str, tuple[str, ...] | None] = {}
        if earlier:
            self._outputs = {field.name: field.type for field in earlier.field("outputs").type}
            self._labels = {field.name: labels_of(field) for field in earlier.field("outputs").type}
        self._set_schema()

    def batch(self, entry: Entry) -> pa.RecordBatch:
        columns, count = self._columns(entry), len(entry.conditions)
        if count <= _FEW_ROWS:
            rows = _as_rows({name: columns[name] for name in self.schema.names}, count)
            return pa.RecordBatch.from_struct_array(pa.array(rows, self._row_type))
        arrays = [_array(columns[field.name], field.type, count) for field in self.schema]
        return pa.RecordBatch.from_arrays(arrays, schema=self.schema)

    def entry(self, table: pa.Table, whole: bool = True) -> Entry:
        """The inverse of `batch`. Unless `whole`, it lacks the outputs and texts, which are slow."""
        ids = table["id"].to_numpy()
        started, finished, nowhere = (
            table["started"].to_numpy(),
            table["finished"].to_numpy(),
            [""] * len(ids),
        )
        evaluated = Evaluated(ids, matrix(table, "outcome"), {}, started, finished, nowhere, nowhere)
        if whole:
            evaluated.outputs, evaluated.workers = outputs_of(table), table["worker"].to_pylist()
            evaluated.nodes = table["node"].to_pylist()
            notes = (table[name].to_pylist() for name in ("status", "error", "warning"))
            rows = list(zip(ids.tolist(), *notes, strict=True))
            evaluated.failures = {
                id: Failure(why, Cause(status)) for id, status, why, _ in rows if status != "ok"
            }
            evaluated.warnings = {id: warning for id, _, _, warning in rows if warning}
        return Entry(evaluated, designs_in(table, self._study.space), conditions_in(table))

    def _columns(self, entry: Entry) -> dict[str, Any]:
        """A struct is a dict in the order of its fields, and a column of nulls is None."""
        done, ids = entry.evaluated, entry.evaluated.ids.tolist()
        outputs, labels = self._fit(done.outputs, len(ids))
        endings = [(f.status, f.error) if (f := done.failures.get(id)) else ("ok", None) for id in ids]
        value = done.outcomes[:, VALUE] * self._study.goal.signs[0]
        value[[id in done.failures for id in ids]] = np.nan
        params = self._study.space.stacked(entry.designs.values)
        for name in self._text_choices:
            params[name] = np.vectorize(choice_text, otypes=[object])(params[name])
        columns = {
            "id": done.ids,
            "value": value,
            "feasible": done.outcomes[:, VIOLATION] == 0,
            "violation": done.outcomes[:, VIOLATION],
            "params": params,
            "outputs": {name: outputs.get(name) for name in self._outputs},
            "island": entry.designs.islands,
            "particle": entry.designs.particles,
            "worker": done.workers,
            "node": done.nodes,
            "started": done.started,
            "finished": done.finished,
            "error": [error for _, error in endings],
            "position": entry.designs.x,
            "outcome": done.outcomes,
            "warning": list(map(done.warnings.get, ids)) if done.warnings else None,
            "labels": [json.dumps(row) if row else None for row in labels] if any(labels) else None,
            "status": [status for status, _ in endings],
        }
        if self._scenarios:
            names = list(map(self._scenarios.name, entry.conditions.tolist()))
            columns |= {"design": entry.designs.ids, "scenario": names, "scenario_index": entry.conditions}
        return columns

    def _fit(self, outputs: dict[str, Column], count: int) -> tuple[dict[str, Column], list[dict[str, Any]]]:
        """The outputs under their fields, and for each row the labels that differ from its fields'."""
        fitted: dict[str, Any] = {}
        own_labels: list[dict[str, Any]] = [{} for _ in range(count)]
        known = len(self._outputs)
        for name, column in outputs.items():
            if isinstance(column, np.ndarray):
                fitted[self._field(name, FLOAT)] = column
                continue
            for row, value in enumerate(column):
                if value is None:
                    continue
                value = as_number(value) if name in self._study.goal.objectives else value
                field = self._field(name, VECTOR if isinstance(value, list) else _SCALAR_TYPES[type(value)])
                if field not in fitted:
                    fitted[field] = [None] * count
                fitted[field][row] = value
                labels = getattr(value, "labels", None)
                if self._labels.setdefault(field, labels) != labels:
                    own_labels[row][field] = labels
        if len(self._outputs) > known:
            self._set_schema()
        return fitted, own_labels

    def _field(self, name: str, kind: pa.DataType) -> str:
        while self._outputs.setdefault(name, kind) != kind:
            name = f"{name} ({TYPE_WORDS[kind]})"
        return name

    def _set_schema(self) -> None:
        task = self._study.task()
        outputs = [labelled_field(name, kind, self._labels.get(name)) for name, kind in self._outputs.items()]
        self.schema = pa.schema(
            {
                "id": INT,
                "value": FLOAT,
                "feasible": BOOL,
                "violation": FLOAT,
                "params": self._params,
                "outputs": pa.struct(outputs),
                "island": INT,
                "particle": INT,
                "worker": TEXT,
                "node": TEXT,
                "started": FLOAT,
                "finished": FLOAT,
                "error": TEXT,
                "position": pa.list_(FLOAT, task.dimensions),
                "outcome": pa.list_(FLOAT, task.failures(0).shape[1]),
                **({"design": INT, "scenario": TEXT, "scenario_index": INT} if self._scenarios else {}),
                "warning": TEXT,
                "labels": TEXT,
                "status": TEXT,  # last on disk, so that a valid status shows that the write was whole
            }
        )
        self._row_type = pa.struct(self.schema)


def as_number(value: Any) -> Any:
    """An objective's value as a number, if it came as a bool or as a vector of one element."""
    if isinstance(value, list) and len(value) == 1:
        return value[0]
    return float(value) if isinstance(value, bool) else value


def _as_rows(column: Any, count: int) -> list[Any]:
    if isinstance(column, dict):
        return list(zip(*(_as_rows(field, count) for field in column.values()), strict=True))
    return [None] * count if column is None else column.tolist() if isinstance(column, np.ndarray) else column


def _array(column: Any, kind: pa.DataType, count: int) -> pa.Array:
    if column is None:
        return pa.nulls(count, kind)
    if isinstance(column, dict):
        fields = list(kind)
        arrays = [_array(column[field.name], field.type, count) for field in fields]
        return pa.StructArray.from_arrays(arrays, fields=fields)
    if isinstance(kind, pa.FixedSizeListType):
        return pa.FixedSizeListArray.from_arrays(pa.array(column.ravel(), kind.value_type), type=kind)
    return pa.array(column, kind)
