"""The commands run, resume, status and verify."""

import dataclasses
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from raypso.cli import launch
from raypso.cli.options import (
    PATH,
    address_option,
    fresh_run_dir,
    from_option,
    json_option,
    run_dir_argument,
    set_option,
    workers_option,
)
from raypso.cli.results import up_to_date
from raypso.cli.terminal import display, echo_json, output_to_stderr
from raypso.store.format import LAUNCH
from raypso.text.showing import plain_text

if TYPE_CHECKING:
    from raypso.study.study import Study


@click.command()
@click.argument("study", type=PATH)
@click.option("--out", type=PATH, help="The run directory. By default a new one under runs/.")
@click.option("--max-evals", type=int, help="The budget of evaluations, in place of the study's.")
@from_option
@workers_option
@address_option
@set_option
@json_option
def run(
    study: Path,
    out: Path | None,
    max_evals: int | None,
    history: list[str],
    workers: int | None,
    address: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Optimise a study."""
    from raypso.study.loading import load_study

    changes = overrides(assignments, workers=workers, max_evals=max_evals, history=history or None)
    loaded = load_study(study, changes)
    _drive(loaded, out or fresh_run_dir(study), address, as_json, new=True)


@click.command()
@run_dir_argument
@click.option("--max-evals", type=int, help="A new budget, counting the evaluations already made.")
@click.option("--study", type=PATH, help="Where the study file is now, if it has moved.")
@click.option("--retry-failed", is_flag=True, help="First simulate each failed design again.")
@workers_option
@address_option
@set_option
@json_option
def resume(
    run_dir: Path,
    max_evals: int | None,
    study: Path | None,
    retry_failed: bool,
    workers: int | None,
    address: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Continue a run that stopped, or extend one that finished."""
    from raypso.api.runs import reopen

    if (run_dir / LAUNCH).exists():
        launch.take_over_run(run_dir)
    recorded = reopen(run_dir, study, overrides(assignments, workers=workers, max_evals=max_evals), address)
    _drive(recorded, run_dir, address, as_json, new=False, retry_failed=retry_failed)


@click.command()
@run_dir_argument
@json_option
def status(run_dir: Path, as_json: bool) -> None:
    """Show a run's progress and best design, also while it runs."""
    from raypso.views import sentences, summary
    from raypso.views.display.progress import progress_lines

    result = launch.current_result(run_dir, as_json)
    progress, (jobs, jobs_lines) = result.progress, launch.farm_jobs(run_dir)
    if as_json:
        echo_json(dataclasses.asdict(progress) | summary.as_json(result) | jobs)
    else:
        click.echo(f"{progress.state}: " + "\n".join([*progress_lines(progress), *jobs_lines]))
        click.echo(summary.as_text(result))
        if advice := sentences.advice(result):
            click.echo(plain_text(f"\n{advice}"))


@click.command()
@run_dir_argument
@click.option("--samples", type=int, metavar="N", help="By default as many as the study has.")
@workers_option
@address_option
@set_option
@json_option
def verify(
    run_dir: Path,
    samples: int | None,
    workers: int | None,
    address: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Simulate a run's best design in every scenario, with fresh samples, and give its yield."""
    from raypso.api import verification
    from raypso.api.result import findings_of
    from raypso.views import summary

    changes = overrides(assignments, workers=workers) | (
        {} if samples is None else {"scenarios.samples": samples}
    )
    best = findings_of(up_to_date(run_dir))
    with output_to_stderr(), display() as show:
        found = verification.verify(best, changes, address, show)
    if isinstance(found, int):
        click.echo("Interrupted. The same command goes on from here.", err=True)
        sys.exit(128 + found)
    echo_json(found.verdict) if as_json else click.echo(summary.verification(*found))
    sys.exit(0 if found.verdict["feasible"] else 1)


def overrides(assignments: tuple[str, ...], **run_settings: Any) -> dict[str, Any]:
    from raypso.study.loading import parse_assignment

    flags = {f"run.{key}": value for key, value in run_settings.items() if value is not None}
    return dict(map(parse_assignment, assignments)) | flags


def _drive(
    study: "Study", run_dir: Path, address: str | None, as_json: bool, new: bool, retry_failed: bool = False
) -> None:
    from raypso.api.runs import drive
    from raypso.driver.loop import Hooks
    from raypso.evaluation.streams import discard_if_closed
    from raypso.views import sentences, summary

    with output_to_stderr(), display() as show:
        result, signal = drive(study, run_dir, address, Hooks(on_progress=show), new, retry_failed)
    discard_if_closed()  # after `| head`, the exit status is still the run's
    echo_json(summary.as_json(result)) if as_json else click.echo(summary.as_text(result))
    click.echo(plain_text(f"\nThe run is in {run_dir}. {sentences.how_to_go_on(result)}"), err=as_json)
    if as_json and not result.success:
        click.echo(plain_text(result.message), err=True)
    sys.exit(128 + signal if signal else 0 if result.success else 1)
