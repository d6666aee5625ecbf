"""A table as people, spreadsheets and programs save it, in delimited text or Parquet."""

import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raypso.errors import InputError, NoHeaderError
from raypso.text.decoding import SAVE_AS_UTF8, UNDECODED, fold, printable, read_text
from raypso.text.delimited import split
from raypso.text.numbers import STARTS_AS_NUMBER, decimal_marks, parse_quantity
from raypso.text.units import is_unit, power_of_ten, scaled

FORMULA_START = r"[-=+@\t\r]"  # a spreadsheet runs such text, unless an apostrophe comes before it

_WITH_UNIT = re.compile(r"(.+?)(?: ?\(([^()]+)\)| \[([^\[\]]+)\]|\[([^\[\]\d]+)\]| / (.+))")
_BRACKETS = str.maketrans("（）［］", "()[]")
_NO_UNIT = re.compile(r"[(\[]?(?:[-–—]*|units?:?|text|string|n/a)[)\]]?", re.IGNORECASE)
_UNITS_SHOW_IN = 20  # rows


@dataclass(eq=False)
class Column:
    heading: str
    cells: Any  # texts; from Parquet, any values or an array of numbers
    place: Callable[[int], str]  # of a row, for messages
    decimal: str | None = "."  # the decimal mark, if the file shows it
    unit: str = ""
    name: str = ""  # the heading without its unit
    power: int = 0  # of ten, from that unit to the one in which its numbers are wanted

    def __post_init__(self) -> None:
        self._unit_below = self.unit
        parts = _WITH_UNIT.fullmatch(self.heading.translate(_BRACKETS))
        self.name, self.unit = filter(None, parts.groups()) if parts else (self.heading, self.unit)

    @property
    def has_unit_apart(self) -> bool:
        """Whether its heading ends in a unit after a space, which no name would."""
        return self.heading.startswith(f"{self.name} ")

    def keep_brackets(self) -> None:
        """Take the heading's brackets for the name's own, as in V(out)."""
        self.name, self.unit = self.heading, self._unit_below

    def convert_to(self, unit: str) -> bool:
        """Have its numbers in this unit, unless it names another that differs in more than a prefix."""
        power = power_of_ten(self.unit, unit) if self.unit else 0
        self.unit, self.power = self.unit or unit, power or 0
        return power is not None

    def number(self, cell: Any) -> float:
        """A cell's number. A ValueError names what is wrong."""
        number = parse_quantity(cell, self.decimal, self.unit) if isinstance(cell, str) else cell
        return scaled(number, self.power)

    def plain_numbers(self) -> Any:
        """The whole column at once, if it holds nothing but numbers in their usual form. Else None."""
        if isinstance(self.cells, np.ndarray):
            return scaled(self.cells.astype(float), self.power)
        try:
            is_plain = self.decimal != "," and isinstance(self.cells[0], str)
            return scaled(np.array(list(map(float, self.cells))), self.power) if is_plain else None
        except (TypeError, ValueError, IndexError):
            return None

    def each(self, read: Callable[[Any], Any]) -> list[Any]:
        """The column read cell by cell. A ValueError is told with the cell's place."""
        known: dict[str, Any] = {}
        values = []
        for row, cell in enumerate(self.cells.tolist() if isinstance(self.cells, np.ndarray) else self.cells):
            try:
                if isinstance(cell, str) and cell not in known:
                    known[cell] = read(cell)
                values.append(known[cell] if isinstance(cell, str) else read(cell))
            except ValueError as error:
                raise InputError(f"{self.place(row)}: {printable(self.name)}: {error}") from None
        return values


@dataclass
class Table:
    path: Path
    columns: list[Column]  # those that have not been taken
    rows: int
    unnamed: Sequence[Column] = ()  # such as the index that pandas writes

    def take(self, units: Mapping[str, str | None], prefixes: Sequence[str] = ()) -> dict[str, Column]:
        """Remove and return the columns that have these names, each in its unit, or in any for None.

        Exact spelling beats other letter case, and a name after one of the `prefixes` beats a bare one.
        """
        found: dict[str, Column] = {}
        for is_exact, part in itertools.product((True, False), ("heading", "name")):
            same = str if is_exact else fold
            by_text: dict[str, list[Column]] = {}
            for column in self.columns:
                by_text.setdefault(same(without_apostrophe(getattr(column, part))), []).append(column)
            for prefix, name in itertools.product((*prefixes, ""), units):
                if name not in found and (matches := by_text.pop(same(prefix + name), None)):
                    if matches[1:]:
                        raise InputError(f"{self.path}: there are two columns for {name}. Keep one")
                    column = found[name] = matches[0]
                    if column.name != getattr(column, part):
                        column.keep_brackets()
                    self.put_in(column, name, units[name])
            taken = set(found.values())
            self.columns = [column for column in self.columns if column not in taken]
        return {name: found[name] for name in units if name in found}

    def require_decoded(self) -> None:
        if any(UNDECODED.search(column.heading) for column in self.columns):
            raise InputError(f"{self.path}: the header has non-ASCII text, but {SAVE_AS_UTF8}")

    def put_in(self, column: Column, name: str, unit: str | None) -> None:
        if unit is not None and not column.convert_to(unit):
            ours = f"in {unit}" if unit else "without one"
            raise InputError(
                f"{self.path}: the column {printable(column.heading)} names a unit, "
                f"{printable(column.unit)}, but the study has {name} {ours}. "
                "If the numbers agree, remove it"
            )


def read_table(
    path: Path,
    names: Collection[str] = (),
    prefixes: Sequence[str] = (),
    words: Collection[str] = (),
    most_rows: int = 100_000,
    most_bytes: int = 64 * 2**20,
    exact: bool = False,
) -> Table:
    """The table under the row that holds most of `names`, or without them, under the first row of names.

    `words` are texts expected in its cells, which can settle its code page. `exact` is for a program's
    file, in which a row with fewer cells than the header is cut short, and so is refused.
    """
    if _is_parquet(path):
        return _read_parquet(path, most_rows, most_bytes)
    text = read_text(path, most_bytes, expected=[*names, *words])
    known = {fold(prefix + name) for prefix in ("", "'", *prefixes) for name in names}

    def is_known(heading: str) -> bool:
        return not known.isdisjoint(map(fold, (heading, Column(heading, (), str).name)))

    if not (found := split(path, text, is_known if names else None, words, most_rows, exact)):
        cause = f" It has non-ASCII text, but {SAVE_AS_UTF8}." if UNDECODED.search(text) else ""
        example = f"of: {printable(', '.join(names))}" if names else "such as: name, load"
        raise NoHeaderError(f"{path}: no row names the columns. Start with a header {example}.{cause}")
    separator, header, lines, rows = found
    units = _units(rows)
    lines, rows = (lines[1:], rows[1:]) if units else (lines, rows)
    cells = list(zip(*rows, strict=True)) or [()] * len(header)
    named = [column for heading, column in zip(header, cells, strict=True) if not names or is_known(heading)]
    decimal = _decimal_mark(list(itertools.chain(*named)), separator)
    columns = [
        Column(heading, column, lambda row: f"{path}: line {lines[row]}", decimal, unit)
        for heading, column, unit in zip(header, cells, units or [""] * len(header), strict=True)
    ]
    return Table(path, [c for c in columns if c.heading], len(rows), [c for c in columns if not c.heading])


def without_apostrophe(cell: str) -> str:
    """A cell without the apostrophe that an export puts before text that looks like a formula."""
    return re.sub(f"^'(?={FORMULA_START})", "", cell)


def _units(rows: list[list[str]]) -> list[str] | None:
    """Each column's unit, if the first row has words above the numbers, and nothing above the words."""
    if len(rows) < 2 or any(map(STARTS_AS_NUMBER.match, rows[0])):
        return None
    units = ["" if _NO_UNIT.fullmatch(cell) else cell.strip("()[]") for cell in rows[0]]
    numbers = [
        any(map(STARTS_AS_NUMBER.match, column)) for column in zip(*rows[1:_UNITS_SHOW_IN], strict=True)
    ]
    is_marked = any(re.fullmatch(r"[(\[].+[)\]]|units?:?", cell, re.IGNORECASE) for cell in rows[0])
    above_words = any(unit and not is_number for unit, is_number in zip(units, numbers, strict=True))
    return units if any(numbers) and not above_words and (is_marked or any(map(is_unit, units))) else None


def _decimal_mark(cells: Sequence[str], separator: str) -> str | None:
    marks = decimal_marks(cells)
    if not marks and separator == ";" and not any("." in cell for cell in cells):
        return ","  # spreadsheets use semicolons where the comma marks decimals
    return marks.pop() if len(marks) == 1 else None


def _is_parquet(path: Path) -> bool:
    with contextlib.suppress(OSError):  # reading it as text says why
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"
    return False


def _read_parquet(path: Path, most_rows: int, most_bytes: int) -> Table:
    import pyarrow as pa  # slow to import, and most studies have no such file
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            if file.metadata.num_rows > most_rows or sum(g.total_byte_size for g in groups) > most_bytes:
                raise InputError(f"{path} is past the limit of {most_rows:,} rows and {most_bytes >> 20} MiB")
            table = file.read().flatten()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from None
    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
        cells = column.to_numpy() if is_number and not column.null_count else column.to_pylist()
        if not name.startswith("__index"):  # pandas's
            columns.append(Column(name, cells, lambda row: f"{path}: row {row + 1}"))
    return Table(path, columns, len(table))
