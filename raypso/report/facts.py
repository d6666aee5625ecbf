"""The report's tables, as text."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from raypso.report.digest import Digest, evenly
from raypso.study.settings import Constraint
from raypso.swarm.ordering import order
from raypso.text.showing import duration, shown

_NEAR = 1e-3  # of a variable's range or a constraint's scale: this close is at the bound or the limit
_ELEMENTS = 12  # a longer vector is one row
_TRADE_OFFS = 15
_FRONT_VARIABLES = 6


class Row(NamedTuple):
    cells: list[str]
    note: str = ""
    tone: str = ""  # of the note: good, near or bad
    place: float | None = None  # within a variable's range


def variables(run: Digest) -> Iterator[Row]:
    result, space = run.result, run.study.space
    if result.x is None:
        return
    place = np.zeros(len(space.free))
    place[space.free] = space.locate(result._values)[0]
    values, varies = result._values[0], space.low < space.high
    at_low = varies & np.where(space.discrete, values == space.low, place < _NEAR)
    at_high = varies & np.where(space.discrete, values == space.high, place > 1 - _NEAR)
    columns = space.columns
    for name, variable in space.variables.items():
        span, ranged = space.spans[name], variable.kind in ("real", "int")
        if not ranged or variable.width > _ELEMENTS:
            bounded = [
                columns[i] for i in range(span.start, span.stop) if ranged and (at_low[i] or at_high[i])
            ]
            choices = f"one of {len(variable.choices)}" if variable.choices else variable.type
            limits = f"{space.low[span].min():g} to {space.high[span].max():g}" if ranged else choices
            note = f"at a bound: {shown(bounded)[1:-1]}" if bounded else ""
            yield Row([name, f"{shown(result.params[name])} {variable.unit}", limits], note, "near")
            continue
        for i, value in enumerate(np.ravel(result.params[name]), span.start):
            limits = (
                f"{space.low[i]:g} to {space.high[i]:g}{', log' * variable.log}" if varies[i] else "fixed"
            )
            note = "at its lower bound" if at_low[i] else "at its upper bound" if at_high[i] else ""
            cells = [columns[i], f"{shown(value)} {variable.unit}", limits]
            yield Row(cells, note, "near", place[i] if varies[i] else None)


def constraints(run: Digest) -> Iterator[Row]:
    for name, limit in run.study.settings.constraints.items():
        if (value := run.result.outputs.get(name)) is not None:
            yield _margin(name, limit, value)


def outputs(run: Digest) -> Iterator[Row]:
    goal = run.study.goal
    aims = {
        name: "minimised" if s > 0 else "maximised"
        for name, s in zip(goal.objectives, goal.signs, strict=True)
    }
    for name, value in run.result.outputs.items():
        if name in aims or name not in run.study.settings.constraints:
            yield Row([name, shown(value)], aims.get(name, ""))


def trade_offs(run: Digest) -> tuple[list[str], list[Row]]:
    """The headings, and designs from along the front."""
    objectives = run.study.goal.objectives
    scalars = [name for name, v in run.study.space.variables.items() if not v.size][:_FRONT_VARIABLES]
    rows = []
    for row in run.front.take(evenly(len(run.front), _TRADE_OFFS)).to_pylist():
        values = [row["id"], *(row["outputs"][n] for n in objectives), *(row["params"][n] for n in scalars)]
        rows.append(Row(list(map(shown, values))))
    return ["Evaluation", *objectives, *scalars], rows


def islands(run: Digest) -> Iterator[Row]:
    rules = run.study.settings.islands
    methods = rules.algorithms if rules and rules.algorithms else [run.study.settings.algorithm]
    for island in range(rules.count if rules else 0):
        mine = run.island == island
        outcomes = np.column_stack((run.violation, run.objectives[:, 0]))[mine & ~run.failed]
        top = outcomes[order(outcomes)[:1]]
        best = shown(top[0, 1] * run.study.goal.signs[0]) if len(top) else "none"
        counts = f"{mine.sum():,}", f"{(mine & run.failed).sum():,}"
        cells = [str(island), methods[island % len(methods)].name, *counts, best]
        yield Row(cells, "infeasible" if top[:, 0].any() else "", "bad")


def overview(run: Digest) -> dict[str, str]:
    result, settings = run.result, run.study.settings
    method = settings.algorithm.name
    if rules := settings.islands:
        method = (
            f"{', '.join(dict.fromkeys(m.name for m in rules.algorithms)) or method} on {rules.count} islands"
        )
    facts = {
        "Best": "none" if result.x is None else shown(result.fun) + " (infeasible)" * (not result.feasible)
    }
    if result.pareto is not None:
        facts["Designs on the front"] = f"{len(result.pareto):,}"
    seconds = run.timeline.seconds
    return facts | {
        "Evaluations": f"{run.count:,}",
        "Failed": f"{run.failed.sum():,}",
        "Wall time": duration(seconds) if seconds >= 60 else f"{round(seconds, 3):.3g} s",
        "Workers": str(run.timeline.workers),
        "Utilisation": f"{run.timeline.utilisation:.0%}",
        "Algorithm": f"{method}, {settings.run.mode}",
        "Seed": str(result.seed),
    }


def _margin(name: str, limit: Constraint, value: Any) -> Row:
    """To the nearest limit, from the worst element of a vector."""
    margin, scale = min(
        (sign * (at - y), scale) for sign, at, scale in limit.sides() for y in np.ravel(value)
    )
    signs = {"min": "≥", "max": "≤", "equals": "=", "tolerance": "±"}
    rule = " ".join(
        f"{signs[key]} {number:g}" for key, number in limit if key in signs and number is not None
    )
    rule = rule.replace(" ≤", ", ≤")
    tight = margin < _NEAR * scale and limit.equals is None
    verdict = (
        ("not met", "bad") if margin < 0 else ("met, at its limit", "near") if tight else ("met", "good")
    )
    return Row([name, shown(value), rule, f"{margin + 0.0:.4g}"], *verdict)
