"""A launched run from start to end: submit it, follow it, stop it, collect it."""

import contextlib
import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from raypso.driver.past.start import write_unstarted_run
from raypso.errors import InputError, RaypsoError
from raypso.launch import transfer
from raypso.launch.launchers import AnyLauncher
from raypso.launch.launchers.base import State
from raypso.launch.plan import EXIT_LINE, Plan, check, log_file, study_for
from raypso.launch.record import Record
from raypso.launch.tools import Unreachable
from raypso.store import format
from raypso.store.directory import claimed, discard_if_unused, is_running
from raypso.store.files import write_atomically
from raypso.store.lock import LockedError, locked
from raypso.text.shell import typed

log = logging.getLogger("raypso")

COPY_SECONDS = 600  # between copies of a followed run, in case the cluster's disk is lost
OUTAGE_SECONDS = 300
STOP_SECONDS = 300
_ASK_AGAIN_SECONDS = 15  # a job that is still starting misses a request to stop
_RETRY_SECONDS = 5


class Launch:
    def __init__(self, out: Path, record: Record) -> None:
        self.out, self.record = out, record
        self.launcher, self.job = record.launcher, record.job
        self.quoted = typed(out)

    @classmethod
    def find(cls, out: Path) -> "Launch | None":
        record = Record.find(out)
        return cls(out, record) if record else None

    @classmethod
    def open(cls, out: Path) -> "Launch":
        if not (found := cls.find(out)):
            raise InputError(f"{out} has no {format.LAUNCH}. Give the --out directory of `raypso launch`.")
        return found

    @classmethod
    def draft(
        cls,
        file: Path,
        out: Path,
        launcher: AnyLauncher,
        resume: bool,
        assignments: Sequence[str],
        history: Sequence[str] = (),
        retry_failed: bool = False,
    ) -> tuple["Launch", Plan]:
        """A launch with its names chosen and its study checked. Nothing has been written or contacted."""
        if transfer.holds_run(out) and not resume:
            raise _already_there(out)
        study = study_for(file, out, assignments, history)
        check(study)
        previous = Record.find(out)
        if resume and not (previous or transfer.holds_run(out) or "remote_dir" in launcher.model_fields_set):
            raise InputError(
                f"{out} holds no run to resume. Check --out, or name the cluster's copy with --remote-dir."
            )
        slug = "-".join(re.findall("[a-z0-9]+", out.resolve().name.lower()))[:20].strip("-") or "run"
        name = previous.name if previous else f"raypso-{slug}-{secrets.token_hex(3)}"
        launcher.fill_defaults(name, previous.launcher if previous else None)
        job = f"{name}-{secrets.token_hex(2)}"
        plan = Plan(
            study, (study.file or file).resolve(), out.resolve(), job, resume, assignments, retry_failed
        )
        return cls(out, Record(name=name, job=job, launcher=launcher, study_folder=study.folder)), plan

    def start(self, plan: Plan) -> None:
        if previous := self.find(self.out):
            previous.collect_if_ended()
        if transfer.holds_run(self.out) and not plan.resume:
            raise _already_there(self.out)
        if is_running(self.out):
            raise InputError(f"{self.out} is locked: a driver is running it. Stop that one first.")
        if takes_history := bool(plan.study.settings.run.history) and not plan.resume:
            write_unstarted_run(plan.study, self.out)  # the sources are on this machine alone
        try:
            self._submit(plan, previous)
        except BaseException:
            if takes_history and not ((saved := Record.find(self.out)) and saved.job == self.job):
                with contextlib.suppress(InputError), claimed(self.out, new=False) as root:
                    discard_if_unused(root)
            raise

    def _submit(self, plan: Plan, previous: "Launch | None") -> None:
        self.launcher.prepare(plan)
        created = [
            folder for folder in (self.out / format.LOGS, self.out, *self.out.parents) if not folder.exists()
        ]
        try:
            with self._exclusive():
                self.record.save(self.out)  # first, so that no interruption leaves a job that cannot be found
                self.launcher.submit(plan)
        except InputError:  # refused, so there is no job
            self._undo(previous, created)
            raise
        if previous and previous.launcher.stays_up and str(previous.launcher) != str(self.launcher):
            log.warning(
                f"If the last launch's machines are still up, end them with: ray down {previous.launcher}"
            )

    def collect_if_ended(self) -> bool:
        """Before the run goes on elsewhere, collect it from this launch. False if that cannot be asked."""
        try:
            phase = self.state().phase
            if phase == "ended":
                self.fetch()
                return True
        except RaypsoError as error:
            log.warning(
                f"The last launch, on {self.launcher}, could not be asked, so it is passed over: {error}"
            )
            return False
        raise InputError(f"the run is still {phase} on {self.launcher}. First: raypso stop {self.quoted}")

    def state(self) -> State:
        return State("ended", self.record.detail) if self.record.collected else self.launcher.state(self.job)

    def fetch(self) -> State:
        """Bring the run and its log here. Once that is done after the end, the cluster is left alone."""
        if self.record.collected:
            return self.state()
        with self._exclusive():
            state, file = self.state(), log_file(self.out, self.job)
            if text := self.launcher.log(self.job):
                write_atomically(file.parent, file, text.encode(errors="replace"))
            self.launcher.fetch(self.out, self.record.study_folder)
            if state.phase == "ended" and (saved := Record.find(self.out)) and saved.job == self.job:
                self.record.collected, self.record.detail = True, state.detail
                self.record.save(self.out)
        return state

    def log(self) -> str:
        return ("" if self.record.collected else self.launcher.log(self.job)) or self.saved_log()

    def saved_log(self) -> str:
        file = log_file(self.out, self.job)
        return file.read_text("utf-8", "replace") if file.exists() else ""

    def exit_status(self) -> int | None:
        """The exit status in the collected job's log, or None if the job was killed before giving it."""
        statuses = re.findall(rf"^{EXIT_LINE} (\d+)$", self.saved_log(), re.MULTILINE)
        return int(statuses[-1]) if statuses else None

    def follow(self, show: Callable[[str], object]) -> State:
        """Pass on the log until the job ends, then collect the run."""
        shown, waiting_for, failures, copied = "", None, 0, time.monotonic()
        while True:
            try:
                state = self.state()
                if state.phase == "ended" or time.monotonic() - copied > COPY_SECONDS:
                    state, copied = self.fetch(), time.monotonic()
                text, failures = self.log(), 0
            except Unreachable:
                if (failures := failures + 1) == 1:
                    log.warning(
                        f"Lost touch with {self.launcher}. Trying again; the run does not depend on it."
                    )
                if failures * _RETRY_SECONDS > OUTAGE_SECONDS:  # counted, so that a laptop's sleep is not
                    raise
                time.sleep(_RETRY_SECONDS)
                continue
            if state.phase == "pending" and state.detail != waiting_for:
                log.warning(
                    f"Waiting to start{f' ({state.detail})' if (waiting_for := state.detail) else ''}"
                )
            text = text if state.phase == "ended" else text[: text.rfind("\n") + 1]
            show(text.removeprefix(shown))
            if state.phase == "ended":
                return state
            shown = text
            time.sleep(min(30, self.launcher.poll_seconds + len(text) / 50_000))  # each poll reads it all

    def drain(self) -> None:
        """Wait, however long, while the job finishes its running evaluations and starts no others."""
        next_request = 0.0
        while self.state().phase == "running":
            if time.monotonic() >= next_request:
                self.launcher.request_drain(self.out)
                next_request = time.monotonic() + _ASK_AGAIN_SECONDS
            time.sleep(self.launcher.poll_seconds)

    def stop(self, down: bool) -> None:
        """Stop the job and collect the run. Only then is anything taken down."""
        second = 0
        while self.state().phase != "ended":
            if second > STOP_SECONDS:
                raise RaypsoError(f"the job on {self.launcher} has not ended. See: raypso logs {self.quoted}")
            if second % _ASK_AGAIN_SECONDS == 0:
                self.launcher.stop(self.job)
            second += 1
            time.sleep(1)
        self.fetch()
        if down:
            self.launcher.take_down(self.job)

    def _undo(self, previous: "Launch | None", created: list[Path]) -> None:
        if previous:
            previous.record.save(self.out)
            return
        for file in (self.out / format.LAUNCH, self.out / format.LOGS / format.LOCK):
            file.unlink(missing_ok=True)
        for folder in created:
            with contextlib.suppress(OSError):
                folder.rmdir()

    @contextlib.contextmanager
    def _exclusive(self) -> Iterator[None]:
        """Lock out `status` in another terminal, which would take an unsubmitted job for ended."""
        logs = self.out / format.LOGS
        logs.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            while True:
                with contextlib.suppress(LockedError):
                    held.enter_context(locked(logs, _RETRY_SECONDS))
                    break
                time.sleep(0.2)
            yield


def _already_there(out: Path) -> InputError:
    return InputError(f"{out} already holds a run. Continue it with --resume, or choose another --out.")
