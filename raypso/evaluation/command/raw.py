"""SPICE raw files: one plot after another, each a header and then its points, in binary or as text."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.evaluation.command.plots import Plot
from raypso.text.decoding import printable

_TITLE = "Title:"
_ENCODINGS = ("utf-8", "utf-16-le")  # the second is LTspice's
_ANALYSES = {"op": "operating point", "tran": "transient", "noise": "noise", "ac": r"\bac\b", "dc": r"\bdc\b"}
_DIGITS = 12  # of a frequency: simulators multiply their way to 9999999.99999998 Hz


class _Header(NamedTuple):
    fields: dict[str, str]
    flags: list[str]
    variables: list[list[str]]  # each one's name, type and further words
    points: int

    @property
    def is_ltspice(self) -> bool:
        return bool(re.search("ltspice|switchercad", self.fields.get("command", ""), re.IGNORECASE))


def is_raw(head: bytes) -> bool:
    """Whether a file that starts with these bytes is a raw file, if only the start of one."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(re.match(rb"Title:.*\n(?:.*\n){0,3}?Plotname:", text))


def read_raw(data: bytes) -> list[Plot]:
    """Raises ValueError with the cause if the file is cut short, or is not what its headers say."""
    encoding = _ENCODINGS[b"\0" in data[:4]]
    plots, at = [], data.index(_TITLE.encode(encoding))
    while at < len(data):
        header, is_binary, at = _header(data, at, encoding)
        columns, at = _binary(data, at, header) if is_binary else _text(data, at, header, encoding)
        plots.append(Plot(_analysis(header), dict(_vectors(header, columns))))
        rest = "".join(data[at : at + 200].decode(encoding, "replace").split())
        if not rest.startswith(_TITLE[: len(rest) or None]):
            if not (rest.isascii() and rest.isprintable()):
                raise ValueError(f"a plot holds more than the {header.points:,} points that it says")
            break  # Xyce may append a table
    return plots


def _header(data: bytes, start: int, encoding: str) -> tuple[_Header, bool, int]:
    """The header, whether binary points follow it, and where they start."""
    marks = [f"\n{word}:{end}".encode(encoding) for word in ("Binary", "Values") for end in ("\n", "\r\n")]
    if not (mark := re.compile(b"|".join(marks)).search(data, start)):
        raise ValueError("it is cut short in a header")
    top, _, table = data[start : mark.start()].decode(encoding, "replace").partition("\nVariables:")
    fields = {key.strip().lower(): text.strip() for key, text in re.findall(r"^([^:\n]+):(.*)", top, re.M)}
    counts = [fields.get(f"no. {what}", "") for what in ("variables", "points")]
    if not all(re.fullmatch(r"[0-9]{1,12}", count) for count in counts):
        raise ValueError("a header does not give its numbers of variables and points")
    lines = [line.strip() for line in table.splitlines() if line.strip()]
    rows = [line.split("\t") if line.count("\t") > 1 else line.split() for line in lines]
    if not rows or len(rows) != int(counts[0]) or min(map(len, rows)) < 3:
        raise ValueError(f"a header says {counts[0]} variables, but does not list so many, each with a type")
    header = _Header(
        fields, fields.get("flags", "").lower().split(), [row[1:] for row in rows], int(counts[1])
    )
    if not header.points:
        raise ValueError(f'its plot "{printable(fields.get("plotname", ""), 60)}" has no points')
    if "unpadded" in header.flags and "dims=" in table:
        raise ValueError("its vectors have several lengths, without padding. Remove `set nopadding`")
    return header, mark[0] in marks[:2], mark.end()


def _binary(data: bytes, start: int, header: _Header) -> tuple[list[Array], int]:
    kind = "<c16" if "complex" in header.flags else "<f8"
    is_single = header.is_ltspice and kind == "<f8" and "double" not in header.flags
    kinds = [kind] + ["<f4" if is_single else kind] * (len(header.variables) - 1)
    if "qspice" in header.fields.get("command", "").lower():
        kinds[0] = "<f8"
    offsets = np.cumsum([0, *(np.dtype(kind).itemsize for kind in kinds)]).tolist()
    width, points = offsets.pop(), header.points
    if start + width * points > len(data):
        raise ValueError(f"it is cut short after {(len(data) - start) // width:,} of {points:,} points")
    if "fastaccess" in header.flags:  # one whole vector after another
        columns = [
            np.frombuffer(data, k, points, start + at * points) for k, at in zip(kinds, offsets, strict=True)
        ]
    else:
        columns = [
            np.ndarray(points, k, data, start + at, width) for k, at in zip(kinds, offsets, strict=True)
        ]
    return columns, start + width * points


def _text(data: bytes, start: int, header: _Header, encoding: str) -> tuple[list[Array], int]:
    """Each point is its index, and then a number or a pair for each variable."""
    end = data.find(f"\n{_TITLE}".encode(encoding), start) + len("\n".encode(encoding))
    end = end if end > start else len(data)
    text, is_complex = data[start:end].decode(encoding, "replace"), "complex" in header.flags
    width = 1 + len(header.variables) * (1 + is_complex)
    words = text.replace(",", " ").split()
    words, rest = words[: width * header.points], words[width * header.points :]
    if len(words) < width * header.points or not (rest or text[-1].isspace()):
        raise ValueError(f"it is cut short after {(len(words) - 1) // width:,} of {header.points:,} points")
    if rest and (not rest[0][0].isalpha() or _TITLE.startswith(rest[0])):
        raise ValueError(f"a plot holds more than the {header.points:,} points that it says")
    try:
        table = np.array(words, float).reshape(-1, width)
    except ValueError as error:
        raise ValueError(
            f"a value is not a number: {printable(str(error).rpartition(': ')[2], 40)}"
        ) from None
    if not ((np.diff(table[:, 0]) == 1) | (table[1:, 0] == 0)).all():
        raise ValueError("its points are not numbered in order, so values are missing or doubled")
    values = np.ascontiguousarray(table[:, 1:])
    return list((values.view(complex) if is_complex else values).T), end


def _analysis(header: _Header) -> str:
    name = header.fields.get("plotname", "").lower()
    known = (analysis for analysis, words in _ANALYSES.items() if re.search(words, name))
    return next(known, "".join(re.findall("[a-z]+", name)[:1]))


def _vectors(header: _Header, columns: list[Array]) -> Iterator[tuple[str, Array]]:
    for at, ((name, kind, *remarks), column) in enumerate(zip(header.variables, columns, strict=True)):
        if dims := re.search(r"dims=([0-9,]{1,40})", " ".join([kind, *remarks])):  # ngspice pads it
            column = column[: math.prod(int(size or 1) for size in dims[1].split(","))]
        if not at and kind.startswith("frequency"):  # ngspice leaves its imaginary part unset
            column = np.array([float(f"{hertz:.{_DIGITS}g}") for hertz in column.real.tolist()])
        elif not at and kind == "time" and header.is_ltspice:  # it marks some instants by their sign
            column = np.abs(column) + float(header.fields.get("offset", 0))
        elif at and kind == "voltage" and "(" not in name:  # as Xyce names a node
            name = f"V({name})"
        elif name.lower().endswith("#branch"):
            name = f"I({name.rpartition('#')[0]})"
        yield name, column
