"""Rebuilding a search from its past rows or its newest valid checkpoint, and the journal after that."""

import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator

import pyarrow as pa

from raypso.algorithms.state import State
from raypso.schedule.confirmation import can_confirm
from raypso.schedule.replay import Replay
from raypso.schedule.search import Search
from raypso.store import format
from raypso.store.log import EvaluationLog
from raypso.store.manifest import package_version, recorded_settings
from raypso.store.past.recorded import RecordedDesigns
from raypso.store.provenance import Provenance
from raypso.store.ranking import stretches
from raypso.store.rows import Rows
from raypso.study.changes import refuse_changes
from raypso.study.loading import validate
from raypso.study.study import Study


def recover(
    study: Study, log: EvaluationLog, checkpoints: Iterable[State] = (), confirm: bool = True
) -> Search:
    """Rebuild the search. A checkpoint that does not fit is passed over, as the log alone is enough.

    Without `confirm`, past designs are taken as they were recorded.
    """
    recorded = RecordedDesigns(log) if confirm and log.provenance.sources and can_confirm(study) else None
    if (search := _restored(study, log, checkpoints, recorded)) is None:
        search = Search(study, recorded)
        past = _noting_warnings(log, log.past_tables())
        absorb_past(search, study, (table.filter(~table["stale"].to_numpy()) for table in past))
    if search.ledger.count < log.count:
        rows, tables = Rows(study), _noting_warnings(log, log.tables(search.ledger.count))
        replay = Replay(search)
        for part, trusted in itertools.chain.from_iterable(map(stretches, tables)):
            replay.add(rows.entry(part, whole=trusted), trusted)
        replay.finish()
    return search


def absorb_past(search: Search, study: Study, tables: Iterable[pa.Table]) -> None:
    rows = Rows(study)
    for table in filter(len, tables):
        search.absorb(rows.entry(table), table["can_win"].to_numpy())


def identity(study: Study, provenance: Provenance) -> State:
    """What a checkpoint holds beside the search: its study, the rows that it trusted, and its release."""
    trust = [provenance.model, provenance.trusted_sources(), len(study.guesses), package_version("raypso")]
    trust.append(provenance.replaced())
    return {
        "format": format.VERSION,
        "study": json.dumps(recorded_settings(study)),
        "trust": json.dumps(trust),
    }


def _restored(
    study: Study, log: EvaluationLog, states: Iterable[State], recorded: RecordedDesigns | None
) -> Search | None:
    now = identity(study, log.provenance)
    for state in states:
        if state.pop("format", None) != format.VERSION:
            continue
        refuse_changes(validate(json.loads(state.pop("study"))), validate(json.loads(now["study"])))
        warnings = json.loads(state.pop("warnings", "[]"))
        if state.pop("trust", None) == now["trust"]:
            with contextlib.suppress(KeyError):  # as when the user's own algorithm was edited
                (search := Search(study, recorded)).restore(state)
                log.warnings = warnings
                return search
    return None


def _noting_warnings(log: EvaluationLog, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    for table in tables:
        log.note_warnings_in(table)
        yield table
