"""Designs, their evaluations and their trials, as columns with a row for each."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.study.evaluated import Evaluated, join, take

NO_DESIGN = -1  # this run's ids count up from 0, and those of past designs down from -2
NO_PARTICLE = -1  # of a row that the search did not ask for: a past one, or one that was tried again
# A lower particle marks a row that confirms a design. It is that design's past id, or with noise this:
FRESH_SAMPLE = -2
SLOPE_PROBE = -(10**9)  # below every past id: the row measures a fit's slopes, and confirms nothing


class Designs(NamedTuple):
    ids: Array  # where a design is one evaluation, it has that one's id
    x: Array
    values: Array  # exact, where x would round
    islands: Array  # where each was proposed
    particles: Array

    @classmethod
    def joined(cls, parts: Iterable["Designs"]) -> "Designs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def confirms(self) -> Array:
        return (self.particles < NO_PARTICLE) & (self.particles != SLOPE_PROBE)

    def take(self, rows: Any) -> "Designs":
        return Designs(*(column[rows] for column in self))


class Entry(NamedTuple):
    """Finished evaluations, as the journal and the ledger take them."""

    evaluated: Evaluated
    designs: Designs
    conditions: Array  # the index of each one's scenario; 0 in a study that has none

    @classmethod
    def joined(cls, entries: Sequence["Entry"]) -> "Entry":
        evaluated, designs, conditions = zip(*entries, strict=True)
        return cls(join(evaluated), Designs.joined(designs), np.concatenate(conditions))

    def take(self, rows: Sequence[int]) -> "Entry":
        return Entry(take(self.evaluated, rows), self.designs.take(rows), self.conditions[rows])


class Trials(NamedTuple):
    """Designs, each with one outcome for all its conditions. That may be an estimate."""

    designs: Designs
    outcomes: Array
    elements: Array
    components: Array  # of a composite objective, in the conditions that were simulated
    can_win: Array
    told: Array  # the algorithms have had an earlier outcome of it

    def take(self, rows: Array) -> "Trials":
        return self if rows.all() else Trials(self.designs.take(rows), *(part[rows] for part in self[1:]))
