"""After an edit of the inputs, finding out whether earlier rows still hold, by simulating the best again."""

import functools
import logging
from collections.abc import Iterator

import pyarrow as pa

from raypso.driver.past.comparison import reproduced
from raypso.driver.past.fingerprint import differing, is_certain
from raypso.driver.past.rerun import Rerun
from raypso.schedule.confirmation import can_confirm
from raypso.store.log import EvaluationLog
from raypso.store.past.recorded import best_rows, rows_of_sources
from raypso.store.provenance import NO_MODEL, Checksums, Source, Version, listed

logger = logging.getLogger("raypso")


def check_inputs(rerun: Rerun, now: Checksums, retry_failed: bool) -> None:
    """Record today's inputs in the log's provenance, and settle which of its rows are to be trusted."""
    if (versions := rerun.log.provenance.versions) and versions[-1].verdict == "fails":
        _repeat_failed_check(rerun, now, retry_failed)
    _check_own_rows(rerun, now)
    for source in rerun.log.provenance.sources:
        if source.model is None:
            _check_source(rerun, source, now)


def _check_own_rows(rerun: Rerun, now: Checksums) -> None:
    log, study, versions = rerun.log, rerun.log.study, rerun.log.provenance.versions
    if not versions:
        versions.append(Version(0, now))
    if versions[-1].verdict == "unchecked":  # the last check was cut short
        versions.pop()
    for version in versions:  # in case the end of the journal was lost
        version.row = min(version.row, log.count)
    last = versions[-1]
    changed = differing(last.checksums, now, study)
    if not changed or not (log.count or log.provenance.trusted_sources()):
        last.checksums = now
        return

    edit = Version(log.count, now, max(version.model for version in versions) + 1, changed, "unchecked")
    known = next((v for v in reversed(versions) if not differing(v.checksums, now, study)), None)
    model, rows = (known.model, None) if known else _latest_with_a_success(log, versions)
    versions.append(edit)

    def differs(has_failed: bool) -> None:
        edit.verdict = "fails" if has_failed else "differs" if rows else "nothing to compare"
        rerun.forget_best()
        rerun.save_provenance()

    rerun.save_provenance()
    if not (known or rows):
        differs(False)
        return
    certain = is_certain(last.checksums, now, study)
    if rows:
        verb = "changed" if certain else "may have changed"
        logger.warning("%s %s, so the best design is simulated again first.", listed(changed), verb)
    if not rows or reproduced(rerun, rows, differs):
        edit.model, edit.verdict = model, "same" if model == last.model else "restored"
        if model != last.model:
            rerun.forget_best()
        elif not certain:
            last.checksums = versions.pop().checksums
        rerun.save_provenance()


def _repeat_failed_check(rerun: Rerun, now: Checksums, retry_failed: bool) -> None:
    """Repeat a check whose simulation failed, since the machines may have been at fault."""
    log = rerun.log
    *earlier, edit = log.provenance.versions
    if differing(edit.checksums, now, log.study):
        return
    if not retry_failed and _latest_with_a_success(log, [edit])[1]:
        return

    def differs(has_failed: bool) -> None:
        edit.verdict = "fails" if has_failed else "differs"
        rerun.save_provenance()

    model, rows = _latest_with_a_success(log, earlier)
    logger.warning("The best design failed after the last edit, so it is simulated again first.")
    if rows and reproduced(rerun, rows, differs):
        edit.model, edit.verdict = model, "same" if model == earlier[-1].model else "restored"
        rerun.forget_best()
        rerun.save_provenance()


def _check_source(rerun: Rerun, source: Source, now: Checksums) -> None:
    log, study = rerun.log, rerun.log.study
    then = now if source.checksums is None else source.checksums
    source.changed = [*differing(then, now, study), *source.names]

    def differs(_: bool) -> None:
        source.model = NO_MODEL
        rerun.save_provenance()

    if not (source.changed and source.taken):
        source.model = log.provenance.model
    elif can_confirm(study):  # the search puts it to the test
        source.model, source.untested = log.provenance.model, True
        source.changed = source.changed if is_certain(then, now, study) else source.names
    elif rows := best_rows(study, lambda: rows_of_sources(log, [source.name])):
        what = listed(source.changed)
        logger.warning("%s changed since %s, so its best design is simulated again first.", what, source.name)
        if reproduced(rerun, rows, differs):
            source.model = log.provenance.model
            if not is_certain(then, now, study):
                source.changed = source.names
    else:
        source.model = NO_MODEL
    rerun.save_provenance()


def _latest_with_a_success(log: EvaluationLog, versions: list[Version]) -> tuple[int, pa.Table | None]:
    """The latest model that has a successful row, and its best rows."""
    for model in dict.fromkeys(version.model for version in reversed(versions)):
        if rows := best_rows(log.study, functools.partial(_rows_of_model, log, model)):
            return model, rows
    return NO_MODEL, None


def _rows_of_model(log: EvaluationLog, model: int) -> Iterator[pa.Table]:
    provenance = log.provenance
    yield from rows_of_sources(log, [source.name for source in provenance.sources if source.model == model])
    first = 0
    for table in log.tables():
        yield table.filter(provenance.models(first, len(table)) == model).drop_columns("stale")
        first += len(table)
