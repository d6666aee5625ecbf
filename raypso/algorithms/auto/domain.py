"""What each coordinate of the unit cube is, and which points may be evaluated."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.task import Task
from raypso.surrogate.minimiser import Outputs

_DIFFERENCE_STEP = 1e-6
_FINE_CELL = 1e-2
_REPAIRING, _FEWEST_REPAIRED = 0.015, 48  # seconds and points: the bounds on a batch of candidates


class Domain:
    def __init__(self, task: Task) -> None:
        self.task = task
        self.dimensions = task.dimensions
        sizes = [block.size for block in task.blocks]
        kinds = np.repeat([block.kind for block in task.blocks], sizes)
        self.levels = np.where(kinds == "bool", 2, np.repeat([block.levels for block in task.blocks], sizes))
        self.real = self.levels == 0
        self.unordered = (kinds == "choice") & (self.levels > 2)
        self.cell = np.where(self.real, 0, 1 / np.maximum(self.levels, 1))  # the width of one value
        self.coarse = self.cell > _FINE_CELL  # discrete, and with too few values to pass for a real

    @property
    def repair_seconds(self) -> float:
        return self.task.rules.repair_seconds if self.task.rules else 0.0

    def repairable(self, count: int) -> int:
        """So many candidates, or fewer if they would take long to repair."""
        return int(min(count, max(_FEWEST_REPAIRED, _REPAIRING / (self.repair_seconds + 1e-12))))

    def repair(self, x: Array) -> Array:
        return self.task.rules.repair(x) if self.task.rules and len(x) else x

    def admissible(self, x: Array) -> Array:
        """Nearby designs within the cube and the rules, each as the one point that stands for it."""
        return self.task.snap(self.repair(x.clip(0, 1)))

    def rule_excess(self, x: Array) -> Array:
        """The rules as constraints that are met at or below 0. An equality is two of them."""
        if not (rules := self.task.rules):
            return np.empty((len(x), 0))
        excess = np.nan_to_num(rules.excess(x.clip(0, 1)), nan=1.0, posinf=1e9, neginf=-1e9)
        return np.hstack((excess, -excess[:, rules.equalities]))

    def rule_slopes(self, point: Array) -> tuple[Array, Array]:
        """`rule_excess` at a point, and its gradient by differences toward the middle of the cube."""
        steps = np.maximum(self.cell, _DIFFERENCE_STEP) * np.where(point > 0.5, -1, 1)
        excess = self.rule_excess(
            np.vstack((point, point + np.diag(steps))) if self.task.rules else point[None]
        )
        if not excess.size:
            return np.empty(0), np.empty((0, len(point)))
        return excess[0], (excess[1:] - excess[0]).T / steps

    def with_rules(self, outputs: Outputs, linear_at: Array | None = None) -> Outputs:
        """A model's outputs followed by the rules, which are quicker if taken as linear about a point."""
        if not self.task.rules:
            return outputs
        linear = None if linear_at is None else self.rule_slopes(linear_at)

        def both(x: Array) -> tuple[Array, Array]:
            (values, slopes), (excess, rows) = outputs(x), linear or self.rule_slopes(x)
            excess = excess + rows @ (x - linear_at) if linear else excess
            return np.append(values, excess), np.vstack((slopes, rows))

        return both
