"""Evaluating one design on this machine, to see that a study works."""

import contextlib
import io
import re
import tarfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.resources import local_executor
from raypso.errors import Cause, Failure, InputError
from raypso.evaluation.job import KeepFolders
from raypso.study.evaluated import first_row
from raypso.study.guesses import encode
from raypso.study.scenarios import Scenario
from raypso.study.study import Study

_TAIL_BYTES = 4000
_STREAM = re.compile(r"std(out|err)(?:-(\d+))?\.txt")  # with the step's number, from the second on


class Trial(NamedTuple):
    scenario: str  # its name, if the study has any
    outputs: dict[str, Any]
    seconds: float
    error: str
    warnings: list[str]
    printed: dict[str, str]  # the end of each of a command's streams


def trial_design(study: Study) -> Array:
    """A row of values: the first guess, or else the design nearest to the middle that obeys the rules."""
    if len(study.guesses):
        return study.guesses[0]
    middle = encode(study.space, {}, "")[None]
    if study.rules and not study.rules.obeys(middle)[0]:
        middle = study.space.decode(study.rules.repair(study.space.locate(middle)))
    return middle[0]


def try_design(study: Study, values: Array, scenarios: Iterable[Scenario | None]) -> Iterator[Trial]:
    """Evaluate it in each scenario in turn."""
    with contextlib.closing(local_executor(study)) as executor:
        executor.keep = KeepFolders(study.task().failures(1)[0])
        for id, scenario in enumerate(scenarios):
            executor.submit(np.array([id]), values[None], [scenario] if scenario else None)
            while not (batch := executor.collect(1)):
                pass
            error = (failure := batch.failures.get(id, Failure(""))).error
            if failure.cause is Cause.MISMATCH and id == 0:
                raise InputError(error)
            yield Trial(
                scenario.name if scenario else "",
                first_row(batch.outputs),
                float(batch.finished[0] - batch.started[0]),
                error,
                batch.warnings.get(id, "").splitlines(),
                _printed(batch.folders[id]) if id in batch.folders else {},
            )


def _printed(archive: bytes) -> dict[str, str]:
    printed = {}
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        streams = filter(None, map(_STREAM.fullmatch, files.getnames()))
        for stream in sorted(streams, key=lambda stream: (int(stream[2] or 1), stream[1] == "err")):
            if (file := files.extractfile(stream[0])) and (tail := file.read()[-_TAIL_BYTES:].strip()):
                printed[stream[0]] = tail.decode(errors="replace")
    return printed
