"""The rows of a CSV or Parquet file of past simulations: one that a person made, or an export."""

import contextlib
import json
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.past.records import (
    NO_SCENARIO,
    Reading,
    Records,
    assumed_values,
    changed_names,
    scenario_values,
    todays_scenario,
)
from raypso.driver.past.sheet import Headings, Sheet, read_sheet, sort_headings
from raypso.driver.search.cache import design_keys
from raypso.errors import InputError
from raypso.store.provenance import Source, listed
from raypso.study.goal import SKIPPED, Column
from raypso.study.guesses_file import read_cell
from raypso.study.labels import Labelled
from raypso.study.study import Study
from raypso.study.variables import Variable
from raypso.text.decoding import fold, printable
from raypso.text.numbers import parse_quantity
from raypso.text.table import without_apostrophe

_FAILED = {"failed", "fail", "failure", "error", "timeout", "crashed", "aborted"}  # in a `status` column
_BOOLS = {"true": True, "false": False}
_LIKE_A_NUMBER = re.compile(r"[-+−]?[.,]?\d")


def read_table_file(path: Path, name: str, study: Study) -> Reading:
    sheet, variables = read_sheet(path, study), study.space.variables
    headings, source = sort_headings(sheet, study), Source(name, None)
    absent = [name for name in variables if name not in headings.variables]
    # People leave out what is constant or computed, and that is no change of the model.
    added = [name for name in absent if study.space.free[study.space.spans[name]].any()]
    source.names = changed_names("variable", [sheet.header[index] for index in headings.removed], added)

    values = assumed_values(study, len(sheet))
    for name, indices in headings.variables.items():
        columns = [_variable_column(sheet, index, variables[name]) for index in indices]
        values[:, study.space.spans[name]] = np.column_stack(columns)
    removed = [_codes(sheet.columns[index]) for index in headings.removed]
    outputs = {
        name: _output(sheet, parts, _unit_if_needed(study, name)) for name, parts in headings.outputs.items()
    }
    records = Records(
        values,
        outputs,
        _scenarios(sheet, headings, study, source),
        left_out={
            "were stale when they were exported": _is_among(sheet, headings.stale, {"true"}),
            "failed": _is_among(sheet, headings.status, _FAILED),
        },
        removed=np.array(design_keys(np.column_stack(removed))) if removed else None,
    )
    if unused := [printable(name) for name in outputs if _unit_if_needed(study, name) is None]:
        source.notes.append(f"Columns that this study does not use: {listed(unused)}.")
    return Reading(source, [records], absent)


def _unit_if_needed(study: Study, output: str) -> str | None:
    """An output's unit, or None if the study does not use it, so that it need not be readable."""
    return study.goal.unit(output) if study.goal.judges(output) or output == SKIPPED else None


def _variable_column(sheet: Sheet, index: int, variable: Variable) -> Array:
    cells = sheet.columns[index]
    if variable.kind in ("real", "int") and (numbers := _plain_numbers(cells, sheet.decimal)) is not None:
        return numbers
    is_number = variable.kind in ("real", "int") or variable.numeric_choices

    def read(cell: Any) -> float:
        try:
            return read_cell(cell, variable, sheet.decimal)
        except ValueError:
            if is_number and isinstance(cell, str) and _LIKE_A_NUMBER.match(cell):
                parse_quantity(
                    cell, sheet.decimal, variable.unit
                )  # raises unless it is a number that is no choice
            return math.nan

    return np.array(_each(sheet, index, read), float)


def _output(sheet: Sheet, parts: dict[str | None, int], unit: str | None) -> Column:
    """`parts` has one column under None, or a column for each element under its label."""
    if None in parts:
        return _output_column(sheet, parts[None], unit)
    labels = tuple(map(str, parts))
    is_labelled = labels != tuple(map(str, range(len(labels))))
    vectors: list[Any] = []
    for row in zip(*(_output_column(sheet, index, unit) for index in parts.values()), strict=True):
        cells = list(row)
        while cells and cells[-1] is None and not is_labelled:  # an export pads a shorter vector
            cells.pop()
        numbers = [float(cell) if isinstance(cell, float | bool) else math.nan for cell in cells]
        vectors.append(None if not numbers else Labelled(numbers, labels) if is_labelled else numbers)
    return vectors


def _output_column(sheet: Sheet, index: int, unit: str | None) -> Column:
    if (numbers := _plain_numbers(sheet.columns[index], sheet.decimal)) is not None:
        return numbers
    return _each(sheet, index, lambda cell: _output_cell(cell, sheet.decimal, unit))


def _output_cell(cell: Any, decimal: str | None, unit: str | None) -> Any:
    if cell is None or isinstance(cell, bool):
        return cell
    if not isinstance(cell, str):
        with contextlib.suppress(TypeError, ValueError):
            return np.array(cell, float).ravel().tolist() if isinstance(cell, list) else float(cell)
        return str(cell)
    if not cell or cell.lower() in _BOOLS:
        return _BOOLS.get(cell.lower())
    if cell.startswith("["):
        with contextlib.suppress(TypeError, ValueError, RecursionError):
            return np.array(json.loads(cell), float).ravel().tolist()
    try:
        return parse_quantity(cell, decimal, unit or "")
    except ValueError:
        if unit is not None and _LIKE_A_NUMBER.match(cell):
            raise
        return without_apostrophe(cell).encode(errors="replace").decode()


def _plain_numbers(cells: Sequence[Any], decimal: str | None) -> Array | None:
    """The whole column at once, if it holds nothing but numbers in their usual form."""
    if isinstance(cells, np.ndarray):
        return cells
    if decimal == "," or not isinstance(cells[0], str):
        return None
    try:
        return np.array(list(map(float, cells)))
    except (TypeError, ValueError):
        return None


def _each(sheet: Sheet, index: int, read: Callable[[Any], Any]) -> list[Any]:
    """A column read cell by cell. A ValueError is told with the cell's place."""
    cells = sheet.columns[index]
    known: dict[str, Any] = {}
    column = []
    for row, cell in enumerate(cells.tolist() if isinstance(cells, np.ndarray) else cells):
        try:
            if isinstance(cell, str) and cell not in known:
                known[cell] = read(cell)
            column.append(known[cell] if isinstance(cell, str) else read(cell))
        except ValueError as error:
            raise InputError(f"{sheet.place(row)}: {printable(sheet.header[index])}: {error}") from None
    return column


def _codes(cells: Sequence[Any]) -> Array:
    return np.unique(list(map(str, cells)), return_inverse=True)[1].astype(float)


def _is_among(sheet: Sheet, index: int | None, words: set[str]) -> Array:
    if index is None:
        return np.zeros(len(sheet), bool)
    return np.array(_each(sheet, index, lambda cell: str(cell).lower() in words))


def _scenarios(sheet: Sheet, headings: Headings, study: Study, source: Source) -> Array:
    """Each row's scenario: by its values if the table has them all, or else by its name."""
    today, given = study.scenarios, headings.scenario_values
    has_values = today and not today.samples and given and len(given) == len(today.value_names)
    if headings.scenario is not None and not has_values:
        names = _each(sheet, headings.scenario, lambda cell: fold(without_apostrophe(str(cell))))
        if today:
            indices = {fold(today.name(index)): index for index in range(len(today))}
        else:
            indices = {names[0]: 0}
            source.names += ["the scenarios (removed)"] * (len(set(names)) > 1)
        return np.array([indices.get(name, NO_SCENARIO) for name in names])
    source.names += changed_names("scenario value", given, scenario_values(study))
    if not today or not given:
        return np.full(len(sheet), todays_scenario(today, {}, None, {}))
    columns = [_scenario_column(sheet, index, today[0].values.get(name)) for name, index in given.items()]
    found: dict[str, int] = {}
    for row in zip(*columns, strict=True):
        if repr(row) not in found:
            values = {name: cell for name, cell in zip(given, row, strict=True) if cell is not None}
            found[repr(row)] = todays_scenario(today, values, None, dict.fromkeys(given))
    return np.array([found[repr(row)] for row in zip(*columns, strict=True)])


def _scenario_column(sheet: Sheet, index: int, example: Any) -> list[Any]:
    if isinstance(example, str):
        return _each(sheet, index, lambda cell: without_apostrophe(str(cell)))
    return _each(sheet, index, lambda cell: _output_cell(cell, sheet.decimal, unit=""))
