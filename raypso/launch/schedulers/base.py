"""What raypso needs of a batch scheduler."""

import abc
import contextlib
import os
import re
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

from raypso.errors import RaypsoError
from raypso.launch.node_size import NodeSize
from raypso.launch.tools import Unreachable, run_tool

_ANSWER_SECONDS = 120  # some schedulers' commands wait for ever while their server is down
_LEAVING_SECONDS = 30


@dataclass(frozen=True)
class Request:
    """What a job asks for on each of its nodes."""

    name: str
    folder: Path  # for its output
    size: NodeSize
    time: str | None = None  # as Slurm writes it
    queue: str | None = None
    account: str | None = None
    extra: Sequence[str] = ()  # the user's own options

    @property
    def seconds(self) -> int:
        """The time limit, or 0 if none is given."""
        return seconds_in(self.time or "") or 0

    @property
    def clock_time(self) -> str | None:
        minutes, seconds = divmod(self.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if self.seconds else None

    def mentions(self, start: str) -> bool:
        """Whether a word of the user's options starts so, and thereby takes the place of raypso's."""
        return any(re.search(rf"(^|[\s,]){re.escape(start)}", word) for word in self.extra)


class Listed(NamedTuple):
    phase: Literal["queued", "running", "failed"]  # a failed job stays in the queue, and never starts
    reason: str = ""


class Scheduler(abc.ABC):
    """Its jobs are known by their numbers, and found by their name."""

    title: ClassVar[str]
    number_variable: ClassVar[str]  # within a job
    cancel_command: ClassVar[Sequence[str]]
    explain_commands: ClassVar[Sequence[str]]  # each tells of a job that has failed, given its number
    explaining_lines: ClassVar[str]  # a pattern for the lines of their output that matter
    submitted: ClassVar[str] = r"^(\d+)"  # the job's number, in the answer to a submission
    lag_seconds: ClassVar[int] = 0  # for which a new job may be missing from its list

    @abc.abstractmethod
    def submit_command(self, request: Request) -> list[str]:
        """For a job on one node that is never run again, and writes `NUMBER.*` in the request's folder.

        It runs there, with the script as its standard input, and the job gets this environment.
        """

    @abc.abstractmethod
    def jobs(self, name: str) -> dict[str, Listed]:
        """The user's unfinished jobs of this name."""

    def check(self, request: Request) -> None:  # noqa: B027
        """Raise InputError for a request that this scheduler would take to mean something else."""

    def submit(self, command: list[str], script: str, folder: Path) -> str:
        answer = self.run(command, script, folder)
        if not (found := re.search(self.submitted, answer, re.MULTILINE)):
            raise Unreachable(f"{command[0]} named no job: {answer.strip()}")
        return found[1]

    def cancel(self, numbers: Collection[str]) -> None:
        if numbers:
            with contextlib.suppress(RaypsoError):  # some have just ended
                self.run([*self.cancel_command, *numbers])

    def cancel_all(self, name: str, known: Collection[str] = ()) -> None:
        """Cancel the jobs of this name, and wait a little for them to leave the queue."""
        self.cancel(known)
        with contextlib.suppress(RaypsoError):
            self.cancel(self.jobs(name).keys() - known)
            deadline = time.monotonic() + _LEAVING_SECONDS
            while self.jobs(name) and time.monotonic() < deadline:
                time.sleep(1)

    def explain(self, number: str) -> list[str]:
        """The scheduler's words on why a job failed, if it has any."""
        for command in self.explain_commands:
            with contextlib.suppress(RaypsoError):
                lines = self.run([*command.split(), number]).splitlines()
                return [" ".join(line.split()) for line in lines if re.search(self.explaining_lines, line)]
        return []

    def seconds_left(self) -> int | None:
        """Within a job: until its time limit, if the scheduler tells that."""
        return None

    def passes_on(self, variable: str) -> bool:
        """Whether its commands get this variable. Other users can often read a job's environment."""
        return variable != "RAY_AUTH_TOKEN"

    def run(self, command: list[str], given: str = "", folder: Path | None = None) -> str:
        """The output of one of its commands."""
        return run_tool(
            command,
            f"Launch from the cluster's login node, where {self.title}'s commands are.",
            given.encode(errors="surrogateescape"),
            env={name: value for name, value in os.environ.items() if self.passes_on(name)},
            cwd=folder,
            timeout=_ANSWER_SECONDS,
        ).decode(errors="replace")


def flags(values: dict[str, object]) -> list[str]:
    """Each option that has a value, and that value."""
    return [word for flag, value in values.items() if value for word in (flag, str(value))]


def seconds_in(text: str) -> int | None:
    """From MINUTES[:SS], HOURS:MM:SS or DAYS-HH[:MM[:SS]]. None for anything else, such as UNLIMITED."""
    if not (found := re.fullmatch(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})", text)):
        return None
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    return int(found[1] or 0) * 86400 + sum(part * unit for part, unit in zip(parts, units, strict=False))
