"""Results files with a column for each output: one row gives numbers, and more give vectors."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError
from raypso.study import limits
from raypso.text.decoding import fold
from raypso.text.numbers import parse_number
from raypso.text.table import Column, read_table
from raypso.text.units import is_unit, scaled

_HSPICE_SCALES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3}
_HSPICE_SCALES |= {"k": 3, "x": 6, "meg": 6, "g": 9, "t": 12}
_HSPICE_NUMBER = re.compile(
    rf"([-+]?[\d.]+)({'|'.join(_HSPICE_SCALES)})|[-+]?[\d.]+(?:e[-+]?\d+)?|failed", re.I
)
_HSPICE_MEASURE = re.compile(r"\w= +-?\d+\.\d{4}[afpnumkxg] +(?:from|targ|at)=")


def delimited(path: Path, limit: int, names: Sequence[str], unit_of: Callable[[str], str]) -> dict[str, Any]:
    """The columns under the row that names most of `names`. Raises InputError if there is no such table."""
    braced = {"".join(fold(f"{{{name}}}").split()): name for name in names}  # as Xyce heads an expression
    known = [*names, *(f"{{{name}}}" for name in names)]
    columns = read_table(path, known, most_rows=limits.OUTPUT_ELEMENTS, most_bytes=limit, exact=True).columns
    absent = set(map(fold, names)) - {fold(column.heading) for column in columns}
    for column in columns:
        if fold(column.name) in absent and (column.has_unit_apart or is_unit(column.unit)):
            column.heading = column.name
        elif not column.has_unit_apart:
            column.keep_brackets()
        column.heading = braced.get("".join(fold(column.heading).split()), column.heading)
    return dict(_parsed(columns, unit_of))


def without_hspice_suffixes(text: str, file: Path | None) -> str:
    """HSPICE's listing, known by its name, its banner or its layout, with 62.2880p as 62.2880e-12."""
    is_listing = (file and file.suffix.lower() == ".lis") or "HSPICE" in text[:4096]
    if not (is_listing or _HSPICE_MEASURE.search(text[-(2**16) :])):
        return text
    return re.sub(r"(?<==) *[-+]?\d+\.\d*[a-z]+\b", lambda value: f" {_unscaled(value[0].strip())}", text)


def is_hspice(text: str) -> bool:
    return text.lstrip().startswith("$DATA1")


def hspice(text: str) -> dict[str, Any]:
    """A measurement file, such as .mt0: the names and then each row, all wrapped over several lines."""
    lines = [line for line in text.splitlines() if not line.startswith(("$", "."))]
    words = " ".join(lines).replace(",", " ").split()  # .mt0.csv has commas
    width = next((at for at, word in enumerate(words) if _HSPICE_NUMBER.fullmatch(word)), len(words))
    cells = [_unscaled(word) for word in words[width:]]
    if not width or len(cells) % width:
        raise InputError(f"its {width} names do not fit its {len(cells)} values")
    return dict(_parsed([Column(name, cells[at::width], str) for at, name in enumerate(words[:width])]))


def _unscaled(word: str) -> str:
    match = _HSPICE_NUMBER.fullmatch(word)
    return f"{match[1]}e{_HSPICE_SCALES[match[2].lower()]}" if match and match[2] else word


def _parsed(
    columns: Sequence[Column], unit_of: Callable[[str], str] = lambda _: ""
) -> Iterator[tuple[str, Any]]:
    seen: dict[str, Sequence[str]] = {}
    for column in columns:
        try:
            if seen.setdefault(fold(column.heading), column.cells) != column.cells:
                raise ValueError("several columns have that name")
            if not column.cells:
                raise ValueError("its column has no rows")
            if (unit := unit_of(column.heading)) and not column.convert_to(unit):
                raise ValueError(f"its column is in {column.unit}, but the study has it in {unit}")
            if (numbers := column.plain_numbers()) is None:
                numbers = scaled(
                    np.array([parse_number(c, column.decimal) for c in column.cells]), column.power
                )
            yield column.heading, numbers.item() if len(numbers) == 1 else numbers
        except ValueError as error:
            yield column.heading, error
