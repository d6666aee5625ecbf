"""The values that `step` and `series` allow. Each is the float nearest to its exact decimal."""

import math
import sys
from fractions import Fraction

import numpy as np

from raypso.algorithms.ordering import Array

# Preferred numbers, from IEC 60063, in hundredths. E24 is by convention. E192 is 10^(k/192) to three digits,
# but for 920 in place of 919. Each coarser series is every other value of the next.
_E24 = [10 * value for value in (10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30)]
_E24 += [10 * value for value in (33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91)]
_E192 = [920 if k == 185 else round(100 * 10 ** (k / 192)) for k in range(192)]
SERIES = {"E6": _E24[::4], "E12": _E24[::2], "E24": _E24, "E48": _E192[::4], "E96": _E192[::2], "E192": _E192}

SLACK = 1e-9  # of a step, by which a bound that was computed in floats may miss a value
_EXACT_INTEGERS = 2**53  # floats hold whole numbers up to this
_TYPED_DIGITS = 15  # a number that needs more was computed, and may be off by a rounding or two
_SHORT_DIGITS, _SMALL_DENOMINATOR = 12, 3600  # of the numbers that it is then taken for


def series_values(series: str, low: float, high: float) -> Array:
    """The values of a series from low to high, ascending."""
    decades = range(math.floor(math.log10(low)) - 1, math.floor(math.log10(high)) + 2)
    values = np.array([float(f"{digits}e{decade - 2}") for decade in decades for digits in SERIES[series]])
    return values[(values / (1 - SLACK) >= low) & (values * (1 - SLACK) <= high)]


class Steps:
    """low + k·step, up to high, for several elements at once."""

    def __init__(self, low: Array, high: Array, step: Array) -> None:
        self.low, self.step = low, step
        self.last = np.floor((high - low) / step + SLACK + np.spacing(np.abs(high) + np.abs(low)) / step)  # k
        # As whole numbers over a common denominator, one division rounds each value correctly.
        self._exact = list(map(_over_one_denominator, low.tolist(), step.tolist()))
        fits = [
            _is_a_float(denominator) and abs(first) + stride * (int(last) + 1) < _EXACT_INTEGERS
            for (first, stride, denominator), last in zip(self._exact, self.last, strict=True)
        ]
        self._long = [column for column, fit in enumerate(fits) if not fit]
        short = [exact if fit else (0, 0, 1) for exact, fit in zip(self._exact, fits, strict=True)]
        self._first, self._stride, self._denominator = np.array(short, float).reshape(-1, 3).T

    def at(self, k: Array) -> Array:
        """The values for rows of whole k."""
        values = (self._first + k * self._stride) / self._denominator
        for column in self._long:
            first, stride, denominator = self._exact[column]
            values[:, column] = [(first + int(n) * stride) / denominator for n in k[:, column]]
        return values

    def nearest(self, values: Array) -> Array:
        k = np.floor((values - self.low) / self.step + 0.5)
        return self.at(np.fmin(np.fmax(k, 0), self.last))


def _over_one_denominator(low: float, step: float) -> tuple[int, int, int]:
    """(a, b, d), where low is a / d and step is b / d."""
    first, stride = _as_meant(low), _as_meant(step)
    denominator = math.lcm(first.denominator, stride.denominator)
    return int(first * denominator), int(stride * denominator), denominator


def _as_meant(number: float) -> Fraction:
    """The decimal that was typed; or for the result of 0.42 * 1e-6 or of 1 / 3, that very number."""
    written = Fraction(repr(number))
    if float(f"{number:.{_TYPED_DIGITS}g}") != number and not number.is_integer():
        for simple in (
            Fraction(f"{number:.{_SHORT_DIGITS}g}"),
            written.limit_denominator(_SMALL_DENOMINATOR),
        ):
            if abs(float(simple) - number) <= 2 * math.ulp(number):
                return simple
    return written


def _is_a_float(whole: int) -> bool:
    return whole < sys.float_info.max and float(whole) == whole
