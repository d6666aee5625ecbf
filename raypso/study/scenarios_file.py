"""A list of scenarios from a table: a column for each value, and a row for each scenario."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.study.fields import to_number
from raypso.study.scenarios import MOST_SCENARIOS, NAME, WEIGHT
from raypso.text.decoding import fold, printable, require_decoded
from raypso.text.numbers import STARTS_AS_NUMBER, AmbiguousNumber
from raypso.text.table import Column, Table, read_table
from raypso.text.units import implied_unit

_SPOILT_NUMBER = re.compile(r"#|(\W+|.*\s)\d|[-+]?(n/?a|nan|inf|null|\W+)$", re.I)  # #N/A, (40), about 2, n/a
_WHOLE = re.compile(r"[-+−]?\d+")
_TOTALS = {"total", "totals", "grand total", "sum"}
_ROUNDED = 1e-3  # by which a spreadsheet's total may miss the sum of its rounded cells
# What shows that a table is transposed.
_OF_QUANTITIES = {"parameter", "parameters", "variable", "variables", "design variable", "quantity"}
_QUANTITY = re.compile(r"(temp|temperature|vdd\w*|vcc|vss|vsupply|model ?files?)\s*($|[(\[])", re.I)
_CORNER = re.compile(
    r"(tt|ss|ff|sf|fs|typ|typical|nom|nominal|slow|fast|hot|cold|corner ?\d+)([_ -].*)?", re.I
)
_NOTHING = {"", "none", "no", "off", "-"}
_TRUTH = {"true": True, "false": False}


def read_scenarios(path: Path) -> list[dict[str, Any]]:
    """The rows, as a study's `list` would give them."""
    table = read_table(path, most_rows=MOST_SCENARIOS)
    if not table.rows:
        raise InputError(f"{path} has a header but no scenarios. Add a row for each")
    table.require_decoded()
    _refuse_transposed(table)
    last_row = table.columns[0].place(table.rows - 1)
    columns = table.take(dict.fromkeys((NAME, WEIGHT)))
    columns |= table.take(dict.fromkeys(column.name for column in table.columns))
    values = {_composed(name): _values(name, column) for name, column in columns.items()}
    if _ends_in_totals(list(values.values())):
        raise InputError(f"{last_row} is a row of totals, not a scenario. Remove it")
    return [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]


def _refuse_transposed(table: Table) -> None:
    """Refuse a column for each scenario, as Cadence's ADE exports corners."""
    first, *others = table.columns
    labels = [str(cell) for cell in first.cells]
    if not others or any(map(STARTS_AS_NUMBER.match, labels)) or any(_QUANTITY.match(c.name) for c in others):
        return
    # For each row, whether its cells are numbers: all, some or none.
    rows = zip(*(column.cells for column in others), strict=True)
    kinds = [
        {bool(STARTS_AS_NUMBER.match(str(c))) for c in row if fold(str(c)) not in _NOTHING} for row in rows
    ]
    corners = [column.heading for column in others if _CORNER.fullmatch(column.heading)]
    if (
        (fold(first.heading) in _OF_QUANTITIES)
        or 2 * sum(bool(_QUANTITY.match(label)) for label in labels) >= len(labels)
        or 2 * len(corners) > max(2, len(others))
        or (
            others[1:]
            and fold(first.heading) != NAME
            and {True} in kinds
            and {False} in kinds
            and {True, False} not in kinds
        )
    ):
        raise InputError(
            f"{table.path} seems to have a column for each scenario, such as {printable(others[0].heading)}, "
            f"and a row for each value, such as {printable(labels[-1])}. Transpose it, so that each row is a "
            "scenario. If it is so already, write its rows in the study, as scenarios.list"
        )


def _composed(text: str) -> str:
    """The text in Unicode's NFC form, as it is typed. macOS may save ü as two characters."""
    return unicodedata.normalize("NFC", text)


def _ends_in_totals(columns: list[list[Any]]) -> bool:
    """Whether the last row is called a total, and one of its numbers is the sum of those above."""
    numbers = [column for column in columns if {*map(type, column)} <= {int, float}]
    is_named = any(fold(str(column[-1])).rstrip(":") in _TOTALS for column in columns)
    return is_named and any(c[2:] and math.isclose(sum(c[:-1]), c[-1], rel_tol=_ROUNDED) for c in numbers)


def _values(name: str, column: Column) -> list[Any]:
    """Each cell as a number, a truth value or text. Words may stand among numbers, but no spoilt number."""

    column.unit = column.unit or implied_unit(name)

    def read(cell: Any, strict: bool = name == WEIGHT) -> Any:
        if not isinstance(cell, str):
            return cell
        if not require_decoded(cell):
            raise ValueError("the cell is empty. Give a value, or remove its row or column")
        if name == WEIGHT or (name != NAME and (STARTS_AS_NUMBER.match(cell) or _SPOILT_NUMBER.match(cell))):
            try:
                number = to_number(column.number(cell))
                return int(number) if _WHOLE.fullmatch(cell) and number.is_integer() else number
            except ValueError as error:
                if strict or isinstance(error, AmbiguousNumber):
                    raise
        return _composed(cell) if name == NAME else _TRUTH.get(fold(cell), _composed(cell))

    if not (kinds := set(map(type, values := column.each(read)))) & {int, float}:
        return values
    values = column.each(lambda cell: read(cell, strict=True))
    return [float(value) if type(value) is int and float in kinds else value for value in values]
