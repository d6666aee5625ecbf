"""A full factorial design: every combination of evenly spaced values."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from raypso.algorithms.options import Count
from raypso.algorithms.ordering import Array
from raypso.algorithms.sampling.base import Sampler, obeying
from raypso.algorithms.task import Task
from raypso.errors import InputError

MOST_POINTS = 1_000_000
_MOST_COORDINATES = 20_000_000  # points × dimensions, all held at once
_DEFAULT_BUDGET = 1000  # that sizes the grid where the run has none
_SAMPLES_PER_LEVEL = 64  # enough to meet each value of a logarithmic integer, whose cells differ in width
_MOST_LISTED_LEVELS = 2000
_WAITING, _OUT, _DONE = range(3)


@dataclass(eq=False)
class Grid(Sampler):
    """A range has `points` values, both ends among them. A choice or a bool takes all of its values.

    By default, `points` is the most for which the grid fits the budget. The last variable changes fastest.
    A point counts as done only once it is told, so one that gave way to a guess is proposed again.
    """

    points: Count | Annotated[tuple[Count, ...], Field(min_length=1)] | None = None

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self.counts = np.array(self._counts())  # of each coordinate's values
        self._lay_out()
        self.stage = np.full(len(self._x), _WAITING, np.int8)
        self.point_of = np.zeros(particles, int)  # of each slot that is out

    def restore(self, state: dict[str, Any]) -> None:
        """Restore the grid as it was laid out, even if the run goes on with another budget."""
        counts = self.counts
        super().restore(state)
        if not np.array_equal(counts, self.counts):
            self._lay_out()

    @property
    def out_of_points(self) -> bool:
        return not (self.stage == _WAITING).any()

    def ask(self, n: int) -> tuple[Array, Array]:
        return super().ask(min(n, int(np.count_nonzero(self.stage == _WAITING))))

    def propose(self, ids: Array) -> Array:
        self.point_of[ids] = points = np.flatnonzero(self.stage == _WAITING)[: len(ids)]
        self.stage[points] = _OUT
        return self._x[points]

    def tell(self, ids: Array, x: Array, outcomes: Array) -> None:
        proposed = self.point_of[ids]
        self.stage[proposed[self.stage[proposed] == _OUT]] = _WAITING
        self._mark_done(x)
        super().tell(ids, x, outcomes)

    def adopt(self, x: Array, outcomes: Array, policy: str) -> None:
        self._mark_done(x)
        super().adopt(x, outcomes, policy)

    def describe(self) -> str:
        return f"a grid of {len(self._x):,} points"

    def _mark_done(self, x: Array) -> None:
        keys = self._keys_of(x)
        at = self._sorted_keys.searchsorted(keys).clip(max=len(self._x) - 1)
        self.stage[self._point_of_key[at[self._sorted_keys[at] == keys]]] = _DONE

    def _keys_of(self, x: Array) -> Array:
        """Bytes that are equal for points of the same design, and that sort."""
        snapped = np.ascontiguousarray(self.task.snap(x), float)
        return snapped.view(f"S{snapped.itemsize * snapped.shape[1]}").ravel()

    def _counts(self) -> list[int]:
        blocks = self.task.blocks
        if isinstance(self.points, tuple):
            if len(self.points) != len(blocks):
                raise InputError(
                    f"algorithm.points lists {len(self.points)} numbers, but {len(blocks)} variables are "
                    "searched. Give one number for all, or one for each."
                )
            return self._counts_for(self.points)
        if self.points:
            return self._counts_for((self.points,) * len(blocks))
        budget = min(self.task.budget or _DEFAULT_BUDGET, MOST_POINTS)
        low, high = 2, max(2, budget)
        while low < high:
            middle = (low + high + 1) // 2
            fits = math.prod(self._counts_for((middle,) * len(blocks))) <= budget
            low, high = (middle, high) if fits else (low, middle - 1)
        return self._counts_for((low,) * len(blocks))

    def _counts_for(self, points: tuple[int, ...]) -> list[int]:
        counts = []
        for block, wanted in zip(self.task.blocks, points, strict=True):
            unordered = block.kind in ("choice", "bool")
            counts += [block.levels if unordered else min(wanted, block.levels or wanted)] * block.size
        return counts

    def _lay_out(self) -> None:
        """List the grid's points: one for each design, without those that break a rule."""
        size = math.prod(self.counts.tolist())
        if size > MOST_POINTS or size * len(self.counts) > _MOST_COORDINATES:
            shown = f"{size:,}" if size < 10**15 else f"about 1e{math.log10(size):.0f}"
            raise InputError(
                f"algorithm.name: a grid of {shown} points in {len(self.counts)} dimensions is past the "
                f"limit of {MOST_POINTS:,} points or {_MOST_COORDINATES:,} coordinates. "
                "Lower algorithm.points, or use sobol."
            )
        x = np.stack(np.meshgrid(*self._axes(), indexing="ij"), axis=-1).reshape(size, -1)
        if rules := self.task.rules:
            x = x[obeying(rules, x)]
            if not len(x):
                raise InputError("algorithm.name: no point of the grid obeys the rules. Use sobol.")
            x = rules.repair(x)
        self._sorted_keys, first = np.unique(self._keys_of(x), return_index=True)
        self._x, self._point_of_key = x[np.sort(first)], first.argsort().argsort()

    def _axes(self) -> list[Array]:
        levels = [block.levels for block in self.task.blocks for _ in range(block.size)]
        listed = [count if count <= _MOST_LISTED_LEVELS else 0 for count in levels]
        rng = np.random.default_rng(0)  # the grid does not depend on the run's seed
        samples = self.task.snap(rng.random((_SAMPLES_PER_LEVEL * max(1, *listed), len(levels))))
        axes = []
        for count, known, column in zip(self.counts.tolist(), listed, samples.T, strict=True):
            even = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
            axes.append(_nearest_levels(even, np.unique(column), known) if known else even)
        return axes


def _nearest_levels(targets: Array, met: Array, levels: int) -> Array:
    """For a discrete coordinate, a distinct value near each target. `met` are those that snapping gave."""
    values = met if 1 < len(met) <= levels else (np.arange(levels) + 0.5) / levels
    if len(targets) >= len(values):
        return np.resize(values, len(targets))  # repeats are dropped later
    nearest = np.abs(values - targets[:, None]).argmin(axis=1)
    steps = np.arange(len(targets))
    return values[np.maximum.accumulate(nearest - steps).clip(max=len(values) - len(targets)) + steps]
