"""Every design of a live run as columns of numbers, to be filtered and plotted against each other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import Array
from raypso.algorithms.pareto.dominance import nondominated
from raypso.store.columns import BOOL, FLOAT, VECTOR, concatenate, values_of
from raypso.store.designs import design_tables
from raypso.study.goal import SKIPPED
from raypso.study.study import Study
from raypso.study.variables import choice_text
from raypso.text.showing import shown, takes_prefix
from raypso.views.curves import PAST, Designs
from raypso.views.display.design import is_logarithmic
from raypso.views.flat import FlatLayout

MOST_POINTS = 3000  # in one plot: a browser draws and hovers over so many without delay
KINDS = ("feasible", "not simulated in every scenario", "infeasible", "failed", "Pareto front")
_FEASIBLE, _UNVERIFIED, _INFEASIBLE, _FAILED, _FRONT = range(len(KINDS))
ORDER = "run:evaluation"
_MOST_VARIABLES, _MOST_OUTPUTS = 200, 400  # columns, counting each element
_FINEST_GRID = 256  # cells across, for thinning a plot
_SPREAD_ELEMENTS = 200  # a longer vector has only its least and its greatest element


class Axis(NamedTuple):
    """What can be plotted or filtered. A choice is plotted as its index."""

    name: str
    group: str
    unit: str = ""
    log: bool = False
    choices: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"prefixed": takes_prefix(self.unit)}


class Range(NamedTuple):
    axis: str
    low: float
    high: float


class Explorer:
    """Designs as columns. `numbers` has each design's id, or with scenarios its design number."""

    def __init__(self, study: Study, empty: pa.Table) -> None:
        self._study, self._key = study, "design" if study.scenarios else "id"
        self.axes = {ORDER: Axis("evaluations", "Run")}
        self.numbers = np.empty(0, int)
        self.designs = Designs.of(empty, self.numbers, len(study.goal.objectives))
        self._columns: dict[str, Array] = {}
        self._unfinished = empty  # with scenarios: the rows of the designs that may gain more
        self._append(empty, self.numbers)

    def add(self, table: pa.Table, places: Array) -> None:
        """Take new evaluations, and their places in the journal."""
        if self._study.scenarios:
            table, places = self._as_designs(table, places)
        if len(table):
            self._append(table, places)

    def points(
        self, x: str, y: str, logs: list[bool], ranges: list[Range], only_feasible: bool, best: int | None
    ) -> dict[str, Any]:
        """The designs within the ranges, thinned to MOST_POINTS."""
        designs, columns = self.designs, self._columns
        chosen = designs.feasible if only_feasible else np.ones(len(self.numbers), bool)
        for axis, low, high in ranges:
            chosen = chosen & (columns[axis] >= low) & (columns[axis] <= high)
        with np.errstate(divide="ignore", invalid="ignore"):
            xy = np.column_stack(
                [np.log(columns[a]) if log else columns[a] for a, log in zip((x, y), logs, strict=True)]
            )
        rows = np.flatnonzero(chosen & np.isfinite(xy).all(axis=1))
        kinds = self._kinds()
        drawn = rows[_thinned(xy[rows], kinds[rows])]
        groups = {kind: drawn[kinds[drawn] == index] for index, kind in enumerate(KINDS)}
        groups["best"] = rows[self.numbers[rows] == best]
        series = {
            kind: {
                "x": columns[x][at].tolist(),
                "y": columns[y][at].tolist(),
                "ids": self.numbers[at].tolist(),
            }
            for kind, at in groups.items()
        }
        return {
            "total": len(chosen),
            "matching": int(chosen.sum()),
            "plottable": len(rows),
            "drawn": len(drawn),
            "series": series,
        }

    def _kinds(self) -> Array:
        """Each design's index in KINDS."""
        designs = self.designs
        kinds = np.select(
            [designs.failed, designs.violation > 0, ~designs.verified],
            [_FAILED, _INFEASIBLE, _UNVERIFIED],
            _FEASIBLE,
        )
        if self._study.goal.objectives[1:]:
            feasible = np.flatnonzero(designs.feasible)
            kinds[feasible[nondominated(designs.objectives[feasible])]] = _FRONT
        return kinds

    def _as_designs(self, new: pa.Table, places: Array) -> tuple[pa.Table, Array]:
        """The designs that these rows belong to, aggregated afresh. Their earlier aggregates are dropped."""
        place_of = dict(zip(new["design"].to_pylist(), places.tolist(), strict=True))
        whole = self.numbers[self.designs.verified & ~self.designs.failed]
        for design in whole[np.isin(whole, list(place_of))].tolist():
            del place_of[design]  # simulated again, to test an edit
        if not place_of:
            return new.slice(0, 0), places[:0]
        rows = concatenate([self._unfinished, new])
        touched = rows.filter(np.isin(rows["design"], list(place_of)))
        merged = concatenate(list(design_tables(self._study, [touched])))
        done = merged.filter(pc.field("verified") & (pc.field("status") == "ok"))["design"]
        self._unfinished = rows.filter(~np.isin(rows["design"], done)).combine_chunks()
        kept = ~np.isin(self.numbers, list(place_of))
        self.numbers, self.designs = self.numbers[kept], self.designs.take(kept)
        self._columns = {key: column[kept] for key, column in self._columns.items()}
        return merged, np.array([place_of[design] for design in merged["design"].to_pylist()], int)

    def _append(self, table: pa.Table, places: Array) -> None:
        parts = (len(self.numbers), self._columns), (len(table), self._read(table, places))
        self._columns = {
            key: np.concatenate([part.get(key, np.full(count, np.nan, np.float32)) for count, part in parts])
            for key in self.axes
        }
        self.numbers = np.append(self.numbers, table[self._key].to_numpy())
        new = Designs.of(table, places, len(self._study.goal.objectives))
        self.designs = Designs.joined([self.designs, new])

    def _read(self, table: pa.Table, rows: Array) -> dict[str, Array]:
        columns = {ORDER: (rows - PAST).astype(float)}
        for axis, column in (*self._variables(table), *self._outputs(table)):
            key = f"{axis.group}:{axis.name}"
            if key in self.axes or len(self.axes) <= _MOST_VARIABLES + _MOST_OUTPUTS:
                self.axes[key], columns[key] = axis, column
        return columns

    def _variables(self, table: pa.Table) -> list[tuple[Axis, Array]]:
        space, found = self._study.space, []
        values, names = values_of(table, space), space.columns
        values[~space.active(values)] = np.nan
        for name, variable in space.variables.items():
            choices = [False, True] if variable.type == "bool" else variable.choices or []
            texts = tuple(
                shown(c, variable.unit) if variable.numeric_choices else choice_text(c) for c in choices
            )
            for at in range(space.spans[name].start, space.spans[name].stop):
                if variable.kind != "permutation" and (space.low[at] < space.high[at] or variable.expr):
                    axis = Axis(names[at], "Variables", variable.unit, is_logarithmic(variable), texts)
                    found.append((axis, values[:, at]))
        return found[:_MOST_VARIABLES]

    def _outputs(self, table: pa.Table) -> Iterator[tuple[Axis, Array]]:
        """An axis and a column for each output. Elements of vectors come last, in single precision."""
        goal, fields = (
            self._study.goal,
            dict(zip(table["outputs"].type.names, table["outputs"].flatten(), strict=True)),
        )
        for name, column in fields.items():
            if column.type in (FLOAT, BOOL) and name != SKIPPED:
                yield Axis(name, "Outputs", goal.unit(name)), column.cast(FLOAT).to_numpy()
            elif column.type == VECTOR:
                for word, extreme in (("least", np.fmin), ("greatest", np.fmax)):
                    yield (
                        Axis(f"{name} ({word})", "Outputs", goal.unit(name)),
                        _reduced(column.combine_chunks(), extreme),
                    )
        if goal.sides:
            yield Axis("total violation", "Run"), table["violation"].to_numpy()
        for name, element, column in FlatLayout(self._study, [table], spread=_SPREAD_ELEMENTS).outputs(table):
            if element != name:
                with np.errstate(over="ignore"):
                    numbers = np.asarray(column.to_numpy(zero_copy_only=False), np.float32)
                yield Axis(element, "Elements of outputs", goal.unit(name)), numbers


def _reduced(vectors: pa.Array, extreme: np.ufunc) -> Array:
    found, starts = np.full(len(vectors), np.nan), vectors.offsets.to_numpy()
    if (filled := np.diff(starts) > 0).any():
        values = vectors.values.to_numpy(zero_copy_only=False)[: starts[-1]]
        found[filled] = extreme.reduceat(values, starts[:-1][filled])
    return found


def _thinned(xy: Array, kinds: Array) -> Array:
    """One point of each kind for each cell of the finest grid that leaves few enough. Outliers survive."""
    rows, cells = np.arange(len(xy)), _FINEST_GRID
    if len(rows) <= MOST_POINTS:
        return rows
    half = xy / 2  # so that no difference overflows
    shares = (half - half.min(axis=0)) / np.ptp(half, axis=0).clip(1e-300)
    while len(rows) > MOST_POINTS:
        column, row = (shares[rows] * (cells - 1)).round().astype(int).T
        rows = rows[np.unique((column * cells + row) * len(KINDS) + kinds[rows], return_index=True)[1]]
        cells = cells * 3 // 4
    return np.sort(rows)
