"""What an algorithm is told about the problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from raypso.algorithms.ordering import Array


@dataclass(frozen=True)
class Block:
    """The coordinates of one variable.

    `real`: continuous. `int`: `levels` ordered values. `choice`: `levels` values in no order, each an
    equal share of [0, 1]. `bool`: true from 0.5. `permutation`: the argsort of the coordinates.
    """

    kind: str
    size: int
    levels: int = 0


class Rules(Protocol):
    """Constraints on the inputs alone. They are cheap and exact, and the driver enforces them."""

    @property
    def equalities(self) -> Array:
        """For each column of `excess`, whether it must be 0, and not merely at most 0."""

    @property
    def repair_seconds(self) -> float:
        """About how long `repair` takes for each point."""

    def excess(self, x: Array) -> Array:
        """A row for each point of the cube: by how much, signed and scaled, it breaks each rule."""

    def repair(self, x: Array) -> Array:
        """Nearby points that obey every rule. A point that already does is returned as it is."""


class Composite(Protocol):
    """The objective as a cheap, exact function of the point and of terms (see surrogate/terms.py)."""

    terms: int
    reads_variables: bool

    def reduce(self, terms: Array, x: Array) -> Array:
        """The objective as minimised, for each row of the terms' values and its point."""


@dataclass(frozen=True)
class Task:
    blocks: tuple[Block, ...]
    objectives: int = 1
    constraints: int = 0  # one for each side of each limit
    budget: int | None = None  # the evaluations that this swarm can expect, if that is known
    sync: bool = True
    noisy: bool = False
    group: int | None = None  # set where this swarm is one of an algorithm's `groups`
    snap: Callable[[Array], Array] = np.array  # maps points of the same design to the same point
    rules: Rules | None = None
    has_equalities: bool = False  # whether some output must equal a value
    composite: Composite | None = None

    @property
    def dimensions(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def kinds(self) -> frozenset[str]:
        return frozenset(block.kind for block in self.blocks)

    def spans(self, *kinds: str) -> list[slice]:
        """The coordinates of each variable of these kinds."""
        ends = np.cumsum([block.size for block in self.blocks]).tolist()
        return [slice(e - b.size, e) for b, e in zip(self.blocks, ends, strict=True) if b.kind in kinds]

    def failures(self, count: int) -> Array:
        """`count` failed outcomes, which anything evaluated improves on."""
        return np.full((count, 1 + self.objectives + self.constraints), np.inf)
