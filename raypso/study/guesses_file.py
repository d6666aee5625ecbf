"""The variables' columns in a table, and a table of starting guesses: a person's, or an export."""

import difflib
import functools
from collections.abc import Collection
from pathlib import Path
from typing import Any

from raypso.errors import InputError, suggest
from raypso.study import limits
from raypso.study.fields import to_number
from raypso.study.space import Space
from raypso.study.variables import Variable, choice_text
from raypso.text.decoding import fold, printable, require_decoded
from raypso.text.table import Column, Table, read_table, without_apostrophe

PREFIXES = ("params.",)  # before a variable's name in a heading
_FOREIGN_PREFIXES = ("params_", "param_", "config/", "config.")  # Optuna's, scikit-learn's and Ray Tune's

_ALIKE = 0.85  # difflib's ratio for one wrong letter in seven


def read_guesses(path: Path, space: Space) -> list[tuple[str, dict[str, Any]]]:
    """Where each row is, and its variables. `encode` checks their ranges and choices."""
    table = read_designs(path, space, most_rows=limits.GUESSES)
    if not table.rows:
        raise InputError(f"{path} has a header but no guesses. Add a row for each")
    found = take_variables(table, space)
    given = {name: variable for name, variable in space.variables.items() if variable.expr is None}
    _refuse_misspellings(table, [name for name in given if name not in found])
    guesses: list[dict[str, Any]] = [{} for _ in range(table.rows)]
    for name in given.keys() & found.keys():
        variable = given[name]
        elements = [c.each(functools.partial(_guessed, variable=variable, column=c)) for c in found[name]]
        for guess, values in zip(guesses, zip(*elements, strict=True), strict=True):
            if any(value is not None for value in values):
                guess[name] = list(values) if variable.size else values[0]
    place = next(iter(found.values()))[0].place
    return [(place(row), guess) for row, guess in enumerate(guesses)]


def read_designs(path: Path, space: Space, others: Collection[str] = (), **sizes: Any) -> Table:
    """The table whose header names variables, and perhaps `others`."""
    words = [c for v in space.variables.values() for c in v.choices or () if isinstance(c, str)]
    return read_table(path, [*space.columns, *others], (*PREFIXES, *_FOREIGN_PREFIXES), words, **sizes)


def take_variables(table: Table, space: Space) -> dict[str, list[Column]]:
    """A column for each element of each variable that the table has."""
    columns = space.columns
    elements = {name: columns[span] for name, span in space.spans.items()}
    units = {e: v.unit for name, v in space.variables.items() for e in elements[name]}
    found = table.take(units, PREFIXES)
    found |= table.take({name: unit for name, unit in units.items() if name not in found}, _FOREIGN_PREFIXES)
    nested = {
        name: v.unit for name, v in space.variables.items() if v.size and elements[name][0] not in found
    }
    for name, whole in table.take(nested, PREFIXES).items():  # Parquet has lists
        if not all(isinstance(cell, list) and len(cell) == len(elements[name]) for cell in whole.cells):
            raise InputError(f"{table.path}: {name} needs {len(elements[name])} values in each row")
        parts = zip(elements[name], zip(*whole.cells, strict=True), strict=True)
        found |= {element: Column(element, cells, whole.place, power=whole.power) for element, cells in parts}
    variables = {}
    for name, names in elements.items():
        if not (missing := [element for element in names if element not in found]):
            variables[name] = [found[element] for element in names]
        elif missing != names:
            raise InputError(f"{table.path}: there is no column {missing[0]}. Give all of {name}, or none")
    if not variables:
        wanted = printable(", ".join(columns))
        raise InputError(f"{table.path}: no column is named after a variable: {wanted}")
    return variables


def column_headings(space: Space) -> set[str]:
    """The headings that would be taken for a variable's."""
    return {prefix + column for column in space.columns for prefix in ("", *PREFIXES)}


def _refuse_misspellings(table: Table, missing: list[str]) -> None:
    """While a variable has no column, any other column may be meant for it, unless raypso exported it."""
    others = [column.heading for column in table.columns]
    exported = {"id", "status"} <= set(others)
    for heading in others if missing else ():
        table.require_decoded()
        if not exported or difflib.get_close_matches(heading.removeprefix("params."), missing, cutoff=_ALIKE):
            raise InputError(
                f"{table.path}: {printable(heading)} is not a variable, and {missing[0]} has no column. "
                f"Rename or remove it. {suggest(heading, missing)}"
            )


def read_cell(cell: Any, variable: Variable, column: Column | None = None) -> float:
    """One element's number, whatever its range or grid. A ValueError names what is wrong."""
    value = _value(cell, variable, column or Column("", (), str, unit=variable.unit))
    return to_number(value) if variable.kind in ("int", "permutation") else variable.number(value)


def _guessed(cell: Any, variable: Variable, column: Column) -> Any:
    """None for an empty cell, as one would leave a variable that is switched off."""
    return None if variable.when and cell in (None, "") else _value(cell, variable, column)


def _value(cell: Any, variable: Variable, column: Column) -> Any:
    if cell is None or (cell == "" and "" not in (variable.choices or ())):
        raise ValueError("the cell is empty. Give a value, or remove the row")
    if not isinstance(cell, str):
        return column.number(cell)
    require_decoded(cell)
    if variable.choices is not None and not variable.numeric_choices:
        texts = list(map(choice_text, variable.choices))
        if cell in texts:
            return cell
        cell = without_apostrophe(cell)
        alike = [text for text in texts if fold(text) == fold(cell)]
        return alike[0] if len(alike) == 1 else cell
    return cell if variable.type == "bool" else column.number(cell)
