"""A mask: limits on a curve that run straight from corner to corner.

Its range is cut into fixed bands. The curve's least margin in each is an element of the derived output
NAME.margin, which so has one length, however many points were simulated. The limit is that none is negative.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError
from raypso.study.formula import Formula, curves
from raypso.study.formula.operations import ROUNDING, of_curves
from raypso.text.showing import shown
from raypso.text.units import axis_unit

MARGIN = ".margin"

# Not tuned. A band should be narrower than a ripple, so that its margin is smooth in the design.
_BANDS_IN_A_SEGMENT, _BANDS_IN_A_LIMIT = 8, 48
_LOGARITHMIC = 3  # a segment whose ends are in a greater ratio is cut in equal ratios

Corners = Sequence[Sequence[float]]


class Band(NamedTuple):
    sign: int  # 1 for an upper limit
    ends: tuple[float, float]  # along the axis
    limits: tuple[float, float]  # at those ends
    scale: float  # the size of its segment's limit, or 1 for a limit of 0


class Mask:
    def __init__(self, name: str, over: str, limits: Mapping[int, Corners]) -> None:
        """`limits` are the corners of the lower one under -1, and of the upper one under 1."""
        self.name, self.over = name, over
        self.bands = [band for sign, corners in limits.items() for band in _bands(sign, corners)]
        self._ends = np.array([band.ends for band in self.bands])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mask) and self.bands == other.bands

    def __hash__(self) -> int:
        return hash(tuple(self.bands))

    def formula(self, unit: str = "") -> Formula:
        """What computes the margins. Their labels say which band each is of, in the axis's `unit`."""
        unit = unit or axis_unit(self.over)
        for digits in range(3, 18):
            labels = [_label(band, unit, digits) for band in self.bands]
            if len(set(labels)) == len(set(self.bands)):
                break
        return Formula.calling(self, (self.over, self.name), f"the mask of {self.name}", labels)

    def __call__(self, x: Array, y: Array) -> Array:
        if np.iscomplexobj(y) or y.dtype.hasobject or x.dtype.hasobject:
            raise FormulaError(f"{self.name} is complex, or text. Put the mask on its abs() or db()")
        return of_curves(self._margins)(x, y)

    def _margins(self, x: Array, y: Array) -> Array:
        """For each band, at its ends and at every simulated point between them, in every sweep."""
        least = np.full(len(self.bands), np.inf)
        for sweep in [] if np.isnan(x).any() else curves.sweeps(x):
            at, values = curves.rising(x[sweep], y[sweep])
            if not curves.spans(at, self._ends).all():
                raise FormulaError(
                    f"{self.over} runs from {at[0]:g} to {at[-1]:g}, but the mask from "
                    f"{self._ends.min():g} to {self._ends.max():g}. Nothing is extrapolated"
                )
            at_ends = np.interp(self._ends, at, values)
            within = map(slice, at.searchsorted(self._ends[:, 0]), at.searchsorted(self._ends[:, 1], "right"))
            for index, (band, points) in enumerate(zip(self.bands, within, strict=True)):
                limits = np.append(band.limits, np.interp(at[points], band.ends, band.limits))
                margins = band.sign * (limits - np.append(at_ends[index], values[points]))
                margins[np.abs(margins) < ROUNDING * np.abs(band.limits).max()] = 0
                least[index] = np.minimum(least[index], margins.min())
        return least


def check_corners(limits: Mapping[int, Corners]) -> None:
    for sign, corners in limits.items():
        for (before, _), (after, _) in itertools.pairwise(corners):
            if after < before:
                key = "max" if sign > 0 else "min"
                raise ValueError(
                    f"the corners of {key} must be in rising order, but {after:g} follows {before:g}"
                )
    bands = [list(_bands(sign, limits.get(sign, []), most=1)) for sign in (-1, 1)]
    for low, high in itertools.product(*bands):
        shared = max(low.ends[0], high.ends[0]), min(low.ends[1], high.ends[1])
        for at in shared if shared[0] <= shared[1] else ():
            if np.interp(at, low.ends, low.limits) > np.interp(at, high.ends, high.limits):
                raise ValueError(f"min is above max at {at:g}, so no curve can meet the mask")


def _bands(sign: int, corners: Corners, most: int = _BANDS_IN_A_SEGMENT) -> Iterator[Band]:
    segments = [(a, b) for a, b in itertools.pairwise(corners) if a[0] < b[0]]
    count = int(np.clip(_BANDS_IN_A_LIMIT // max(1, len(segments)), 1, most))
    for (start, first), (end, last) in segments:
        edges = (np.geomspace if 0 < _LOGARITHMIC * start < end else np.linspace)(start, end, count + 1)
        limits = np.interp(edges, (start, end), (first, last))
        for ends, pair in zip(
            itertools.pairwise(edges.tolist()), itertools.pairwise(limits.tolist()), strict=True
        ):
            yield Band(sign, ends, pair, max(abs(first), abs(last)) or 1.0)
    joined = {tuple(corner) for segment in segments for corner in segment}
    for at, limit in dict.fromkeys((at, limit) for at, limit in corners if (at, limit) not in joined):
        yield Band(sign, (at, at), (limit, limit), abs(limit) or 1.0)


def _label(band: Band, unit: str, digits: int) -> str:
    start, end = (shown(at, unit, digits) for at in band.ends)
    place = f"at {start}" if band.ends[0] == band.ends[1] else f"{start} to {end}"
    return f"{'max' if band.sign > 0 else 'min'} {place}"
