"""Calls the objective on a batch of points, in whichever process that is."""

import functools
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raypso.errors import EvaluationError
from raypso.evaluation import objective, scratch
from raypso.evaluation.context import Context, running
from raypso.evaluation.outputs import Attempt, clip, named, named_columns, scored, scored_columns
from raypso.study.evaluated import Evaluated, join
from raypso.study.references import describe
from raypso.study.study import Study
from raypso.swarm.ordering import Array, better

SLICE_SECONDS = 0.02  # a batch starts no evaluation after this long, so no result waits on a slow one


class Wanted(NamedTuple):
    """Which working folders to send back."""

    best: Array | None = None  # those of outcomes at least this good
    failures: bool = True


class Evaluator:
    def __init__(self, study: Study, folder: Path, node: str) -> None:
        self.study = study
        self.scratch = folder
        self.node = node
        self.name = f"{node}:{os.getpid()}"
        self.home = os.fspath(study.folder) if study.folder.is_dir() else "."
        self.timeout = None if study.settings.problem.command else study.settings.run.timeout
        self.on_attempt: Callable[[Attempt], None] | None = None
        self._used_folders: list[int] = []
        self._bare = study.goal.objectives if len(study.goal.objectives) > 1 else ["value"]
        self._named = functools.partial(named, bare=self._bare)
        os.chdir(self.home)
        self.function = objective.build(study)

    def evaluate(self, ids: Array, values: Array, wanted: Wanted) -> Evaluated:
        """The results of the first points: of all, unless that takes longer than a slice."""
        if self.study.settings.problem.vectorized:
            batch = self._together(ids, values)
        else:
            batch = self._in_turn(ids, values)
        while self._used_folders:
            id = self._used_folders.pop()
            if id in batch.failures:
                keep = wanted.failures
            else:
                keep = wanted.best is not None and not better(wanted.best, batch.outcomes[batch.ids == id][0])
            if archive := scratch.take_folder(self.scratch, id, keep):
                batch.folders[id] = archive
        return batch

    def _in_turn(self, ids: Array, values: Array) -> Evaluated:
        arguments: Any = values.copy() if self.study.vector else self.study.space.params(values)
        attempts, end = [], time.monotonic() + SLICE_SECONDS
        for id, argument in zip(ids.tolist(), arguments, strict=True):
            attempts.append(self._attempt(id, argument, self._named, 1))
            if self.on_attempt:
                self.on_attempt(attempts[-1])
            if time.monotonic() > end:
                break
        return scored(self.study.goal, attempts, self.name, self.node)

    def _together(self, ids: Array, values: Array) -> Evaluated:
        count = len(ids)
        argument = values.copy() if self.study.vector else self.study.space.stacked(values)
        call = self._attempt(
            int(ids[0]), argument, lambda returned: named_columns(returned, count, self._bare), count
        )
        if call.failure and count > 1:  # find the points to blame
            return join([self._together(ids[row : row + 1], values[row : row + 1]) for row in range(count)])
        if call.failure:
            return scored(self.study.goal, [call._replace(outputs={})], self.name, self.node)
        edges = np.arange(count + 1) * ((call.finished - call.started) / count) + call.started
        return scored_columns(self.study.goal, ids, call.outputs, edges[:-1], edges[1:], self.name, self.node)

    def _attempt(self, id: int, argument: Any, read: Callable[[Any], dict[str, Any]], count: int) -> Attempt:
        context = Context(id, self.study.settings.run.seed or 0, self.scratch)
        outputs, failure = {}, None
        os.chdir(self.home)  # the last evaluation may have moved
        token, started, clock = running.set(context), time.time(), time.perf_counter()
        try:
            outputs = read(self.function(argument))
        except EvaluationError as error:
            failure = error.status, clip(error)
        except SystemExit as error:
            failure = "crashed", clip(f"the objective exited: {describe(error)}")
        except Exception as error:
            failure = "failed", clip(describe(error))
        finally:
            running.reset(token)
        seconds = time.perf_counter() - clock
        if self.timeout and seconds > self.timeout * count:
            failure = "timeout", f"it ran past the timeout of {self.timeout:g} s"
        if context.used_workdir and id not in self._used_folders:
            self._used_folders.append(id)
        return Attempt(id, started, started + seconds, outputs, failure)
