"""Simulating recorded designs again, before the search starts: to test an edit, or to retry failures."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import Array, better
from raypso.driver.recorder import Recorder
from raypso.driver.signals import Signals
from raypso.evaluation.executor import evaluate
from raypso.evaluation.job import Job, KeepFolders
from raypso.evaluation.resources import Resources
from raypso.store import format
from raypso.store.columns import concatenate, conditions_in, designs_in, values_of
from raypso.store.kept_folders import KeptFolders
from raypso.store.log import EvaluationLog
from raypso.store.verification import forget_verification
from raypso.study.evaluated import Evaluated
from raypso.trials.batches import NO_PARTICLE, Entry
from raypso.trials.cache import design_keys
from raypso.trials.ids import Ids


class Rerun:
    """Simulates rows again and logs the results, which the search then takes as on any resume."""

    def __init__(
        self, log: EvaluationLog, recorder: Recorder | None, resources: Resources, signals: Signals
    ) -> None:
        self.log = log
        self._recorder, self._resources, self._signals = recorder, resources, signals
        self._folders = KeptFolders(recorder.root / format.KEPT if recorder else None)
        self._best: Evaluated | None = None  # of the new rows, with its working folder
        self._designs: dict[int, Array] = {}  # the new id of each design, by its recorded one

    def simulate(self, rows: pa.Table) -> Iterator[tuple[pa.Table, Evaluated]]:
        """Each of these rows with its new result, as they finish. A signal raises KeyboardInterrupt.

        A row of this run is simulated under its own id, and so with the seed that it had.
        """
        study = self.log.study
        ids, values = rows["id"].to_numpy(), values_of(rows, study.space)
        ids = np.where(ids >= 0, ids, max(self.log.count, ids.max() + 1) + np.arange(len(ids)))
        row_of = {id: row for row, id in enumerate(ids.tolist())}
        guard = self._resources.guard(len(rows), journalled=self._recorder is not None)
        guard.workers.keep = KeepFolders(
            study.task().failures(1)[0] if self._recorder and not study.scenarios else None
        )
        job = Job(ids, values, study.scenarios_of(conditions_in(rows)))
        for result in evaluate(job, guard, self._signals):
            yield rows.slice(row_of[int(result.ids[0])], 1), result

    def record(self, row: pa.Table, result: Evaluated, same_design: bool = False) -> None:
        """Make a result a new row. With scenarios, `same_design` lets it join the design's earlier rows."""
        study, design = self.log.study, designs_in(row, self.log.study.space)
        result = _renumbered(result, int(self._free_ids["id"].take(1)[0]))
        ids = design.ids if study.scenarios else result.ids
        if study.scenarios and not same_design:
            if (recorded := int(ids[0])) not in self._designs:
                self._designs[recorded] = self._free_ids["design"].take(1)
            ids = self._designs[recorded]
        design = design._replace(ids=ids, islands=np.zeros(1, int), particles=np.full(1, NO_PARTICLE))
        entry = Entry(result, design, conditions_in(row))
        (self._recorder or self.log).append(entry)
        if result.failures:
            self._folders.keep(result, best=-1)
        elif self._best is None or better(result.outcomes, self._best.outcomes)[0]:
            self._best = result

    def save_provenance(self) -> None:
        if self._recorder:
            self._recorder.record_study()

    def forget_best(self) -> None:
        """Delete the best design's working folder and verification, which are of an earlier model."""
        self._folders.forget_best()
        if self._recorder:
            forget_verification(self._recorder.root)

    def keep_folder_of(self, best: int) -> None:
        """Keep the working folder of the run's best evaluation, if that is one of the new rows."""
        if self._best:
            self._folders.keep(self._best, best)

    @functools.cached_property
    def _free_ids(self) -> dict[str, Ids]:
        """The unused ids of evaluations, and with scenarios of designs. Guesses own the first ones."""
        study = self.log.study
        free = {name: Ids() for name in ("id", "design")[: 1 + bool(study.scenarios)]}
        free["design" if study.scenarios else "id"].claim(np.arange(len(study.guesses)))
        for table in self.log.tables():
            for name, ids in free.items():
                ids.claim(table[name].to_numpy())
        return free


def retry_failures(rerun: Rerun) -> None:
    """Simulate again each design whose latest try failed."""
    if len(rows := _standing_failures(rerun.log)):
        for row, result in rerun.simulate(rows):
            rerun.record(row, result, same_design=True)


def _standing_failures(log: EvaluationLog) -> pa.Table:
    study, failures = log.study, [log.empty_table()]
    latest: dict[tuple[int, int], int] = {}  # by design and scenario: the id of a failure
    for table in log.candidates():
        is_ok = table["status"].to_numpy() == "ok"
        if not latest and is_ok.all():
            continue
        scenarios = conditions_in(table).tolist()
        keys = zip(design_keys(values_of(table, study.space)), scenarios, strict=True)
        for key, id, ok in zip(keys, table["id"].to_pylist(), is_ok.tolist(), strict=True):
            if ok:
                latest.pop(key, None)
            else:
                latest[key] = id
        failures.append(table.filter(~is_ok))
    rows = concatenate(failures)
    return rows.filter(np.isin(rows["id"].to_numpy(), list(latest.values()))).sort_by("id")


def _renumbered(result: Evaluated, id: int) -> Evaluated:
    by_id: dict[str, Any] = {
        name: dict(zip([id], getattr(result, name).values(), strict=False))
        for name in ("failures", "folders", "warnings")
    }
    return dataclasses.replace(result, ids=np.array([id]), **by_id)
