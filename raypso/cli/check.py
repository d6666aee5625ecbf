"""check: validate a study, and evaluate one design."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from raypso.cli import summary
from raypso.cli.options import PATH, set_option
from raypso.cli.runs import overrides
from raypso.text.showing import plain_text, shown

if TYPE_CHECKING:
    from raypso.study.evaluated import Evaluated
    from raypso.study.goal import Goal
    from raypso.study.rules import Rules
    from raypso.study.study import Study

_AS_PERCENTAGE = 1e-3  # a smaller share is shown as one in so many


@click.command()
@click.argument("file", metavar="STUDY", type=PATH)
@click.option("--all-scenarios", "--all", is_flag=True, help="Evaluate it in every scenario, in turn.")
@set_option
def check(file: Path, all_scenarios: bool, assignments: tuple[str, ...]) -> None:
    """Validate a study, and evaluate one design: the first guess, or the middle of each range."""
    from raypso.driver.run_study import check_study
    from raypso.evaluation.dry_run import dry_run, first_design
    from raypso.study.loading import load_study
    from raypso.study.study import blaming

    study = load_study(file, overrides(assignments))
    check_study(study)
    with blaming(study.file):
        facts, values = [*_rules(study.rules), *_history(study)], first_design(study)
        scenarios = study.scenarios or [None]
        count = len(scenarios) if all_scenarios else 1
        seconds, failures, warnings = _show(
            study, study.space.params(values[None])[0], dry_run(study, values, count), count
        )
    if count < len(scenarios):
        facts.append(f"That is the first of {len(scenarios):,} scenarios. --all-scenarios runs them all.")
    for line in (*facts, *(f"Warning: {warning}" for warning in warnings)):
        click.echo(plain_text(line))
    if failures:
        which = "the evaluation" if count == 1 else f"{len(failures)} of {count} evaluations"
        click.echo(plain_text(f"{file} is valid, but {which} failed: {failures[0]}"), err=True)
        sys.exit(1)
    took = "The evaluation took" if count == 1 else f"The {count} evaluations took"
    click.echo(plain_text(f"{file} is valid. {took} {seconds:.3g} s."))


def _show(
    study: "Study", params: dict[str, Any], results: Iterable["Evaluated"], count: int
) -> tuple[float, list[str], list[str]]:
    """Print the first result in full, then a line for each. Returns their time, errors and warnings."""
    from raypso.evaluation.dry_run import printed_in
    from raypso.study.evaluated import first_row

    seconds, failures, warnings = 0.0, list[str](), list[str]()
    for id, result in enumerate(results):
        scenario, outputs = study.scenarios[id].name if study.scenarios else "", first_row(result.outputs)
        error = result.failures[id].error if result.failures else ""
        if id == 0:
            for name, text in (printed_in(result.folders[id]) if result.folders else {}).items():
                click.echo(f"--- {name}\n{plain_text(text)}")
            title = f"Variables, in the scenario {scenario}" if scenario else "Variables"
            click.echo(f"{plain_text(title)}\n{summary.design(study, params, outputs)}")
        if count > 1:
            line = f"FAILED: {error.splitlines()[0]}" if error else _line(study.goal, outputs)
            click.echo("Scenarios\n" * (id == 0) + plain_text(f"  {scenario}: {line}"))
        seconds += float(result.finished[0] - result.started[0])
        failures += [error] if error else []
        warnings += [line for line in result.warnings.get(id, "").splitlines() if line not in warnings]
    return seconds, failures, warnings


def _line(goal: "Goal", outputs: dict[str, Any]) -> str:
    """The objectives, and the worst element of each constrained output."""
    parts = {n: f"{n} = {shown(outputs[n], goal.unit(n), 4)}" for n in goal.objectives if n in outputs}
    for name, margin in goal.tightest(outputs).items():
        value = shown(margin.value, goal.unit(name), 4)
        parts[name] = f"{margin.element} = {value}{'' if margin.met else ' NOT MET'}"
    return ", ".join(parts.values())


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
    from raypso.driver.past.history import HistoryLoader
    from raypso.store.log import EvaluationLog

    HistoryLoader(study).load_into(log := EvaluationLog(study))
    return [
        f"History: {s.taken:,} of {s.rows:,} rows of {s.name} can be used." for s in log.provenance.sources
    ]
