"""A run from end to end: check, claim the directory, bring up the workers, drive, and take all down."""

import contextlib
import logging
import secrets
from pathlib import Path
from typing import TYPE_CHECKING

from raypso.driver.keeper import Keeper
from raypso.driver.loop import Driver, Hooks
from raypso.driver.population import particles_for
from raypso.driver.recovery import recover
from raypso.driver.search import Search
from raypso.driver.signals import Signals
from raypso.errors import InputError, RaypsoError
from raypso.evaluation import cluster, objective
from raypso.evaluation.child import ChildSite
from raypso.evaluation.executor import Executor
from raypso.evaluation.inline import Inline
from raypso.evaluation.pool import Pool
from raypso.store.directory import claimed, discard_if_unused, read_status
from raypso.store.manifest import write_manifest
from raypso.study.study import Study, blaming

if TYPE_CHECKING:
    from raypso.evaluation.actors import ActorSite

log = logging.getLogger("raypso")


def verify(study: Study, runs_here: bool = True) -> None:
    """Find all that the study alone shows to be wrong."""
    with blaming(study.file):
        particles_for(study, 1)
        objective.verify(study, runs_here)


def conduct(study: Study, run_dir: Path | None, address: str | None, hooks: Hooks, new: bool) -> Driver:
    run = study.settings.run
    if run.seed is None:
        run.seed = secrets.randbits(32)
    if address and run.workers == 0:
        raise InputError(
            f"workers = 0 evaluates in this process, so address = {address} cannot apply. Drop one."
        )
    verify(study, runs_here=run.workers == 0 or not (address or cluster.is_running()))
    with contextlib.ExitStack() as stack:
        signals = stack.enter_context(Signals())
        root = stack.enter_context(claimed(run_dir, new)) if run_dir else None
        try:
            with blaming(study.file), contextlib.ExitStack() as workers:
                return _drive(study, root, address, hooks, signals, workers)
        except RaypsoError:
            if root and new:
                discard_if_unused(root)
            raise


def local_executor(study: Study, signals: Signals | None = None, batched: bool = False) -> Executor:
    """Without Ray. Only a separate process can be stopped inside C, so a timeout needs one."""
    if study.settings.run.timeout and not study.settings.problem.command:
        return Pool(study, ChildSite(objective.Parcel(study)), 1)
    return Inline(study, batched, signals.interruptible if signals else None)


def _drive(
    study: Study,
    root: Path | None,
    address: str | None,
    hooks: Hooks,
    signals: Signals,
    stack: contextlib.ExitStack,
) -> Driver:
    settings, site = study.settings, None
    on_ray = settings.run.workers != 0
    parcel = objective.Parcel(study) if on_ray else None
    if settings.algorithm.particles is None and settings.run.workers is None and parcel:
        _record(root, study)  # so that it can be resumed even if it is killed while Ray starts
        site = _site(study, parcel, address, signals, stack)
    settings.algorithm.particles = particles_for(
        study, site.capacity() if site else settings.run.workers or 1
    )

    keeper = Keeper(study, root) if root else None
    search = _begin(study, keeper)
    driver = Driver(study, search, keeper, signals, hooks)
    executor: Executor | None = None
    if not (search.ending() or signals.received):
        if parcel:
            executor = _pool(study, site or _site(study, parcel, address, signals, stack), search, stack)
        else:
            with contextlib.suppress(KeyboardInterrupt):
                executor = local_executor(study, signals, batched=not root and settings.run.mode == "sync")
    if executor:
        stack.callback(executor.close)
    driver.run(executor)
    return driver


def _begin(study: Study, keeper: Keeper | None) -> Search:
    if not keeper:
        return Search(study)
    search = recover(study, keeper.journal, keeper.checkpoints)
    search.budget.seconds = max(search.budget.seconds, read_status(keeper.root).get("seconds", 0))
    if (limit := study.settings.run.max_evals) and limit < keeper.journal.count:
        raise InputError(
            f"run.max_evals = {limit} is below the {keeper.journal.count} evaluations already made"
        )
    _record(keeper.root, study)
    keeper.checkpoint(search)
    return search


def _record(root: Path | None, study: Study) -> None:
    if root:
        try:
            write_manifest(root, study)
        except OSError as error:
            raise RaypsoError(f"{root} cannot be written: {error.strerror}") from None


def _site(
    study: Study, parcel: objective.Parcel, address: str | None, signals: Signals, stack: contextlib.ExitStack
) -> "ActorSite":
    from raypso.evaluation.actors import ActorSite

    own = stack.enter_context(cluster.connected(study, address))
    signals.arm()
    return ActorSite(parcel, study.settings.run, own)


def _pool(study: Study, site: "ActorSite", search: Search, stack: contextlib.ExitStack) -> Pool:
    from raypso.driver.actor_host import ActorHost

    site.most = search.size
    if (study.settings.run.workers or 0) > search.size:
        log.warning("Only %d workers are started: that is as many points as the swarm has out.", search.size)
    pool = Pool(study, site, search.size)
    if len(search.algorithms) > 1:
        for island, algorithm in enumerate(search.algorithms):
            search.islands.hosts[island] = host = ActorHost(algorithm, pool.wake)
            stack.callback(host.close)
    return pool
