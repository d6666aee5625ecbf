"""An elastic pool of workers, in which a bad evaluation costs that evaluation only."""

import contextlib
import itertools
import logging
import math
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from concurrent import futures
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from raypso.algorithms.ordering import Array
from raypso.errors import InputError, RaypsoError
from raypso.evaluation.clock import awake
from raypso.evaluation.cluster import is_rays_fault
from raypso.evaluation.evaluator import SLICE_SECONDS
from raypso.evaluation.job import Job
from raypso.evaluation.model import Model
from raypso.evaluation.pool.backend import Backend, Handle
from raypso.evaluation.pool.losses import is_nodes_fault, settle
from raypso.evaluation.pool.worker import WorkerInfo
from raypso.evaluation.process_tree import GRACE_SECONDS
from raypso.evaluation.workers import Reply, Workers
from raypso.study.scenarios import Scenario

log = logging.getLogger("raypso")

_RESIZE_SECONDS = 2.0
_WATCH_SECONDS = 0.05  # between looks at the deadlines
_SLACK_SECONDS = 0.3  # for a job to reach its worker and come back
_COMMAND_SLACK_SECONDS = 30.0  # a worker times its own command, so the pool is only the backstop
_STOP_SECONDS = GRACE_SECONDS + 10  # to reach each node, and end its simulators
_SLOW_START_SECONDS = 60.0
_LONGEST_RESPAWN_SECONDS = 60.0  # between tries to replace a worker that cannot load
_LOADS_FOR_EACH, _SPARE_LOADS = 2, 4  # deaths in a row while loading that are borne: per worker, and more
# The first points may keep the workers waiting, for less time in all than Ray takes to start.
_EARLY_POINTS, _EARLY_ALLOWANCE = 500, 0.005
_RECENT_JOBS = 32  # the next evaluation may take as long as the longest of these
_FRESH_SHARE = 0.9  # a node with this share of the most time that any had is as good as its replacement
_TOKEN_PROPOSALS = 25  # that fit in an evaluation's time, when a licence may lie idle during each


@dataclass(eq=False)
class _Worker:
    number: int
    handle: Handle
    info: WorkerInfo | None = None  # once it has loaded the objective
    job: Job | None = None
    serial: int = -1  # of that job
    sent: float = 0.0
    deadline: float = math.inf  # on the `awake` clock
    timed_out: bool = False


class Pool(Workers):
    """Each worker has one job at a time, so a job's clock never counts queueing."""

    def __init__(self, model: Model, backend: Backend, slots: int, retries: int) -> None:
        """`slots` is the most points that can be out at once."""
        super().__init__()
        self.slots = slots
        self._model = model
        self._backend = backend
        self._retries = retries
        self._loading: dict[int, _Worker] = {}
        self._up: dict[int, _Worker] = {}
        self._idle: dict[int, _Worker] = {}  # the longest idle first
        self._recovering = 0  # lost workers whose jobs are still to be settled
        self._replies: list[Reply] = []
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._serials = itertools.count()
        self._next_resize = self._next_watch = 0.0
        self._sent = 0
        self._expected = 0  # workers that are wanted, and fit
        self._failed_loads = 0  # in a row
        self._empty_since = time.monotonic()
        self._recent_seconds = deque([0.0], _RECENT_JOBS)
        self._most_seconds_left = 0.0

    @property
    def up(self) -> Collection[int]:
        return self._up.keys()

    @property
    def idle(self) -> Collection[int]:
        return self._idle.keys()

    @property
    def starting(self) -> int:
        return max(0, self._expected - len(self._up))

    @property
    def busy(self) -> int:
        return super().busy + self._recovering

    @property
    def allowance(self) -> float:
        seconds = (self.mean_seconds or math.inf) / max(1, self.workers, _TOKEN_PROPOSALS * bool(self.ahead))
        return max(seconds, _EARLY_ALLOWANCE * (self._sent < _EARLY_POINTS))

    def room(self) -> int:
        return max(0, self._available() + self.ahead - len(self.backlog)) * self._batch_size()

    def submit(self, ids: Array, values: Array, scenarios: Sequence[Scenario] | None = None) -> None:
        self._sent += len(ids)
        job, size = Job(ids, values, scenarios), math.ceil(len(ids) / max(1, self._available()))
        size = min(size, self._batch_size())
        self.backlog.extend(job.part(start, start + size) for start in range(0, len(ids), size))
        self.dispatch()

    def submit_to(self, worker: int, job: Job) -> None:
        self._send(self._idle.pop(worker), job)

    def dispatch(self) -> None:
        while self.backlog and self._available():
            number = next(number for number in self._idle if number not in self.suspended)
            self._send(self._idle.pop(number), self.backlog.popleft())

    def poll(self, wait: float) -> list[Reply]:
        if wait:
            self.dispatch()
            if (now := time.monotonic()) >= self._next_resize:
                self._resize(now)
        with contextlib.suppress(queue.Empty):
            self._events.get(timeout=min(wait, _WATCH_SECONDS))()
            while True:
                self._events.get_nowait()()
        if self._model.timeout and (now := awake()) >= self._next_watch:
            self._next_watch = now + _WATCH_SECONDS
            for worker in [worker for worker in self._up.values() if worker.deadline < now]:
                self._time_out(worker)
        replies, self._replies = self._replies, []
        return replies

    def running_seconds(self) -> list[float]:
        return [time.time() - worker.sent for worker in self._up.values() if worker.job]

    def restart(self, worker: int) -> None:
        self._lose(self._idle[worker])

    def wake(self) -> None:
        """Cut the current wait short. Any thread may call it."""
        self._events.put(lambda: None)

    def close(self) -> None:
        workers = [*self._loading.values(), *self._up.values()]
        self._loading, self._up, self._idle = {}, {}, {}
        busy = [worker.info for worker in workers if worker.job and worker.info]
        futures.wait(self._backend.stop(busy), _STOP_SECONDS)
        for worker in workers:
            worker.handle.kill()
        for worker in workers:
            if worker.info:
                self._backend.clear(worker.info)

    def _available(self) -> int:
        return 0 if self.draining else len(self._idle) - sum(n in self._idle for n in self.suspended)

    def _batch_size(self) -> int:
        share = math.ceil(self.slots / max(1, self.workers))
        if self._model.vectorized:
            return share
        return max(1, min(share, int(SLICE_SECONDS / 2 / (self.mean_seconds or math.inf))))

    def _resize(self, now: float) -> None:
        """Start the missing workers, a few at a time, so that the first are not slowed by the rest."""
        self._next_resize = now + _RESIZE_SECONDS
        target = self._backend.target()
        for worker in list(self._up.values()):
            self._retire_if_late(worker)
        self._expected = target and min(target, self._backend.capacity())
        missing = target - len(self._up) - len(self._loading)
        count = 0 if self.draining else min(missing, self._backend.starting_limit() - len(self._loading))
        free = (n for n in itertools.count() if n not in self._up and n not in self._loading)
        for number in itertools.islice(free, max(0, count)):
            self._loading[number] = worker = _Worker(number, self._backend.spawn())
            self._when_done(worker.handle.load(), self._loaded, worker)
        if self._up or self.load_error or not self._expected:
            self._empty_since = now
        elif now - self._empty_since > _SLOW_START_SECONDS:
            self._empty_since = now
            log.warning(
                "No worker is up: they are still loading, or other work holds the cluster's resources."
            )

    def _send(self, worker: _Worker, job: Job) -> None:
        worker.job, worker.serial, worker.sent = job, next(self._serials), time.time()
        if timeout := self._model.timeout:
            slack = _COMMAND_SLACK_SECONDS if self._model.is_command else _SLACK_SECONDS
            worker.deadline = awake() + timeout * (len(job) if self._model.vectorized else 1) + slack
        request = pickle.dumps((worker.serial, job, self.keep))
        self._when_done(worker.handle.evaluate(request), self._returned, worker)

    def _when_done(self, future: Future[Any], then: Callable[..., None], *arguments: Any) -> None:
        """Run `then` in the driver's thread. Unlike a wait on all futures, this costs nothing per worker."""
        future.add_done_callback(lambda done: self._events.put(lambda: then(done, *arguments)))

    def _loaded(self, future: Future[WorkerInfo], worker: _Worker) -> None:
        if self._loading.pop(worker.number, None) is None:
            return
        self._next_resize = 0
        if (error := future.exception()) or future.result().error:
            worker.handle.kill()
            if not (error and is_rays_fault(error)):
                self._load_failed(error or future.result())
            return
        worker.info = future.result()
        self._failed_loads, self.load_error = 0, ""
        self._up[worker.number] = self._idle[worker.number] = worker
        self._retire_if_late(worker)

    def _load_failed(self, cause: BaseException | WorkerInfo) -> None:
        """Raise if nothing has run yet, as the study is then at fault. Otherwise try again later."""
        self._failed_loads += 1
        if isinstance(cause, WorkerInfo):
            self._backend.clear(cause)
            error: RaypsoError = InputError(f"{cause.error} (on node {cause.node})")
        elif self._failed_loads > _SPARE_LOADS + _LOADS_FOR_EACH * (len(self._loading) + len(self._up)):
            error = RaypsoError(f"workers keep dying while they load the objective: {cause}")
        else:
            return
        if not self._sent:
            raise error
        if not self.load_error:
            log.warning("A worker could not start, and will be tried again: %s", error)
        self.load_error = str(error)
        self._next_resize = time.monotonic() + min(self._failed_loads, _LONGEST_RESPAWN_SECONDS)

    def _returned(self, future: Future[bytes], worker: _Worker) -> None:
        if self._up.get(worker.number) is not worker or worker.job is None:
            return
        if error := future.exception():
            self._lose(worker, blameless=is_rays_fault(error))
            return
        batch = pickle.loads(future.result())
        self._time(batch)
        self.backlog.extend(worker.job.singles(len(batch.ids)))
        self._replies.append(Reply(worker.number, worker.job, batch))
        worker.job, worker.deadline = None, math.inf
        if not worker.timed_out:
            self._idle[worker.number] = worker
            self._recent_seconds.append(time.time() - worker.sent)
            self._retire_if_late(worker)

    def _time_out(self, worker: _Worker) -> None:
        worker.timed_out, worker.deadline = True, math.inf
        for stopping in self._backend.stop([worker.info] if worker.info else []):
            self._when_done(stopping, self._stopped, worker)

    def _stopped(self, future: Future[None], worker: _Worker) -> None:
        if self._up.get(worker.number) is worker:
            self._lose(worker)

    def _retire_if_late(self, worker: _Worker) -> None:
        """End an idle worker whose node is draining, or would reach its time limit during an evaluation."""
        if not worker.info or (left := self._backend.seconds_left(worker.info)) == math.inf:
            return
        self._most_seconds_left = max(self._most_seconds_left, left)
        if not worker.job and left < min(max(self._recent_seconds), _FRESH_SHARE * self._most_seconds_left):
            self._backend.drain(worker.info)
            self._end(worker)

    def _end(self, worker: _Worker) -> None:
        worker.handle.kill()
        del self._up[worker.number]
        self._idle.pop(worker.number, None)
        self._next_resize = 0

    def _lose(self, worker: _Worker, blameless: bool = False) -> None:
        self._end(worker)
        if worker.info:
            self._recovering += 1
            recovery = self._backend.recover(worker.info, worker.serial)
            self._when_done(recovery, self._recovered, worker, None if blameless else self._retries)

    def _recovered(self, future: Future[Any], worker: _Worker, retries: int | None) -> None:
        self._recovering -= 1
        if worker.job and worker.info:
            recovered = None if (error := future.exception()) else future.result()
            if error and not (worker.timed_out or isinstance(error, OSError)) and is_nodes_fault(worker.job):
                self.backlog.append(worker.job)
                return
            batch, again = settle(
                self._model, worker.job, worker.info, worker.sent, recovered, worker.timed_out, retries
            )
            self._replies += [Reply(worker.number, worker.job, batch)] if batch else []
            self.backlog.extend(again)
