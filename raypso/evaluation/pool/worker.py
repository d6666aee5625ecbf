"""A long-lived worker process: it loads the objective once, and leaves nothing behind when it dies."""

import contextlib
import os
import pickle
import time
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from raypso.errors import InputError, RaypsoError
from raypso.evaluation import cores, scratch
from raypso.evaluation.command import ngspice
from raypso.evaluation.evaluator import Evaluator
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.process_tree import adopt
from raypso.evaluation.watchdog import Watchdog
from raypso.study.references import describe


class WorkerInfo(NamedTuple):
    """Who and where a worker is."""

    name: str
    node: str
    scratch: Path
    error: str = ""  # why it could not load the objective
    node_id: str = ""  # Ray's


class Worker:
    pause_after_failure = 0.0  # seconds

    def load(self, payload: Payload, node: str) -> WorkerInfo:
        try:
            folder = scratch.make(payload.scratch)
        except InputError as error:
            return WorkerInfo("", node, scratch.make(), str(error))
        self.log = scratch.AttemptLog(folder)
        scratch.sign(folder)
        self.watchdog = Watchdog(folder)
        self.lifetime = contextlib.ExitStack()
        adopt(folder.name)
        try:
            os.environ.update(cores.thread_limit(payload.threads) | cores.mpi_defaults())
            os.environ.update({name: os.path.expandvars(text) for name, text in payload.env.items()})
            model = payload.unpack(self.lifetime)
            threadpool_limits(payload.threads)
            if not model.is_command:  # it may start ngspice itself
                os.environ.update(ngspice.thread_limit(folder, payload.threads))
            self.evaluator = Evaluator(model, folder, node, payload.threads)
        except Exception as error:
            cause = str(error) if isinstance(error, RaypsoError) else describe(error)
            return WorkerInfo("", node, folder, cause)
        self.evaluator.on_attempt = self.log.add
        self.evaluator.warnings = payload.module_state.warnings
        return WorkerInfo(self.evaluator.name, node, folder)

    def evaluate(self, request: bytes) -> bytes:
        """Evaluate a job. It is pickled both ways, as Ray is several times slower with small arrays."""
        serial, job, keep = pickle.loads(request)
        self.log.begin(serial)
        batch = self.evaluator.evaluate(job, keep)
        if batch.failures and self.pause_after_failure:
            time.sleep(self.pause_after_failure)
        return pickle.dumps(batch)
