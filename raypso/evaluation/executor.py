"""The one loop that submits points and collects their results."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from raypso.errors import RaypsoError
from raypso.evaluation.job import Job
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.workers import Workers
from raypso.study.evaluated import Evaluated, take, without_failures

_WAIT_SECONDS = 0.05  # for results, between looks at the requests to stop


class Stop(Protocol):
    """Requests to stop."""

    received: int | None  # a signal: stop now
    draining: bool  # stop once the running evaluations finish

    @property
    def interruptible(self) -> AbstractContextManager[None]: ...

    def poll(self) -> None: ...

    def arm(self) -> None: ...


def turns(
    ask: Callable[[int], Job | None],
    source: OutageGuard | Workers,
    stop: Stop | None,
    is_over: Callable[[], bool],
    is_late: Callable[[], object] = bool,
) -> Iterator[Evaluated | None]:
    """What finishes in each turn. `ask` gives up to so many points, and `last_turn` must follow.

    It ends at once on a signal or a long outage. After a request to drain, or once it `is_late` to start an
    evaluation, it ends when the running ones finish.
    """
    workers = source.workers if isinstance(source, OutageGuard) else source
    while not (isinstance(source, OutageGuard) and source.incidents.halted):
        if stop:
            stop.poll()
            workers.draining = bool(stop.draining or is_late())
        if (stop and stop.received) or (workers.draining and not workers.busy) or is_over():
            return
        if not workers.draining and (job := ask(workers.room())):
            workers.submit(job.ids, job.values, job.scenarios)
        yield _unspoilt(source.collect(_WAIT_SECONDS), stop)


def last_turn(source: OutageGuard | Workers, stop: Stop | None) -> Evaluated | None:
    """It starts nothing, and works even after a turn has raised."""
    return _unspoilt(source.finish() if isinstance(source, OutageGuard) else source.collect(0), stop)


def evaluate(
    job: Job, source: OutageGuard | Workers, stop: Stop | None = None, sent: int = 0
) -> Iterator[Evaluated]:
    """Each evaluation as it finishes. The first `sent` are out already. A stop raises KeyboardInterrupt."""
    left = len(job)

    def ask(room: int) -> Job:
        nonlocal sent
        sent += len(part := job.part(sent, sent + room))
        return part

    def batches() -> Iterator[Evaluated | None]:
        yield from turns(ask, source, stop, lambda: not left)
        yield last_turn(source, stop) if left else None

    for batch in filter(None, batches()):
        left -= len(batch.ids)
        yield from (take(batch, [row]) for row in range(len(batch.ids)))
    if left:
        halted = isinstance(source, OutageGuard) and source.incidents.halted
        raise RaypsoError(halted) if halted else KeyboardInterrupt


def _unspoilt(batch: Evaluated | None, stop: Stop | None) -> Evaluated | None:
    """A scheduler's signal reaches the simulators too, so a failure after it says nothing of its point."""
    return without_failures(batch) if batch and stop and stop.received else batch
