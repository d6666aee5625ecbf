"""Results files with a column for each output: one row gives numbers, and more give vectors."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError
from raypso.study import limits
from raypso.text.decoding import fold
from raypso.text.numbers import parse_number
from raypso.text.table import Column, read_table

_HSPICE_SCALES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3}
_HSPICE_SCALES |= {"k": 3, "x": 6, "meg": 6, "g": 9, "t": 12}
_HSPICE_NUMBER = re.compile(
    rf"([-+]?[\d.]+)({'|'.join(_HSPICE_SCALES)})|[-+]?[\d.]+(?:e[-+]?\d+)?|failed", re.I
)


def delimited(path: Path, limit: int, names: Sequence[str]) -> dict[str, Any]:
    """The columns under the row that names most of `names`. Raises InputError if there is no such table."""
    return dict(
        _parsed(
            read_table(path, names, most_rows=limits.OUTPUT_ELEMENTS, most_bytes=limit, exact=True).columns
        )
    )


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


def _parsed(columns: Sequence[Column]) -> Iterator[tuple[str, Any]]:
    seen: dict[str, Sequence[str]] = {}
    for column in columns:
        try:
            if seen.setdefault(fold(column.heading), column.cells) != column.cells:
                raise ValueError("several columns have that name")
            if not column.cells:
                raise ValueError("its column has no rows")
            if (numbers := column.plain_numbers()) is None:
                numbers = np.array([parse_number(cell, column.decimal) for cell in column.cells])
            yield column.heading, numbers.item() if len(numbers) == 1 else numbers
        except ValueError as error:
            yield column.heading, error
