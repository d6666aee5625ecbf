"""Bringing up the workers that a run needs, and taking them down."""

import contextlib
import functools
from typing import TYPE_CHECKING

from raypso.evaluation import cluster, connection
from raypso.evaluation.executor import Stop
from raypso.evaluation.inline import Inline
from raypso.evaluation.model import Model, checksums
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.pool.child import ChildBackend
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.pool.pool import Pool
from raypso.evaluation.workers import Workers
from raypso.store.log import EvaluationLog
from raypso.study import limits
from raypso.study.study import Study

if TYPE_CHECKING:
    from raypso.evaluation.pool.actors import ActorBackend


class Resources(contextlib.ExitStack):
    """A run's workers. Input files are copied at once, and Ray starts when first needed."""

    def __init__(self, study: Study, address: str | None, stop: Stop) -> None:
        super().__init__()
        self._study, self._address, self._stop = study, address, stop
        self._run = study.settings.run
        self._model = Model.of(study)
        self._payload = None if self._run.workers == 0 else _payload(study, self._model)
        self._guard: OutageGuard | None = None
        self.pool: Pool | None = None  # of Ray actors
        self.spare_workers = 0  # asked for beyond the swarm's size, so that an autoscaler sees demand
        self.logs: list[EvaluationLog] = []  # whose successes can serve as controls
        self.checksums = checksums(self._model.objective)

    def count(self) -> int:
        """How many workers there will be at first, or on a farm once its jobs have started."""
        if self._run.workers is None:
            return cluster.farm_workers() or self._backend.capacity()
        return max(1, self._run.workers)

    def guard(self, size: int, journalled: bool) -> OutageGuard:
        """The guard around the run's workers, which are now fit for `size` points at once."""
        if self._guard is None:
            workers: Workers
            if self._run.workers == 0:
                batched = not journalled and self._run.mode == "sync"
                workers = local_workers(self._study, self._stop, batched, self._model)
            else:
                workers = self.pool = Pool(self._model, self._backend, size, self._run.retries)
            self.callback(workers.close)
            self._guard = OutageGuard(workers, self._run.outage, self._model.vectorized)
        for log in self.logs:
            self._guard.remember(log)
        if self.pool:
            self.pool.slots, self._backend.most = size, size + self.spare_workers
        return self._guard

    @functools.cached_property
    def _backend(self) -> "ActorBackend":
        own = self.enter_context(connection.connected(self._study, self._address))
        self._stop.arm()
        from raypso.evaluation.pool.actors import ActorBackend

        return ActorBackend(self._payload or _payload(self._study, self._model), self._run, own)


def local_workers(
    study: Study, stop: Stop | None = None, batched: bool = False, model: Model | None = None
) -> Workers:
    """Workers without Ray. A timeout needs a child process, since C code cannot be interrupted."""
    model = model or Model.of(study)
    if model.timeout and not model.is_command:
        slots = limits.PARTICLES if model.vectorized else 1
        return Pool(model, ChildBackend(_payload(study, model)), slots, study.settings.run.retries)
    interruptible = stop.interruptible if stop else None
    return Inline(model, _threads(study), batched, study.file is not None, interruptible)


def _payload(study: Study, model: Model) -> Payload:
    return Payload(model, _threads(study), study.settings.cluster.env)


def _threads(study: Study) -> int:
    return max(1, int(study.settings.run.resources.get("cpus", 1)))
