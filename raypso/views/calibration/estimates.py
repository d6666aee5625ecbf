"""A fit's estimates with their standard errors, and the reasons to distrust them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import Array
from raypso.schedule.slopes import least_budget, parameters
from raypso.store.columns import values_of
from raypso.study.study import Study
from raypso.text.showing import shown, shown_with_error
from raypso.views.calibration.covariance import Covariance, Residuals, covariance, promised_gain
from raypso.views.calibration.jacobian import Tables, blocks_of, jacobian
from raypso.views.display.tables import Row, Table
from raypso.views.margins import AT_LIMIT

# Conventions of ours.
_STRONG = 0.9  # a correlation
_POOR, _CHANCE = 1.5, 1e-3  # a reduced χ² that is poor, unless it is likelier than this
_STREAKS = 0.5  # a correlation of neighbouring residuals, if it is also four standard errors
_UNEVEN = 3  # a ratio of two fits' estimated sigmas
_UNCONVERGED = 2  # a promised fall of χ²
_PAIRS_SHOWN = 6


class Calibration:
    """Of the best design, whose `rows` these are."""

    def __init__(self, study: Study, rows: pa.Table, tables: Tables) -> None:
        self._study, self._fits, space = study, study.goal.fits, study.space
        self._values = values = values_of(rows, space)[0]
        self._x = space.coordinates.locate(values[None])[0]
        self._columns = parameters(study, values)
        self.estimates: dict[str, dict[str, Any]] = {
            space.columns[column]: {"value": float(values[column]), "std": None, "determined": None}
            for column in self._columns
        }
        self.correlations: list[list[Any]] = []
        self.fits: dict[str, dict[str, Any]] = {}
        self.reduced_chi_square: float | None = None
        self.notes: list[str] = [*self._left_out()]
        self.warnings: list[str] = []
        self._partners: dict[str, str] = {}  # for a parameter that is not determined: what is
        if blocks := blocks_of(study, rows):
            self._blocks = blocks
            self._judge(tables)

    def as_json(self) -> dict[str, Any]:
        return {
            "estimates": self.estimates,
            "correlations": self.correlations,
            "reduced_chi_square": self.reduced_chi_square,
            "fits": self.fits,
        }

    def shown(self, name: str) -> tuple[str, str]:
        """An estimate, rounded to match its error, and a note on it."""
        found, space = self.estimates[name], self._study.space
        unit = (space.variables.get(name) or space.variables[name.rpartition("[")[0]]).unit
        bound = self._bound(space.columns.index(name))
        notes = [f"at its {bound} bound"] if bound else []
        if found["std"] is not None:
            return shown_with_error(found["value"], found["std"], unit), "".join(notes)
        if found["determined"] is None:
            return shown(found["value"], unit), "".join(notes)
        return shown(found["value"], unit, 3), "; ".join(
            ["not determined" + self._partners.get(name, ""), *notes]
        )

    def sentences(self) -> list[str]:
        """The quality of the fit, and the strong correlations."""
        found = []
        for name, fit in self.fits.items():
            table = self._study.settings.fit[name]
            unit = "" if table.log else self._study.goal.unit(name)
            parts = [f"{fit['points']:,} points"]
            if fit["reduced_chi_square"] is not None:
                parts.append(f"reduced χ² {fit['reduced_chi_square']:.3g}")
            if fit["sigma"] is not None:
                parts.append(f"sigma estimated as {shown(fit['sigma'], unit, 2)}")
            found.append(f"{name}: {', '.join(parts)}.")
        if self.reduced_chi_square is not None and len(self.fits) > 1:
            found.append(f"In all, the reduced χ² is {self.reduced_chi_square:.3g}.")
        if pairs := [f"{a} and {b} {r:+.3f}" for a, b, r in self.correlations]:
            more = f", and {len(pairs) - _PAIRS_SHOWN} more" * (len(pairs) > _PAIRS_SHOWN)
            found.append(f"Strong correlations: {', '.join(pairs[:_PAIRS_SHOWN])}{more}.")
        return found

    def tables(self) -> list[Table]:
        rows = [
            Row([name, text], note, "near") for name in self.estimates for text, note in [self.shown(name)]
        ]
        quality = [Row([], each) for each in self.sentences()]
        return [Table("Estimates", ["Parameter", "Value ± standard error"], rows), Table("Fit", [], quality)]

    def _judge(self, tables: Tables) -> None:
        study, count = self._study, len(self._columns)
        residuals, fit_of = self._residuals()
        points = len(set(residuals.measurements[residuals.weights > 0].tolist()))
        if not points:
            return
        is_an_estimate = study.settings.is_least_squares
        # The parameters' degrees of freedom are shared out evenly among the measurements.
        inflation = (
            points / (points - count * is_an_estimate) if points > count * is_an_estimate else math.nan
        )
        for index, fit in enumerate(self._fits):
            mine = (fit_of == index) & (residuals.weights > 0)
            if mine.any():
                square = np.average(residuals.values[mine] ** 2, weights=residuals.weights[mine]) * inflation
                self._note_fit(index, len(set(residuals.measurements[mine].tolist())), square, inflation)
                residuals.variances[mine] = 1 if fit.settings.sigma else square
        if all(fit.settings.sigma for fit in self._fits) and inflation > 0:
            self.reduced_chi_square = float(
                np.average(residuals.values**2, weights=residuals.weights) * inflation
            )
        if not is_an_estimate:
            self.estimates = {}
            self.notes.append(
                "There are no standard errors, as the study does not minimise the summed misfit alone."
            )
        elif np.isnan(residuals.variances).any():
            self.warnings.append(f"{points} measurements cannot give both {count} parameters and a sigma.")
        elif count:
            self._note_errors(residuals, tables)

    def _residuals(self) -> tuple[Residuals, Array]:
        """Those of all blocks end to end, and the fit of each."""
        scenarios, parts = self._study.scenarios, []
        for index, condition, values in self._blocks:
            fit, ones = self._fits[index], np.ones(len(values))
            rows = np.arange(len(values))
            if fit.measured:
                rows = fit.points(scenarios[condition].values if scenarios else {}).rows
            weight = scenarios.weights(np.array(condition)) if scenarios else 1
            parts.append((values, ones * weight, ones * index, ones * condition * (not fit.measured), rows))
        values, weights, *identity = map(np.concatenate, zip(*parts, strict=True))
        measurements = np.unique(np.column_stack(identity), axis=0, return_inverse=True)[1].ravel()
        return Residuals(values, weights, measurements, np.ones(len(values))), identity[0]

    def _note_fit(self, index: int, points: int, square: float, inflation: float) -> None:
        """`square` is the mean squared residual, times the `inflation` that the parameters ask for."""
        from scipy.special import chdtrc

        fit, known = self._fits[index], float(square) if square >= 0 else None
        self.fits[fit.name] = {
            "points": points,
            "left_out": fit.empty + fit.unmatched,
            "reduced_chi_square": known if fit.settings.sigma else None,
            "sigma": None if fit.settings.sigma or known is None else math.sqrt(known),
        }
        freedom = points / inflation
        curves = [block.residuals for block in self._blocks if block.fit == index]
        streaks = sum(r[1:] @ r[:-1] for r in curves) / (sum(r @ r for r in curves) or 1)
        if fit.settings.sigma and square > _POOR and chdtrc(freedom, square * freedom) < _CHANCE:
            self.warnings.append(
                f"Poor fit: the residuals of {fit.name} are {math.sqrt(square):.2g} times sigma. The "
                "model, the search or sigma is at fault, and the standard errors are too small."
            )
        elif streaks > max(_STREAKS, 4 / math.sqrt(points)) and (
            square > 1 / _POOR or not fit.settings.sigma
        ):
            self.warnings.append(
                f"The residuals of {fit.name} run in streaks: neighbours correlate at {streaks:.2f}. "
                "Standard errors assume independent ones, and so are too small."
            )

    def _note_errors(self, residuals: Residuals, tables: Tables) -> None:
        found, names = jacobian(self._study, tables), self._study.space.columns
        variance = np.average(residuals.variances, weights=residuals.weights)
        if not (found and found.holds_at(self._values, residuals.values, variance)):
            self.notes.append(f"There are no standard errors: {self._why_no_slopes()}.")
            return
        result = covariance(found.slopes, found.errors, residuals)
        space, columns = self._study.space, found.columns
        low, high, values = space.low[columns], space.high[columns], found.designs[0, columns]
        is_log = space.coordinates.logarithmic[columns]
        widths = np.where(is_log, np.log(np.where(is_log, high, 1) / np.where(is_log, low, 1)), high - low)
        for at, column in enumerate(columns):
            std = float(result.std[at] * widths[at] * (values[at] if is_log[at] else 1))
            is_known = bool(result.determined[at])
            self.estimates[names[column]] |= {"std": std if is_known else None, "determined": is_known}
        self._note_correlations([names[column] for column in columns], result, widths, is_log)
        self.warnings += self._doubts([names[column] for column in columns[result.is_hidden]])
        is_limited = self._study.rules or self._study.goal.sides
        if is_limited:
            self.notes.append("Standard errors take no account of limits and rules.")
        elif (gain := promised_gain(found.slopes, found.errors, residuals, self._x[columns])) > _UNCONVERGED:
            self.warnings.append(
                f"The search has not reached the best fit: the slopes promise a χ² lower by {gain:.2g}. "
                "Resume it with more evaluations."
            )

    def _note_correlations(self, names: list[str], result: Covariance, widths: Array, is_log: Array) -> None:
        deviations = np.sqrt(np.diag(result.matrix)).clip(np.finfo(float).tiny ** 0.5)
        correlation = (result.matrix / np.outer(deviations, deviations)).clip(-1, 1)
        strong = np.abs(correlation) >= _STRONG
        pairs = [(a, b) for a, b in itertools.combinations(range(len(names)), 2) if strong[a, b]]
        pairs.sort(key=lambda pair: -abs(correlation[pair]))
        self.correlations = [[names[a], names[b], float(correlation[a, b])] for a, b in pairs]
        for at in np.flatnonzero(~result.determined).tolist():
            a, *others = group = np.flatnonzero(strong[at] & ~result.determined).tolist() or [at]
            if len(others) == 1 and is_log[a] == is_log[b := others[0]]:
                factor = -result.matrix[a, b] / result.matrix[b, b] * widths[a] / widths[b]
                self._partners[names[at]] = f": only {_combination(names[a], names[b], factor, is_log[a])} is"
            elif others:
                self._partners[names[at]] = " apart from " + ", ".join(names[b] for b in group if b != at)

    def _doubts(self, hidden: list[str]) -> Iterator[str]:
        by_state = {
            state: [n for n, e in self.estimates.items() if e["determined"] is state]
            for state in (False, None)
        }
        if loose := [name for name in by_state[False] if name not in hidden]:
            yield f"The data does not determine {', '.join(loose)}. Fix a value, or measure something else."
        if hidden:
            yield (
                f"The data does not determine {', '.join(hidden)}, or the simulator's own noise hides how. "
                "Fix a value, or ask the simulator for more digits and tighter tolerances."
            )
        if by_state[None]:
            yield f"No step in {', '.join(by_state[None])} could be simulated, so errors take it as fixed."
        columns = self._study.space.columns
        if bounded := [columns[column] for column in self._columns if self._bound(column)]:
            yield f"On a bound: {', '.join(bounded)}. The best fit may lie beyond it."
        sigmas = [fit["sigma"] for fit in self.fits.values() if fit["sigma"] is not None]
        sigmas += [1.0] * (len(sigmas) < len(self.fits))
        if max(sigmas) > _UNEVEN * min(sigmas):
            yield "The fits' residuals differ in size, so one outweighs another. Give each its sigma."

    def _bound(self, column: int) -> str:
        """The bound that a parameter is on, unless its error is smaller than the gap."""
        x, space = self._x[column], self._study.space
        gap = min(self._values[column] - space.low[column], space.high[column] - self._values[column])
        if min(x, 1 - x) >= AT_LIMIT or gap > (self.estimates[space.columns[column]]["std"] or math.inf):
            return ""
        return "lower" if x < 0.5 else "upper"

    def _why_no_slopes(self) -> str:
        if self._study.settings.problem.noisy:
            return "the slopes of a noisy simulator cannot be measured"
        budget, least = self._study.settings.run.max_evals, least_budget(self._study)
        if budget is not None and budget < least:
            return f"measuring the slopes needs max_evals = {least} or more"
        return "the slopes at this design were not measured. A run does that as its budget ends, so resume it"

    def _left_out(self) -> Iterator[str]:
        for fit in self._fits:
            for count, why in ((fit.empty, "for an empty cell"), (fit.unmatched, "as of no scenario")):
                if count:
                    yield f"{fit.name}: {count:,} of {len(fit.values):,} rows are left out {why}."


def _combination(a: str, b: str, factor: float, is_log: bool) -> str:
    """Such as D + Dt, or r × c^0.5."""
    size = f"{abs(factor):.2g}"
    if is_log:
        return f"{a} {'×' if factor > 0 else '/'} {b}" + f"^{size}" * (size != "1")
    return f"{a} {'+' if factor > 0 else '−'} {f'{size} ' * (size != '1')}{b}"
