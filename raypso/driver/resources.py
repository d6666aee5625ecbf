"""Bringing up the workers and the island actors that a run needs, and taking them down."""

import contextlib
import functools
import logging
from typing import TYPE_CHECKING

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver import connection
from raypso.driver.outage import OutageGuard
from raypso.driver.search.search import Search
from raypso.driver.signals import Signals
from raypso.evaluation.executor import Executor
from raypso.evaluation.inline import Inline
from raypso.evaluation.inputs import checksums_of
from raypso.evaluation.job import Job, Scenario
from raypso.evaluation.model import Model
from raypso.evaluation.pool.child import ChildBackend
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.pool.pool import Pool
from raypso.evaluation.workers import Workers
from raypso.study import limits
from raypso.study.study import Study

if TYPE_CHECKING:
    from raypso.evaluation.pool.actors import ActorBackend

log = logging.getLogger("raypso")


class Resources(contextlib.ExitStack):
    """A run's workers and actors. Input files are copied at once, and Ray starts when first needed."""

    def __init__(self, study: Study, address: str | None, signals: Signals) -> None:
        super().__init__()
        self._study, self._address, self._signals = study, address, signals
        self._run = study.settings.run
        self._model = Model.of(study)
        self._payload = None if self._run.workers == 0 else _payload(study, self._model)
        self._guard: OutageGuard | None = None
        self._pool: Pool | None = None  # of Ray actors
        self.spare_workers = 0  # asked for beyond the swarm's size, so that an autoscaler sees demand
        self.checksums = checksums_of(self._model.objective)

    def count(self) -> int:
        """How many workers there will be at first."""
        return self._backend.capacity() if self._run.workers is None else max(1, self._run.workers)

    def executor(self, size: int, journalled: bool) -> OutageGuard:
        """The run's one executor, now fit for `size` points at once."""
        if self._guard is None:
            workers: Workers
            if self._run.workers == 0:
                batched = not journalled and self._run.mode == "sync"
                workers = local_executor(self._study, self._signals, batched, self._model)
            else:
                workers = self._pool = Pool(self._model, self._backend, size, self._run.retries)
            self.callback(workers.close)
            self._guard = OutageGuard(workers, self._run.outage, self._model.vectorized)
        if self._pool:
            self._pool.slots, self._backend.most = size, size + self.spare_workers
        return self._guard

    def start_workers(
        self, search: Search, journalled: bool, known_good: tuple[int, Array, Scenario | None] | None = None
    ) -> Executor:
        """`known_good` is the id, the row of values and the scenario of an earlier success."""
        executor = self.executor(search.size, journalled)
        if known_good:
            id, values, scenario = known_good
            executor.add_control(Job(np.array([id]), np.atleast_2d(values), [scenario] if scenario else None))
        if self._pool and self.count() > search.size:
            log.warning("Only %d workers are started: the swarm has no more points out at once.", search.size)
        if self._pool and len(search.algorithms) > 1:
            from raypso.driver.actor_host import ActorHost

            for island, algorithm in enumerate(search.algorithms):
                search.islands.hosts[island] = host = ActorHost(algorithm, self._pool.wake)
                self.callback(host.close)
        return executor

    @functools.cached_property
    def _backend(self) -> "ActorBackend":
        own = self.enter_context(connection.connected(self._study, self._address))
        self._signals.arm()
        from raypso.evaluation.pool.actors import ActorBackend

        return ActorBackend(self._payload or _payload(self._study, self._model), self._run, own)


def local_executor(
    study: Study, signals: Signals | None = None, batched: bool = False, model: Model | None = None
) -> Workers:
    """An executor without Ray. A timeout needs a child process, since C code cannot be interrupted."""
    model = model or Model.of(study)
    if model.timeout and not model.is_command:
        slots = limits.PARTICLES if model.vectorized else 1
        return Pool(model, ChildBackend(_payload(study, model)), slots, study.settings.run.retries)
    interruptible = signals.interruptible if signals else None
    return Inline(model, _threads(study), batched, study.file is not None, interruptible)


def _payload(study: Study, model: Model) -> Payload:
    return Payload(model, _threads(study), study.settings.cluster.env)


def _threads(study: Study) -> int:
    return max(1, int(study.settings.run.resources.get("cpus", 1)))
