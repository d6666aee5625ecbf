"""A result as text or JSON for the command line, in the user's names and units."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from raypso.text.shell import typed
from raypso.text.showing import plain_text, shown

if TYPE_CHECKING:
    import pyarrow as pa

    from raypso.api.verification import Verification
    from raypso.store.yields import Yield
    from raypso.study.constraints import Margin
    from raypso.study.goal import Goal
    from raypso.study.study import Study
    from raypso.views.findings import Findings

_TRADE_OFFS = 9  # shown of a front
_CAUSE_CHARACTERS = 300
_WHOLE_VECTOR, _WORST_ELEMENTS = 6, 3  # of a longer output, only so many are shown
_LINE_CHARACTERS = 100  # at which a vector variable is wrapped
_LIMIT_KEYS = ("min", "max", "equals", "tolerance")


def as_json(result: "Findings") -> dict[str, Any]:
    names = ("fun", "params", "outputs", "feasible", "nfev", "nit", "success", "message", "seed", "warnings")
    found = {name: getattr(result, name) for name in names} | {"run_dir": str(result.run_dir)}
    found["confirmed"] = result.confirmed
    if result.study.settings.problem.noisy:
        found["standard_error"] = result.standard_error
    found["failures"] = result.progress.failures
    if result.pareto is not None:
        found["hypervolume"] = result.progress.hypervolume
        found["pareto"] = result.pareto.select(
            [n for n in ("id", "params", "outputs", "confirmed") if n in result.pareto.column_names]
        ).to_pylist()
    if result.study.scenarios and result.params:
        from raypso.store.designs import worst_cases
        from raypso.store.yields import yield_of

        worst = worst_cases(result.study, result.scenarios)
        found["worst_scenarios"] = {name: case.scenario for name, case in worst.items()}
        if (estimate := yield_of(result.study, result.scenarios)) and not result.samples_never_differ:
            found["yield_on_optimised_samples"] = estimate.share
    return found


def as_text(result: "Findings") -> str:
    study = result.study
    lines = [f"{result.nfev} evaluations: {plain_text(result.message)}", *failures(result)]
    lines += map(plain_text, result.progress.incidents)
    if result.params:
        title = "Best design" if result.feasible else "Least infeasible design"
        if result.pareto:
            lines += ["", *_trade_offs(study, result.pareto)]
            title += f" in {plain_text(study.goal.objectives[0])}"
        if not result.confirmed:
            title += ", as recorded"
        elif study.scenarios:
            title += f", simulated in all {len(study.scenarios)} scenarios"
        lines += [
            "",
            title,
            design(
                study,
                result.params,
                result.outputs,
                result.design_rows if study.scenarios else None,
                result.confirmed,
            ),
            *_standard_error(result),
            *_yield(result),
        ]
    if result.warnings:
        from raypso.store.provenance import HISTORY

        lines += ["", *("Warning: " * (not w.startswith(HISTORY)) + plain_text(w) for w in result.warnings)]
    return "\n".join(lines)


def verification(found: "Verification") -> str:
    result, verdict = found.result, found.verdict
    count, samples = verdict["scenarios"], verdict["samples"]
    title = "The best design, simulated again" + f" in {count} scenarios" * (count > 1)
    lines = [f"{title}, with fresh samples." if samples else f"{title}.", *failures(result), ""]
    lines += [design(result.study, verdict["params"], verdict["outputs"], found.rows), ""]
    if samples and verdict["yield"] is None:
        lines += ["No yield can be given."]
    elif samples:
        (low, high), required = verdict["interval"], verdict["required_yield"]
        lines += [
            f"Yield: {_percent(verdict['yield'])} ({verdict['passed']} of {samples} fresh samples), "
            f"with a 95% interval of {_percent(low)} to {_percent(high)}."
        ]
        lines += [f"The required {100 * required:g}% is {'met' if verdict['feasible'] else 'NOT MET'}."]
        if low < required < min(1, high):
            lines[-1] += " It lies inside the interval, so more samples are needed to be sure."
    else:
        lines += [
            f"It {'holds' if verdict['feasible'] else 'does NOT hold'}{' in every scenario' * (count > 1)}."
        ]
    lines += [f"Warning: {plain_text(warning)}" for warning in verdict["warnings"]]
    return "\n".join([*lines, plain_text(f"The evaluations are in {verdict['run_dir']}.")])


def _percent(share: float) -> str:
    return f"{100 * share:.{1 if share < 0.999 or share == 1 else 3}f}%"


def failures(result: "Findings") -> list[str]:
    """A line on how many evaluations failed and why, if any did."""
    if not result.progress.failures:
        return []
    from raypso.views.failure_causes import Causes

    causes = Causes()
    for table in result.tables():
        causes.add(table)
    line = f"{result.progress.failures} of them failed."
    for cause in causes.commonest()[:1]:
        first, *rest = cause.error.partition("\nIts files are in")[0].strip().splitlines() or [cause.status]
        text = " ... ".join([first, *rest[-1:]])[:_CAUSE_CHARACTERS]
        line += f" The commonest cause ({cause.count}, the first being id {cause.first}): {plain_text(text)}"
    return [line]


def _standard_error(result: "Findings") -> list[str]:
    if result.standard_error is None:
        return []
    name = (goal := result.study.goal).objectives[0]
    error = shown(result.standard_error, goal.unit(name), 2)
    return [f"These are means of fresh samples. The standard error of {plain_text(name)} is {error}."]


def how_to_go_on(result: "Findings") -> str:
    """The command that resumes the run, and lifts the rule that ended it."""
    study, progress = result.study, result.progress
    run, ending = study.settings.run, progress.message if progress.state == "finished" else ""
    if "exhausted" in ending or "grid is complete" in ending:
        return "Nothing is left to try."
    command = f"To go on: raypso resume {typed(result.run_dir)}"
    if "max_evals" in ending:
        more = 2 * max(result.nfev, run.max_evals or 0, 2 * len(study.scenarios or ()))
        return f"{command} --max-evals {more or 'N'}"
    for rule in ("max_iterations", "max_time", "patience"):
        if rule in ending:
            return f"{command} --set run.{rule}={2 * getattr(run, rule):.0f}"
    return f"{command} --set run.target=VALUE" if "target" in ending else command


def design(
    study: "Study",
    params: Mapping[str, Any],
    outputs: Mapping[str, Any],
    rows: "pa.Table | None" = None,
    confirmed: bool = True,
) -> str:
    """A line for each variable and output, with a limit's verdict first. `rows` give its worst scenario."""
    from raypso.store.designs import scenario_table, worst_cases

    goal, off, variables = study.goal, _switched_off(study, params), study.settings.variables
    worst = {} if rows is None else worst_cases(study, scenario_table(study, rows))
    margins = _by_tightness(goal, {**outputs, **{name: case.value for name, case in worst.items()}})
    yields = {} if rows is None else _yield_by_constraint(study, rows)
    over = study.scenarios.objective if study.scenarios and rows is not None else "worst"
    aims = {
        name: f"{over}, " * (over != "worst") + ("minimised" if sign > 0 else "maximised")
        for name, sign in zip(goal.objectives, goal.signs, strict=True)
    }

    def output(name: str) -> tuple[str, str]:
        text, note = _values(outputs[name], goal.unit(name), margins.get(name, []))
        where = f"worst in {worst[name].scenario}" if name in worst and worst[name].scenario else ""
        return text, "; ".join(filter(None, [aims.get(name), note, where]))

    lines = _aligned({n: (shown(v, variables[n].unit), "off" * (n in off)) for n, v in params.items()})
    lines = [
        part for line in lines for part in textwrap.wrap(line, _LINE_CHARACTERS, subsequent_indent=" " * 6)
    ]
    free = _aligned({name: output(name) for name in outputs if name not in margins})
    verdicts = [
        _verdict(study, each[0], yields.get(each[0].constraint), confirmed) for each in margins.values()
    ]
    width, limited = max(map(len, verdicts), default=0), _aligned({name: output(name) for name in margins})
    limited = [f"  {verdict:<{width}}{line}" for verdict, line in zip(verdicts, limited, strict=True)]
    return "\n".join([*lines, *["Outputs"] * bool(free), *free, *["Limits"] * bool(limited), *limited])


def _by_tightness(goal: "Goal", outputs: Mapping[str, Any]) -> dict[str, list["Margin"]]:
    """For each limited output, each element's nearer side. The worst comes first."""
    from raypso.views.margins import tightness

    margins = goal.margins(outputs)
    found: dict[str, dict[str, Margin]] = {margin.output: {} for margin in margins}
    for margin in sorted(margins, key=tightness):
        found[margin.output].setdefault(margin.element, margin)
    return {name: list(elements.values()) for name, elements in found.items()}


def _aligned(entries: Mapping[str, tuple[str, str]]) -> list[str]:
    """A line for each name, with its value and a note."""
    width = max((len(plain_text(name)) for name in entries), default=0)
    return [
        f"  {plain_text(name):<{width}} = {value}" + f"  ({plain_text(note)})" * bool(note)
        for name, (value, note) in entries.items()
    ]


def _values(value: Any, unit: str, margins: list["Margin"]) -> tuple[str, str]:
    """An output as text, and a note on its worst elements. A long vector is only described."""
    if not isinstance(value, list):
        return shown(value, unit), ""
    is_long, missed = len(value) > _WHOLE_VECTOR, sum(not margin.met for margin in margins)
    text = f"{len(value):,} values" if is_long else shown(value, unit)
    if is_long and not margins and (numbers := [y for y in value if isinstance(y, float) and y == y]):
        text += f", from {shown(min(numbers), unit, 4)} to {shown(max(numbers), unit, 4)}"
    worst = margins[: min(missed or _WORST_ELEMENTS, _WORST_ELEMENTS) if is_long else 1]
    elements = ", ".join(f"{margin.element} = {shown(margin.value, unit)}" for margin in worst)
    return text, elements and f"{f'{missed:,} not met, worst' if missed else 'closest'}: {elements}"


def _switched_off(study: "Study", params: Mapping[str, Any]) -> set[str]:
    from raypso.study.guesses import encode

    variables, space = study.settings.variables, study.space
    if not any(variable.when for variable in variables.values()):
        return set()
    searched = {name: params[name] for name, variable in variables.items() if not variable.expr}
    active = space.active(encode(space, searched, "the design")[None])[0]
    return {name for name, span in space.spans.items() if not active[span].any()}


def _yield_by_constraint(study: "Study", rows: "pa.Table") -> dict[str, "Yield"]:
    """For each constraint, how many samples meet it in all their cases. A failure meets none."""
    from raypso.store.yields import Yield
    from raypso.views.margins import excesses

    if not (study.scenarios and (samples := study.scenarios.samples)):
        return {}
    latest = list({index: row for row, index in enumerate(rows["scenario_index"].to_pylist())}.values())
    rows, keys = rows.take(latest), list(study.settings.constraints)
    sample_of = rows["scenario_index"].to_numpy() // study.scenarios.cases
    missed = (len(set(sample_of[excess > 0])) for excess in excesses(study.goal, keys, rows).T)
    return {key: Yield(samples - count, samples) for key, count in zip(keys, missed, strict=True)}


def _verdict(study: "Study", margin: "Margin", share: "Yield | None", confirmed: bool) -> str:
    limit, unit = study.settings.constraints[margin.constraint], study.goal.unit(margin.output)
    given = {key: value for key in _LIMIT_KEYS if (value := getattr(limit, key)) is not None}
    if any(isinstance(value, list) for value in given.values()):  # each element has its own
        given = {"max" if margin.sign > 0 else "min": margin.limit}
    rule = ", ".join(f"{key} {shown(value, unit)}" for key, value in given.items())
    rule = plain_text(limit.describe()) if limit.over else rule
    if share and not margin.met:
        return f"{rule}: met by only {share.passed} of {share.samples} samples"
    return f"{rule}: {'NOT MET' if not margin.met else 'met' if confirmed else 'as recorded'}"


def _yield(result: "Findings") -> list[str]:
    from raypso.store.yields import OPTIMISED_ON, yield_of

    study = result.study
    estimate = None if result.samples_never_differ else yield_of(study, result.scenarios)
    if not (study.scenarios and estimate):
        return []
    counts = f"{estimate.passed} of {estimate.samples} samples meet every constraint"
    asked = f"{100 * study.scenarios.required_yield:g}% are required"
    return [f"Yield: {counts}, and {asked}.", f"  That is {OPTIMISED_ON}."]


def _trade_offs(study: "Study", front: "pa.Table") -> list[str]:
    count, goal = min(len(front), _TRADE_OFFS), study.goal
    rows = front.take([round(n * (len(front) - 1) / max(1, count - 1)) for n in range(count)]).to_pylist()
    cells = [["id", *map(plain_text, goal.objectives)]]
    for row in rows:
        cells += [[str(row["id"]), *(shown(row["outputs"][n], goal.unit(n)) for n in goal.objectives)]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    title = f"Pareto front: {count} of {len(front)} designs. `raypso export --pareto` writes them all."
    return [title, *("  " + "  ".join(map(str.rjust, row, widths)) for row in cells)]
