"""check: validate a study, and evaluate one design."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from raypso.cli.options import PATH, set_option
from raypso.cli.runs import overrides
from raypso.text.showing import plain_text, shown

if TYPE_CHECKING:
    from raypso.algorithms.ordering import Array
    from raypso.study.evaluated import Evaluated
    from raypso.study.goal import Goal
    from raypso.study.rules import Rules
    from raypso.study.study import Study

_NAMED = 3  # limits that a scenario misses
_AS_PERCENTAGE = 1e-3  # a smaller share is shown as one in so many


@click.command()
@click.argument("file", metavar="STUDY", type=PATH)
@click.option("--all-scenarios", "--all", is_flag=True, help="Evaluate it in every scenario, in turn.")
@set_option
def check(file: Path, all_scenarios: bool, assignments: tuple[str, ...]) -> None:
    """Validate a study, and evaluate one design: the first guess, or the middle of each range."""
    from raypso.driver.run_study import check_study
    from raypso.evaluation.preflight import dry_run, first_design
    from raypso.study.loading import load_study
    from raypso.study.study import blaming

    study = load_study(file, overrides(assignments))
    check_study(study)
    with blaming(study.file):
        facts, values = [*_rules(study.rules), *_history(study)], first_design(study)
        results = dry_run(study, values, indices := _scenarios_to_try(study, all_scenarios))
        seconds, failures, warnings = _show(study, values, zip(indices, results, strict=True), all_scenarios)
    if (count := len(indices)) < len(study.scenarios or ()):
        facts.append(
            f"That is the first of {len(study.scenarios or ()):,} scenarios. --all-scenarios runs them all."
        )
    for line in (*facts, *(f"Warning: {warning}" for warning in warnings)):
        click.echo(plain_text(line))
    if failures:
        which = (
            "the evaluation" if count == 1 or not all_scenarios else f"{len(failures)} of {count} evaluations"
        )
        click.echo(plain_text(f"{file} is valid, but {which} failed: {failures[0]}"), err=True)
        sys.exit(1)
    took = "The evaluation took" if count == 1 else f"The {count} evaluations took"
    click.echo(plain_text(f"{file} is valid. {took} {seconds:.3g} s."))


def _scenarios_to_try(study: "Study", every: bool) -> Sequence[int]:
    """The nominal one, and its second sample, to see that samples differ."""
    if not study.scenarios:
        return [0]
    return range(len(study.scenarios)) if every else range(0, len(study.scenarios), study.scenarios.cases)[:2]


def _show(
    study: "Study", values: "Array", results: Iterable[tuple[int, "Evaluated"]], each: bool
) -> tuple[float, list[str], list[str]]:
    """Print the first result in full, and a line for `each`. Returns their time, errors and warnings."""
    from raypso.evaluation.preflight import printed_in
    from raypso.store.yields import NEVER_DIFFER, samples_never_differ
    from raypso.study.evaluated import first_row
    from raypso.views import summary

    seconds, failures, warnings, samples = 0.0, list[str](), list[str](), []
    for id, result in results:
        scenario, outputs = study.scenarios[id].name if study.scenarios else "", first_row(result.outputs)
        error = result.failures[id].error if result.failures else ""
        if id == 0:
            for name, text in (printed_in(result.folders[id]) if result.folders else {}).items():
                click.echo(f"--- {name}\n{plain_text(text)}")
            title = f"Variables, in the scenario {scenario}" if scenario else "Variables"
            click.echo(
                f"{plain_text(title)}\n{summary.design(study, study.space.params(values[None])[0], outputs)}"
            )
        samples.append((study.scenarios and id % study.scenarios.cases, None if error else outputs))
        if each and study.scenarios:
            line = f"FAILED: {error.splitlines()[0]}" if error else _line(study.goal, outputs)
            click.echo("Scenarios\n" * (id == 0) + plain_text(f"  {scenario}: {line}"))
        seconds += float(result.finished[0] - result.started[0])
        failures += [error] if error and (each or id == 0) else []
        warnings += [line for line in result.warnings.get(id, "").splitlines() if line not in warnings]
    if samples_never_differ(study.goal, samples):
        warnings.append(f"{NEVER_DIFFER} This is judged by {len(samples):,} evaluations.")
    return seconds, failures, warnings


def _line(goal: "Goal", outputs: dict[str, Any]) -> str:
    """The verdict, the worst elements that miss a limit or else the closest, and the objectives."""
    from raypso.views.margins import tightness

    margins = sorted(goal.tightest(outputs).values(), key=tightness)
    missed = [margin for margin in margins if not margin.met]
    named = [
        f"{m.element} = {shown(m.value, goal.unit(m.output), 4)}" for m in missed[:_NAMED] or margins[:1]
    ]
    named += [f"and {len(missed) - _NAMED:,} more"] * (len(missed) > _NAMED)
    verdict = ("NOT MET by " if missed else "met; closest is ") + ", ".join(named) if margins else ""
    aims = ", ".join(f"{n} = {shown(outputs[n], goal.unit(n), 4)}" for n in goal.objectives if n in outputs)
    return "; ".join(filter(None, [verdict, aims]))


def _rules(rules: "Rules | None") -> list[str]:
    if not rules:
        return []
    if (share := rules.share()) is None:
        left = "too small a share of the box to measure"
    elif share == 0:
        left = "0% of the box: an equality keeps the designs to a surface within it"
    else:
        odds = f" (about 1 design in {float(f'{1 / share:.2g}'):,.15g})" if share < _AS_PERCENTAGE else ""
        left = f"{100 * share:.3g}% of the box{odds}"
    return [f"The rules leave {left}."]


def _history(study: "Study") -> list[str]:
    if not study.settings.run.history:
        return []
    from raypso.store.log import EvaluationLog
    from raypso.store.past.history import HistoryLoader

    HistoryLoader(study).load_into(log := EvaluationLog(study))
    return [
        f"History: {s.taken:,} of {s.rows:,} rows of {s.name} can be used." for s in log.provenance.sources
    ]
