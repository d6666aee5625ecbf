"""The elements of constrained vectors, as columns that stay in place for a whole run."""

from collections.abc import Mapping

import numpy as np

from raypso.algorithms.ordering import Array, failed, violation
from raypso.algorithms.state import Stateful
from raypso.study.goal import Column, Goal


class ElementColumns(Stateful):
    """How many columns each side of each constraint has.

    A vector whose length varies before `fixed` is set gets one column, for its worst element. So the
    layout does not depend on which result came first.
    """

    def __init__(self, goal: Goal) -> None:
        self.widths = np.zeros(len(goal.sides), int)  # zeros until an evaluation succeeds
        self.fixed = not goal.sides
        self._goal = goal
        self._first = 1 + len(goal.objectives)  # an outcome's first constraint

    def fix(self) -> None:
        """Keep the layout from now on, once there is one."""
        self.fixed = self.fixed or bool(self.widths.any())

    def read(self, outputs: Mapping[str, Column], outcomes: Array) -> Array:
        """The elements of a batch. If `widths` has changed, earlier rows need `convert`."""
        count = len(outcomes)
        varying = any(isinstance(column, list) for column in outputs.values())
        for row in np.flatnonzero(~failed(outcomes))[: count if varying else 1] if not self.fixed else ():
            if own := self._goal.widths({name: column[row : row + 1] for name, column in outputs.items()}, 1):
                self.widths = np.where((self.widths == own) | (self.widths == 0), own, 1)
        if self.widths.max(initial=0) <= 1 or not outputs:
            return self.of_outcomes(outcomes)
        return self._goal.elements(outputs, count, self.widths.tolist())

    def of_outcomes(self, outcomes: Array) -> Array:
        """What outcomes alone tell: a scalar's value, and NaN for the elements of a vector."""
        sides = outcomes[:, self._first :]
        return np.where((self.widths == 1) & np.isfinite(sides), sides, np.nan).repeat(self.widths, axis=1)

    def worst(self, elements: Array) -> Array:
        """Each side's worst element."""
        if not elements.size:
            return np.zeros((len(elements), len(self.widths)))
        return np.maximum.reduceat(elements, self.widths.cumsum() - self.widths, axis=1)

    def outcomes(self, scores: Array) -> Array:
        """From rows of objectives followed by elements."""
        objectives, sides = scores[:, : self._first - 1], self.worst(scores[:, self._first - 1 :])
        return np.column_stack((violation(sides), objectives, sides))

    def convert(self, elements: Array, widths: Array, outcomes: Array) -> Array:
        """Rows that were read with other `widths`, in today's columns."""
        if np.array_equal(widths, self.widths):
            return elements
        converted, same = self.of_outcomes(outcomes), widths == self.widths
        converted[:, same.repeat(self.widths)] = elements[:, same.repeat(widths)]
        return converted
