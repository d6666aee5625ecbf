"""Every design of a live run as columns of numbers, to be filtered and plotted against each other."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import Array
from raypso.store.columns import BOOL, FLOAT, VECTOR, concatenate, design_column, values_of
from raypso.store.designs import design_tables
from raypso.study.goal import SKIPPED
from raypso.study.study import Study
from raypso.study.variables import choice_text
from raypso.text.showing import read_shown, shown, takes_prefix
from raypso.views.display.design import is_logarithmic
from raypso.views.dots import FEASIBLE, FRONT, KINDS, UNVERIFIED, kinds_of
from raypso.views.findings import Findings
from raypso.views.flat import FlatLayout

MOST_POINTS = 3000  # in one plot: a browser draws and hovers over so many without delay
ORDER = "run:evaluation"
_MOST_VARIABLES, _MOST_OUTPUTS = 200, 400  # columns, counting each element
_FAR = 2  # widths of the front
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

    def read(self, end: float | str, default: float) -> float:
        if not isinstance(end, str):
            return end
        try:
            return read_shown(end, self.unit) if end else default
        except ValueError as error:
            raise ValueError(f"The filter on {self.name}: {error}") from None


class Range(NamedTuple):
    axis: str
    low: float | str  # text is read as the page shows numbers, or as a study has them. "" is no end
    high: float | str


class _Dots(NamedTuple):
    ids: Array  # of the designs
    kinds: Array
    columns: dict[str, Array]  # by axis

    def without(self, ids: Array) -> "_Dots":
        if (kept := ~np.isin(self.ids, ids)).all():
            return self
        return _Dots(self.ids[kept], self.kinds[kept], {key: y[kept] for key, y in self.columns.items()})

    def column(self, key: str) -> Array:
        return self.columns[key] if key in self.columns else np.full(len(self.ids), np.nan, np.float32)


class Explorer:
    """Designs as columns. The best and the front are as the result has them: with noise, at their means."""

    def __init__(self, study: Study, empty: pa.Table) -> None:
        self._study = study
        self.axes = {ORDER: Axis("evaluations", "Run")}
        self._all = self._reported = self._dots(empty)
        self._unfinished = empty  # with scenarios: the rows of the designs that may gain more
        self._whole = np.empty(0, int)  # and the ids of the others

    def add(self, table: pa.Table) -> None:
        """Take new evaluations."""
        if len(table := self._as_designs(table) if self._study.scenarios else table):
            new = self._dots(table)
            old = self._all.without(new.ids)
            columns = {key: np.append(old.column(key), new.column(key)) for key in self.axes}
            self._all = _Dots(np.append(old.ids, new.ids), np.append(old.kinds, new.kinds), columns)

    def mark(self, result: Findings) -> None:
        self._reported = self._dots(result.row if result.found and not result.front else result.front)
        self._reported.kinds[: len(result.front)] = FRONT

    def points(
        self, x: str, y: str, logs: list[bool], ranges: list[Range], only_feasible: bool, near: bool
    ) -> dict[str, Any]:
        """The designs within the ranges, thinned to MOST_POINTS. `near` leaves out those far from a front."""
        reported, every = self._reported, self._all
        others = ~np.isin(every.ids, reported.ids)
        ids, kinds = (
            np.append(reported.ids, every.ids[others]),
            np.append(reported.kinds, every.kinds[others]),
        )
        columns = {
            key: np.append(reported.column(key), every.column(key)[others])
            for key in self.axes.keys() & {x, y, *(each.axis for each in ranges)}
        }
        chosen = np.isin(kinds, (FEASIBLE, FRONT)) | (not only_feasible)
        for key, low, high in ranges:
            axis = self.axes[key]
            chosen &= (columns[key] >= axis.read(low, -np.inf)) & (columns[key] <= axis.read(high, np.inf))
        with np.errstate(divide="ignore", invalid="ignore"):
            xy = np.column_stack(
                [np.log(columns[a]) if log else columns[a] for a, log in zip((x, y), logs, strict=True)]
            )
        rows = np.flatnonzero(chosen & np.isfinite(xy).all(axis=1))
        aims = [f"Outputs:{name}" for name in self._study.goal.objectives]
        is_far = near & _far(xy[rows][:, np.isin((x, y), aims)], kinds[rows] == FRONT)
        drawn = rows[~is_far][_thinned(xy[rows[~is_far]], kinds[rows[~is_far]])]
        groups = {kind: drawn[kinds[drawn] == index] for index, kind in enumerate(KINDS)}
        groups["best"] = rows[rows < len(reported.ids[:1])]
        series = {
            kind: {"x": columns[x][at].tolist(), "y": columns[y][at].tolist(), "ids": ids[at].tolist()}
            for kind, at in groups.items()
        }
        counts = {
            "total": len(ids),
            "matching": int(chosen.sum()),
            "plottable": len(rows),
            "far": int(is_far.sum()),
            "drawn": len(drawn),
        }
        return counts | {"series": series}

    def unverified(self) -> tuple[Array, Array]:
        """Of the designs that are within the limits so far: the evaluations, and objectives as minimised."""
        goal, rows = self._study.goal, self._all.kinds == UNVERIFIED
        values = np.column_stack([self._all.column(f"Outputs:{name}")[rows] for name in goal.objectives])
        known = np.isfinite(values).all(axis=1)
        return self._all.column(ORDER)[rows][known], values[known] * goal.signs

    def _as_designs(self, new: pa.Table) -> pa.Table:
        """The designs that these rows belong to, aggregated afresh."""
        if not len(
            new := new.filter(~np.isin(new["design"], self._whole))
        ):  # simulated again, to test an edit
            return new
        rows = concatenate([self._unfinished, new])
        touched = rows.filter(np.isin(rows["design"], new["design"]))
        merged = concatenate(list(design_tables(self._study, [touched])))
        done = merged.filter(pc.field("verified") & (pc.field("status") == "ok"))["design"]
        self._unfinished = rows.filter(~np.isin(rows["design"], done)).combine_chunks()
        self._whole = np.append(self._whole, done)
        return merged

    def _dots(self, table: pa.Table) -> _Dots:
        columns = {ORDER: (table["id"].to_numpy() + 1.0).clip(0)}
        for axis, column in (*self._variables(table), *self._outputs(table)):
            key = f"{axis.group}:{axis.name}"
            if key in self.axes or len(self.axes) <= _MOST_VARIABLES + _MOST_OUTPUTS:
                self.axes[key], columns[key] = axis, column
        return _Dots(table[design_column(table)].to_numpy(), kinds_of(table), columns)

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


def _far(values: Array, on_front: Array) -> Array:
    """The rows that would flatten a plot of the front."""
    if on_front.sum() < 2:
        return np.zeros(len(values), bool)
    low, high = values[on_front].min(axis=0) / 2, values[on_front].max(axis=0) / 2  # so that none overflows
    beyond = np.maximum(low - values / 2, values / 2 - high)
    return ((beyond / _FAR > high - low) & (high > low)).any(axis=1)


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
