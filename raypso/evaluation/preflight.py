"""Before a run: checking its objective, and trying one design on this machine."""

import contextlib
import io
import logging
import re
import tarfile
from collections.abc import Iterable, Iterator

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.errors import Cause, InputError
from raypso.evaluation.command import Command
from raypso.evaluation.executor import evaluate
from raypso.evaluation.job import Job, KeepFolders
from raypso.evaluation.model import objective_of
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.resources import local_workers
from raypso.study.evaluated import Evaluated
from raypso.study.guesses import encode
from raypso.study.study import Study

log = logging.getLogger("raypso")

_NAMED = 10  # unused variables in one warning
_TAIL_BYTES = 4000
_STREAM = re.compile(r"std(out|err)(?:-(\d+))?\.txt")  # with the step's number, from the second on


def verify(study: Study, runs_here: bool) -> None:
    """Raise InputError for what is wrong. `runs_here`: its programs must be on this machine."""
    objective = objective_of(study)
    if not isinstance(objective, Command):
        objective.verify(study.space.variables, study.vector)
        return
    if runs_here:
        objective.check_program()
    names = [*study.space.variables, *(study.scenarios.value_names if study.scenarios else ())]
    if unused := objective.unused([name for name in names if name not in study.read_by_formulas]):
        more = f" and {len(unused) - _NAMED:,} more" if unused[_NAMED:] else ""
        log.warning(
            "No template or argument uses %s, so it reaches the simulator only through params.json. "
            "If the simulator does not read that file, add a placeholder such as {{%s}}.",
            ", ".join(unused[:_NAMED]) + more,
            unused[0],
        )


def verify_on_node(payload: Payload) -> None:
    """Raise InputError if a worker on this machine would not find the programs or the Python objective."""
    with contextlib.ExitStack() as lifetime:
        model = payload.unpack(lifetime)
        if isinstance(model.objective, Command):
            model.objective.check_program()
        else:
            model.objective.verify(model.space.variables, model.vector)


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
