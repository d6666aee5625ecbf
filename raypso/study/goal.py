"""From an evaluation's named outputs to the outcome that algorithms compare."""

import contextlib
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array, violation
from raypso.errors import Cause, EvaluationError, Failure, suggest
from raypso.study.complex_parts import REAL, is_complex
from raypso.study.constraints import Margin, Side, is_wildcard, matches, unit_of
from raypso.study.fit.residuals import Fit, fit_formulas
from raypso.study.fit.settings import RESIDUALS
from raypso.study.formula import Formula, FormulaError
from raypso.study.formula_checks import derived_formulas
from raypso.study.labels import element_names
from raypso.study.mask import MARGIN
from raypso.study.settings import Settings
from raypso.study.thinning import THINNED, or_as_recorded, without_vectors

Column = Array | list[Any]  # one output over a batch: floats, or any recorded values with None for absent
Outputs = Mapping[str, Any]  # those of one evaluation
UNNAMED_OUTPUT = "value"  # what an objective returns, if it names nothing
SKIPPED = "skipped_steps"  # the output that counts the steps whose `when` was false

# Scaled excesses where there is no distance to measure. Both are finite, so that models can take them.
_AMPLY_MET = -1.0  # an infinity on the allowed side, or an empty vector
_NOT_SIMULATED = 1.0  # an output of a skipped step

_AS_PRINTED = 1e-3  # the relative error of a number that is echoed to four digits


class _Unusable(EvaluationError):
    """Why an evaluation's outputs cannot be scored."""


class Goal:
    """An outcome is a row of: the total violation, each objective as minimised, and each side's excess."""

    def __init__(
        self, settings: Settings, scenario_values: Collection[str] = (), fits: Sequence[Fit] = ()
    ) -> None:
        problem, masks = settings.problem, settings.mask_formulas()
        self.fits, self.fit_outputs = fits, fit_formulas(fits)
        self.objectives = problem.minimize + problem.maximize
        self.signs = [1] * len(problem.minimize) + [-1] * len(problem.maximize)
        self.derived = derived_formulas(settings.derived, settings.variables, masks | self.fit_outputs)
        # The derived outputs that compare a curve, each with the setting that asks for it.
        self._comparisons = {name: f"constraints.{name.removesuffix(MARGIN)}" for name in masks}
        self._comparisons |= {fit.name + RESIDUALS: f"fit.{fit.name}" for fit in fits}
        for name in [*self.objectives, *settings.constraints]:  # a computed variable may be judged too
            if name in settings.variables and settings.variables[name].expr:
                self.derived[name] = Formula(f"`{name}`")
        # Plain variables that are objectives. An output of the same name goes first.
        self._variables = [n for n in self.objectives if n in settings.variables and n not in self.derived]
        self._variables = [name for name in self._variables if name != UNNAMED_OUTPUT]
        self.reads_inputs = bool(self.derived or self._variables)
        self.sides = [side for key, limit in settings.constraints.items() for side in limit.sides(key)]
        self.patterns = [key for key in settings.constraints if is_wildcard(key)]
        self._limits = self.sides.copy()
        self._skips = any(step.when for step in problem.steps)
        if self._skips:  # broken where an objective was not simulated, so that such a design is infeasible
            self.sides.append(Side(SKIPPED, 1, 0.0, 1.0))
        totals = [side.is_total for side in self.sides]
        self._in_each_row = ~np.array(totals) if any(totals) else slice(None)
        self._given = {*settings.variables, *scenario_values}
        keys = {
            read: f"derived.{name}"
            for name, f in self.derived.items()
            for read in sorted(f.names - self._given)
        }
        keys |= {
            read: key
            for name, key in self._comparisons.items()
            for read in self.derived[name].names - self._given
        }
        keys |= {key: f"constraints.{key}" for key in settings.constraints if not is_wildcard(key)}
        keys |= dict.fromkeys(problem.minimize, "problem.minimize")
        keys |= dict.fromkeys(problem.maximize, "problem.maximize")
        # The outputs that the simulator must give, each with the setting that asks for it.
        self.keys = {name: key for name, key in keys.items() if name not in [*self.derived, *self._variables]}
        self._units = {
            key: limit.unit for key, limit in settings.constraints.items() if limit.unit
        } | settings.units
        self._units = {name: self.unit(name.removesuffix(MARGIN)) for name in masks} | self._units
        self._masks = set(masks)

    def judges(self, name: str) -> bool:
        """Whether the study needs this output of the simulator's."""
        return (
            name in self.keys or name in self._variables or any(matches(key, name) for key in self.patterns)
        )

    def sides_of(self, name: str) -> list[Side]:
        """The limits on this output."""
        return [side for side in self._limits if matches(side.output, name)]

    def limits_each_element(self, name: str) -> bool:
        return any(np.ndim(side.limit) for side in self.sides_of(name))

    def unit(self, name: str) -> str:
        return unit_of(name, self._units)

    def derive(
        self, outputs: Mapping[str, Column], inputs: Mapping[str, Any], count: int
    ) -> dict[str, Column]:
        """The outputs and the derived ones. `inputs` has a column for each variable and scenario value."""
        outputs, simulated = dict(outputs), list(outputs.values())
        for name in self._variables:
            ours = _derived_column(Formula(f"`{name}`"), {name: inputs[name]}, count)
            ran = [any(column[row] is not None for column in simulated) for row in range(count)]
            pairs = zip(outputs.get(name, [None] * count), ours, ran, strict=True)
            cells = [own if given is None and has_run else given for given, own, has_run in pairs]
            outputs[name] = as_column([float(c) if isinstance(c, np.floating) else c for c in cells])
        marks = outputs.get(THINNED)  # of past rows
        for name, formula in self.derived.items():
            columns = {
                read: inputs.get(read) if read in self._given else without_vectors(outputs.get(read), marks)
                for read in formula.names
            }
            column = or_as_recorded(_derived_column(formula, columns, count), outputs.get(name), marks)
            is_both = name in self._given and name in outputs
            outputs[name] = _unless_contradicted(column, outputs[name]) if is_both else column
        return outputs

    def score(self, outputs: Mapping[str, Column], count: int) -> tuple[Array, dict[int, Failure]]:
        """The outcomes of a batch, and why each of the failed rows failed."""
        first = 1 + len(self.objectives)
        outcomes, reasons = np.full((count, first + len(self.sides)), np.nan), {}
        with np.errstate(over="ignore", invalid="ignore"):
            self._score_plain_columns(outputs, outcomes[:, 1:])
            for row in np.flatnonzero(~np.isfinite(outcomes[:, 1:]).all(axis=1)).tolist():
                try:
                    values, excesses = self._judge(outputs, row)
                    worst = [float(excess.max(initial=-math.inf)) for excess in excesses]
                    outcomes[row, 1:] = values + [_AMPLY_MET if w == -math.inf else w for w in worst]
                except _Unusable as error:
                    reasons[row] = Failure(str(error), error.cause)
            outcomes[:, 0] = violation(outcomes[:, first:][:, self._in_each_row])
        for row in np.flatnonzero(~np.isfinite(outcomes[:, 0] + outcomes[:, 1])).tolist():
            if not np.isfinite(outcomes[row]).all():
                reasons.setdefault(row, Failure("an output is too large to compare with its limit"))
        outcomes[list(reasons)] = np.inf
        return outcomes, reasons

    def widths(self, outputs: Mapping[str, Column], count: int) -> list[int]:
        """The number of elements of each side, in the batch's first complete row. Empty if it has none."""
        for row, excesses in self._excesses(outputs, count):
            if not (self._skips and SKIPPED in outputs and outputs[SKIPPED][row]):
                return [max(1, len(excess)) for excess in excesses]
        return []

    def elements(self, outputs: Mapping[str, Column], count: int, widths: Sequence[int] = ()) -> Array:
        """A column for each element of each side, scaled like the outcome's columns. NaN in failed rows.

        Pass an earlier batch's `widths` to keep its columns. Where a row's vector has another length, its
        worst element fills that side's columns.
        """
        outcomes, failures = self.score(outputs, count)
        widths = widths or self.widths(outputs, count) or [1] * len(self.sides)
        elements = outcomes[:, 1 + len(self.objectives) :].repeat(widths, axis=1)
        ends = np.cumsum(widths).tolist()
        for row, excesses in self._excesses(outputs, count) if sum(widths) > len(widths) else ():
            for excess, width, end in zip(excesses, widths, ends, strict=True):
                if len(excess) == width:
                    elements[row, end - width : end] = np.where(excess == -np.inf, _AMPLY_MET, excess)
        elements[list(failures)] = np.nan
        return elements

    def margins(self, outputs: Outputs, whole: bool = False) -> list[Margin]:
        """One for each side of each element of each constrained output that one design has.

        Totals have one only if the outputs are the `whole` design's, and not those of one scenario.
        """
        found = []
        for side in (side for side in self._limits if whole or not side.is_total):
            for name in _constrained(side.output, outputs):
                value = outputs[name]
                if isinstance(value, str) or (np.size(side.limit) != np.size(value) and np.ndim(side.limit)):
                    continue
                names = element_names(name, value) if np.ndim(value) else [name]
                numbers = np.broadcast(np.asarray(value, float), side.limit, side.scale)
                for element, (y, limit, scale) in zip(names, numbers, strict=True):
                    found.append(
                        Margin(side.key, name, element, float(y), side.sign, float(limit), float(scale))
                    )
        return found

    def tightest(self, outputs: Outputs) -> dict[str, Margin]:
        """The worst margin of each constrained output."""
        worst: dict[str, Margin] = {}
        for margin in self.margins(outputs):
            known = worst.setdefault(margin.output, margin)
            if math.isnan(margin.slack) or margin.slack / margin.scale < known.slack / known.scale:
                worst[margin.output] = margin
        return worst

    def _score_plain_columns(self, outputs: Mapping[str, Column], scores: Array) -> None:
        """Fill in `scores` at once, if every output that counts is a column of floats."""
        names = [*self.objectives, *(side.key for side in self.sides), *self.keys, *self.derived]
        if self._skips or not all(isinstance(outputs.get(name), np.ndarray) for name in names):
            return
        if not any(np.ndim(side.limit) for side in self.sides):
            for column, (name, sign) in enumerate(zip(self.objectives, self.signs, strict=True)):
                scores[:, column] = sign * outputs[name]
            for column, side in enumerate(self.sides, len(self.objectives)):
                scores[:, column] = side.excess(np.asarray(outputs[side.key]))

    def _excesses(self, outputs: Mapping[str, Column], count: int) -> Iterator[tuple[int, list[Array]]]:
        for row in range(count):
            try:
                with np.errstate(over="ignore"):
                    excesses = self._judge(outputs, row)[1]
            except _Unusable:
                continue
            yield row, excesses

    def _judge(self, columns: Mapping[str, Column], row: int) -> tuple[list[float], list[Array]]:
        """One evaluation's objectives as minimised, and for each side, the excess of each element."""
        outputs = {name: value for name, column in columns.items() if (value := column[row]) is not None}
        skipped = self._skips and bool(outputs.get(SKIPPED))
        if not outputs:
            raise _Unusable("the objective gave no value")
        for name in self.objectives:
            if isinstance(value := outputs.get(name), list) and len(value) > 1:
                raise _Unusable(
                    f"the objective {name} is a vector of {len(value):,} numbers, but must be one. Reduce "
                    "it, as by a sum or a maximum, or name an output for each of several objectives",
                    Cause.VECTOR,
                )
        for name, key in () if skipped else self.keys.items():
            if name + REAL in outputs and key.startswith("derived."):
                continue
            if name not in columns:
                raise _missing(key, name, self._advice(name, outputs))
            if name not in outputs:
                raise _Unusable(f"{name} is None, not a finite number")
        values = [
            sign * self._objective(name, outputs) if name in outputs else 0.0
            for name, sign in zip(self.objectives, self.signs, strict=True)
        ]
        excesses = []
        for side in self._limits:
            parts = [self._excess(side, name, outputs) for name in _constrained(side.output, outputs)]
            if not (parts or skipped):
                raise _missing(f"constraints.{side.key}", side.key, suggest(side.key, outputs))
            excesses.append(np.concatenate(parts) if parts else np.array([_NOT_SIMULATED]))
        simulated = all(name in outputs for name in self.objectives)
        if not (simulated or skipped):
            raise _Unusable("a derived objective has no value")
        if self._skips:
            excesses.append(np.array([_AMPLY_MET if simulated else _NOT_SIMULATED]))
        return values, excesses

    def _advice(self, missing: str, outputs: Outputs) -> str:
        if missing in self._given:
            return (
                f'It is an input. Limit it by problem.rules, or make it an output: [derived] y = "{missing}"'
            )
        if isinstance(outputs.get(vector := missing.partition("[")[0]), list):
            return (
                f'For one element, give a list of limits, or make it an output: [derived] y = "{vector}[...]"'
            )
        is_read = self.keys[missing].startswith("derived.")
        return suggest(missing, [*outputs, *sorted(self._given)] if is_read else outputs)

    def _objective(self, name: str, outputs: Outputs) -> float:
        value = outputs[name]
        number = value[0] if isinstance(value, list) and len(value) == 1 else value
        if not (isinstance(number, float | bool) and math.isfinite(number)):
            raise self._not_a_number(name, outputs)
        return float(number)

    def _excess(self, side: Side, name: str, outputs: Outputs) -> Array:
        if not isinstance(value := outputs[name], float | bool | list) or is_complex(value):
            raise self._not_a_number(name, outputs)
        values = np.array(value, float, ndmin=1)
        if side.is_total and (len(values) != 1 or name != side.key or not np.isfinite(values[0])):
            if len(values) == 1 and name == side.key:
                raise self._not_a_number(name, outputs)
            advice = f'Limit one number, as with [derived] y = "max({side.key})"'
            raise _Unusable(f"constraints.{side.key}: aggregate needs one number. {advice}", Cause.MISMATCH)
        if np.ndim(side.limit) and len(values) != np.size(side.limit):
            limits = f"constraints.{side.key} has {np.size(side.limit)} limits"
            raise _Unusable(f"{limits}, but {name} has {len(values)} elements")
        if not (usable := side.sign * values < math.inf).all():
            raise self._not_a_number(name, outputs, int(usable.argmin()))
        return side.excess(values)

    def _not_a_number(self, name: str, outputs: Outputs, element: int | None = None) -> _Unusable:
        if is_complex(value := outputs[name]) and element is None:
            return _Unusable(f"{name} is complex. Judge its abs(), db() or real(), in [derived]")
        if name in self.derived:
            if isinstance(value, str):
                for read in sorted((self.derived[name].names | {name}) & self._comparisons.keys()):
                    if isinstance(outputs[read], str) and read not in self._masks:
                        return _Unusable(f"{self._comparisons[read]}: {outputs[read]}")
                table = "variables" if name in self._given else "derived"
                return _Unusable(value if name in self._masks else f"{table}.{name}: {value}")
            for read in sorted(self.derived[name].names - self._given):
                if not isinstance(outputs[read], str) and (unknown := np.isnan(outputs[read])).any():
                    return _Unusable(
                        f"derived.{name}: {self._not_a_number(read, outputs, int(unknown.argmax()))}"
                    )
        if isinstance(value, list) and element is not None:
            advice = (
                ". If it is out of service, leave it out of the vector (in pandas, with dropna()), "
                "or limit a [derived] nanmin() or nanmax() of the vector"
            )
            where = f"{element_names(name, value)[element]} is {value[element]}, not a finite number"
            return _Unusable(where + advice * math.isnan(value[element]))
        shown = f"the text {value[:80]!r}" if isinstance(value, str) else str(value)[:80]
        return _Unusable(f"{name} is {shown}, not a finite number")


def _missing(key: str, name: str, advice: str) -> _Unusable:
    return _Unusable(f"{key}: there is no output named {name}. {advice}", Cause.MISMATCH)


def _constrained(key: str, outputs: Outputs) -> Collection[str]:
    """The outputs that a key of [constraints] limits: the one of that very name, or all that match."""
    if outputs.get(key) is not None:
        return [key]
    present = (
        name for name, value in outputs.items() if value is not None and name not in (SKIPPED, THINNED)
    )
    return sorted(name for name in present if matches(key, name)) if is_wildcard(key) else []


def _unless_contradicted(computed: Column, simulated: Column) -> Column:
    """A computed variable's column, with text where the simulator gave another value under its name."""

    def agree(ours: Any, theirs: Any) -> bool:
        try:
            return theirs is None or np.allclose(theirs, ours, rtol=_AS_PRINTED, atol=0)
        except (TypeError, ValueError):
            return False

    if all(agreed := list(map(agree, computed, simulated))):
        return computed
    clash = "it names both a computed variable and an output, whose values differ. Rename one"
    values = computed.tolist() if isinstance(computed, np.ndarray) else computed
    return [value if agrees else clash for value, agrees in zip(values, agreed, strict=True)]


def _derived_column(formula: Formula, columns: Mapping[str, Any], count: int) -> Column:
    """None where an input is absent, and the cause as text where the formula does not fit its inputs."""
    if any(column is None for column in columns.values()):
        return [None] * count
    if count and all(
        isinstance(column, np.ndarray) and column.dtype.kind in "fib" for column in columns.values()
    ):
        with contextlib.suppress(FormulaError):  # the quick way, for the whole batch
            result = formula.values({name: column.T.astype(float) for name, column in columns.items()})
            result = result.repeat(count // result.shape[-1], axis=-1)  # a constant has one value for all
            return result if result.ndim == 1 and result.dtype == float else result.T.tolist()
    values: list[Any] = []
    for row in range(count):
        given = {name: column[row] for name, column in columns.items()}
        try:
            values.append(None if any(value is None for value in given.values()) else formula.value(given))
        except FormulaError as error:
            values.append(f"{formula.text[:80]} cannot be computed: {error}")
    return as_column(values)


def as_column(values: list[Any]) -> Column:
    return np.array(values) if set(map(type, values)) == {float} else values
