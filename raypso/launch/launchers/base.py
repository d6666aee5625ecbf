"""What every launcher does. Its fields are saved with the run, so they never hold a secret."""

import abc
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict

from raypso.launch.plan import Plan


class State(NamedTuple):
    phase: Literal["pending", "running", "ended"]
    detail: str = ""  # the cluster's own explanation


class Launcher(BaseModel, abc.ABC):
    model_config = ConfigDict(extra="forbid")
    poll_seconds: ClassVar[int] = 1
    stays_up: ClassVar[bool] = False  # what it started outlasts the job

    def fill_defaults(self, name: str, previous: "Launcher | None") -> None:
        """Fill in what the user left open, from the run's name and its last launch."""

    @abc.abstractmethod
    def preview(self, plan: Plan) -> str:
        """What would be submitted. This checks all that can be checked without the cluster."""

    @abc.abstractmethod
    def prepare(self, plan: Plan) -> None:
        """Check the cluster, and give it the run if that is to be resumed."""

    @abc.abstractmethod
    def submit(self, plan: Plan) -> None:
        """Submit the job. Raises InputError only if it is certain that no job was made."""

    @abc.abstractmethod
    def state(self, job: str) -> State: ...

    @abc.abstractmethod
    def stop(self, job: str) -> None:
        """Ask the job to checkpoint and end. Asking again does no harm."""

    @abc.abstractmethod
    def request_drain(self, out: Path) -> None:
        """Ask the driver to end once its running evaluations have finished. Asking again does no harm."""

    def job_counts(self) -> dict[str, int]:
        """Where the nodes are jobs of their own: how many are running, and how many queued."""
        return {}

    def log(self, job: str) -> str:
        """The job's output so far, unless it is written straight to the run directory."""
        return ""

    def fetch(self, out: Path, study_folder: Path) -> None:
        """Bring the run directory up to date, unless the job writes straight to it."""

    def take_down(self, job: str) -> None:
        """Remove whatever the launch brought up, once the job has ended."""
