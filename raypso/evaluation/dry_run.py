"""Evaluating one design on this machine, to see that a study works."""

import contextlib
import io
import re
import tarfile
from collections.abc import Iterable, Iterator

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import Cause, InputError
from raypso.evaluation.executor import evaluate
from raypso.evaluation.job import Job, KeepFolders
from raypso.evaluation.resources import local_workers
from raypso.study.evaluated import Evaluated
from raypso.study.guesses import encode
from raypso.study.study import Study

_TAIL_BYTES = 4000
_STREAM = re.compile(r"std(out|err)(?:-(\d+))?\.txt")  # with the step's number, from the second on


def first_design(study: Study) -> Array:
    """A row of values: the first guess, or else the design nearest to the middle that obeys the rules."""
    if len(study.guesses):
        return study.guesses[0]
    middle = encode(study.space, {}, "")[None]
    if study.rules and not study.rules.obeys(middle)[0]:
        middle = study.space.decode(study.rules.repair(study.space.locate(middle)))
    return middle[0]


def dry_run(study: Study, values: Array, indices: Iterable[int]) -> Iterator[Evaluated]:
    """Evaluate a row of values in each of these scenarios, in turn."""
    with contextlib.closing(local_workers(study)) as workers:
        workers.keep = KeepFolders(study.task().failures(1)[0])
        for id in indices:
            job = Job(np.array([id]), values[None], [study.scenarios[id]] if study.scenarios else None)
            (result,) = evaluate(job, workers)
            if (failure := result.failures.get(0)) and failure.cause in (Cause.MISMATCH, Cause.VECTOR):
                raise InputError(failure.error)
            yield result


def printed_in(archive: bytes) -> dict[str, str]:
    """The end of each of a command's streams, from its working folder."""
    printed = {}
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        streams = filter(None, map(_STREAM.fullmatch, files.getnames()))
        for stream in sorted(streams, key=lambda stream: (int(stream[2] or 1), stream[1] == "err")):
            if (file := files.extractfile(stream[0])) and (tail := file.read()[-_TAIL_BYTES:].strip()):
                printed[stream[0]] = tail.decode(errors="replace")
    return printed
