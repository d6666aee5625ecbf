"""Evaluation in this process."""

import contextlib
import os
import shutil
import socket
import sys
import time
from collections.abc import Collection
from typing import Any

from raypso.evaluation import scratch
from raypso.evaluation.evaluator import Evaluator
from raypso.evaluation.job import Job
from raypso.evaluation.model import Model
from raypso.evaluation.process_tree import MARKS, marked
from raypso.evaluation.python.function import Function
from raypso.evaluation.watchdog import Watchdog, end_started
from raypso.evaluation.workers import Reply, Workers

_ONLY = 0  # the number of the one worker


class Inline(Workers):
    def __init__(
        self,
        model: Model,
        threads: int = 1,
        batched: bool = False,
        watched: bool = False,
        interruptible: contextlib.AbstractContextManager[Any] | None = None,
    ) -> None:
        """`batched`: take many points at once. `watched`: end what it starts, even after a SIGKILL."""
        super().__init__()
        self._capacity = sys.maxsize if batched or model.vectorized else 1
        self._interruptible = interruptible or contextlib.nullcontext()
        self._next: Job | None = None  # from `submit_to`
        self._interrupted: list[float] = []
        self._caller_folder = os.getcwd()  # noqa: PTH109
        self._lifetime = contextlib.ExitStack()
        self._scratch = scratch.make(model.scratch)
        self._lifetime.callback(shutil.rmtree, self._scratch, ignore_errors=True)
        if watched:
            self._lifetime.callback(Watchdog(self._scratch).dismiss)
        self._callers_marks = os.environ.get(MARKS, "")
        self._our_marks = None if model.vectorized else marked(self._scratch.name)[MARKS]
        try:
            if isinstance(model.objective, Function):
                self._lifetime.enter_context(model.objective.kept_sources())
            with self._interruptible:
                self._evaluator = Evaluator(model, self._scratch, socket.gethostname(), threads)
        except BaseException:
            self.close()
            raise
        finally:
            os.chdir(self._caller_folder)

    @property
    def up(self) -> Collection[int]:
        return (_ONLY,)

    @property
    def idle(self) -> Collection[int]:
        return () if self._next else (_ONLY,)

    @property
    def busy(self) -> int:
        return int(self._open)

    @property
    def _open(self) -> bool:
        return not (self.draining or self.suspended)

    def room(self) -> int:
        return self._capacity if self._open and not self.backlog else 0

    def submit_to(self, worker: int, job: Job) -> None:
        self._next = job

    def poll(self, wait: float) -> list[Reply]:
        if not (wait and (self._next or (self.backlog and self._open))):
            time.sleep(wait if self.suspended else 0)
            return []
        job, self._next = self._next or self.backlog.popleft(), None
        began = time.monotonic()
        try:
            self._mark(self._our_marks)
            with self._interruptible:
                batch = self._evaluator.evaluate(job, self.keep)
        except KeyboardInterrupt:
            self._interrupted = [time.monotonic() - began]
            end_started(self._scratch)
            raise
        finally:
            self._mark(self._callers_marks)
            os.chdir(self._caller_folder)
        if len(batch.ids) < len(job):
            self.backlog.appendleft(job.part(len(batch.ids)))
        self._time(batch)
        return [Reply(_ONLY, job, batch)]

    def running_seconds(self) -> list[float]:
        return self._interrupted

    def restart(self, worker: int) -> None:
        """Nothing to do, as the only process is the caller's."""

    def close(self) -> None:
        self._lifetime.close()

    def _mark(self, marks: str | None) -> None:
        """Only what the objective starts is marked, not what the caller does between evaluations."""
        if self._our_marks:
            os.environ[MARKS] = marks or ""
            if not marks:
                del os.environ[MARKS]
