"""The map between the unit cube, where algorithms work, and the user's variables.

A row of *values* holds a number for each element of each variable, constant and computed ones included: a
real or an integer as it is, a choice as its index, a bool as 0 or 1, a permutation as its order.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.task import Block
from raypso.study import limits
from raypso.study.coordinates import Coordinates
from raypso.study.formula import Formula
from raypso.study.formula_checks import formula_input, variable_formulas
from raypso.study.variables import Variable

FINE_GRID = 100  # a grid of more values than this is searched as a real, and a coarser one as an integer
_LISTED_DESIGNS, _LISTED_CELLS = 200_000, 4_000_000  # so that listing them takes well under a second


class Space:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.variables = dict(variables)
        widths = [variable.width for variable in variables.values()]
        ends = np.cumsum(widths).tolist()
        self.spans = {name: slice(e - w, e) for name, w, e in zip(variables, widths, ends, strict=True)}
        self.coordinates = coordinates = Coordinates(variables.values())
        self.low, self.high = coordinates.low, coordinates.high
        self.discrete, self.gridded = coordinates.discrete, coordinates.gridded
        self.computed = np.repeat([variable.expr is not None for variable in variables.values()], widths)
        self.ordered = np.repeat([variable.ordered for variable in variables.values()], widths)
        self.free = self.low < self.high
        self.free[0] |= not self.free.any()  # algorithms need a coordinate, even one without effect
        self.formulas = variable_formulas(variables)  # each `expr` and `when`, in order
        self._conditions = [name for name in self.formulas if variables[name].when]
        self._orders = [self.spans[name] for name, v in variables.items() if v.kind == "permutation"]
        self._plain_columns = {  # of the variables that formulas take just as they are
            name: self.spans[name] if v.size else self.spans[name].start
            for name, v in variables.items()
            if not v.choices
        }
        self._real_scalars = {
            name: self.spans[name].start for name, v in variables.items() if v.kind == "real" and not v.size
        }
        self._all_free = bool(self.free.all())
        self.middle = self.before_formulas(np.full((1, len(self.free)), 0.5))[0]
        self._defaults = self.middle.copy()
        for name in self._conditions:
            if variables[name].default is not None:
                self._defaults[self.spans[name]] = variables[name].default_numbers()
            elif variables[name].type == "bool":
                self._defaults[self.spans[name]] = False

    @property
    def columns(self) -> list[str]:
        """A flat name for each element: `width`, `gains[0]`."""
        return [
            f"{name}[{index}]" if variable.size else name
            for name, variable in self.variables.items()
            for index in range(variable.width)
        ]

    @property
    def blocks(self) -> tuple[Block, ...]:
        blocks, counts = [], self.coordinates.counts
        for name, variable in self.variables.items():
            span, kind = self.spans[name], "real" if variable.expr else variable.kind
            levels = int(counts[span].max())
            if variable.choices and variable.ordered:
                kind = "int"
            elif variable.gridded:
                kind, levels = ("real", 0) if levels > FINE_GRID else ("int", levels)
            if size := int(self.free[span].sum()):
                blocks.append(Block(kind, size, levels))
        return tuple(blocks)

    @property
    def size(self) -> float:
        """How many designs there are, or more if some variables can be switched off."""
        if (self.low < self.high)[~self.discrete].any():
            return math.inf
        counts = np.maximum(self.coordinates.counts, 1)
        for span in self._orders:
            counts[span] = np.arange(1, span.stop - span.start + 1)
        return math.prod(counts.tolist())

    def all_points(self) -> Array | None:
        """A point for each combination of values, if they are few enough to list."""
        if self.size > _LISTED_DESIGNS or self.size * len(self.free) > _LISTED_CELLS:
            return None
        counts, parts = np.maximum(self.coordinates.counts, 1).astype(int), []
        for name, span in self.spans.items():
            if self.variables[name].kind == "permutation":
                parts.append(np.array(list(itertools.permutations(range(span.stop - span.start)))))
            else:
                parts += [np.arange(count)[:, None] for count in counts[span]]
        levels = np.zeros((1, 0))
        for part in parts:
            levels = np.hstack((levels.repeat(len(part), axis=0), np.tile(part, (len(levels), 1))))
        return self.coordinates.neighbours(self.low[None], levels)[:, self.free].clip(0, 1)

    def decode(self, x: Array) -> Array:
        """Rows of values for points of the unit cube."""
        return self.with_formulas(self.before_formulas(self.widened(x)))

    def widened(self, x: Array) -> Array:
        """Points with a coordinate for every element, also those that are not searched."""
        if self._all_free:
            return x
        wide = np.zeros((len(x), len(self.free)))
        wide[:, self.free] = x
        return wide

    def completed(self, values: Array) -> Array:
        """The design nearest to each row of values. A real within its range keeps every bit."""
        values = values.clip(self.low, self.high)
        if self.discrete.any():
            values = np.where(self.discrete, self.before_formulas(self._place(values)), values)
        return self.with_formulas(values)

    def before_formulas(self, wide: Array) -> Array:
        """Rows of values for wide points, without `with_formulas`."""
        values = self.coordinates.values(wide)
        for span in self._orders:
            values[:, span] = wide[:, span].argsort(axis=1, kind="stable")
        return values

    def with_formulas(self, values: Array, names: Iterable[str] | None = None) -> Array:
        """The same array, with computed variables filled in, and switched-off ones at their defaults."""
        for name in self.formulas if names is None else names:
            span, result = self.spans[name], self._result(self.formulas[name], values)
            if self.variables[name].when:
                result = np.where(result > 0, values[:, span], self._defaults[span])
            values[:, span] = result
        return values

    def inputs(self, values: Array, names: Iterable[str]) -> dict[str, Array]:
        """These variables as formulas take them."""
        columns, plain = values.T, self._plain_columns
        return {
            name: columns[plain[name]]
            if name in plain
            else formula_input(self.variables[name], columns[self.spans[name]])
            for name in names
        }

    def active(self, values: Array) -> Array:
        """Whether each element is switched on."""
        active = np.ones(values.shape, bool)
        for name in self._conditions:
            active[:, self.spans[name]] = self._result(self.formulas[name], values) > 0
        return active

    def undefined(self, values: Array) -> dict[int, str]:
        """The rows in which a computed variable is not a usable number, and why. They cannot be simulated."""
        reasons: dict[int, str] = {}
        if not self.formulas or (np.abs(values[:, self.computed]) <= limits.LARGEST_INTEGER).all():
            return reasons
        for name, formula in self.formulas.items():
            part, variable = values[:, self.spans[name]], self.variables[name]
            largest = np.finfo(float).max if variable.type == "real" else limits.LARGEST_INTEGER
            for row, element in np.argwhere(~(np.abs(part) <= largest)).tolist() if variable.expr else ():
                reason = f"variables.{name}: {formula.text[:80]} is {part[row, element]} for this design"
                reasons.setdefault(row, f"{reason}. Keep it defined by a rule or by narrower ranges")
        return reasons

    def locate(self, values: Array, clip: bool = True) -> Array:
        """The point for each row of values: in the unit cube, unless `clip` is off."""
        x = self._place(values)
        if self._conditions:
            x = np.where(self.active(values), x, self._place(self.middle[None]))
        x = np.where(self.computed, 0, x)[:, self.free]
        return x.clip(0, 1) if clip else x

    def snap(self, x: Array) -> Array:
        """x with discrete coordinates at the centres of their cells, and switched-off ones in the middle."""
        if not (self.discrete.any() or self._conditions):
            return x.copy()
        values = self.decode(np.atleast_2d(x))
        moved = (self.discrete | ~self.active(values))[:, self.free]
        return np.where(moved, self.locate(values), x).reshape(x.shape)

    def stacked(self, values: Array) -> dict[str, Array]:
        """Each variable as a new array, whose first axis runs over the rows."""
        reals = self._real_scalars
        columns = values.T.copy() if reals else values.T  # one copy for them all, which is quicker
        return {
            name: columns[reals[name]]
            if name in reals
            else variable.typed(values[:, self.spans[name] if variable.size else self.spans[name].start])
            for name, variable in self.variables.items()
        }

    def params(self, values: Array) -> list[dict[str, Any]]:
        """Each row as the dict that an objective takes."""
        stacked = self.stacked(values)
        columns = [list(column) if column.ndim > 1 else column.tolist() for column in stacked.values()]
        return [dict(zip(stacked, row, strict=True)) for row in zip(*columns, strict=True)]

    def numbers(self, values: Array) -> Array:
        """Rows of values with each numeric choice as its number. Other choices stay indices."""
        values = values.copy()
        for name, variable in self.variables.items():
            if variable.numeric_choices:
                values[:, self.spans[name]] = variable.typed(values[:, self.spans[name]])
        return values

    def _result(self, formula: Formula, values: Array) -> Array:
        """A formula's value, with a row for each design."""
        result = formula.values(self.inputs(values, formula.names))
        return result.T if result.ndim > 1 else result[:, None]

    def _place(self, values: Array) -> Array:
        wide = self.coordinates.locate(values)
        for span in self._orders:
            wide[:, span] = (values[:, span].argsort(axis=1) + 0.5) / (span.stop - span.start)
        return wide
