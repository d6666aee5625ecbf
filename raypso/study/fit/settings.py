"""One table of [fit]."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from raypso.study.fields import Table, to_number

MISFIT = "misfit"  # the output that sums the squares of all residuals
RESIDUALS = ".residuals"  # after an output's name: simulated minus measured, in sigmas

Data = str | dict[str, list[Any]] | list[Any]


def _to_data(given: Any) -> Data:
    """A DataFrame arrives as a list of rows."""
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        given = {name: [row.get(name) for row in given] for name in {k: None for row in given for k in row}}
    if isinstance(given, Mapping) and given and all(isinstance(cells, list) for cells in given.values()):
        if len(set(map(len, given.values()))) > 1:
            sizes = ", ".join(f"{name} has {len(cells)}" for name, cells in given.items())
            raise ValueError(f"needs columns of one length, but {sizes[:200]}")
        return {str(name): list(map(_to_cell, cells)) for name, cells in given.items()}
    if isinstance(given, list):
        return list(map(_to_cell, given))
    if not isinstance(given, str):
        raise ValueError(f"needs a file's path, or a list for each column, but it is {str(given)[:60]}")
    return given


def _to_cell(cell: Any) -> Any:
    if isinstance(cell, float):
        return None if math.isnan(cell) else cell
    return cell if isinstance(cell, int | str | None) else str(cell)


def _to_sigma(given: Any) -> float | str:
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = to_number(given)
    if isinstance(given, list):
        raise ValueError("needs a number or a column's name. Put a list of them in data, as a column")
    if not isinstance(given, str) and (given := to_number(given)) <= 0:
        raise ValueError(f"needs a number above 0, but it is {given:g}")
    return given


def _to_axis(given: Any) -> Any:
    return {"output": given, "column": given} if isinstance(given, str) else given


class Axis(Table):
    output: str
    column: str


class FitSettings(Table):
    """The output of this name should match measurements."""

    data: Annotated[Data, BeforeValidator(_to_data)] | None = None
    """The path of a table, or its columns. Without it, the output is the residuals."""
    column: str | None = None
    """The measured values. By default the output's name."""
    over: Annotated[Axis, BeforeValidator(_to_axis, json_schema_input_type=str | Axis)] | None = None
    """The axis: an output and a column. Without it, they are compared row by row."""
    sigma: Annotated[float | str, BeforeValidator(_to_sigma)] | None = None
    """The measurements' standard deviation: a number or a column. Without it, it is estimated."""
    log: bool = False
    """Compare natural logarithms. Sigma is then relative."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        of_data = {"column": self.column, "over": self.over, "log": self.log}
        for key, given in (of_data | {"a column as sigma": isinstance(self.sigma, str)}).items():
            if given and self.data is None:
                raise ValueError(f'{key} applies to measurements. Name them, as in data = "lab.csv"')
        return self


def fit_tables(tables: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    """Each under its output's whole name. TOML reads [fit.tran.out] as a table within a table."""
    for name, table in tables.items():
        inner = table.items() if isinstance(table, Mapping) else ()
        if inner and all(isinstance(v, Mapping) and str(k).lower() not in ("data", "over") for k, v in inner):
            yield from ((f"{name}.{rest}", each) for rest, each in fit_tables(table))
        else:
            yield name, table
