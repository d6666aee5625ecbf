"""Delimited text as spreadsheets and people save it."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from raypso.errors import InputError, NoHeaderError
from raypso.text.decoding import SAVE_AS_UTF8, UNDECODED, fold, printable, read_text
from raypso.text.numbers import decimal_marks

FORMULA_START = r"[-=+@\t\r]"  # a spreadsheet runs such text, unless an apostrophe comes before it

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 100  # rows
_REMARKS = ("# ", "```", "End of Xyce")  # how lines start that hold no data

Row = tuple[int, list[str]]  # a line number and the cells


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]  # each as long as the header
    decimal: str | None  # the decimal mark, if the file shows it


def read_table(
    path: Path,
    limit: int,
    columns: Sequence[str],
    aliases: Collection[str] = (),
    words: Sequence[str] = (),
    most_rows: int = 100_000,
    exact: bool = False,
) -> Table:
    """The table under the row that names most of `columns`, or of their `aliases`.

    `words` are texts expected in its cells, which can settle its code page. `exact` is for a program's
    file, in which a row with fewer cells than the header is cut short, and so is refused.
    """
    text = read_text(path, limit, expected=[*columns, *aliases, *words])
    known = {*map(fold, columns), *map(fold, aliases)}
    try:
        separator, line, header = _find_header(path, text, columns, known)
        below = (
            (number, cells)
            for number, cells in _rows(text, separator if header[1:] else "\t")  # one column: 1,5 is a number
            if number > line
            and not (header[0].startswith(cells[0]) and _joined(cells, separator) == header)
            and (cells[0] in words or not separator.join(cells).startswith(_REMARKS))
        )
        rows = list(itertools.islice(below, most_rows + 1))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}") from None
    if len(rows) > most_rows:
        raise InputError(f"{path} has more rows than the limit of {most_rows:,}")
    for at, (number, cells) in enumerate(rows):
        if len(cells) != len(header) or not header[-1]:
            rows[at] = number, _fit(cells, header, f"{path}: line {number}", exact)
    named = [index for index, heading in enumerate(header) if fold(heading) in known]
    values = [cells[index] for _, cells in rows for index in named]
    marks = decimal_marks(values)
    if not marks and separator == ";" and not any("." in value for value in values):
        marks = {","}  # spreadsheets use semicolons where the comma marks decimals
    return Table(header, rows, marks.pop() if len(marks) == 1 else None)


def without_apostrophe(cell: str) -> str:
    """A cell without the apostrophe that an export puts before text that looks like a formula."""
    return re.sub(f"^'(?={FORMULA_START})", "", cell)


def _find_header(
    path: Path, text: str, columns: Sequence[str], known: set[str]
) -> tuple[str, int, list[str]]:
    """The separator, the header's line and its cells."""
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    most, best = 0, None
    for separator in declared[1] if declared else _SEPARATORS:
        for line, cells in itertools.islice(_rows(text, separator), _HEADER_WITHIN):
            cells = _joined(cells, separator)
            cells[0] = cells[0] if fold(cells[0]) in known else cells[0].lstrip("# ")  # numpy.savetxt's
            cells = cells[1:] if separator == " " and not cells[0] else cells
            count = len(known.intersection(map(fold, cells)))
            prose = separator == " " and count < len(cells)  # a title may mention the columns too
            if count > most and not prose:
                most, best = count, (separator, line, cells)
    if best is None:
        cause = f" It has non-ASCII text, but {SAVE_AS_UTF8}." if UNDECODED.search(text) else ""
        names = printable(", ".join(columns))
        raise NoHeaderError(f"{path}: no row names the columns. Start with a header of: {names}.{cause}")
    return best


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells[:-1] if separator == " " and not cells[-1] else cells


def _joined(cells: list[str], separator: str) -> list[str]:
    """A header's names. A comma within brackets belongs to its name, as in Xyce's V(A,B)."""
    if separator != ",":
        return cells
    names: list[str] = []
    start = depth = 0
    for end, cell in enumerate(cells, 1):
        depth = max(0, depth + sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}")))
        if not depth:
            names.append(",".join(cells[start:end]))
            start = end
    return names + cells[start:]  # a bracket that never closes joins nothing


def _fit(cells: list[str], header: list[str], where: str, exact: bool) -> list[str]:
    """A value beyond the header's last name is probably half of a number that a comma has split."""
    width = max(index for index, heading in enumerate(header) if heading) + 1
    if any(cells[width:]):
        raise InputError(
            f"{where} has more cells than the header's {width}. "
            "If a comma marks decimals or thousands there, put the number in quotes"
        )
    if exact and len(cells) < width:
        raise InputError(f"{where} has {len(cells)} cells, but the header has {width}")
    return (cells + [""] * len(header))[: len(header)]
