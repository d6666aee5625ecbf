"""The rows of a CSV or Parquet file of past simulations: one that a person made, or an export."""

import collections
import contextlib
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.store.past.records import (
    MOST_ROWS,
    NO_SCENARIO,
    Reading,
    Records,
    assumed_values,
    changed_names,
    scenario_values,
    todays_scenario,
)
from raypso.store.provenance import Source, listed
from raypso.study.goal import SKIPPED, Goal
from raypso.study.guesses_file import PREFIXES, read_cell, read_designs, take_variables
from raypso.study.labels import Labelled
from raypso.study.study import Study
from raypso.study.variables import Variable
from raypso.text import marks
from raypso.text.decoding import fold, printable
from raypso.text.numbers import STARTS_AS_NUMBER
from raypso.text.table import Column, Table, without_apostrophe
from raypso.trials.cache import design_keys

MOST_BYTES = 256 * 2**20  # of a CSV file, or of a Parquet file once it is unpacked

# The columns of an export that are neither variables nor outputs. `value` may be an output too.
_BOOKKEEPING = {
    *("id", "design", "scenario", "scenario_index", "status", "value", "feasible", "violation"),
    *("island", "particle", "worker", "node", "started", "finished", "error", "position", "outcome"),
    *("warning", "stale", "source", "can_win", "verified", "simulated"),
}
_ELEMENT = re.compile(r"(.*?\S)\[(.+)\]", re.DOTALL)
_OUTPUT_PREFIXES = ("outputs.", "user_attrs_")  # the second is Optuna's
_BOOLS = {"true": True, "false": False}

Parts = dict[str | None, Column]  # of an output: a column for each element's label, or one under None


class _Columns:
    """What each column of a file stands for in a study."""

    def __init__(self, path: Path, study: Study) -> None:
        goal = study.goal
        table = read_designs(path, study.space, goal.keys, most_rows=MOST_ROWS, most_bytes=MOST_BYTES)
        if not table.rows:
            raise InputError(f"{path} has a header but no rows")
        self.rows, everything = table.rows, table.columns
        self.is_export = is_export = {"id", "status", "feasible"} <= {
            fold(column.heading) for column in everything
        }
        self.variables = take_variables(table, study.space)
        self.scenario_values = table.take(dict.fromkeys(scenario_values(study)), ["scenario."])
        self.marks = table.take(dict.fromkeys(_BOOKKEEPING - {"value"})) if is_export else {}
        elements = [column for column in table.columns if _ELEMENT.fullmatch(column.heading)]
        siblings = collections.Counter(column.name for column in elements)
        for column in elements:  # in v[a] and v[b], the brackets hold labels and not units
            if is_export or siblings[column.name] > 1:
                column.keep_brackets()
        judged = table.take({name: goal.unit(name) for name in goal.keys}, _OUTPUT_PREFIXES)
        self.marks |= table.take(
            dict.fromkeys(["scenario", "status", "stale", *["value", "seed"] * is_export])
        )
        # Those that may say what a row is. In an export, all others are outputs.
        self.remarks = [self.marks["status"]] if "status" in self.marks else []
        self.remarks += [] if is_export else [c for c in table.columns if not goal.judges(c.name)]
        self.remarks += table.unnamed
        self.outputs: dict[str, Parts] = {name: {None: column} for name, column in judged.items()}
        self.removed: list[Column] = []  # variables of an export that the study no longer has
        taken = {column for columns in self.variables.values() for column in columns}
        last_variable = max((at for at, column in enumerate(everything) if column in taken), default=0)
        among_variables = set(everything[: last_variable * is_export])
        for column in table.columns:
            if column.heading.startswith(PREFIXES) or column in among_variables:
                self.removed.append(column)
            else:
                self._add_output(table, column, study)
        if study.space.variables.keys() - self.variables.keys() or goal.keys.keys() - self.outputs.keys():
            table.require_decoded()

    def _add_output(self, table: Table, column: Column, study: Study) -> None:
        goal = study.goal
        if self.is_export or not (column.has_unit_apart and goal.judges(_output_name(column.name, goal)[0])):
            column.keep_brackets()
        name, label = _output_name(column.name, goal)
        if name in study.space.variables and label is not None:  # a vector that was longer then
            self.removed.append(column)
        elif name not in study.goal.derived:
            table.put_in(column, name, goal.unit(name) if goal.judges(name) else None)
            column.unit = column.unit or goal.unit(name)
            self.outputs.setdefault(name, {}).setdefault(label, column)


def _output_name(heading: str, goal: Goal) -> tuple[str, str | None]:
    """The output that a heading stands for, as the study spells it, and the label of its element."""
    name = re.sub(f"^'?(?:{'|'.join(map(re.escape, _OUTPUT_PREFIXES))})?", "", heading)
    name, label = name.encode(errors="replace").decode(), None
    if element := _ELEMENT.fullmatch(name):
        name, label = element.groups()
    spellings = [name, *(key for key in goal.keys if fold(key) == fold(name) and label), name.lower()]
    return next(
        (each for each in spellings if goal.judges(each) and (label or each not in goal.keys)), name
    ), label


def holds_outputs(path: Path, study: Study) -> bool:
    return any(map(study.goal.judges, _Columns(path, study).outputs))


def read_table_file(path: Path, name: str, study: Study) -> Reading:
    columns, source, space = _Columns(path, study), Source(name, None), study.space
    absent = [name for name in space.variables if name not in columns.variables]
    # People leave out what is constant or computed, and that is no change of the model.
    added = [name for name in absent if space.free[space.spans[name]].any()]
    source.names = changed_names("variable", [column.heading for column in columns.removed], added)

    values = assumed_values(study, columns.rows)
    for name, elements in columns.variables.items():
        values[:, space.spans[name]] = np.transpose([_variable(c, space.variables[name]) for c in elements])
    removed = [np.unique(c.each(str), return_inverse=True)[1].astype(float) for c in columns.removed]
    unused = [name for name in columns.outputs if not study.goal.judges(name) and name != SKIPPED]
    outputs = {
        name: _output(parts, name not in unused, columns.is_export) for name, parts in columns.outputs.items()
    }
    skipped = outputs.get(SKIPPED, [0] * columns.rows)
    for name in outputs.keys() - study.goal.keys.keys() - {*unused, SKIPPED}:
        if isinstance(outputs[name], list):  # a wildcard would pass over an empty cell
            cells = zip(outputs[name], skipped, strict=True)
            outputs[name] = [math.nan if cell is None and not skips else cell for cell, skips in cells]
    stale = columns.marks["stale"].each(lambda cell: str(cell).lower()) if "stale" in columns.marks else []
    marked = {
        "were stale when they were exported": (row for row, word in enumerate(stale) if word == "true"),
        "are statistics of other rows": marks.statistics(columns.remarks),
        "failed or did not finish": marks.unfinished(columns.remarks),
    }
    records = Records(
        values,
        outputs,
        _scenarios(columns, study, source),
        left_out={reason: np.isin(np.arange(columns.rows), list(rows)) for reason, rows in marked.items()},
        removed=np.array(design_keys(np.column_stack(removed))) if removed else None,
    )
    if unused:
        source.notes.append(f"Columns that this study does not use: {listed(list(map(printable, unused)))}.")
    return Reading(source, [records], absent)


def _variable(column: Column, variable: Variable) -> Array:
    if variable.kind in ("real", "int") and (numbers := column.plain_numbers()) is not None:
        return numbers
    is_number = variable.kind in ("real", "int") or variable.numeric_choices

    def read(cell: Any) -> float:
        try:
            return read_cell(cell, variable, column)
        except ValueError:
            if is_number and STARTS_AS_NUMBER.match(str(cell)):
                column.number(cell)  # raises unless it is a number that is no choice
            return math.nan

    return np.array(column.each(read), float)


def _output(parts: Parts, is_needed: bool, is_export: bool) -> Any:
    """One that the study does not need may hold numbers that cannot be read."""

    def read(column: Column) -> Any:
        numbers = column.plain_numbers()
        return column.each(lambda cell: _cell(cell, column, is_needed)) if numbers is None else numbers

    if None in parts:
        return read(parts[None])
    labels = tuple(map(str, parts))
    is_labelled = labels != tuple(map(str, range(len(labels))))
    vectors: list[Any] = []
    for row in zip(*map(read, parts.values()), strict=True):
        cells = list(row)
        while (
            cells and cells[-1] is None and is_export and not is_labelled
        ):  # an export pads a shorter vector
            cells.pop()
        numbers = [float(cell) if isinstance(cell, float | bool) else math.nan for cell in cells]
        vectors.append(None if not numbers else Labelled(numbers, labels) if is_labelled else numbers)
    return vectors


def _cell(cell: Any, column: Column, is_needed: bool = True) -> Any:
    if cell is None or isinstance(cell, bool):
        return cell
    if not isinstance(cell, str):
        with contextlib.suppress(TypeError, ValueError):
            return column.number(
                np.array(cell, float).ravel().tolist() if isinstance(cell, list) else float(cell)
            )
        return str(cell)
    if not cell or cell.lower() in _BOOLS:
        return _BOOLS.get(cell.lower())
    if cell.startswith("["):
        with contextlib.suppress(TypeError, ValueError, RecursionError):
            return column.number(np.array(json.loads(cell), float).ravel().tolist())
    try:
        return column.number(cell)
    except ValueError:
        if is_needed and STARTS_AS_NUMBER.match(cell):
            raise
        return without_apostrophe(cell).encode(errors="replace").decode()


def _scenarios(columns: _Columns, study: Study, source: Source) -> Array:
    """Each row's scenario: by its values if the table has them all, or else by its name."""
    today, given = study.scenarios, columns.scenario_values
    has_values = today and not today.samples and given and len(given) == len(today.value_names)
    if "scenario" in columns.marks and not has_values:
        names = columns.marks["scenario"].each(lambda cell: fold(without_apostrophe(str(cell))))
        if today:
            indices = {fold(today.name(index)): index for index in range(len(today))}
        else:
            indices = {names[0]: 0}
            source.names += ["the scenarios (removed)"] * (len(set(names)) > 1)
        return np.array([indices.get(name, NO_SCENARIO) for name in names])
    source.names += changed_names("scenario value", given, scenario_values(study))
    if not today or not given:
        return np.full(columns.rows, todays_scenario(today, {}, None, {}))
    cells = [_scenario_values(column, today[0].values.get(name)) for name, column in given.items()]
    found: dict[str, int] = {}
    for row in zip(*cells, strict=True):
        if repr(row) not in found:
            values = {name: cell for name, cell in zip(given, row, strict=True) if cell is not None}
            found[repr(row)] = todays_scenario(today, values, None, dict.fromkeys(given))
    return np.array([found[repr(row)] for row in zip(*cells, strict=True)])


def _scenario_values(column: Column, example: Any) -> list[Any]:
    is_text = isinstance(example, str)
    return column.each(lambda cell: without_apostrophe(str(cell)) if is_text else _cell(cell, column))
