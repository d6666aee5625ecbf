"""Calls the objective on a batch of points, in whichever process that is."""

import contextlib
import copy
import functools
import itertools
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import better
from raypso.errors import Cause, EvaluationError, Failure
from raypso.evaluation import scratch, streams
from raypso.evaluation.clock import awake
from raypso.evaluation.command import Command
from raypso.evaluation.context import Context, running
from raypso.evaluation.diagnosis import diagnosed, logs_in, said_by
from raypso.evaluation.job import Job, KeepFolders
from raypso.evaluation.model import Model
from raypso.evaluation.outputs import Attempt, clip, named, named_columns
from raypso.evaluation.python.data_files import DataFiles
from raypso.study.evaluated import Evaluated, join
from raypso.study.goal import UNNAMED_OUTPUT
from raypso.study.references import describe

SLICE_SECONDS = 0.02  # a batch starts no evaluation after this long, so no result waits on a slow one


class Evaluator:
    def __init__(self, model: Model, folder: Path, node: str, threads: int = 1) -> None:
        """`folder` is its scratch folder, and `threads` the CPUs that a simulator may use."""
        self.node = node
        self.name = f"{node}:{os.getpid()}"
        self.on_attempt: Callable[[Attempt], None] | None = None
        self.warnings: list[str] = []  # that hold for every evaluation
        self._model = model
        self._scratch = folder
        self._home = os.fspath(model.folder) if model.folder.is_dir() else "."
        self._timeout = None if model.is_command else model.timeout  # a command times itself
        self._used_folders: list[int] = []
        self._bare = model.goal.objectives if len(model.goal.objectives) > 1 else [UNNAMED_OUTPUT]
        self._named = functools.partial(named, bare=self._bare, goal=model.goal)
        self._inner = ""
        self._data: DataFiles | None = None
        os.chdir(self._home)
        self._function: Callable[[Any], Any]
        if isinstance(model.objective, Command):
            model.objective.prepare(folder, threads)
            self._function, self._inner = model.objective, model.objective.inner
            scratch.set_inner(folder, self._inner)
        else:
            self._data = DataFiles(model.folder, folder.stat().st_mtime_ns, model.objective.named_data())
            with self._data:
                self._function = model.objective.build()

    def evaluate(self, job: Job, keep: KeepFolders) -> Evaluated:
        """Evaluate a job's points in order, until they are done or SLICE_SECONDS have passed."""
        call = self._together if self._model.vectorized else self._in_turn
        batch = call(job)
        if batch.failures and not self._model.is_command and streams.discard_if_closed():
            batch = call(job.part(0, len(batch.ids)))  # printing failed, not the design
        while self._used_folders:
            id = self._used_folders.pop()
            if id in batch.failures:
                kept = keep.failures
            else:
                kept = keep.best is not None and not better(keep.best, batch.outcomes[batch.ids == id][0])
            if archive := scratch.take_folder(self._scratch, id, kept and not job.control):
                batch.folders[id] = archive
        batch.data_files = dict(self._data.checksums) if self._data else {}
        return batch

    def _in_turn(self, job: Job) -> Evaluated:
        model = self._model
        undefined = model.space.undefined(job.values)
        values = np.nan_to_num(job.values, posinf=0, neginf=0) if undefined else job.values
        arguments: Any = values.copy() if model.vector else model.space.params(values)
        attempts, end = [], time.monotonic() + SLICE_SECONDS
        for row, (id, argument) in enumerate(zip(job.ids.tolist(), arguments, strict=True)):
            context = self._context(id, job, row)
            if job.scenarios and not model.vector:
                argument |= copy.deepcopy(context.scenario_values)
            if row in undefined:
                attempts.append(Attempt(id, time.time(), time.time(), {}, Failure(undefined[row])))
            else:
                attempts.append(self._attempt(context, argument, self._named, 1))
            if self.on_attempt:
                self.on_attempt(attempts[-1])
            if time.monotonic() > end:
                break
        return model.scored(job, attempts, self.name, self.node)

    def _together(self, job: Job) -> Evaluated:
        model, count = self._model, len(job)
        undefined = model.space.undefined(job.values)
        if undefined and count == 1:
            return self._in_turn(job)
        if parts := job.singles() if undefined else _by_scenario(job):
            return join([self._together(part) for part in parts])
        argument = (
            job.values.copy() if model.vector else _as_arrays(model.scorer.inputs(job.values, job.scenarios))
        )
        read = functools.partial(named_columns, count=count, bare=self._bare, goal=model.goal)
        call = self._attempt(self._context(int(job.ids[0]), job, 0), argument, read, count)
        if call.failure and count > 1:  # find the points to blame
            return join([self._together(single) for single in job.singles()])
        if call.failure:
            return model.scored(job, [call._replace(outputs={})], self.name, self.node)
        edges = np.arange(count + 1) * ((call.finished - call.started) / count) + call.started
        score = model.scorer.judge(call.outputs, job.values, job.scenarios)
        batch = Evaluated.of(job.ids, score, edges[:-1], edges[1:], self.name, self.node)
        batch.warnings = {call.id: call.warnings} if call.warnings else {}
        return batch

    def _context(self, id: int, job: Job, row: int) -> Context:
        scenario = job.scenarios[row] if job.scenarios else None
        return Context(id, self._model.seed, self._scratch, scenario, self._inner)

    def _attempt(
        self, context: Context, argument: Any, read: Callable[[Any], dict[str, Any]], count: int
    ) -> Attempt:
        outputs, failure = {}, None
        clock = awake if self._timeout else time.perf_counter
        token, started, began = running.set(context), time.time(), clock()
        try:
            os.chdir(self._home)  # the last evaluation may have moved
            with self._data or contextlib.nullcontext():
                outputs = read(self._function(argument))
        except EvaluationError as error:
            failure = diagnosed(Failure(clip(error), error.cause), error.said)
        except (Exception, SystemExit) as error:
            failure = Failure(clip(describe(error)))
            if isinstance(error, SystemExit):
                failure = Failure(clip(f"the objective exited: {failure.error}"), Cause.CRASH)
            logs = logs_in(context.workdir) if context.used_workdir else ()
            failure = diagnosed(failure, itertools.chain(said_by(error), logs))
        finally:
            running.reset(token)
        seconds = clock() - began
        if self._timeout and seconds > self._timeout * count:
            failure = Failure(f"it ran past the timeout of {self._timeout:g} s", Cause.TIMEOUT)
        if context.used_workdir and context.id not in self._used_folders:
            self._used_folders.append(context.id)
        for name in self._data.look() if self._data else ():
            context.warnings.append(f"{name} changed during the run, so earlier results are of other data.")
        warnings = clip("\n".join(context.warnings + self.warnings))
        return Attempt(context.id, started, started + seconds, outputs, failure, warnings)


def _as_arrays(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(column) for name, column in columns.items()}


def _by_scenario(job: Job) -> list[Job]:
    """Split a job by scenario, if it has several: a call has one seed, and one `context()`."""
    names = [scenario.name for scenario in job.scenarios or ()]
    starts = [row for row in range(1, len(names)) if names[row] != names[row - 1]]
    return [job.part(*ends) for ends in itertools.pairwise([0, *starts, len(job)])] if starts else []
