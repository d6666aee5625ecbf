"""A fit's measurements, read from a table into the simulator's units."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypedDict

from raypso.errors import InputError, NoHeaderError, suggest
from raypso.study.constraints import unit_of
from raypso.study.fields import to_number
from raypso.study.fit.settings import FitSettings
from raypso.text.decoding import printable, require_decoded
from raypso.text.numbers import AmbiguousNumber
from raypso.text.table import Column, Table, read_table
from raypso.text.units import axis_unit, is_unit, prefix_of

_EMPTY = re.compile(r"|[-–—?]+|#?n/?a|<na>|[-+]?nan|null|none", re.IGNORECASE)
_UNITS_BEYOND_ASCII = ("µA", "µV", "µs", "µF", "µm", "°C")  # these settle a code page
_NO_READING = (9.9e37, 9.91e37)  # what SCPI instruments give for an overload, and for no number


class Measurements(TypedDict):
    """A cell of each list for each row, as a run records them. None is an empty one."""

    values: list[float | None]
    places: list[float | None] | None  # on the axis
    sigmas: list[float | None] | None  # of what is compared: the values, or their logarithms
    scenarios: dict[str, list[Any]]  # the columns that are named as scenarios' values


def read_measurements(
    name: str, fit: FitSettings, folder: Path, units: Mapping[str, str], scenario_values: Collection[str]
) -> Measurements:
    measured, axis = fit.column or name, fit.over and fit.over.column
    sigma = fit.sigma if isinstance(fit.sigma, str) else None
    needed = {
        heading: key for key, heading in (("sigma", sigma), ("over", axis), ("column", measured)) if heading
    }
    if len(needed) < 1 + bool(axis) + bool(sigma):
        raise InputError(f"fit.{name}: column, over and sigma each need a column of their own")
    table = _table(name, fit, folder, [*needed, *scenario_values])
    headings = {column: (column.unit, column.has_unit_apart) for column in table.columns}
    columns = table.take(dict.fromkeys([*needed, *scenario_values]))
    for heading in needed.keys() - columns.keys():
        hint = suggest(heading, [column.name for column in headings])
        raise InputError(f"fit.{name}.{needed[heading]}: {table.path} has no column {heading}. {hint}")
    for column in columns.values():  # a unit counts also where the study spells out the whole heading
        unit, is_apart = headings[column]
        column.unit = unit if is_unit(unit) and (is_apart or prefix_of(unit)[0]) else column.unit

    values = _numbers(table, columns[measured], name, unit_of(name, units))
    if fit.log and 0 in values:
        place = columns[measured].place(values.index(0))
        raise InputError(f"{place}: {measured} is 0, which has no logarithm. Empty the cell, or remove log")
    places = None
    if over := fit.over:
        unit = unit_of(over.output, units) or axis_unit(over.output)
        places = _numbers(table, columns[over.column], over.output, unit)
    sigmas = _sigmas(table, columns[sigma], columns[measured], values, fit.log) if sigma else None
    labels = {key: _labels(columns[key], unit_of(key, units)) for key in scenario_values if key in columns}
    return Measurements(values=values, places=places, sigmas=sigmas, scenarios=labels)


def _table(name: str, fit: FitSettings, folder: Path, headings: list[str]) -> Table:
    if isinstance(fit.data, str):
        path = folder / fit.data.replace("\\", "/")
        try:
            return read_table(path, headings, words=_UNITS_BEYOND_ASCII)
        except NoHeaderError:  # then its own headings make the better message
            return read_table(path)
    where = f"fit.{name}.data"
    given = fit.data if isinstance(fit.data, dict) else {fit.column or name: fit.data or []}
    columns = [Column(key, cells, lambda row: f"{where}: row {row + 1}") for key, cells in given.items()]
    return Table(Path(where), columns, len(columns[0].cells))


def _numbers(table: Table, column: Column, output: str, unit: str) -> list[float | None]:
    power, base = prefix_of(column.unit)
    if power and not unit:
        raise InputError(
            f"{table.path}: the column {printable(column.heading)} is in {column.unit}. Say in which unit "
            f'the simulator gives {output}, as in [units] "{output}" = "{base}"'
        )
    table.put_in(column, output, unit or None)
    return column.each(lambda cell: _number(column, cell))


def _number(column: Column, cell: Any) -> float | None:
    if cell is None or _EMPTY.fullmatch(str(cell).strip()):
        return None
    number = to_number(column.number(cell))
    return (
        None if any(math.isclose(abs(number), mark * 10.0**column.power) for mark in _NO_READING) else number
    )


def _sigmas(table: Table, column: Column, of: Column, values: list[float | None], log: bool) -> list[Any]:
    """A column without a unit is relative under `log`, and otherwise in the unit of the measurements."""
    share = 0.01 if column.unit == "%" != of.unit else 1.0
    is_relative = share < 1 or (log and not column.unit)
    if not is_relative:
        table.put_in(column, "the measurements", of.unit if column.unit else None)
        column.power += of.power
    sigmas: list[float | None] = []
    for row, (sigma, value) in enumerate(zip(column.each(lambda c: _number(column, c)), values, strict=True)):
        if sigma is None or value is None:
            sigmas.append(None)
            continue
        sigmas.append(sigma := sigma * share * abs(value) ** (is_relative - log))
        if sigma <= 0:
            raise InputError(f"{column.place(row)}: sigma must be above 0, but it is {sigma:g}")
    return sigmas


def _labels(column: Column, unit: str) -> list[Any]:
    def read(cell: Any) -> Any:
        try:
            return cell if isinstance(cell, bool) else _number(column, cell)
        except AmbiguousNumber:
            raise
        except ValueError:
            return unicodedata.normalize("NFC", require_decoded(str(cell)))

    if unit:
        column.convert_to(unit)
    return column.each(read)
