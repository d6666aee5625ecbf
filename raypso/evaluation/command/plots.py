"""The vectors in a step's raw and wrdata files, under the names by which a study may ask for them."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.text.decoding import fold

_AS_PRINTED = 1e-7  # by which wrdata's digits may differ from a raw file's
_WRAPPED = re.compile(r"[vi]\((.+)\)", re.IGNORECASE)  # ngspice writes `let id = ...` as i(id)


class Plot(NamedTuple):
    """The result of one analysis."""

    analysis: str  # such as ac or tran
    vectors: dict[str, Array]  # the first is the scale
    is_listed: bool = False  # the netlist names each of them


class Ambiguous(ValueError):
    """A name stands for several vectors. That is the study's fault, not a design's."""


class _Vector(NamedTuple):
    values: Array
    analysis: str
    place: str  # a prefix that only its plot has


class Plots:
    """`v(out)` is also `tran.v(out)`, `tran2.v(out)` in a second transient, and `a.v(out)` in a.raw."""

    def __init__(self, files: Mapping[Path, Sequence[Plot]]) -> None:
        self.names: list[str] = []
        self.listed: list[str] = []
        self._spellings: list[list[str]] = []  # of each vector
        self._exact: dict[str, list[_Vector]] = {}
        self._loose: dict[str, list[_Vector]] = {}
        counts = Counter[str]()
        for file, plot in ((file, plot) for file, plots in files.items() for plot in plots):
            counts[plot.analysis] += 1
            place = f"{plot.analysis}{counts[plot.analysis]}."
            prefixes = list(dict.fromkeys(["", f"{plot.analysis}.", place, f"{file.stem}."]))
            self.listed += plot.vectors if plot.is_listed else ()
            for name, values in plot.vectors.items():
                self.names.append(name)
                self._spellings.append([p + form for p in prefixes for form in (name, name.lower())])
                bare = _WRAPPED.fullmatch(name)
                for prefix in prefixes:
                    vector = _Vector(values, plot.analysis, place)
                    self._exact.setdefault(fold(prefix + name), []).append(vector)
                    if bare:
                        self._loose.setdefault(fold(prefix + bare[1]), []).append(vector)

    def matching(self, matches: Callable[[str], bool]) -> Iterator[str]:
        """One name for each vector that has a matching one."""
        return filter(None, (next(filter(matches, spellings), "") for spellings in self._spellings))

    def series(self, name: str, loosely: bool, repeated: bool) -> list[Any]:
        """The values under a name: none, one, or if they may be `repeated`, one from each like analysis.

        `loosely`, out is v(out). A name with two meanings has an `Ambiguous` for its value.
        """
        found = self._exact.get(fold(name)) or self._loose.get(fold(name) if loosely else "", [])
        places = list(dict.fromkeys(vector.place for vector in found))
        alike = len({vector.analysis for vector in found}) == 1
        if repeated and alike and len(places) == len(found):
            return [_plain(vector.values) for vector in found]
        if all(_agree(vector.values, found[0].values) for vector in found[1:]):
            return [_plain(vector.values) for vector in found[:1]]
        own = min(
            (n for n in (name, name.partition(".")[2]) if fold(n) in self._exact), key=len, default=name
        )
        options = (
            " or ".join(place + own for place in places[:5]) if places[1:] else f"v({name}) or i({name})"
        )
        advice = '. Or set problem.repeated = "all" to join them' if alike and places[1:] else ""
        return [Ambiguous(f"several vectors have that name. Write {options}{advice}")]


def _agree(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, _AS_PRINTED, 0, equal_nan=True)


def _plain(values: Array) -> Any:
    """A complex plot holds real vectors as complex ones, and an operating point numbers as vectors."""
    values = values if values.imag.any() else values.real
    return values.astype(np.result_type(values, float)) if len(values) != 1 else values.item()
