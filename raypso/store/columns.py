"""The columns of a table of evaluations: their types, and reading them back as arrays and values."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import Array
from raypso.study.goal import Column
from raypso.study.labels import Labelled
from raypso.study.space import Space
from raypso.study.variables import Variable, choice_text
from raypso.trials.batches import Designs

FLOAT, INT, TEXT, BOOL, VECTOR = pa.float64(), pa.int64(), pa.string(), pa.bool_(), pa.list_(pa.float64())
# An output whose type varies has a further field for each type, such as `note (text)`.
TYPE_WORDS = {FLOAT: "number", BOOL: "bool", TEXT: "text", VECTOR: "vector"}
_FURTHER_FIELD = re.compile(rf"(.*) \(({'|'.join(TYPE_WORDS.values())})\)", re.DOTALL)

_LABELS = b"labels"


def concatenate(tables: Sequence[pa.Table]) -> pa.Table:
    """One table, whose `outputs` has the fields of all."""
    return pa.concat_tables(tables, promote_options="permissive")


def for_users(table: pa.Table) -> pa.Table:
    """The columns that users see, in their order."""
    leading = [name for name in ("id", "design", "scenario", "status") if name in table.column_names]
    return table.select([*leading, *(n for n in table.column_names if n not in (*leading, "labels"))])


def matrix(table: pa.Table, column: str) -> Array:
    """The `position` or `outcome` column as a matrix."""
    lists = table[column].combine_chunks()
    return lists.flatten().to_numpy().reshape(len(table), lists.type.list_size)


def design_column(table: pa.Table) -> str:
    """The column that has each row's design. Where a design is one evaluation, it has that one's id."""
    return "design" if "design" in table.column_names else "id"


def conditions_in(table: pa.Table) -> Array:
    has_several = "scenario_index" in table.column_names
    return table["scenario_index"].to_numpy() if has_several else np.zeros(len(table), int)


def designs_in(table: pa.Table, space: Space) -> Designs:
    ids, islands, particles = (
        table[name].to_numpy() for name in (design_column(table), "island", "particle")
    )
    return Designs(ids, matrix(table, "position"), values_of(table, space), islands, particles)


def param_type(variable: Variable) -> pa.DataType:
    return pa.list_(element_type(variable), variable.size) if variable.size else element_type(variable)


def element_type(variable: Variable) -> pa.DataType:
    if variable.choices is None:
        return {"real": FLOAT, "bool": BOOL}.get(variable.type, INT)
    types = set(map(type, variable.choices))
    if variable.numeric_choices:
        return FLOAT if float in types else INT
    return BOOL if types == {bool} else TEXT


def values_of(table: pa.Table, space: Space) -> Array:
    """The `params` column as rows of values."""
    params, values = table["params"].combine_chunks(), np.empty((len(table), len(space.free)))
    for name, variable in space.variables.items():
        elements = params.field(name).flatten() if variable.size else params.field(name)
        if variable.choices is not None:
            choices = list(map(choice_text, variable.choices)) if elements.type == TEXT else variable.choices
            elements = pc.index_in(elements, pa.array(choices, elements.type))
        numbers = elements.to_numpy(zero_copy_only=False)
        values[:, space.spans[name]] = numbers.reshape(len(table), variable.width)
    return values


def labelled_field(name: str, kind: pa.DataType, labels: Iterable[str] | None) -> pa.Field:
    return pa.field(name, kind, metadata={_LABELS: json.dumps(list(labels))} if labels else None)


def labels_of(field: pa.Field) -> tuple[str, ...] | None:
    """The labels of a vector output's elements. A row whose own differ has them in the `labels` column."""
    text = (field.metadata or {}).get(_LABELS)
    return tuple(json.loads(text)) if text else None


def outputs_of(table: pa.Table) -> dict[str, Column]:
    """The `outputs` column as the evaluations gave it: under their own names, and with their labels."""
    struct = table["outputs"].combine_chunks()
    names = {field.name for field in struct.type}
    outputs: dict[str, Column] = {}
    for field, array in zip(struct.type, struct.flatten(), strict=True):
        if array.null_count == len(array):
            continue
        column: Column = array.to_numpy() if field.type == FLOAT and not array.null_count else _cells(array)
        if pa.types.is_list(field.type):
            column = _with_labels(column, field, table["labels"].to_pylist())
        name = field.name
        if (further := _FURTHER_FIELD.fullmatch(name)) and further[1] in names:
            name = further[1]
        if name in outputs:
            column = [old if new is None else new for old, new in zip(outputs[name], column, strict=True)]
        outputs[name] = column
    return outputs


def _cells(array: pa.Array) -> list[Any]:
    if array.type != VECTOR:
        return array.to_pylist()
    vectors = array.to_numpy(zero_copy_only=False)  # far quicker than to_pylist, for long ones
    return [None if vector is None else vector.tolist() for vector in vectors]


def _with_labels(vectors: Column, field: pa.Field, exceptions: list[str | None]) -> Column:
    usual, column = labels_of(field), []
    for vector, exception in zip(vectors, exceptions, strict=True):
        labels = json.loads(exception).get(field.name, usual) if exception else usual
        fits = vector is not None and len(labels or ()) == len(vector)
        column.append(Labelled(vector, tuple(labels)) if fits and labels else vector)
    return column
