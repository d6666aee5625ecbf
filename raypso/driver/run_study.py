"""A run from end to end: check the study, claim the directory, size the swarm, drive."""

import contextlib
import signal
from pathlib import Path

from raypso.driver.growth import Rebuilder, start_workers
from raypso.driver.held import take_up_held
from raypso.driver.loop import Driver, Hooks
from raypso.driver.past import start
from raypso.driver.past.audit import Audit
from raypso.driver.past.rerun import Rerun
from raypso.driver.recorder import Recorder
from raypso.driver.recovery import recover
from raypso.driver.signals import Signals
from raypso.errors import InputError, RaypsoError
from raypso.evaluation import cluster, preflight
from raypso.evaluation.resources import Resources
from raypso.proposals.population import check_population, default_particles, seeded
from raypso.store.directory import claimed, discard_if_unused
from raypso.store.log import EvaluationLog
from raypso.study.study import Study, blaming


def check_study(study: Study, runs_here: bool = True) -> None:
    """Find all that the study alone shows to be wrong."""
    with blaming(study.file):
        check_population(study)
        preflight.verify(study, runs_here)


def run_study(
    study: Study,
    run_dir: Path | None,
    address: str | None,
    hooks: Hooks,
    new: bool,
    retry_failed: bool = False,
) -> Driver:
    study = seeded(study)
    run = study.settings.run
    if address and run.workers == 0:
        raise InputError(f"workers = 0 runs in this process, so address = {address} cannot apply. Drop one.")
    check_study(study, runs_here=run.workers == 0 or not cluster.is_external(address))
    with Signals() as signals, claimed(run_dir, new) if run_dir else contextlib.nullcontext() as root:
        signals.watch(root)
        recorder = None
        try:
            with blaming(study.file), Resources(study, address, signals) as resources:
                recorder = Recorder(study, root) if root else None
                log = recorder.journal if recorder else EvaluationLog(study)
                resources.logs += filter(None, [log, hooks.same_model])
                if new:
                    start.load_history(log)
                return _drive(log, recorder, resources, signals, hooks, retry_failed)
        except RaypsoError:
            if root and new and not (recorder and recorder.journal.count):
                discard_if_unused(root)
            raise


def _drive(
    log: EvaluationLog,
    recorder: Recorder | None,
    resources: Resources,
    signals: Signals,
    hooks: Hooks,
    retry_failed: bool,
) -> Driver:
    log.study = _with_swarm_size(log.study, recorder, resources)
    rerun, is_settled = Rerun(log, recorder, resources, signals), False
    with contextlib.suppress(KeyboardInterrupt):
        if recorder:
            take_up_held(recorder, resources, signals)
        start.settle(rerun, resources.checksums, retry_failed)
        is_settled = True
    audit = Audit(log) if log.provenance.sources else None
    search = recorder.open() if recorder else recover(log.study, log)
    rerun.keep_folder_of(search.ledger.own.id)
    driver, guard = Driver(log.study, search, recorder, signals, hooks, log, audit), None
    rebuilder = Rebuilder(log, recorder, resources)
    if not is_settled:
        signals.received = signals.received or (None if signals.draining else signal.SIGINT)
        driver.state, driver.message = "interrupted", signals.reason
    elif not (search.ending() or signals.received):
        with contextlib.suppress(KeyboardInterrupt):
            guard = start_workers(resources, search, recorder is not None)
    driver.run(guard, rebuilder)
    return driver


def _with_swarm_size(study: Study, recorder: Recorder | None, resources: Resources) -> Study:
    """A default swarm occupies every worker. An async one also grows when it resumes on more of them."""
    method = study.settings.algorithm
    if method.particles is None:
        study = study.changed(default_swarm=True)
        if recorder:
            recorder.record_study(study)  # so that it can be resumed even if it is killed while Ray starts
    elif not study.default_swarm or study.settings.run.mode == "sync":
        return study
    workers = 1 if study.settings.run.max_evals == 0 else resources.count()  # ranking alone needs no Ray
    if (wanted := default_particles(study, workers)) > (method.particles or 0):
        if recorder:
            recorder.checkpoints.clear()  # they are of the smaller swarm, and the journal rebuilds any
        study = study.changed({"algorithm.particles": wanted})
        check_population(study)
    return study
