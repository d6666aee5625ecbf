"""Bringing the local copy of a launched run up to date, before it is read or resumed."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from raypso.api import runs
from raypso.api.result import Result
from raypso.errors import RaypsoError
from raypso.store import format
from raypso.store.directory import is_running

if TYPE_CHECKING:
    from raypso.launch.lifecycle import Launch


class JobStatus(NamedTuple):
    phase: str  # "local", "pending", "running", "ended", or "unknown" if the cluster does not answer
    detail: str = ""


def refresh(run_dir: Path) -> JobStatus:
    """Fetch the run if it is on a cluster, and say how its job stands."""
    launch = _find(run_dir)
    if not launch or launch.record.left or is_running(run_dir):
        return JobStatus("local")
    try:
        return JobStatus(*launch.fetch())
    except RaypsoError as error:
        return JobStatus("unknown", str(error))


def job_counts(run_dir: Path) -> dict[str, int]:
    """How many of a farm's jobs are running, and how many queued."""
    return launch.launcher.job_counts() if (launch := _find(run_dir)) else {}


def take_over(run_dir: Path) -> None:
    """Before a run goes on here: its job must have ended, and the longest copy must be the local one."""
    if (launch := _find(run_dir)) and not (launch.record.left or launch.collect_if_ended()):
        launch.record.left = True
        launch.record.save(run_dir)


@functools.wraps(runs.resume, assigned=("__doc__",))
def resume(run_dir: str | Path, **options: Any) -> Result:
    take_over(Path(run_dir).expanduser())
    return runs.resume(run_dir, **options)


def _find(run_dir: Path) -> "Launch | None":
    if not (run_dir / format.LAUNCH).exists():
        return None
    from raypso.launch.lifecycle import Launch  # the launchers take a while to import

    return Launch.open(run_dir)
