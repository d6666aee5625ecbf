"""A fit as formulas: the derived output NAME.residuals for each table, and `misfit` over them all.

In any one scenario the residuals have one length, however many points were simulated.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import FormulaError, InputError
from raypso.study.fit.measurements import Measurements, read_measurements
from raypso.study.fit.settings import MISFIT, RESIDUALS, FitSettings
from raypso.study.formula import Formula, curves
from raypso.study.formula.operations import of_curves
from raypso.study.scenarios import Scenarios
from raypso.study.settings import Settings
from raypso.study.thinning import LONGEST_RECORDED
from raypso.text.decoding import fold, printable

_SAME_VALUE = 1e-9  # relatively: a cell, and a scenario's value


class Points(NamedTuple):
    """The measurements of one scenario."""

    rows: Array  # of the table
    positions: Array  # among the scenario's rows, the empty ones included
    sweeps: Array  # which of the axis's sweeps each is in
    total: int  # of the scenario's rows


class Fit:
    """One table of [fit]. Called on a simulation's outputs, it gives the residuals."""

    def __init__(
        self, name: str, settings: FitSettings, measured: Measurements | None, scenarios: Scenarios | None
    ) -> None:
        self.name, self.settings, self.measured = name, settings, measured
        self.over = settings.over.output if settings.over else None
        self._points: dict[tuple[Any, ...], Points] = {}
        self._by = list(measured["scenarios"]) if measured else []
        self.empty = self.unmatched = 0  # rows that are left out: for an empty cell, or as of no scenario
        self.sigma = settings.sigma if isinstance(settings.sigma, float) else 1.0
        if measured:
            self.values = np.array(measured["values"], float)
            self.places = np.array(measured["places"] or range(len(self.values)), float)
            self.sigmas = np.array(measured["sigmas"] or [self.sigma] * len(self.values), float)
            self._sort_rows(measured["scenarios"], scenarios)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fit) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self.name)

    def formula(self) -> Formula:
        names = [self.name, *filter(None, [self.over]), *self._by]
        return Formula.calling(self, names, "its residuals", ())

    def points(self, scenario: Mapping[str, Any]) -> Points:
        """Those of the scenario with these values."""
        none = np.empty(0, int)
        return self._points.get(self._key(scenario), Points(none, none, none, 0))

    def fitted(self, rows: Array, residuals: Array) -> Array:
        """The simulated values that left these residuals."""
        values, differences = self.values[rows], residuals * self.sigmas[rows]
        return values * np.exp(differences) if self.settings.log else values + differences

    def __call__(self, y: Array, *others: Array) -> Array:
        for name, value in zip(filter(None, (self.name, self.over)), (y, *others), strict=False):
            if value.dtype.hasobject:
                raise FormulaError(f"{name} is not a number: {printable(str(value.flat[0]), 200)}")
            if np.iscomplexobj(value):
                raise FormulaError(f"{name} is complex. Fit its abs(), db() or phase(), from [derived]")
        if not self.measured:
            if len(y := np.atleast_2d(y)) > LONGEST_RECORDED:
                raise FormulaError(f"{len(y):,} residuals are past the limit of {LONGEST_RECORDED:,}")
            return self._finite(y, np.arange(len(y))) / self.sigma
        labels = others[bool(self.over) :]
        points = self.points({name: value.flat[0] for name, value in zip(self._by, labels, strict=True)})
        if not len(points.rows):
            return np.empty((0, y.shape[-1]))
        if self.over:
            y = of_curves(lambda x, y: self._interpolated(points, x, y))(others[0], y)
        elif len(y := np.atleast_2d(y)) in (points.total, points.positions[-1] + 1):
            y = y[points.positions]
        else:
            raise FormulaError(
                f"{self.name} has {len(y):,} elements, but its data has {points.total:,} rows. "
                "To interpolate, name the axis with over"
            )
        places = self.places[points.rows] if self.over else points.positions
        y, values = self._finite(y, places), self.values[points.rows, None]
        if self.settings.log and (opposed := y / values <= 0).any():
            at, design = np.argwhere(opposed)[0]
            raise FormulaError(
                f"{self._element(places[at])} is {y[at, design]:g} where {values[at, 0]:g} was measured. "
                "With log, they need the same sign"
            )
        return (np.log(y / values) if self.settings.log else y - values) / self.sigmas[points.rows, None]

    def _interpolated(self, points: Points, x: Array, y: Array) -> Array:
        """A single sweep serves all the data. Several are paired with the data's, in order."""
        if np.isnan(x).any():
            raise FormulaError(f"{self.over} holds a NaN")
        sweeps, places = curves.sweeps(x), self.places[points.rows]
        of_point = points.sweeps if sweeps[1:] else np.zeros(len(places), int)
        if (measured := of_point.max() + 1) != len(sweeps):
            raise FormulaError(f"{self.over} makes {len(sweeps)} sweeps, but the data {measured}")
        found = np.empty(len(places))
        for index, sweep in enumerate(sweeps):
            (at, values), wanted = curves.rising(x[sweep], y[sweep]), places[of_point == index]
            if not curves.spans(at, wanted).all():
                raise FormulaError(
                    f"{self.over} runs from {at[0]:g} to {at[-1]:g}, but the data from {wanted.min():g} to "
                    f"{wanted.max():g}. Nothing is extrapolated"
                )
            found[of_point == index] = self._between(wanted, at, values)
        return found

    def _between(self, wanted: Array, x: Array, y: Array) -> Array:
        """Straight in what is compared, so that an exponential is exact under `log`."""
        straight = np.interp(wanted, x, y)
        if not self.settings.log:
            return straight
        signs = np.interp(wanted, x, np.sign(y))
        return np.where(np.abs(signs) == 1, signs * np.exp(np.interp(wanted, x, np.log(np.abs(y)))), straight)

    def _finite(self, y: Array, places: Array) -> Array:
        for at, design in np.argwhere(~np.isfinite(y))[:1]:
            raise FormulaError(f"{self._element(places[at])} is {y[at, design]}, not a finite number")
        return y

    def _element(self, place: float) -> str:
        return f"{self.name} at {self.over} = {place:g}" if self.over else f"{self.name}[{place:.0f}]"

    def _sort_rows(self, labels: Mapping[str, list[Any]], scenarios: Scenarios | None) -> None:
        choices = scenarios.choices if scenarios else {}
        cases = map(scenarios.__getitem__, range(scenarios.cases)) if scenarios and labels else ()
        keys = {self._key(case.values) for case in cases} or {()}
        is_whole = ~np.isnan(self.values + self.places + self.sigmas)
        for cells in labels.values():
            is_whole &= np.array([cell is not None for cell in cells], bool)
        matched = [_matched(cells, choices.get(name) or ()) for name, cells in labels.items()]
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row in range(len(self.values)):
            groups.setdefault(tuple(cells[row] for cells in matched), []).append(row)
        for key, members in groups.items():
            rows = np.array(members)
            if key not in keys or None in key or not len(positions := np.flatnonzero(is_whole[rows])):
                continue
            if len(positions) > LONGEST_RECORDED:
                raise InputError(
                    f"fit.{self.name}: {len(positions):,} measurements in one simulation are past the limit "
                    f"of {LONGEST_RECORDED:,}. Average neighbouring ones"
                )
            lengths = [s.stop - s.start for s in curves.sweeps(self.places[rows[positions]])]
            sweeps = np.repeat(range(len(lengths)), lengths)
            self._points[key] = Points(rows[positions], positions, sweeps, len(rows))
        self.empty = int(np.count_nonzero(~is_whole))
        self.unmatched = len(is_whole) - self.empty - sum(len(each.rows) for each in self._points.values())

    def _key(self, scenario: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(_plain(scenario.get(name)) for name in self._by)

    def _identity(self) -> tuple[Any, ...]:
        return self.measured, self.over, self.sigma, self.settings.log


def resolve_fits(
    settings: Settings, folder: Path, scenarios: Scenarios | None, recorded: Mapping[str, Measurements] | None
) -> list[Fit]:
    """`recorded` measurements stand in for the files."""
    fits = []
    for name, table in settings.fit.items():
        measured = (recorded or {}).get(name)
        if measured is None and table.data is not None:
            measured = measurements_of(name, settings, folder, scenarios)
        fits.append(fit := Fit(name, table, measured, scenarios))
        if measured and fit.empty == len(fit.values):
            raise InputError(f"fit.{name}.data has no row with a number in each column that the fit needs")
    if scenarios and any(fit.unmatched for fit in fits):
        _refuse_mismatch(fits, scenarios)
    return fits


def measurements_of(name: str, settings: Settings, folder: Path, scenarios: Scenarios | None) -> Measurements:
    table = settings.fit[name]
    choices = scenarios.choices if scenarios else {}
    given = [key for key, values in choices.items() if values and list not in map(type, values)]
    if table.over and table.over.output in given:
        raise InputError(
            f"fit.{name}.over: {table.over.output} is a scenario's value, whose column gives each scenario "
            "its own rows. Remove over"
        )
    units = {key: limit.unit for key, limit in settings.constraints.items() if limit.unit} | settings.units
    return read_measurements(name, table, folder, units, given)


def fit_formulas(fits: Sequence[Fit]) -> dict[str, Formula]:
    formulas = {fit.name + RESIDUALS: fit.formula() for fit in fits}
    squares = " + ".join(f"sum(`{name}`**2)" for name in formulas)
    return formulas | {MISFIT: Formula(squares)} if fits else {}


def _refuse_mismatch(fits: Sequence[Fit], scenarios: Scenarios) -> None:
    """Rows of no scenario are left out, unless a scenario lacks rows too: then one of them is misspelt."""
    for fit in filter(lambda fit: fit.unmatched, fits):
        for case in map(scenarios.__getitem__, range(scenarios.cases)):
            if not len(fit.points(case.values).rows):
                labels = fit.measured["scenarios"] if fit.measured else {}
                seen = "; ".join(f"{key}: {_distinct(cells)}" for key, cells in labels.items())
                raise InputError(
                    f"fit.{fit.name}: the scenario {case.name} has no measurements, and {fit.unmatched:,} "
                    f"rows are of no scenario. The data has {printable(seen, 200)}"
                )


def _distinct(cells: list[Any]) -> str:
    return ", ".join(
        f"{c:g}" if isinstance(c, float) else str(c) for c in dict.fromkeys(cells) if c is not None
    )


def _matched(cells: list[Any], choices: Collection[Any]) -> list[Any]:
    """For each cell, the scenarios' value that it stands for, or None."""

    def means(cell: Any, choice: Any) -> bool:
        if isinstance(cell, int | float) and isinstance(choice, int | float):
            return math.isclose(cell, choice, rel_tol=_SAME_VALUE)
        return fold(_distinct([cell])) == fold(str(choice))

    exact = {_plain(choice): _plain(choice) for choice in choices}
    for cell in set(cells) - exact.keys() - {None}:
        exact[cell] = next((_plain(choice) for choice in choices if means(cell, choice)), None)
    return list(map(exact.get, cells))


def _plain(value: Any) -> Any:
    """A scenario's value as formulas pass it on."""
    return value if isinstance(value, str | None) else float(value)
