"""A result as text, as JSON, or as HTML for a notebook, in the user's names and units."""

import textwrap
from collections.abc import Mapping
from typing import Any

from raypso.store.columns import concatenate
from raypso.store.designs import worst_cases
from raypso.store.provenance import HISTORY
from raypso.store.yields import Yield, yield_of
from raypso.study.constraints import Margin
from raypso.study.guesses import encode
from raypso.study.study import Study
from raypso.text.showing import plain_text, shown
from raypso.views import sentences
from raypso.views.calibration.estimates import Calibration
from raypso.views.display import tables
from raypso.views.display.design import best_tables, trade_offs
from raypso.views.display.progress import headline
from raypso.views.display.scenarios import SpecSheet
from raypso.views.failure_causes import Causes
from raypso.views.findings import Findings
from raypso.views.margins import nearer_sides

_TRADE_OFFS = 9  # shown of a front
_CAUSE_CHARACTERS = 300
_WHOLE_VECTOR, _WORST_ELEMENTS = 6, 3  # of a longer output, only so many are shown
_LINE_CHARACTERS = 100  # at which a vector variable is wrapped
_LIMIT_KEYS = ("min", "max", "equals", "tolerance")


def as_json(result: Findings) -> dict[str, Any]:
    names = ("fun", "params", "outputs", "feasible", "nfev", "nit", "success", "message", "seed", "warnings")
    found = {name: getattr(result, name) for name in (*names, "confirmed")}
    found |= {"run_dir": str(result.run_dir), "failures": result.progress.failures}
    if result.study.settings.problem.noisy:
        found["standard_error"] = result.standard_error
    if result.calibration:
        found |= result.calibration.as_json()
    if (front := result.pareto) is not None:
        columns = [name for name in ("id", "params", "outputs", "confirmed") if name in front.column_names]
        found |= {"hypervolume": result.progress.hypervolume, "pareto": front.select(columns).to_pylist()}
    if result.scenarios is not None:
        worst = worst_cases(result.study, result.scenarios)
        found["worst_scenarios"] = {name: case.scenario for name, case in worst.items()}
        if (estimate := yield_of(result.study, result.scenarios)) and not result.samples_never_differ:
            found["yield_on_optimised_samples"] = estimate.share
    return found


def as_text(result: Findings) -> str:
    study, front = result.study, result.front
    lines = [f"{result.nfev} evaluations: {result.message}", *failures(result), *result.progress.incidents]
    if front:
        counts = f"{min(len(front), _TRADE_OFFS)} of {len(front)} designs"
        title = f"Pareto front: {counts}. `raypso export --pareto` writes them all."
        lines += ["", tables.as_text([trade_offs(study, front, title, _TRADE_OFFS, variables=0)])]
    if result.found:
        sheet = SpecSheet(study, result.design_rows) if study.scenarios else None
        lines += [
            "",
            sentences.title(result),
            design(study, result.params, result.outputs, sheet, result.confirmed, fit := result.calibration),
        ]
        if fit:
            lines += ["Fit", *(f"  {sentence}" for sentence in (*fit.sentences(), *fit.notes))]
        lines += filter(None, [sentences.standard_error(result), sheet.own_yield() if sheet else ""])
    if result.warnings:
        lines += ["", *("Warning: " * (not w.startswith(HISTORY)) + w for w in result.warnings)]
    return plain_text("\n".join(lines))


def as_html(result: Findings) -> str:
    before = (
        f"<h3>{tables.escaped(sentences.title(result))}</h3>{tables.paragraph(headline(result.progress))}"
    )
    before += tables.paragraph(result.message, "" if result.feasible else "bad")
    before += tables.paragraph(sentences.origin(result))
    before += "".join(tables.paragraph(warning, "near") for warning in sentences.warnings(result))
    front = trade_offs(result.study, result.front, "Pareto front")
    of_fit = result.calibration.tables() if result.calibration else []
    return tables.as_html([*best_tables(result), front, *of_fit], before)


def verification(result: Findings, verdict: Mapping[str, Any]) -> str:
    """`result` is that of the run which simulated the design again."""
    count, samples = verdict["scenarios"], verdict["samples"]
    title = "The best design, simulated again" + f" in {count} scenarios" * (count > 1)
    lines = [f"{title}, with fresh samples." if samples else f"{title}.", *failures(result), ""]
    sheet = SpecSheet(result.study, concatenate(list(result.tables())))
    lines += [design(result.study, verdict["params"], verdict["outputs"], sheet), ""]
    if not samples:
        holds = "holds" if verdict["feasible"] else "does NOT hold"
        lines += [f"It {holds}{' in every scenario' * (count > 1)}."]
    elif verdict["yield"] is None:
        lines += ["No yield can be given."]
    else:
        lines += ["Yield: " + "\n".join(sentences.fresh_yield(verdict))]
    lines += [f"Warning: {warning}" for warning in verdict["warnings"]]
    return plain_text("\n".join([*lines, f"The evaluations are in {verdict['run_dir']}."]))


def failures(result: Findings) -> list[str]:
    """A line on how many evaluations failed and why, if any did."""
    if not result.progress.failures:
        return []
    causes = Causes()
    for table in result.tables():
        causes.add(table)
    line = f"{result.progress.failures} of them failed."
    for cause in causes.commonest()[:1]:
        first, *rest = cause.error.partition("\nIts files are in")[0].strip().splitlines() or [cause.status]
        text = " ... ".join([first, *rest[-1:]])[:_CAUSE_CHARACTERS]
        line += f" The commonest cause ({cause.count}, the first being id {cause.first}): {plain_text(text)}"
    return [line]


def design(
    study: Study,
    params: Mapping[str, Any],
    outputs: Mapping[str, Any],
    sheet: SpecSheet | None = None,
    confirmed: bool = True,
    calibration: Calibration | None = None,
) -> str:
    """A line for each variable and output, a limit's verdict first. A `sheet` gives its worst scenario."""
    goal, off, variables = study.goal, _switched_off(study, params), study.settings.variables
    worst = worst_cases(study, sheet.table) if sheet else {}
    margins = nearer_sides(
        goal, {**outputs, **{name: case.value for name, case in worst.items()}}, "output", whole=bool(sheet)
    )
    yields = sheet.yields() if sheet else {}
    over = study.scenarios.objective if study.scenarios and sheet else "worst"
    aims = {
        name: f"{over}, " * (over != "worst") + ("minimised" if sign > 0 else "maximised")
        for name, sign in zip(goal.objectives, goal.signs, strict=True)
    }

    def output(name: str) -> tuple[str, str]:
        text, note = _values(outputs[name], goal.unit(name), margins.get(name, []))
        where = f"worst in {worst[name].scenario}" if name in worst and worst[name].scenario else ""
        return text, "; ".join(filter(None, [aims.get(name), note, where]))

    entries, columns = dict[str, tuple[str, str]](), study.space.columns
    for name, value in params.items():
        if calibration and calibration.estimates.keys() >= set(elements := columns[study.space.spans[name]]):
            entries |= {element: calibration.shown(element) for element in elements}
        else:
            entries[name] = shown(value, variables[name].unit), "off" * (name in off)
    lines = _aligned(entries)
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


def _aligned(entries: Mapping[str, tuple[str, str]]) -> list[str]:
    """A line for each name, with its value and a note."""
    width = max((len(plain_text(name)) for name in entries), default=0)
    return [
        f"  {plain_text(name):<{width}} = {value}" + f"  ({plain_text(note)})" * bool(note)
        for name, (value, note) in entries.items()
    ]


def _values(value: Any, unit: str, margins: list[Margin]) -> tuple[str, str]:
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


def _switched_off(study: Study, params: Mapping[str, Any]) -> set[str]:
    variables, space = study.settings.variables, study.space
    if not any(variable.when for variable in variables.values()):
        return set()
    searched = {name: params[name] for name, variable in variables.items() if not variable.expr}
    active = space.active(encode(space, searched, "the design")[None])[0]
    return {name for name, span in space.spans.items() if not active[span].any()}


def _verdict(study: Study, margin: Margin, share: Yield | None, confirmed: bool) -> str:
    limit, unit = study.settings.constraints[margin.constraint], study.goal.unit(margin.output)
    given = {key: value for key in _LIMIT_KEYS if (value := getattr(limit, key)) is not None}
    if any(isinstance(value, list) for value in given.values()):  # each element has its own
        given = {"max" if margin.sign > 0 else "min": margin.limit}
    rule = ", ".join(f"{key} {shown(value, unit)}" for key, value in given.items())
    rule = plain_text(limit.describe()) if limit.over else rule
    rule = f"{limit.aggregate}, {rule}" if limit.aggregate != "worst" else rule
    if share and not margin.met:
        return f"{rule}: met by only {share.passed} of {share.samples} samples"
    return f"{rule}: {'NOT MET' if not margin.met else 'met' if confirmed else 'as recorded'}"
