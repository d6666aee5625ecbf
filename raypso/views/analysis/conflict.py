"""How often each limit was met, and, where nothing is feasible, which limits conflict."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.optimize import LinearConstraint, milp

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.store.columns import matrix, outputs_of
from raypso.study.evaluated import first_row
from raypso.study.goal import Goal
from raypso.views.margins import excesses

_MOST_NODES = 20_000  # of branch and bound; past them, the smallest set found so far is given
_ROUNDING = 1e-9


class Easing(NamedTuple):
    amount: float  # in the output's unit
    enough: bool  # whether a design then meets every limit, and not only those in the conflict


class LimitCounts:
    """Counts over a run's successful designs. `patterns` has each distinct set of limits that one broke.

    A design that broke none in the few scenarios that it was simulated in shows nothing, and has no pattern.
    """

    def __init__(self, goal: Goal, keys: list[str], tables: Iterable[pa.Table], best: float = np.nan) -> None:
        """`best` is the best design's first objective, as minimised."""
        self.keys, self._goal = keys, goal
        self.count, self.met = 0, np.zeros(len(keys), int)
        self.screened = 0  # designs that were not simulated in every scenario
        self.blocking: set[str] = set()  # the limits that alone ruled out a better design
        self.patterns = np.zeros((0, len(keys)), bool)
        for table in tables if keys else ():
            table = table.filter(~failed(matrix(table, "outcome")))
            broken = excesses(goal, keys, table) > 0
            verified = table["verified"].to_numpy()
            self.screened += int((~verified).sum())
            self.count += len(broken)
            self.met += (~broken).sum(axis=0)
            better = (matrix(table, "outcome")[:, VALUE] < best) & (broken.sum(axis=1) == 1)
            self.blocking |= {keys[column] for column in np.flatnonzero(broken[better].any(axis=0))}
            known = broken[verified | broken.any(axis=1)]
            self.patterns = np.unique(np.concatenate((self.patterns, known)), axis=0)

    def conflict(self) -> list[str]:
        """A smallest set of limits of which every design broke one: a minimum hitting set."""
        if not (len(self.patterns) and self.patterns.any(axis=1).all()):
            return []
        # Among the smallest sets, the limits that were met least often are preferred.
        costs = 1 + self.met / (self.count * (len(self.keys) + 1))
        options = {"node_limit": _MOST_NODES, "mip_rel_gap": 0}
        hits = LinearConstraint(self.patterns.astype(float), lb=1)
        chosen = milp(costs, integrality=1, bounds=(0, 1), constraints=hits, options=options).x
        return self.keys if chosen is None else [self.keys[at] for at in np.flatnonzero(chosen > 0.5)]

    def easings(self, conflict: list[str], tables: Iterable[pa.Table]) -> dict[str, Easing]:
        """For each limit in the conflict, the least by which it alone could be eased to admit a design."""
        in_conflict = np.isin(self.keys, conflict)
        nearest: dict[str, tuple[int, float, pa.Table]] = {}
        for table in tables if conflict else ():
            broken = excesses(self._goal, self.keys, table) > 0
            # Best is a design that would then be feasible, and next one that was simulated in every scenario.
            rank = np.where(table["verified"].to_numpy(), broken.sum(axis=1) > 1, 2)
            alone = (broken[:, in_conflict].sum(axis=1) == 1) & ~failed(matrix(table, "outcome"))
            for key, column in zip(conflict, np.flatnonzero(in_conflict), strict=True):
                if len(rows := np.flatnonzero(alone & broken[:, column])):
                    misses = self._misses(key, table)
                    row = rows[np.lexsort((misses[rows], rank[rows]))[0]]
                    found = int(rank[row]), misses[row], table.take([row])
                    nearest[key] = min(nearest.get(key, found), found, key=lambda entry: entry[:2])
        easings = {key: Easing(self._miss(key, row), rank == 0) for key, (rank, _, row) in nearest.items()}
        return {key: easing for key, easing in easings.items() if easing.amount > 0}

    def _misses(self, key: str, table: pa.Table) -> Array:
        """By how much each design misses this limit, in its unit. Too low where elements differ in scale."""
        sides = matrix(table, "outcome")[:, VALUE + len(self._goal.objectives) :].T
        mine = [
            (side, excess) for side, excess in zip(self._goal.sides, sides, strict=True) if side.key == key
        ]
        return np.max([excess * np.min(side.scale) for side, excess in mine], axis=0)

    def _miss(self, key: str, row: pa.Table) -> float:
        """By exactly how much one design misses this limit. 0 if the output was not simulated."""
        outputs = first_row(outputs_of(row))
        misses = [
            -margin.slack for margin in self._goal.margins(outputs, whole=True) if margin.constraint == key
        ]
        if not misses:
            return 0.0
        # Over scenarios, the outputs hold only the worse of a limit's two sides.
        other_side = float(self._misses(key, row)[0])
        return max(misses) if max(misses) > other_side * (1 - _ROUNDING) else other_side
