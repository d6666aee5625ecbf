"""Reading the result of a run from its directory, finished or live. No code of the user's is run."""

import dataclasses
import time
from pathlib import Path

from raypso.driver.past.fingerprint import edited_files
from raypso.driver.progress import Progress
from raypso.store import format
from raypso.store.directory import is_running, lost_rows, read_status
from raypso.store.journal import Journal
from raypso.store.manifest import read_manifest, read_provenance
from raypso.store.provenance import listed
from raypso.store.ranking import add_rows
from raypso.trials.ledger import Ledger
from raypso.views.findings import Findings

_EDITS_SECONDS = 10  # between looks at the input files, for a page that follows a run


class RunReader:
    """Reads a run directory. Each call of `result` reads only the rows added since the last."""

    def __init__(self, root: Path) -> None:
        self._root = root.expanduser()
        self._open()

    def result(self, running: bool | None = None) -> Findings:
        """The result so far. Pass `running` for the local copy of a run whose driver is elsewhere."""
        running = is_running(self._root) if running is None else running
        status = read_status(self._root)  # before the journal, which is then never behind it
        if self._manifest_stamp() != self._stamp:
            self._open()
        for table in self._journal.tables(self._ledger.count):
            add_rows(self._ledger, self._journal.study, table)
            self._journal.note_warnings_in(table)
        self._ledger.review()
        progress = self._progress(Progress.from_status(status), running)
        result = Findings(self._journal, self._ledger.standing(), progress, self._root)
        result.warnings += [*self._later_edits(), *lost_rows(self._root, status, result.nfev)]
        return result

    def _open(self) -> None:
        self._stamp, self._next_look = self._manifest_stamp(), 0.0
        self._edited: list[str] = []
        study = read_manifest(self._root)
        self._journal = Journal(study, self._root.resolve(), read_provenance(self._root))
        self._ledger = Ledger(study)
        for table in self._journal.past_tables():
            add_rows(self._ledger, study, table.filter(table["can_win"]))
            self._journal.note_warnings_in(table)

    def _later_edits(self) -> list[str]:
        if time.monotonic() >= self._next_look and (versions := self._journal.provenance.versions):
            self._edited = edited_files(versions[-1].checksums, self._journal.study.folder)
            self._next_look = time.monotonic() + _EDITS_SECONDS
        if not self._edited:
            return []
        return [
            f"{listed(self._edited)} changed after this run last started, so its results are of the earlier "
            "version. `raypso resume` simulates the best design again."
        ]

    def _manifest_stamp(self) -> tuple[int, int] | None:
        try:
            stat = (self._root / format.STUDY).stat()
        except OSError:
            return None
        return stat.st_mtime_ns, stat.st_size

    def _progress(self, last: Progress, running: bool) -> Progress:
        """The driver's last report, corrected by the journal."""
        study, ledger = self._journal.study, self._ledger
        limit = study.settings.run.max_evals
        if running:
            last = dataclasses.replace(last, state="running", message="running")
        elif last.state == "running" or last.evaluations != ledger.count:
            state, message = "interrupted", "stopped before its end"
            message += ": it was killed, or its machine went down" * (last.state == "running")
            if limit is not None and ledger.count >= limit:
                state, message = "finished", f"reached max_evals = {limit}"
            last = dataclasses.replace(
                last, state=state, message=message, workers=0, busy=0, seconds_left=None
            )
        return last.with_ledger(study, ledger)
