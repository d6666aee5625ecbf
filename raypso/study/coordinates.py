"""Each element's own map between [0, 1] and its values, for all the elements at once."""

from collections.abc import Iterable

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.grids import Steps, series_values
from raypso.study.variables import Variable

_BEYOND = 1e3  # a series is known this far past its range, so that a past design there has a place too


class Coordinates:
    """Arrays have a row for each design, and a column for each element, constants included.

    Between the two lies a *level*: the value itself, or its index in its series. The levels of a discrete
    element are evenly spaced, and each owns the interval around it.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        variables = list(variables)

        def each(values: Iterable[object]) -> Array:
            return np.repeat(list(values), [variable.width for variable in variables])

        self.low, self.high = np.hstack([variable.bounds() for variable in variables])
        self.discrete = each(v.expr is None and (v.kind != "real" or v.gridded) for v in variables)
        self.gridded = each(variable.gridded for variable in variables)
        self._spacing = np.hstack([variable.steps() for variable in variables]) * self.discrete
        self._log = each(variable.log and not variable.series for variable in variables)
        self._whole = self.discrete & ~self.gridded
        self._stepped = np.flatnonzero(each(variable.step is not None for variable in variables))
        self._steps = Steps(*(array[self._stepped] for array in (self.low, self.high, self._spacing)))
        self._series = []  # the columns of each series, and its values
        names = each(variable.series or "" for variable in variables)
        for name in sorted(set(names) - {""}):
            columns = np.flatnonzero(names == name)
            low, high = max(self.low[columns].min(), 1e-300), min(self.high[columns].max(), 1e300)
            self._series.append((columns, series_values(name, low / _BEYOND, high * _BEYOND)))
        self._first, self._last = self._levels(np.array([self.low, self.high]))
        start, end = self._first - self._spacing / 2, self._last + self._spacing / 2
        start = np.where(self._log, np.maximum(start, self._first / 2), start)
        # The ends are halved, so that no range overflows.
        self._start, self._half = self._scaled(start), self._scaled(end) / 2 - self._scaled(start) / 2
        self._linear = not (self._log.any() or self.discrete.any() or self._half.max() > 1e307)
        self._range = 2 * self._half if self._linear else self._half
        self._any_log, self._any_whole = bool(self._log.any()), bool(self._whole.any())
        self.logarithmic = self._log | (names != "")
        # The place of 0 in each range that has it, and otherwise of its low end. Rounding must not miss it.
        self.has_zero = (self.low <= 0) & (self.high >= 0)
        self.zero = np.where(self.has_zero, self.locate(np.where(self.has_zero, 0, self.low)[None])[0], 0)
        missed = self.has_zero & ~self.discrete & (self._values(self.zero[None])[0] != 0)
        self._near_zero = np.flatnonzero(missed)

    @property
    def counts(self) -> Array:
        """How many values each element has, or 0 if it is continuous."""
        spans = np.where(self.discrete, self._last, 0) - np.where(self.discrete, self._first, 0)
        return (np.round(spans / np.where(self.discrete, self._spacing, 1)) + 1) * self.discrete

    def values(self, x: Array) -> Array:
        """Always finite, within bounds and on the grid."""
        values = self._values(x)
        if len(columns := self._near_zero):
            values[:, columns] = np.where(x[:, columns] == self.zero[columns], 0, values[:, columns])
        return values

    def relaxed(self, x: Array) -> Array:
        """As if every element were continuous."""
        if self._linear:
            return self.values(x)
        values = self._unscaled(x)
        for columns, table in self._series:
            values[:, columns] = np.exp(np.interp(values[:, columns], np.arange(len(table)), np.log(table)))
        return values

    def locate(self, values: Array) -> Array:
        """Outside [0, 1] for a value outside its range. NaN where a logarithm has none."""
        return self._place(self._levels(values))

    def neighbours(self, values: Array, steps: Array | int) -> Array:
        """Where the values lie that are this many levels from these, within their ranges."""
        return self._place((self._levels(values) + steps * self._spacing).clip(self._first, self._last))

    def spacing(self, values: Array) -> Array:
        """About the distance from each value to the next, or 0 if it is continuous."""
        spacing = np.broadcast_to(self._spacing, values.shape).copy()
        for columns, table in self._series:
            spacing[..., columns] = values[..., columns] * (table[1] / table[0] - 1)
        return spacing

    def _values(self, x: Array) -> Array:
        if self._linear:
            values = x * self._range
            values += self._start
            return np.minimum(values, self.high, out=values)
        values = self._unscaled(x)
        if self._any_whole:
            values = np.where(self._whole, np.floor(values + 0.5), values)
        if len(self._stepped):
            values[:, self._stepped] = self._steps.nearest(values[:, self._stepped])
        for columns, table in self._series:
            values[:, columns] = table.take((values[:, columns] + 0.5).astype(int), mode="clip")
        return self._bounded(x, values)

    def _unscaled(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            levels = x * self._half
            levels = levels + self._start + levels
            return np.exp(levels, out=levels, where=self._log) if self._any_log else levels

    def _bounded(self, x: Array, values: Array) -> Array:
        values = np.minimum(np.maximum(values, self.low), self.high)
        return np.where(x <= 0, self.low, np.where(x >= 1, self.high, values))

    def _levels(self, values: Array) -> Array:
        levels = values.astype(float)
        for columns, table in self._series:
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.log(levels[:, columns])
            levels[:, columns] = np.interp(logs, np.log(table), np.arange(len(table)), np.nan, np.nan)
        return levels

    def _place(self, levels: Array) -> Array:
        levels = np.where(self._log & (levels <= 0), np.nan, levels)
        return (self._scaled(levels) / 2 - self._start / 2) / np.where(self._half > 0, self._half, 1)

    def _scaled(self, levels: Array) -> Array:
        return np.log(levels, out=levels.astype(float), where=self._log)
