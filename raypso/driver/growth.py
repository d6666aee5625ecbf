"""Fitting the workers to the swarm, and growing a default async swarm as nodes join the cluster."""

import logging

from raypso.driver.recorder import Recorder
from raypso.driver.recovery import recover
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.resources import Resources
from raypso.proposals.population import default_particles
from raypso.schedule.search import Search
from raypso.store.log import EvaluationLog
from raypso.study import limits
from raypso.study.study import Study

log = logging.getLogger("raypso")

_HEADROOM = 2  # a swarm grows to suit this many times the workers, so that it seldom has to


def start_workers(resources: Resources, search: Search, journalled: bool) -> OutageGuard:
    """Bring up the workers and the island actors that a search of this size needs."""
    guard, pool = resources.guard(search.size, journalled), resources.pool
    if pool and resources.count() > search.size:
        log.warning("Only %d workers are started: the swarm has no more points out at once.", search.size)
    if pool and len(search.algorithms) > 1:
        from raypso.driver.actor_host import ActorHost

        for island, algorithm in enumerate(search.algorithms):
            search.proposals.islands.hosts[island] = host = ActorHost(algorithm, pool.wake)
            resources.callback(host.close)
    return guard


def can_grow(study: Study) -> bool:
    run = study.settings.run
    return study.default_swarm and run.mode == "async" and run.workers is None


class Growth:
    """Rebuilds a larger search from the log, as a resume does. No evaluation may be running then."""

    def __init__(self, history: EvaluationLog, recorder: Recorder | None, resources: Resources) -> None:
        self._history, self._recorder, self._resources = history, recorder, resources
        resources.spare_workers = 1

    def is_due(self, search: Search) -> bool:
        """Whether the cluster has room for more workers than the search can occupy, and work for them."""
        if not search.size < self._resources.count() < search.budget.evaluations_left():
            return False
        return self._particles() > (self._history.study.settings.algorithm.particles or 0)

    def grown(self, search: Search) -> Search:
        study = self._history.study.changed({"algorithm.particles": self._particles()})
        self._history.study = study
        if self._recorder:
            self._recorder.checkpoints.clear()
        larger = self._recorder.open() if self._recorder else recover(study, self._history)
        larger.budget.seconds = search.budget.seconds
        for host in search.proposals.islands.hosts:
            host.close()
        start_workers(self._resources, larger, journalled=self._recorder is not None)
        log.info("Nodes have joined, so the swarm has grown to %d particles.", larger.size)
        return larger

    def _particles(self) -> int:
        study = self._history.study
        islands = study.settings.islands.count if study.settings.islands else 1
        most = limits.SWARM_COORDINATES // (islands * study.task().dimensions)
        return min(default_particles(study, _HEADROOM * self._resources.count()), most)
