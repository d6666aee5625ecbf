"""The files of ngspice's `wrdata`: each vector is its scale and then one column, or two if it is complex."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.evaluation.command.deck import relative
from raypso.evaluation.command.plots import Plot

_NUMBER = r" *+-?(?:\d\.\d+e[-+]\d+|nan|inf)(?!\S)"
_START = re.compile(rf"(?: +[^\s.][^\t\n]*\n)?(?=[ -])(?:{_NUMBER}){{2,}}+ *\n")
_SCALES = {"ac": "frequency", "noise": "frequency", "tran": "time", "dc": "v-sweep"}
_SWEEPS = {"v": "v-sweep", "i": "i-sweep", "r": "res-sweep", "t": "temp-sweep"}
_COMMAND = re.compile(
    rf"^[ \t]*(?:\.?({'|'.join(_SCALES)})[ \t]+(\S)|wrdata[ \t]+(\S+)([^;\n]*))", re.M | re.I
)
_NO_VECTOR = re.compile(r"^[-+*/^]|[-+*/^,]$|[$~]|\{\{|^all[vi]?$", re.IGNORECASE)
_ADVICE = "Put `set wr_vecnames` before wrdata"


def headings(netlists: Iterable[str]) -> dict[Path, list[str]]:
    """The scale and the vectors of each file that these netlists write. Empty where they do not tell."""
    files: dict[Path, list[str]] = {}
    for netlist in netlists:
        scale = ""
        for analysis, source, file, listed in _COMMAND.findall(re.sub(r"\n\s*\+", " ", netlist)):
            if analysis:
                scale = (
                    _SWEEPS.get(source.lower(), "") if analysis.lower() == "dc" else _SCALES[analysis.lower()]
                )
                continue
            vectors = re.split(r"\s\$\s", listed)[0].lower().split()
            is_plain = not any(map(_NO_VECTOR.search, vectors)) and "setplot" not in netlist
            names = [scale or "scale", *vectors] if is_plain else []
            if files.setdefault(path := relative(file.strip("\"'")), names) != names:
                files[path] = []
    return files


def is_wrdata(text: str) -> bool:
    return bool(_START.match(text)) and "=" not in text and "End of Xyce" not in text[-100:]


def has_header(text: str) -> bool:
    return not _is_data(text)


def read_wrdata(text: str, written: list[str]) -> list[Plot]:
    """A plot under each header. Without one, the columns are those that the netlist has `written`."""
    if not text.endswith("\n"):
        raise ValueError("it is cut short in its last row")
    plots, header = [], list[str]()
    for is_data, lines in itertools.groupby(filter(str.strip, text.split("\n")), _is_data):
        if not is_data:
            header, *others = (line.split() for line in lines)
            if others:
                raise ValueError("it has text among its rows")
            continue
        try:
            columns = np.loadtxt(lines, ndmin=2).T
        except ValueError as error:
            raise ValueError(f"its rows are not all alike: {str(error).partition(';')[0]}") from None
        if header and len(header) != len(columns):
            raise ValueError(f"its header has {len(header)} names, but its rows have {len(columns)} numbers")
        plots.append(_plot(header or _header(written, columns), columns))
        header = []
    if header:
        raise ValueError("it ends in text, or is cut short after a header")
    return plots


def _is_data(line: str) -> bool:
    return bool(re.match(_NUMBER, line))


def _header(written: list[str], columns: Array) -> list[str]:
    """What `set wr_vecnames` would have written above these columns."""
    if not written[1:]:
        raise ValueError(f"its columns have no names, and the netlist does not settle them. {_ADVICE}")
    scale, *vectors = written
    widths, at = [], 0
    while at + 1 < len(columns) and (columns[at] == columns[0]).all():
        widths.append(1 if at + 2 == len(columns) or (columns[at + 2] == columns[0]).all() else 2)
        at += 1 + widths[-1]
    if at == len(columns) and len(widths) == len(vectors):
        return [
            name for vector, width in zip(vectors, widths, strict=True) for name in [scale, *[vector] * width]
        ]
    width, rest = divmod(len(columns) - 1, len(vectors))  # under `set wr_singlescale`
    if rest or width not in (1, 1 + (scale == "frequency")):
        raise ValueError(
            f"its {len(columns)} columns do not fit the netlist's {len(vectors)} vectors. {_ADVICE}"
        )
    return [scale, *(vector for vector in vectors for _ in range(width))]


def _plot(header: list[str], columns: Array) -> Plot:
    vectors: dict[str, Array] = {}
    for name, group in itertools.groupby(zip(header, columns, strict=True), lambda pair: pair[0]):
        first, *others = (column for _, column in group)
        values = first + 1j * others[0] if len(others) == 1 and name != header[0] else first
        if not np.array_equal(vectors.setdefault(name, values), values, equal_nan=True) or others[1:]:
            raise ValueError(f"several of its columns are named {name}, and they differ")
    analysis = {"frequency": "ac", "time": "tran"}.get(
        header[0].lower(), "dc" if columns.shape[1] > 1 else "op"
    )
    return Plot(analysis, vectors, is_listed=True)
