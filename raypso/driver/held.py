"""On resume, recording the failures that a killed or interrupted driver was still holding back."""

from raypso.driver.past.fingerprint import edits_since
from raypso.driver.recorder import Recorder
from raypso.driver.signals import Signals
from raypso.evaluation.executor import evaluate
from raypso.evaluation.job import Job
from raypso.evaluation.resources import Resources
from raypso.store.columns import values_of
from raypso.store.rows import Rows


def take_up_held(recorder: Recorder, resources: Resources, signals: Signals) -> None:
    """After an edit of the model they say nothing, and are dropped."""
    log, study = recorder.journal, recorder.journal.study
    table = recorder.held.left_over(log)
    if table and not edits_since(log.provenance, study, resources.checksums):
        rows, ids = Rows(study), table["id"].to_pylist()
        scenarios = [study.scenarios[i.as_py()] for i in table["scenario_index"]] if study.scenarios else None
        job = Job(table["id"].to_numpy(), values_of(table, study.space), scenarios)
        guard = resources.guard(len(job), journalled=True)
        guard.adopt(job, rows.entry(table).evaluated)
        for result in evaluate(job, guard, signals, sent=len(job)):
            row = table.slice(ids.index(result.ids[0]), 1)
            recorder.append(rows.entry(row)._replace(evaluated=result))
    recorder.held.clear()
