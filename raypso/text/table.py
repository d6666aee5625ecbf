"""Delimited text as spreadsheets and people save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from raypso.errors import InputError
from raypso.text.decoding import SAVE_AS_UTF8, UNDECODED, fold, printable, read_text
from raypso.text.numbers import decimal_marks

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 200  # rows

Row = tuple[int, list[str]]  # a line number and the cells


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]  # each as long as the header
    decimal: str | None  # the decimal mark, if the file shows it


def read_table(path: Path, limit: int, columns: Sequence[str], words: Sequence[str] = ()) -> Table:
    """The table under the row that names most of `columns`. `words` are texts expected in its cells."""
    text = read_text(path, limit, expected=[*columns, *words])
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    known = {fold(column) for column in columns}
    try:
        headers = [
            (len(known.intersection(map(fold, cells))), -number, separator, cells)
            for separator in (declared[1] if declared else _SEPARATORS)
            for number, cells in itertools.islice(_rows(text, separator), _HEADER_WITHIN)
            if separator != " " or 2 * sum(fold(cell) in known for cell in cells) > len(cells)
        ]
        # Of rows that name as many, the last is the header: a title may name them too.
        found, line, separator, header = max(headers, key=lambda h: (h[0], -h[1]), default=(0, 0, "", []))
        if not found:
            cause = f" It has non-ASCII text, but {SAVE_AS_UTF8}." if UNDECODED.search(text) else ""
            names = printable(", ".join(columns))
            raise InputError(f"{path}: no row names the columns. Start with a header of: {names}.{cause}")
        line = max(h[1] for h in headers if h[2:] == (separator, header))  # a repeated header starts earlier
        rows = [row for row in _rows(text, separator) if row[0] > -line and row[1] != header]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None
    rows = [(number, _fit(cells, header, f"{path}: line {number}")) for number, cells in rows]
    marks = decimal_marks(cell for _, cells in rows for cell in cells)
    if not marks and separator == ";" and not any("." in cell for _, cells in rows for cell in cells):
        marks = {","}  # spreadsheets use semicolons where the comma marks decimals
    return Table(header, rows, marks.pop() if len(marks) == 1 else None)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are neither blank nor comments."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _fit(cells: list[str], header: list[str], where: str) -> list[str]:
    if any(cells[len(header) :]):
        raise InputError(
            f"{where} has {len(cells)} cells, but the header has {len(header)}. "
            "If a comma marks decimals or thousands there, write the number without it"
        )
    return (cells + [""] * len(header))[: len(header)]
