"""Evaluating given designs in given scenarios, outside the driver's loop."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from raypso.errors import RaypsoError
from raypso.evaluation.job import Job
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.workers import Workers
from raypso.study.evaluated import Evaluated, take, without_failures

WAIT_SECONDS = 0.05  # for results, between looks at the requests to stop


class Stop(Protocol):
    """Requests to stop."""

    received: int | None  # a signal: stop now
    draining: bool  # stop once the running evaluations finish

    @property
    def interruptible(self) -> AbstractContextManager[None]: ...

    def poll(self) -> None: ...

    def arm(self) -> None: ...


def evaluate(
    job: Job, workers: Workers, guard: OutageGuard | None = None, stop: Stop | None = None, sent: int = 0
) -> Iterator[Evaluated]:
    """Each evaluation of the job, as it finishes. A request to stop raises KeyboardInterrupt.

    The first `sent` are with the guard already.
    """
    source, left = guard or workers, len(job)
    while left:
        if stop:
            stop.poll()
            workers.draining = stop.draining
        stopping = stop and (stop.received or (stop.draining and not workers.busy))
        if not stopping and len(part := job.part(sent, sent + workers.room())):
            workers.submit(part.ids, part.values, part.scenarios)
            sent += len(part)
        if batch := source.finish() if stopping else source.collect(WAIT_SECONDS):
            batch = without_failures(batch) if stop and stop.received else batch  # it may have caused them
            left -= len(batch.ids)
            yield from (take(batch, [row]) for row in range(len(batch.ids)))
        if guard and guard.incidents.halted:
            raise RaypsoError(guard.incidents.halted)
        if stopping and left:
            raise KeyboardInterrupt
