"""One design as tables: its outputs, its margins, and its variables within their ranges."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import Array
from raypso.store.columns import design_column, outputs_of, values_of
from raypso.store.rows import as_number
from raypso.study.constraints import Margin
from raypso.study.evaluated import first_row
from raypso.study.labels import Labelled
from raypso.study.space import Space
from raypso.study.study import Study
from raypso.study.variables import Variable
from raypso.text.showing import shown
from raypso.views.display.scenarios import SpecSheet
from raypso.views.display.tables import DIGITS, Row, Table
from raypso.views.findings import Findings
from raypso.views.margins import AT_LIMIT, nearer_sides, tightness, value_text

_ELEMENTS = 12  # a longer vector is one row
_TIGHT_ELEMENTS = 8  # of a constrained vector, or of a wildcard's outputs, that get a row each
_OUTPUTS = 60  # rows, at most
_FRONT_ELEMENTS = 6  # of a vector variable, in the table of a front
_SIGNS = {1: "≤", -1: "≥"}
_AIMS = {1: "minimised", -1: "maximised"}
_OVER_SCENARIOS = {
    "worst": "at its worst",
    "mean": "mean over the scenarios",
    "sum": "sum over the scenarios",
    "cvar": "mean of the worst scenarios",
    "nominal": "nominal",
}


def design_tables(study: Study, row: pa.Table, rows: pa.Table, error: float | None = None) -> list[Table]:
    """The tables of the design in `row`. With scenarios, that row aggregates its `rows`.

    `error` is the standard error of its first objective.
    """
    outputs = first_row(outputs_of(row))
    outputs |= {name: as_number(outputs[name]) for name in study.goal.objectives if name in outputs}
    sheet = SpecSheet(study, rows) if study.scenarios else None
    margins = [*margin_rows(study, outputs)] if outputs and not sheet else []
    limits = sheet.specs() if sheet else Table("", ["Constraint", "Value", "Limit", "Margin"], margins)
    if row[design_column(row)][0].as_py() < 0:
        limits = limits._replace(rows=[*map(_as_recorded, limits.rows)])
    tables = [
        Table("", ["Output", "Value"], [*output_rows(study, outputs, error)]),
        limits,
        Table("", ["Variable", "Value", "Range"], [*variable_rows(study.space, values_of(row, study.space))]),
        Table("", ["Rule"], [Row([rule]) for rule in study.settings.problem.rules if isinstance(rule, str)]),
    ]
    return [*tables, sheet.by_scenario()] if sheet else tables


def best_tables(result: Findings) -> list[Table]:
    if not result.found:
        return []
    return design_tables(result.study, result.row, result.design_rows, result.standard_error)


def variable_rows(space: Space, values: Array) -> Iterator[Row]:
    place = np.zeros(len(space.free))
    place[space.free] = space.locate(values)[0]
    params, active, columns = space.params(values)[0], space.active(values)[0], space.columns
    varies = active & (space.low < space.high)
    at_low = varies & np.where(space.discrete, values[0] == space.low, place < AT_LIMIT)
    at_high = varies & np.where(space.discrete, values[0] == space.high, place > 1 - AT_LIMIT)
    place[at_low], place[at_high] = 0, 1  # a discrete value's own place is the middle of its share
    for name, variable in space.variables.items():
        span, value = space.spans[name], shown(params[name], variable.unit, DIGITS)
        if variable.expr:
            yield Row([name, value, f"= {variable.expr}"])
        elif not active[span].any():
            yield Row([name, value, f"when {variable.when}"], "switched off")
        elif variable.kind not in ("real", "int"):
            yield Row([name, value, f"one of {len(variable.choices)}" if variable.choices else variable.type])
        elif variable.width > _ELEMENTS:
            bounded = [columns[i] for i in range(span.start, span.stop) if at_low[i] or at_high[i]]
            limits = _range(variable, space.low[span].min(), space.high[span].max())
            yield Row([name, value, limits], f"at a bound: {shown(bounded)[1:-1]}" if bounded else "", "near")
        else:
            for i, element in enumerate(np.ravel(params[name]), span.start):
                limits = _range(variable, space.low[i], space.high[i])
                note = "at its lower bound" if at_low[i] else "at its upper bound" if at_high[i] else ""
                cells = [columns[i], shown(element, variable.unit, DIGITS), limits]
                yield Row(cells, note, "near", place[i] if varies[i] else None)


def margin_rows(study: Study, outputs: Mapping[str, Any]) -> Iterator[Row]:
    """For each limit, its tightest element, and the others that are at or past it."""
    found = nearer_sides(study.goal, outputs, "constraint")
    for key, limit in study.settings.constraints.items():
        if not (margins := found.get(key)):
            is_empty = isinstance(outputs.get(key), list) and not outputs[key]
            verdict = ("met", "good") if is_empty else ("not simulated", "bad")
            yield Row([key, "none", limit.describe(study.goal.unit(key)), ""], *verdict)
            continue
        tight = [margin for margin in margins if tightness(margin) < AT_LIMIT] or margins[:1]
        for margin in tight[:_TIGHT_ELEMENTS]:
            unit = study.goal.unit(margin.output)
            each_its_own = any(np.ndim(side.limit) for side in limit.sides(key))
            rule = (
                f"{_SIGNS[margin.sign]} {shown(margin.limit, unit)}" if each_its_own else limit.describe(unit)
            )
            note, tone = verdict_of(margin, limit.equals is not None)
            if margin is tight[:_TIGHT_ELEMENTS][-1] and margins[1:]:
                note += f"; {sum(other.met for other in margins):,} of {len(margins):,} elements are met"
            yield Row(
                [margin.element, value_text(margin, unit, DIGITS), rule, shown(margin.slack, unit, 4)],
                note,
                tone,
            )


def output_rows(study: Study, outputs: Mapping[str, Any], error: float | None) -> Iterator[Row]:
    """The objectives, and the outputs that have no limit."""
    goal, over = study.goal, f", {_OVER_SCENARIOS[study.scenarios.objective]}" if study.scenarios else ""
    aims = {name: _AIMS[sign] + over for name, sign in zip(goal.objectives, goal.signs, strict=True)}
    names = [name for name in aims if name in outputs]
    names += [name for name in outputs if name not in aims and not goal.sides_of(name)]
    for name in names[:_OUTPUTS]:
        value, unit = outputs[name], goal.unit(name)
        text = shown(value, unit, DIGITS)
        if error is not None and name == goal.objectives[0]:
            text += f" ± {shown(error, unit, 2)}"
            aims[name] += ", the mean of fresh samples ± its standard error"
        if isinstance(value, Labelled) and len(value) <= _ELEMENTS:
            text = ", ".join(
                f"{label}: {shown(y, unit, DIGITS)}" for label, y in zip(value.labels, value, strict=True)
            )
        formula = f"= {goal.derived[name].text}" if name in goal.derived else ""
        yield Row([name, text], ", ".join(filter(None, [aims.get(name, "nominal" * bool(over)), formula])))
    if names[_OUTPUTS:]:
        yield Row(["…", f"{len(names) - _OUTPUTS:,} more"])


def trade_offs(study: Study, front: pa.Table, title: str = "", most: int = 15, variables: int = 6) -> Table:
    """Designs from along the front, with their first few variables."""
    objectives, key, rows = study.goal.objectives, design_column(front), []
    units = {name: each.unit for name, each in study.space.variables.items()}
    names = list(units)[:variables]
    for row in front.take(evenly(len(front), most)).to_pylist():
        cells = [shown(row["outputs"][name], study.goal.unit(name), DIGITS) for name in objectives]
        cells += [_first_elements(row["params"][name], units[name]) for name in names]
        rows.append(Row([str(row[key]), *cells], "as recorded" * (row[key] < 0), "near"))
    return Table(title, [key, *objectives, *names], rows)


def verdict_of(margin: Margin, is_equality: bool = False) -> tuple[str, str]:
    """Whether a limit is met, as words and their tone."""
    if not margin.met:
        return "not met", "bad"
    return (
        ("met, at its limit", "near") if tightness(margin) < AT_LIMIT and not is_equality else ("met", "good")
    )


def evenly(count: int, most: int) -> Array:
    """Up to `most` of `count` indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def is_logarithmic(variable: Variable) -> bool:
    """Whether a variable's axis should be logarithmic. A series has values in equal ratios."""
    return variable.log or bool(variable.series)


def _as_recorded(row: Row) -> Row:
    """Only what this run has simulated is called met."""
    if row.tone == "bad":
        return row
    return row._replace(note=row.note.replace("met", "as recorded", 1).partition(";")[0], tone="near")


def _first_elements(value: Any, unit: str) -> str:
    if isinstance(value, list) and value[_FRONT_ELEMENTS:]:
        return shown(value[:_FRONT_ELEMENTS], unit, DIGITS).replace("]", ", …]", 1)
    return shown(value, unit, DIGITS)


def _range(variable: Variable, low: float, high: float) -> str:
    if low == high:
        return "fixed"
    parts = [f"{shown(low, variable.unit, 6)} to {shown(high, variable.unit, 6)}", variable.series]
    parts += [f"step {shown(variable.step, variable.unit)}" if variable.step else "", "log" * variable.log]
    return ", ".join(str(part) for part in parts if part)
