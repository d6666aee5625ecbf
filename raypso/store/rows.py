"""Evaluations as Arrow rows, and back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from raypso.store.stencil import Stencil
from raypso.study.evaluated import Evaluated
from raypso.study.goal import Column
from raypso.study.study import Study
from raypso.study.variables import Variable, choice_text
from raypso.swarm.ordering import VALUE, VIOLATION, Array

_FLOAT, _TEXT, _BOOL, _VECTOR = pa.float64(), pa.string(), pa.bool_(), pa.list_(pa.float64())
_OUTPUT_TYPES = {float: _FLOAT, bool: _BOOL, str: _TEXT, list: _VECTOR}
_TYPE_WORDS = {_FLOAT: "number", _BOOL: "bool", _TEXT: "text", _VECTOR: "vector"}
STATUSES = ("ok", "failed", "timeout", "crashed")
_FEW_ROWS = 4  # up to here, converting Python rows beats building each column
_STENCIL_ROWS, _STENCILS = 16, 64  # the longest batch that gets one, and how many are kept


class Entry(NamedTuple):
    """A batch of evaluations, and where in the swarm each came from."""

    evaluated: Evaluated
    x: Array
    islands: Array
    particles: Array


class Rows:
    """Builds record batches. The `outputs` struct gains a field when a new output first appears."""

    def __init__(self, study: Study, earlier: pa.Schema | None = None) -> None:
        self._study = study
        self._outputs: dict[str, pa.DataType] = dict.fromkeys(study.goal.objectives, _FLOAT)
        if earlier:
            self._outputs = {field.name: field.type for field in earlier.field("outputs").type}
        self._rebuild()

    def batch(self, entry: Entry) -> pa.RecordBatch:
        columns, count = self._columns(entry), len(entry.x)
        if count > _FEW_ROWS:
            arrays = [
                _array(column, field.type, count) for column, field in zip(columns, self.schema, strict=True)
            ]
            return pa.RecordBatch.from_arrays(arrays, schema=self.schema)
        rows = list(zip(*(_python(column, count) for column in columns), strict=True))
        return pa.RecordBatch.from_struct_array(pa.array(rows, self._struct))

    def serialized(self, entry: Entry) -> bytes:
        """`batch` as an IPC message. A few successes whose outputs are numbers take a quicker way."""
        done = entry.evaluated
        irregular = done.failures or self._text_choices or list in map(type, done.outputs.values())
        if irregular or len(done.ids) > _STENCIL_ROWS:
            return self.batch(entry).serialize().to_pybytes()
        shape = *done.outputs, *map(len, map(str.encode, done.workers + done.nodes))
        if (stencil := self._stencils.get(shape)) is None:
            stencil = Stencil(self.batch(entry))
            if len(self._stencils) == _STENCILS:
                self._stencils.clear()
            self._stencils[shape] = stencil
        id, value, feasible, violation, params, outputs, *others = self._columns(entry)
        fields = *params.values(), *map(outputs.get, self._outputs)
        return stencil.filled((id, value, feasible, violation, *fields, *others))

    def _columns(self, entry: Entry) -> tuple[Any, ...]:
        """In the schema's order. A struct is a dict."""
        done, count = entry.evaluated, len(entry.x)
        outputs = self._fit(done.outputs)
        violation = done.outcomes[:, VIOLATION]
        value = done.outcomes[:, VALUE] * self._study.goal.signs[0]
        status, error = ["ok"] * count, [None] * count
        for row, id in enumerate(done.ids.tolist() if done.failures else ()):
            if id in done.failures:
                status[row], error[row] = done.failures[id]  # type: ignore[call-overload]
                value[row] = np.nan
        params = self._study.space.stacked(self._study.values(done.ids, entry.x))
        for name in self._text_choices:
            params[name] = np.vectorize(choice_text, otypes=[object])(params[name])
        return (
            *(done.ids, value, violation == 0, violation, params, outputs),
            *(entry.islands, entry.particles, done.workers, done.nodes, done.started, done.finished, error),
            *(entry.x, done.outcomes, status),
        )

    def _fit(self, outputs: dict[str, Column]) -> dict[str, Column]:
        """The outputs under their fields. A value of another type than its field's goes in a second one."""
        fitted: dict[str, Any] = {}
        known = len(self._outputs)
        for name, column in outputs.items():
            if isinstance(column, np.ndarray):
                fitted[self._field(name, _FLOAT)] = column
                continue
            for row, value in enumerate(column):
                if value is not None:
                    field = self._field(name, _OUTPUT_TYPES[type(value)])
                    if field not in fitted:
                        fitted[field] = [None] * len(column)
                    fitted[field][row] = value
        if len(self._outputs) > known:
            self._rebuild()
        return fitted

    def _field(self, name: str, kind: pa.DataType) -> str:
        while self._outputs.setdefault(name, kind) != kind:
            name = f"{name} ({_TYPE_WORDS[kind]})"
        return name

    def _rebuild(self) -> None:
        variables, task = self._study.settings.variables, self._study.task()
        params = pa.struct({name: _param_type(variable) for name, variable in variables.items()})
        self._text_choices = [
            name for name, v in variables.items() if v.choices and _element_type(v) == _TEXT
        ]
        self.schema = pa.schema(
            {
                "id": pa.int64(),
                "value": _FLOAT,
                "feasible": _BOOL,
                "violation": _FLOAT,
                "params": params,
                "outputs": pa.struct(self._outputs),
                "island": pa.int64(),
                "particle": pa.int64(),
                "worker": _TEXT,
                "node": _TEXT,
                "started": _FLOAT,
                "finished": _FLOAT,
                "error": _TEXT,
                "position": pa.list_(_FLOAT, task.dimensions),
                "outcome": pa.list_(_FLOAT, task.failures(0).shape[1]),
                "status": _TEXT,  # last on disk, so that a sound status vouches for the whole write
            }
        )
        self._struct = pa.struct(self.schema)
        self._stencils: dict[object, Stencil] = {}


def concatenate(tables: Sequence[pa.Table]) -> pa.Table:
    """One table, whose `outputs` has the fields of all."""
    return pa.concat_tables(tables, promote_options="permissive")


def status_second(table: pa.Table) -> pa.Table:
    """The columns in the order that users see."""
    return table.select([0, table.num_columns - 1, *range(1, table.num_columns - 1)])


def matrix(table: pa.Table, column: str) -> Array:
    """The `position` or `outcome` column as a matrix."""
    lists = table[column].combine_chunks()
    return lists.flatten().to_numpy().reshape(len(table), lists.type.list_size)


def _param_type(variable: Variable) -> pa.DataType:
    return pa.list_(_element_type(variable), variable.size) if variable.size else _element_type(variable)


def _element_type(variable: Variable) -> pa.DataType:
    if variable.choices is None:
        return {"real": _FLOAT, "bool": _BOOL}.get(variable.type, pa.int64())
    types = set(map(type, variable.choices))
    if variable.numeric_choices:
        return _FLOAT if float in types else pa.int64()
    return _BOOL if types == {bool} else _TEXT


def _array(column: Any, kind: pa.DataType, count: int) -> pa.Array:
    if column is None:
        return pa.nulls(count, kind)
    if isinstance(column, dict):
        return pa.StructArray.from_arrays(
            [_array(column.get(f.name), f.type, count) for f in kind], fields=kind
        )
    if isinstance(kind, pa.FixedSizeListType):
        return pa.FixedSizeListArray.from_arrays(pa.array(column.ravel(), kind.value_type), type=kind)
    return pa.array(column, kind)


def _python(column: Any, count: int) -> list[Any]:
    if isinstance(column, dict):
        parts = {name: _python(part, count) for name, part in column.items()}
        return [{name: part[row] for name, part in parts.items()} for row in range(count)]
    return column.tolist() if isinstance(column, np.ndarray) else column
