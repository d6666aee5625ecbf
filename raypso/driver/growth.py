"""Fitting the workers to the swarm, and rebuilding a search in the middle of a run."""

import logging

from raypso.driver.recorder import Recorder
from raypso.driver.recovery import recover
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.resources import Resources
from raypso.proposals.population import default_particles
from raypso.schedule.search import Search
from raypso.store.log import EvaluationLog
from raypso.study import limits

logger = logging.getLogger("raypso")

_HEADROOM = 2  # a swarm grows to suit this many times the workers, so that it seldom has to


def start_workers(resources: Resources, search: Search, journalled: bool) -> OutageGuard:
    """Bring up the workers and the island actors that a search of this size needs."""
    guard, pool = resources.guard(search.size, journalled), resources.pool
    if pool and resources.count() > search.size:
        logger.warning("Only %d workers are started: the swarm has no more points out at once.", search.size)
    if pool and len(search.algorithms) > 1:
        from raypso.driver.actor_host import ActorHost

        for island, algorithm in enumerate(search.algorithms):
            search.proposals.islands.hosts[island] = host = ActorHost(algorithm, pool.wake)
            resources.callback(host.close)
    return guard


class Rebuilder:
    """Rebuilds the search from the log, as a resume does: for a larger swarm, or without refuted rows."""

    def __init__(self, history: EvaluationLog, recorder: Recorder | None, resources: Resources) -> None:
        self._history, self._recorder, self._resources = history, recorder, resources
        study, run = history.study, history.study.settings.run
        self._can_grow = study.default_swarm and run.mode == "async" and run.workers is None
        if self._can_grow:
            resources.spare_workers = 1

    def is_outgrown(self, search: Search) -> bool:
        """Whether the cluster has room for more workers than the search can occupy, and work for them."""
        if not (self._can_grow and search.size < self._resources.count() < search.budget.evaluations_left()):
            return False
        return self._particles() > (self._history.study.settings.algorithm.particles or 0)

    def rebuilt(self, search: Search, goes_on: bool) -> Search:
        """No evaluation may be running."""
        log, recorder = self._history, self._recorder
        if grows := goes_on and self.is_outgrown(search):
            log.study = log.study.changed({"algorithm.particles": self._particles()})
        if recorder:
            recorder.checkpoints.clear()
        new = recorder.open() if recorder else recover(log.study, log)
        new.budget.seconds = search.budget.seconds
        for host in search.proposals.islands.hosts:
            host.close()
        if goes_on:
            start_workers(self._resources, new, journalled=recorder is not None)
        if grows:
            logger.info("Nodes have joined, so the swarm has grown to %d particles.", new.size)
        return new

    def _particles(self) -> int:
        study = self._history.study
        islands = study.settings.islands.count if study.settings.islands else 1
        most = limits.SWARM_COORDINATES // (islands * study.task().dimensions)
        return min(default_particles(study, _HEADROOM * self._resources.count()), most)
