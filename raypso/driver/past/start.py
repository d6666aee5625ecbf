"""What happens to past evaluations before the search starts: loading, the check of edits, and retries."""

import contextlib
import logging
from pathlib import Path

from raypso.driver.past.edits import check_inputs
from raypso.driver.past.fingerprint import fingerprint
from raypso.driver.past.rerun import Rerun, retry_failures
from raypso.driver.recorder import Recorder
from raypso.errors import InputError
from raypso.proposals.population import seeded
from raypso.store.directory import claimed, discard_if_unused
from raypso.store.log import EvaluationLog
from raypso.store.past.from_table import holds_outputs
from raypso.store.past.history import HistoryLoader, with_past_guesses
from raypso.store.provenance import Checksums
from raypso.study.study import Study, blaming

logger = logging.getLogger("raypso")


def load_history(log: EvaluationLog) -> None:
    """Give a new run's log its history. Nothing is simulated."""
    HistoryLoader(log.study).load_into(log)
    _suggest_history(log.study)
    log.study = with_past_guesses(log.study, log)


def _suggest_history(study: Study) -> None:
    """Warn if the file of guesses also holds their outputs, which would be simulated again."""
    run = study.settings.run
    if isinstance(run.x0, str) and not run.history:
        with contextlib.suppress(InputError):
            if holds_outputs(study.folder / run.x0, study):
                logger.warning(
                    "run.x0: %s also holds outputs, but guesses are simulated again. To use its results "
                    "instead, give it as run.history, or with --from.",
                    run.x0,
                )


def write_unstarted_run(study: Study, run_dir: Path) -> None:
    """A run that holds the study's history and no evaluation yet, so that it can go on elsewhere."""
    with blaming(study.file), claimed(run_dir, new=True) as root, contextlib.ExitStack() as undo:
        undo.callback(discard_if_unused, root)
        recorder = Recorder(seeded(study), root)
        load_history(recorder.journal)
        recorder.record_study()
        undo.pop_all()


def settle(rerun: Rerun, files: Checksums, retry_failed: bool) -> None:
    """Simulate what it takes to know which rows of the log still hold, and the failures if asked."""
    log, study = rerun.log, rerun.log.study
    has_begun = log.count > 0
    check_inputs(rerun, fingerprint(study, files, log.provenance), retry_failed)
    if not has_begun:  # the rows that have just been confirmed may answer some guesses
        log.study = with_past_guesses(study, log)
    if retry_failed:
        retry_failures(rerun)
