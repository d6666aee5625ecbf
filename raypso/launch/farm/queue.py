"""Keeping a number of jobs in a scheduler's queue: those that end are replaced, unless they keep failing."""

import logging
import math
import time
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass

from raypso.errors import InputError
from raypso.launch.farm.folder import FarmFolder
from raypso.launch.schedulers.base import Listed, Scheduler
from raypso.launch.tools import Unreachable

log = logging.getLogger("raypso")

STRIKES = 3  # rounds in which jobs failed, with no evaluation finished since the first
LONGEST_POLL_SECONDS = 30
_SHORTEST_POLL_SECONDS = 2  # while things change. The scheduler serves everyone
_AT_ONCE_SECONDS = 60  # a job that ends this soon after joining has died at once
_SILENT_SECONDS, _STARTING_SECONDS = 120, 900  # after which a running job is suspended, or its host lost
_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 2, 600  # after a failure. It doubles
_SUBMITTING_SECONDS = 5  # in one round, so that a request to stop is soon seen


@dataclass
class _Job:
    submitted: float
    listed: Listed | None = None
    joined: float | None = None
    evaluations: int = 0  # the run's, when it joined
    ends: float = math.inf
    beat: int = 0
    silence: float = 0.0


class Queue:
    def __init__(
        self,
        scheduler: Scheduler,
        name: str,
        command: list[str],
        script: str,
        wanted: int,
        folder: FarmFolder,
    ) -> None:
        self.any_joined = False
        self._scheduler, self._name, self._command, self._script = scheduler, name, command, script
        self._wanted, self._folder = wanted, folder
        self._jobs: dict[str, _Job] = {}
        self._cancelled: set[str] = set()  # they may stay listed for as long as their host is down
        self._evaluations = self._strikes = 0
        self._fault, self._said = "", set[str]()
        self._pause: float = _SHORTEST_PAUSE_SECONDS
        self._polled = self._changed = self._paused_until = -math.inf

    def counts(self) -> dict[str, int]:
        phases = Counter(job.listed.phase if job.listed else "queued" for job in self._jobs.values())
        return {"running": phases["running"], "queued": phases["queued"]}

    def reason(self) -> str:
        """Why jobs wait, if the scheduler says."""
        return next(
            (job.listed.reason for job in self._jobs.values() if job.listed and job.listed.reason), ""
        )

    def start(self, now: float) -> None:
        """Submit the first job. Raises InputError if it is refused."""
        try:
            self._submit(now)
        except Unreachable as error:
            self.cancel()  # in case only the answer was lost
            raise InputError(f"{self._scheduler.title} refused the job. {error}") from None

    def tend(self, now: float, evaluations: int) -> None:
        """Look at the jobs if that is due, and fill their places. Raises InputError once that is hopeless."""
        if now - self._polled < min(
            max((now - self._changed) / 4, _SHORTEST_POLL_SECONDS), LONGEST_POLL_SECONDS
        ):
            return
        # Capped, so that a pause of this process or of the disk does not count as the jobs' silence.
        elapsed, self._polled = min(now - self._polled, LONGEST_POLL_SECONDS), now
        if evaluations != self._evaluations:
            self._evaluations, self._strikes = evaluations, 0
        try:
            listing = self._scheduler.jobs(self._name)
        except Unreachable as error:
            self._say_once("silent", f"{self._scheduler.title} does not answer, and is asked again. {error}")
            return
        before = self.counts()
        for number in listing.keys() - self._jobs.keys() - self._cancelled:  # its submission got no answer
            self._jobs[number] = _Job(now)
        ended = {n: job for n, job in self._jobs.items() if self._has_ended(n, listing.get(n), now, elapsed)}
        self._write_off(ended, listing.keys(), now)
        if self._strikes < STRIKES and now >= self._paused_until:
            self._fill(now)
        if self._strikes >= STRIKES and not self.counts()["running"]:
            raise InputError(f"The jobs keep failing, so no more are submitted. {self._fault}")
        is_starting = any(job.silence and job.joined is None for job in self._jobs.values())
        if ended or is_starting or self.counts() != before:
            self._changed = now

    def cancel(self) -> None:
        self._scheduler.cancel_all(self._name, self._jobs)
        self._jobs = {}

    def _has_ended(self, number: str, listed: Listed | None, now: float, elapsed: float) -> bool:
        """Bring a job up to date. One that has failed or fallen silent counts as ended."""
        job, beat = self._jobs[number], self._folder.last_beat(number)
        if beat and job.joined is None:
            job.joined, job.evaluations, job.ends, self.any_joined = now, self._evaluations, beat[1], True
        if beat and beat[0] != job.beat:
            job.beat, job.silence = beat[0], 0.0
        elif listed and listed.phase == "running":
            job.silence += elapsed
        if not listed:
            return job.listed is not None or now - job.submitted > self._scheduler.lag_seconds
        job.listed = listed
        patience = _STARTING_SECONDS if job.joined is None else _SILENT_SECONDS
        return listed.phase == "failed" or job.silence > patience

    def _write_off(self, ended: dict[str, _Job], listed: Set[str], now: float) -> None:
        if failed := [
            (number, fault) for number, job in ended.items() if (fault := self._fault_of(job, now))
        ]:
            self._strike(now, self._explained(*failed[0]))
        elif ended:
            self._pause = _SHORTEST_PAUSE_SECONDS
        self._jobs = {number: job for number, job in self._jobs.items() if number not in ended}
        self._cancelled |= ended.keys() & listed
        self._scheduler.cancel(ended.keys() & listed)

    def _fault_of(self, job: _Job, now: float) -> str:
        """What was wrong with a job that has ended, unless it was of use or merely preempted."""
        if job.joined is None:
            return "ended before it joined the run."
        if job.evaluations != self._evaluations:
            return ""
        if time.time() > job.ends:
            return "reached its time limit before any evaluation had finished. Give a longer --time."
        return "ended as soon as it had joined the run." * (now - job.joined < _AT_ONCE_SECONDS)

    def _explained(self, number: str, fault: str) -> str:
        if (output := self._folder.output(number)) is None:
            output = [f"It wrote nothing in {self._folder.path}. Is that on a disk which the nodes share?"]
        return "\n  ".join([f"Job {number} {fault}", *self._scheduler.explain(number), *output])

    def _fill(self, now: float) -> None:
        deadline = time.monotonic() + _SUBMITTING_SECONDS
        try:
            while len(self._jobs) < self._wanted and time.monotonic() < deadline:
                self._submit(now)
        except Unreachable as error:
            title, count = self._scheduler.title, len(self._jobs)
            if not count:
                return self._strike(now, f"{title} refused the job. {error}")
            self._say_once("refused", f"{title} takes only {count} of {self._wanted} jobs for now. {error}")
            self._back_off(now)

    def _submit(self, now: float) -> None:
        self._jobs[self._scheduler.submit(self._command, self._script, self._folder.path)] = _Job(now)
        self._changed = now

    def _strike(self, now: float, fault: str) -> None:
        self._strikes, self._fault = self._strikes + 1, fault
        self._say_once("failed", f"{fault}\nAnother job is tried in its place.")
        self._back_off(now)

    def _back_off(self, now: float) -> None:
        self._paused_until, self._pause = now + self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)

    def _say_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            log.warning("%s", message)
