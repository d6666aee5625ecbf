"""launch, logs, stop and fetch; and how status and resume treat a launched run."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from raypso.cli.options import PATH, fresh_run_dir, from_option, json_option, run_dir_argument, set_option
from raypso.cli.terminal import echo_json, notices
from raypso.errors import InputError, RaypsoError
from raypso.store.format import LAUNCH
from raypso.text.shell import typed
from raypso.text.showing import plain_text

if TYPE_CHECKING:
    from raypso.launch.lifecycle import Launch
    from raypso.views.findings import Findings


@click.command()
@click.argument("study", type=PATH)
@click.option("--address", metavar="URL", help="Submit to a running Ray cluster, as in http://HEAD:8265.")
@click.option(
    "--cluster", type=PATH, metavar="FILE.yaml", help="Bring up machines with `ray up`, and submit."
)
@click.option("--slurm", is_flag=True, help="Submit a batch job, from a login node.")
@click.option(
    "--farm", metavar="KIND", help="Drive from here, with small jobs as nodes: slurm, sge, lsf or pbs."
)
@click.option("--kuberay", is_flag=True, help="Apply a RayJob with kubectl.")
@click.option("--out", type=PATH, help="The run directory here. By default a new one under runs/.")
@from_option
@click.option("--detach", is_flag=True, help="Return once the job is submitted.")
@click.option("--resume", is_flag=True, help="Continue the run in --out, from its longest copy.")
@click.option("--retry-failed", is_flag=True, help="With --resume: first simulate each failed design again.")
@click.option("--dry-run", is_flag=True, help="Print what would be submitted, and touch nothing.")
@click.option("--max-evals", type=int, help="The budget, counting any evaluations already made.")
@click.option("--workers", type=int, help="By default as many as fit. An autoscaler is asked for these.")
@set_option
@json_option
@click.option("--remote-dir", help="The run directory on the cluster. By default under ~/raypso-runs.")
@click.option("--nodes", type=int, help="Slurm, KubeRay: how many nodes evaluate (1).")
@click.option(
    "--jobs", type=int, help="Farm: how many jobs are kept in the queue (1, or enough for --workers)."
)
@click.option("--cpus", type=int, help="CPUs on each node (4), or in each job of a farm (one worker's).")
@click.option("--time", help="Slurm, farm: a job's time limit, as in 8:00:00.")
@click.option("--partition", "--queue", "partition", help="Slurm, farm: the partition or queue.")
@click.option("--account", help="Slurm, farm: the account or project.")
@click.option("--submit-arg", multiple=True, help="Slurm, farm: more options for sbatch, qsub or bsub.")
@click.option("--head-ip", help="Farm: this host's address, as the nodes reach it. By default its name's.")
@click.option("--image", help="KubeRay: the container image.")
@click.option("--namespace", help="KubeRay: by default kubectl's.")
@click.option("--volume", help="KubeRay: the volume claim, made if it is absent.")
def launch(
    study: Path,
    out: Path | None,
    history: list[str],
    detach: bool,
    resume: bool,
    retry_failed: bool,
    dry_run: bool,
    max_evals: int | None,
    workers: int | None,
    assignments: tuple[str, ...],
    as_json: bool,
    **where: Any,
) -> None:
    """Run a study on a cluster, and bring the results back."""
    from raypso.launch.launchers import choose
    from raypso.launch.lifecycle import Launch

    if resume and not out:
        raise InputError("--resume needs --out: the directory of the run to continue")
    if retry_failed and not resume:
        raise InputError("--retry-failed needs --resume: a new run has no failures")
    flags = {"max_evals": max_evals, "workers": workers}
    assignments += tuple(f"run.{key}={value}" for key, value in flags.items() if value is not None)
    with notices():
        launched, plan = Launch.draft(
            study, out or fresh_run_dir(study), choose(where), resume, assignments, history, retry_failed
        )
        preview = launched.launcher.preview(plan)
        if dry_run:
            echo_json({"submission": preview}) if as_json else click.echo(plain_text(preview))
            return
        launched.start(plan)
        _say(f"Submitted {launched.job} to {launched.launcher}.")
        if not detach:
            _follow(launched, as_json, log_to_stderr=True)
        _say(_how_to_go_on(launched))
        if as_json:
            echo_json({"state": "submitted", "job": launched.job, "run_dir": str(launched.out)})


@click.command()
@run_dir_argument
@click.option("--follow", "-f", is_flag=True, help="Go on until the job ends, then fetch the run.")
def logs(run_dir: Path, follow: bool) -> None:
    """Print a launched job's output."""
    with _opened(run_dir) as launched:
        if follow:
            _follow(launched, as_json=False, log_to_stderr=False)
        try:
            click.echo(plain_text(launched.log()), nl=False)
        except RaypsoError:
            click.echo(plain_text(launched.saved_log()), nl=False)  # as far as it was fetched
            raise


@click.command()
@run_dir_argument
@click.option("--drain", is_flag=True, help="Let the running evaluations finish first.")
@click.option("--down", is_flag=True, help="Then take down the machines, RayJob or jobs that are left.")
def stop(run_dir: Path, drain: bool, down: bool) -> None:
    """Stop a run at a checkpoint. A launched run is then fetched."""
    from raypso.launch.record import Record
    from raypso.launch.transfer import count, holds_run
    from raypso.store.stopping import stop_run

    record = Record.find(run_dir)
    if drain:
        _say("Waiting for the running evaluations to finish. Ctrl-C ends only this wait.")
    if holds_run(run_dir) and (not record or record.left or record.collected):
        stopped = stop_run(run_dir, drain)
        if stopped or not record:
            state = "has stopped" if stopped else "was not running"
            _say(f"The run {state}. {run_dir} holds {count(run_dir)} evaluations.")
        if not record or (stopped and not down):
            return
    with _opened(run_dir) as launched:
        try:
            if drain:
                launched.drain()
            launched.stop(down)
        except RaypsoError as error:
            if not (down and launched.launcher.stays_up):
                raise
            anyway = f"To take them down anyway, and lose what is not fetched: ray down {launched.launcher}"
            raise RaypsoError(f"{error}\nThe machines are left as they are. {anyway}") from None
        _say(f"The job has ended. {_what_is_here(launched)}")


@click.command()
@run_dir_argument
def fetch(run_dir: Path) -> None:
    """Copy a launched run here, also while it runs."""
    with _opened(run_dir) as launched:
        phase = launched.fetch().phase
        _say(f"The job {'has' if phase == 'ended' else 'is'} {phase}. {_what_is_here(launched)}")


def current_result(run_dir: Path, as_json: bool) -> "Findings":
    """A run, freshly fetched if it was launched. With no run yet, this says so and exits."""
    from raypso.launch.local_copy import refresh
    from raypso.launch.transfer import holds_run
    from raypso.views.reader import RunReader

    with notices():
        state, detail = refresh(run_dir)
    if state == "local":
        return RunReader(run_dir).result()
    if state == "unknown":
        _say(detail)
        detail = "the cluster could not be asked"
    if not holds_run(run_dir):
        message = f"no evaluation yet. {detail or f'See: raypso logs {typed(run_dir)}'}"
        state = "failed" if state == "ended" else state
        report = {"state": state, "message": message, "nfev": 0, "evaluations": 0, "success": False}
        jobs, lines = farm_jobs(run_dir)
        text = "\n".join([f"{state}: {message}", *lines])
        echo_json(report | jobs) if as_json else click.echo(plain_text(text))
        sys.exit(0)
    result = RunReader(run_dir).result(running=state == "running")
    if state in ("pending", "unknown"):
        result.progress.state, result.message = state, f"{state} ({detail})" if detail else state
    return result


def farm_jobs(run_dir: Path) -> tuple[dict[str, Any], list[str]]:
    """For `status`: how many of a farm's jobs are running and queued, as entries of JSON and as lines."""
    if not (run_dir / LAUNCH).exists():
        return {}, []
    from raypso.launch.farm.folder import jobs_line
    from raypso.launch.local_copy import job_counts

    return ({"jobs": counts}, [jobs_line(counts)]) if (counts := job_counts(run_dir)) else ({}, [])


def take_over_run(run_dir: Path) -> None:
    """For `resume`: a launched run goes on here only from its longest copy, and once its job has ended."""
    from raypso.launch.local_copy import take_over

    with notices():
        take_over(run_dir)


def _follow(launched: "Launch", as_json: bool, log_to_stderr: bool) -> NoReturn:
    from raypso.launch.transfer import holds_run
    from raypso.views import summary
    from raypso.views.reader import RunReader

    try:
        state = launched.follow(lambda text: click.echo(plain_text(text), nl=False, err=log_to_stderr))
    except (KeyboardInterrupt, RaypsoError):
        _say(f"\nNo longer following. {_how_to_go_on(launched)}")
        raise
    status = launched.exit_status()
    if status is None:
        _say(state.detail or "The job was cut short.")
    if holds_run(launched.out) and status != 2:
        result = RunReader(launched.out).result()
        echo_json(summary.as_json(result)) if as_json else click.echo(summary.as_text(result))
        _say(f"\nThe run is in {launched.out}. To go on: launch --resume, or raypso resume {launched.quoted}")
    if launched.launcher.stays_up:
        _say(f"The machines are still up. To take them down: raypso stop {launched.quoted} --down")
    sys.exit(1 if status is None else status)


def _how_to_go_on(launched: "Launch") -> str:
    commands = ("status", "logs --follow", "fetch", "stop")
    return "\n".join(["The job goes on by itself:", *(f"  raypso {c} {launched.quoted}" for c in commands)])


def _what_is_here(launched: "Launch") -> str:
    from raypso.launch.transfer import count

    return f"{launched.out} holds {count(launched.out)} evaluations."


@contextlib.contextmanager
def _opened(run_dir: Path) -> Iterator["Launch"]:
    from raypso.launch.lifecycle import Launch

    with notices():
        yield Launch.open(run_dir)


def _say(text: object) -> None:
    click.echo(plain_text(text), err=True)
