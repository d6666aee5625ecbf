"""Keeping a run on disk: the journal before anything else, and checkpoints as often as they are cheap."""

import contextlib
import dataclasses
import json
import logging
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from raypso.algorithms.state import State
from raypso.driver.progress import Progress
from raypso.driver.recovery import identity, recover
from raypso.errors import InputError, RaypsoError
from raypso.schedule.search import Search
from raypso.store import format
from raypso.store.checkpoints import Checkpoints
from raypso.store.directory import lost_rows, read_status, write_status
from raypso.store.files import FULL
from raypso.store.held import HeldRows
from raypso.store.journal import Journal
from raypso.store.lock import holder_of
from raypso.store.manifest import read_manifest, read_provenance, write_manifest
from raypso.store.rows import Rows
from raypso.study.evaluated import Evaluated
from raypso.study.study import Study
from raypso.text.showing import shown
from raypso.trials.batches import Entry

log = logging.getLogger("raypso")

_SECONDS = 1.0  # between checkpoints, at least
_SHARE_OF_TIME = 0.02  # spent on them, at most
_ROWS = 10_000  # but no more rows than this between two, which bounds a resume's replay
_WATCH_SECONDS = 0.05  # between checks that the directory is still there, and still this driver's


class Recorder:
    """The driver's side of a run directory that it has claimed."""

    def __init__(self, study: Study, root: Path) -> None:
        self.root = root
        self.is_new = not (root / format.STUDY).exists()
        self.journal = Journal(study, root, None if self.is_new else read_provenance(root))
        self.checkpoints = Checkpoints(root)
        self.held, self._held_rows = HeldRows(root), Rows(study)
        self._holder = holder_of(root)
        self._search: Search | None = None
        self._saved_rows = -1
        self._checkpoint_due = self._watch_due = 0.0
        self._identity: State = {}
        self.journal.recover()
        for warning in lost_rows(root, read_status(root), self.journal.count):
            log.warning("%s The run goes on without them.", warning)
        if not self.is_new:
            self._refuse_lower_budget(study.settings.run.max_evals)

    def open(self, study: Study | None = None) -> Search:
        """The search as the directory left it. Pass the study if it has changed, as when the swarm grows."""
        self.journal.study = study = study or self.journal.study
        self._search = search = recover(study, self.journal, self.checkpoints.valid(self.journal.count))
        search.budget.seconds = max(search.budget.seconds, read_status(self.root).get("seconds", 0))
        self._identity = identity(study, self.journal.provenance)
        self.record_study()
        self.checkpoint(search)  # now, to find at once what cannot be saved
        return search

    def record_study(self, study: Study | None = None) -> None:
        self.journal.study = study or self.journal.study
        with self.writing():
            write_manifest(self.root, self.journal.study, self.journal.provenance)

    def append(self, entry: Entry) -> None:
        self._watch()
        if self.journal.provenance.note_data_files(entry.evaluated.data_files):
            self.record_study()
        with self.writing():
            try:
                self.journal.append(entry)
            except OSError:  # older checkpoints may make the room for results that are paid for
                self.checkpoints.prune(1)
                self.journal.append(entry)
                raise
            self.held.remove(entry.evaluated.ids.tolist())

    def hold(self, failures: Mapping[int, Evaluated], search: Search) -> None:
        """Keep just these failures beside the journal, for a resume."""
        with self.writing():
            self.held.remove(self.held.ids - failures.keys())
        for id in failures.keys() - self.held.ids:
            self.held.add(id, self._held_rows.batch(search.entry(failures[id])))

    def save_if_due(self, search: Search, progress: Progress | None) -> None:
        """Write the status if one is given, and a checkpoint if one is due."""
        self._watch()
        behind = self.journal.count - self._saved_rows
        if progress:
            with self.writing():
                self.journal.sync()
                write_status(self.root, dataclasses.asdict(progress))
        if behind >= _ROWS or (behind and time.monotonic() >= self._checkpoint_due):
            self.checkpoint(search)

    def checkpoint(self, search: Search) -> None:
        began, self._search = time.monotonic(), search
        self._refuse_if_lost()
        with self.writing():
            self.journal.sync()
            if not (self.root / format.STUDY).exists():  # deleted, and a resume needs it
                self.record_study()
            try:
                state = search.state() | self._identity | {"warnings": json.dumps(self.journal.warnings)}
                self.checkpoints.save(self.journal.count, state)
            except (TypeError, pa.ArrowNotImplementedError, pa.ArrowInvalid) as error:
                raise InputError(f"algorithm: its state cannot be saved: {error}") from None
        self._saved_rows = self.journal.count
        self._checkpoint_due = time.monotonic() + max(_SECONDS, (time.monotonic() - began) / _SHARE_OF_TIME)

    def close(self, progress: Progress) -> None:
        with contextlib.suppress(OSError):
            self.journal.close()
            if holder_of(self.root) == self._holder:
                write_status(self.root, dataclasses.asdict(progress))

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Turns an error of the disk into one that says what is safe, and what to do."""
        try:
            yield
        except OSError as error:
            self._refuse_if_lost()
            remedy = "Make room on the disk" if error.errno in FULL else "Fix that"
            raise RaypsoError(
                f"{self.root} cannot be written: {error.strerror}. Its {self.journal.count} evaluations "
                f"are safe. {remedy}, then: raypso resume {self.root}"
            ) from None

    def _refuse_lower_budget(self, limit: int | None) -> None:
        """Refuse a new max_evals below the evaluations made. Retries may have passed the old one."""
        made = self.journal.count
        if limit is not None and limit < made and limit != read_manifest(self.root).settings.run.max_evals:
            raise InputError(f"run.max_evals = {limit} is below the {made} evaluations already made")

    def _watch(self) -> None:
        if (now := time.monotonic()) >= self._watch_due:
            self._watch_due = now + _WATCH_SECONDS
            self._refuse_if_lost()

    def _refuse_if_lost(self) -> None:
        """Stop if the directory was deleted or taken over. Writes to a deleted file would succeed."""
        if not self.journal.is_in_place():
            place = self.root / format.JOURNAL if self.root.is_dir() else self.root
            raise RaypsoError(
                f"{place} was deleted or moved while the run was going, so the run has stopped. Resume a "
                f"copy if you have one. Otherwise its {self.journal.count} evaluations are lost."
                f"{self._best_design()}"
            )
        if (holder := holder_of(self.root)) and holder != self._holder:
            raise RaypsoError(
                f"{self.root} was taken over by a driver on {holder.get('host')}, so this one has stopped."
            )

    def _best_design(self) -> str:
        """The best design as text, for the error when the journal is gone."""
        if self._search is None or not (best := self._search.ledger.best).found:
            return ""
        space = self.journal.study.space
        params = space.params(space.decode(best.x[None]))[0]
        return f" The best design was near: {', '.join(f'{k} = {shown(v)}' for k, v in params.items())}"
