"""Points of the unit cube as the inputs of a model."""

from typing import NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.space import FINE_GRID, Space

_ONE_HOT = 0.5**0.5  # two choices are then as far apart as the two ends of a range
_MOST_LEVELS = 100  # of a choice; with more, its index is taken as a number


class Factor(NamedTuple):
    """What gets one importance: an element of a variable, or a whole permutation."""

    name: str
    coordinates: slice
    kind: str  # of its `Block`
    levels: int

    @property
    def ordered(self) -> bool:
        return self.kind in ("real", "int", "bool")

    @property
    def fine(self) -> bool:
        """Whether its steps are small enough for a slope to have meaning."""
        return self.kind == "real" or (self.kind == "int" and self.levels > FINE_GRID)

    @property
    def one_hot(self) -> bool:
        return self.kind == "choice" and self.levels <= _MOST_LEVELS


class Features:
    """An ordered variable is its coordinate, a choice is one-hot, and a permutation is each item's place."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.elements = np.flatnonzero(space.free)  # of a row of values, for each coordinate
        columns, first = space.columns, 0
        self.factors: list[Factor] = []
        for kind, size, levels in ((block.kind, block.size, block.levels) for block in space.blocks):
            if kind == "permutation":
                name = columns[self.elements[first]].rpartition("[")[0]
                self.factors.append(Factor(name, slice(first, first + size), kind, levels))
            else:
                spans = (slice(at, at + 1) for at in range(first, first + size))
                self.factors += [Factor(columns[self.elements[s.start]], s, kind, levels) for s in spans]
            first += size
        widths = [f.levels if f.one_hot else f.coordinates.stop - f.coordinates.start for f in self.factors]
        self.groups = np.repeat(np.arange(len(widths)), widths)  # the factor of each feature

    def of(self, x: Array) -> Array:
        """The model's inputs for these points, which must be snapped."""
        parts = []
        for factor in self.factors:
            part = x[:, factor.coordinates]
            if factor.one_hot:
                part = _ONE_HOT * ((part * factor.levels).astype(int) == np.arange(factor.levels))
            parts.append(part)
        return np.hstack(parts)

    def continuous(self, point: Array) -> Array:
        """For each factor, whether it can move by small steps from this point."""
        active = self.space.active(self.space.decode(point[None]))[0, self.elements]
        return np.array([factor.fine and active[factor.coordinates.start] for factor in self.factors], bool)
