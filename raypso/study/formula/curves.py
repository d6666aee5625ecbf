"""Functions of one curve: y over x, straight between its points. Where it has no answer, they give NaN."""

import itertools
import math

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError

# Simulators add up their steps and print 9 digits, so a sweep may stop just short of its nominal end.
_OF_THE_END, _OF_THE_STEP = 1e-8, 1e-6


def sweeps(x: Array) -> list[slice]:
    """The stretches over which x keeps its first direction. A stepped analysis has one for each step."""
    steps = np.diff(x)
    direction = np.sign(steps[(steps != 0).argmax()]) if len(steps) else 1
    starts = (np.flatnonzero(steps * direction < 0) + 1).tolist()
    return list(itertools.starmap(slice, itertools.pairwise([0, *starts, len(x)])))


def rising(x: Array, y: Array) -> tuple[Array, Array]:
    """A single sweep, in the order of rising x."""
    if len(found := sweeps(x)) > 1:
        raise FormulaError(
            f"the x of a curve must rise or fall throughout, but it turns back at element {found[1].start}. "
            "Select one sweep"
        )
    return (x[::-1], y[::-1]) if x[0] > x[-1] else (x, y)


def spans(x: Array, at: Array) -> Array:
    """Whether a rising x reaches each of these places."""
    first, last = (x[1] - x[0], x[-1] - x[-2]) if len(x) > 1 else (0, 0)
    low = x[0] - _OF_THE_END * abs(x[0]) - _OF_THE_STEP * first
    high = x[-1] + _OF_THE_END * abs(x[-1]) + _OF_THE_STEP * last
    return (low <= at) & (at <= high)


def interp(at: Array, x: Array, y: Array) -> Array:
    """y at these places. Nothing is extrapolated."""
    x, y = rising(x, y)
    return np.where(spans(x, at), np.interp(at, x, y), np.nan)


def integral(x: Array, y: Array) -> Array:
    rising(x, y)
    return np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2)


def deriv(x: Array, y: Array) -> Array:
    """The slope at each point. A simulator may give an instant twice, and those share one."""
    rising(x, y)
    distinct, first, each = np.unique(x, return_index=True, return_inverse=True)
    return np.gradient(y[first], distinct)[each] if len(distinct) > 1 else y * np.nan


def cross(x: Array, y: Array, level: Array, which: float = 1) -> float:
    """The x at which y reaches a level: the first time, or the one that `which` counts, from either end."""
    if np.ndim(which) or which % 1 or not which:
        raise FormulaError("cross counts its crossings 1, 2, ... from the start, or -1, -2, ... from the end")
    side = np.sign(gap := y - level)
    reached = np.flatnonzero(np.append(side[0] == 0, (side[1:] != side[:-1]) & (side[:-1] != 0)))
    if np.isnan(gap).any() or abs(which) > len(reached):
        return math.nan
    return _zero_before(int(reached[int(which) - int(which > 0)]), x, gap)


def settle(x: Array, y: Array, band: Array, final: Array | None = None) -> float:
    """The x from which y stays within ±band of `final`, which is by default its last value."""
    x, y = rising(x, y)
    error = y - (y[-1] if final is None else final)
    outside = np.flatnonzero(np.abs(error) > band)
    if np.isnan(error + band).any() or len(x) - 1 in outside[-1:]:
        return math.nan
    if not len(outside):
        return float(x[0])
    return _zero_before(int(outside[-1]) + 1, x, error - np.sign(error[outside[-1]]) * band)


def _zero_before(index: int, x: Array, gap: Array) -> float:
    """Where `gap` is 0, between this point and the one before."""
    if not gap[index] or np.isinf(gap[index - 1]):
        return float(x[index])
    share = gap[index - 1] / (gap[index - 1] - gap[index])
    return float(x[index - 1] + share * (x[index] - x[index - 1]))
