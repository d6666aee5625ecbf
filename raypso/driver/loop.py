"""The driver: ask, evaluate, record, tell."""

import contextlib
import logging
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass

from raypso.driver.growth import Rebuilder
from raypso.driver.past.audit import Audit
from raypso.driver.progress import Progress, in_user_terms
from raypso.driver.recorder import Recorder
from raypso.driver.signals import Signals
from raypso.errors import RaypsoError
from raypso.evaluation.executor import last_turn, turns
from raypso.evaluation.failure_streak import FailureStreak
from raypso.evaluation.job import Job, KeepFolders
from raypso.evaluation.outage import OutageGuard
from raypso.schedule.search import Search
from raypso.store import format
from raypso.store.kept_folders import KeptFolders
from raypso.store.log import EvaluationLog
from raypso.study.evaluated import Evaluated
from raypso.study.study import Study

log = logging.getLogger("raypso")

_REPORT_SECONDS = 0.5


@dataclass
class Hooks:
    each_generation: Callable[["Driver"], bool] | None = None  # true stops the run
    on_progress: Callable[[Progress], None] | None = None
    same_model: EvaluationLog | None = None  # another run's, whose successes tell an outage from the start


class Driver:
    def __init__(
        self,
        study: Study,
        search: Search,
        recorder: Recorder | None,
        signals: Signals,
        hooks: Hooks,
        history: EvaluationLog | None = None,
        audit: Audit | None = None,
    ) -> None:
        self.study = study
        self.search = search
        self.history = recorder.journal if recorder else history or EvaluationLog(study)
        self.signals = signals
        self.state, self.message = "running", "running"
        self.met_outage = False  # one that stopped the run
        self._recorder = recorder
        self._hooks, self._audit = hooks, audit
        self._folders = KeptFolders(recorder.root / format.KEPT if recorder else None)
        self._failures = FailureStreak(search.size)
        self._guard: OutageGuard | None = None
        self._at_start = search.ledger.count, search.budget.seconds
        self._called_back = search.ledger.count
        self._incidents: list[str] = []

    def run(self, guard: OutageGuard | None, rebuilder: Rebuilder | None = None) -> None:
        """Run until a stopping rule or a signal. However that ends, the run directory is left whole."""
        self._guard = guard
        try:
            if guard:
                self._evaluate(guard, rebuilder)
            if rebuilder and self.search.is_held:
                self.search = rebuilder.rebuilt(self.search, goes_on=False)
            self._conclude()
        except BaseException as error:
            self.state, self.message = "failed", str(error)
            raise
        finally:
            self._guard, self._incidents = None, guard.incidents.sentences if guard else []
            if self._recorder:
                self._recorder.close(self.progress())

    def progress(self) -> Progress:
        search, guard = self.search, self._guard
        ledger, budget, records = search.ledger, search.budget, search.proposals.islands.records
        rate = (ledger.count - self._at_start[0]) / max(budget.seconds - self._at_start[1], 1e-9)
        islands = zip(ledger.island_bests, records, strict=True) if records[1:] else ()
        return Progress(
            self.state,
            self.message,
            generations=budget.generations,
            cached=search.proposals.queue.repeats,
            workers=len(guard.workers.up) if guard else 0,
            busy=guard.workers.busy if guard else 0,
            seconds=budget.seconds,
            seconds_left=budget.seconds_left(ledger.count, rate) if guard else None,
            islands=[in_user_terms(self.study, best) | {"phase": each.note} for best, each in islands],
            notice=guard.incidents.notice if guard else "",
            incidents=guard.incidents.sentences if guard else self._incidents,
        ).with_ledger(self.study, ledger)

    def _evaluate(self, guard: OutageGuard, rebuilder: Rebuilder | None) -> None:
        """Run the loop, and record what has finished by the time that it ends, even on an error."""
        try:
            self._loop(guard, rebuilder)
        except KeyboardInterrupt:
            self.signals.received = self.signals.received or signal.SIGINT
        except Exception:
            with contextlib.suppress(RaypsoError):  # the first error is the one to show
                self._record(last_turn(guard, self.signals))
            raise
        self._record(last_turn(guard, self.signals))

    def _loop(self, guard: OutageGuard, rebuilder: Rebuilder | None) -> None:
        workers, last, next_report = guard.workers, time.monotonic(), 0.0

        def ask(room: int) -> Job | None:
            if rebuilder and self.search.is_drained:
                self.search, self.study = rebuilder.rebuilt(self.search, goes_on=True), self.history.study
            ids, values = self.search.ask(room, workers.allowance)
            return Job(ids, values, self.search.scenarios_of(ids))

        def is_late() -> object:
            return self.search.budget.too_late() or self.signals.seconds_left() <= workers.mean_seconds

        self._want_folders()
        for batch in turns(ask, guard, self.signals, self._is_over, is_late):
            self._record(batch)
            search = self.search
            if self._recorder and not self.signals.received:
                self._recorder.hold(guard.held(), search)
            now = time.monotonic()
            if search.jobs.out or search.ledger.count > self._at_start[0]:  # start-up is not charged
                search.budget.seconds += now - last
            search.budget.evaluation_seconds = workers.mean_seconds or search.budget.evaluation_seconds
            last, progress = now, None
            if now >= next_report:
                next_report, progress = now + _REPORT_SECONDS, self.progress()
                if rebuilder and rebuilder.is_outgrown(search):
                    search.hold()
                if self._hooks.on_progress:
                    self._hooks.on_progress(progress)
            if self._recorder:
                self._recorder.save_if_due(search, progress)

    def _record(self, batch: Evaluated | None) -> None:
        if not (batch and len(batch.ids)):
            return
        entry, known_warnings = self.search.entry(batch), len(self.history.warnings)
        if self._recorder:
            self._recorder.append(entry)
        else:
            self.history.append(entry)
        if self._audit and entry.designs.confirms.any():
            if self._audit.compare(entry):
                self.search.hold()
            if self._recorder:
                self._recorder.record_study()
        self.search.tell(entry)
        self.history.curves.retain(self.search.ledger)
        if batch.folders:
            self._folders.keep(batch, -1 if self.study.scenarios else self.search.ledger.own.id)
        self._want_folders()
        for warning in self.history.warnings[known_warnings:]:
            log.warning("%s", warning)
        self._failures.note(batch)

    def _want_folders(self) -> None:
        """Tell the workers which folders to send back. With scenarios, only those of failures."""
        if self._guard:
            keeps_best = self._folders.keeps_best and not self.study.scenarios
            best = self.search.ledger.own.outcome if keeps_best else None
            self._guard.workers.keep = KeepFolders(best, self._folders.keeps_failures)

    def _is_over(self) -> bool:
        reason = self.search.ending()
        if not self._any_success():
            self._failures.refuse_misnamed_output(last=False)
        if not reason and (verdict := self._failures.verdict()):
            cause = f", the first with: {self._failures.first_error}" if self._any_success() else ""
            self.state, self.message = "failed", verdict + cause
            return True
        if self._hooks.each_generation and self._generation_is_over(bool(reason)):
            self._called_back = self.search.ledger.count
            if self._hooks.each_generation(self):
                reason = reason or "stopped by the callback"
        if reason:
            self.state, self.message = "finished", reason
        return bool(reason)

    def _any_success(self) -> bool:
        ledger = self.search.ledger
        return ledger.best.found or ledger.failures < ledger.count

    def _generation_is_over(self, last: bool) -> bool:
        fresh = self.search.ledger.count - self._called_back
        if not fresh or not self.search.ledger.best.found:
            return False
        return last or (
            self.search.jobs.settled if self.study.settings.run.mode == "sync" else fresh >= self.search.size
        )

    def _conclude(self) -> None:
        if self.state == "running":
            self.state, self.message = self._ending()
        self.history.curves.retain(self.search.ledger, is_over=self.state == "finished")
        if self._recorder:
            self._recorder.checkpoint(self.search)
        if self.state == "finished" and not self._any_success():
            self._failures.refuse_misnamed_output(last=True)

    def _ending(self) -> tuple[str, str]:
        """The state and message of a run that has left the loop, or never entered it."""
        guard, signals = self._guard, self.signals
        if reason := self.search.ending() or (None if signals.received else self.search.budget.too_late()):
            return "finished", reason
        if guard and guard.incidents.halted:
            self.met_outage = True
            return "interrupted", guard.incidents.halted
        if not (guard or signals.draining):  # Ctrl-C while the workers were starting
            signals.received = signals.received or signal.SIGINT
        dropped = guard.workers.dropped() if guard else ""
        return "interrupted", f"{signals.reason}; {dropped}" if dropped else signals.reason
