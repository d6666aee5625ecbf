"""Finding the separator, the header and the rows of delimited text."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from raypso.errors import InputError
from raypso.text.numbers import STARTS_AS_NUMBER

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 100  # rows
_REMARKS = ("# ", "```", "End of Xyce")  # how lines start that hold no data

Row = tuple[int, list[str]]  # a line number and the cells
IsKnown = Callable[[str], bool] | None  # whether a heading is one that is looked for


def split(
    path: Path, text: str, is_known: IsKnown, words: Collection[str], most_rows: int, exact: bool
) -> tuple[str, list[str], list[int], list[list[str]]] | None:
    """The separator, the header, each row's line and its cells. None if there is no header."""
    try:
        if not (found := _find_header(text, is_known)):
            return None
        separator, line, header = found
        below = (
            (number, cells)
            for number, cells in _rows(text, separator if header[1:] else "\t")  # one column: 1,5 is a number
            if number > line
            and not (header[0].startswith(cells[0]) and _headings(cells, separator) == header)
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
    return separator, header, [number for number, _ in rows], [cells for _, cells in rows]


def _find_header(text: str, is_known: IsKnown) -> tuple[str, int, list[str]] | None:
    """The separator, line and cells of the row with the most known headings, or else the most headings."""
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    most, best = 0, None
    for separator in declared[1] if declared else _SEPARATORS:
        rows = list(itertools.islice(_rows(text, separator), bool(declared), _HEADER_WITHIN))
        below = {line: cells for (line, _), (_, cells) in itertools.pairwise(rows)}
        for line, cells in rows if is_known else _first_row_of_names(rows):
            cells = _headings(cells, separator)
            if not (is_known and is_known(cells[0])):
                cells[0] = cells[0].lstrip("#% ")  # as numpy.savetxt and Dakota write it
            cells = cells[1:] if separator == " " and not cells[0] else cells
            count = sum(map(is_known or bool, cells))
            if separator == " " and not is_known:
                count *= most < 2  # names may have spaces in them
            elif separator == " " and count < len(cells):  # a title may mention the columns too
                under = below.get(line, [])
                count *= len(under) == len(cells) and any(map(STARTS_AS_NUMBER.match, under))
            if count > most:
                most, best = count, (separator, line, cells)
    return best


def _first_row_of_names(rows: list[Row]) -> list[Row]:
    """The first row without numbers that is as wide as the table, if any. A title fills fewer cells."""
    if not rows:
        return []
    filled = [1 + max(at for at, cell in enumerate(cells) if cell) for _, cells in rows]
    least, most = (statistics.mode(reversed(widths)) for widths in (filled, [len(c) for _, c in rows]))
    fitting = [row for row, width in zip(rows, filled, strict=True) if least <= width <= max(least, most)]
    wider = [row for row in rows[: rows.index(fitting[0])] if len(row[1]) > most]
    # A comment is the header only if there is no other.
    likeliest = sorted(fitting[:2], key=lambda row: row[1][0].startswith("#")) + wider[-1:]
    return [row for row in likeliest if not any(map(STARTS_AS_NUMBER.match, row[1]))][:1]


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells[:-1] if separator == " " and not cells[-1] else cells


def _headings(cells: list[str], separator: str) -> list[str]:
    """A comma or a space within brackets belongs to its name, as in Xyce's V(A,B) and {V(A) - V(B)}."""
    if separator not in ", ":
        return list(cells)
    names: list[str] = []
    start = depth = 0
    for end, cell in enumerate(cells, 1):
        depth = max(0, depth + sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}")))
        if not depth:
            names.append(separator.join(cells[start:end]))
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
