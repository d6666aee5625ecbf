"""Holding past rows to what this run's simulations of the same designs give."""

import logging

import numpy as np
import pyarrow.compute as pc

from raypso.algorithms.ordering import VIOLATION
from raypso.driver.past.comparison import differences, tolerance_of
from raypso.store.columns import conditions_in, outputs_of
from raypso.store.log import EvaluationLog
from raypso.store.past.recorded import RecordedDesigns
from raypso.store.provenance import NO_MODEL
from raypso.store.rows import Rows
from raypso.study.evaluated import first_row
from raypso.trials.batches import NO_PARTICLE, Entry

logger = logging.getLogger("raypso")

_STRIKES = 3  # designs that may disagree before their source is dropped. One is enough after a known change


class Audit:
    """Its findings go into the log's provenance."""

    def __init__(self, log: EvaluationLog) -> None:
        self._log, self._recorded = log, RecordedDesigns(log)
        self._failed: set[tuple[int, int]] = set()  # past designs, each with a condition in which it failed
        for table in log.tables():  # a crash may have lost a finding
            if twins := table.filter((pc.field("particle") < NO_PARTICLE) & ~pc.field("stale")):
                self.compare(Rows(log.study).entry(twins))

    def compare(self, entry: Entry) -> bool:
        """Take new rows, and say whether they withdrew any past one."""
        if self._log.study.settings.problem.noisy:
            return False
        rows = np.flatnonzero(entry.designs.confirms).tolist()
        return any([self._withdraws(entry.take([row])) for row in rows])  # noqa: C419

    def _withdraws(self, twin: Entry) -> bool:
        log, result, provenance = self._log, twin.evaluated, self._log.provenance
        id, condition = int(twin.designs.particles[0]), int(twin.conditions[0])
        rows = self._recorded.rows(id)
        row = rows.filter(conditions_in(rows) == condition).filter(
            pc.field("source").isin(provenance.trusted_sources() or [""])
        )
        if not row or id in provenance.replaced():
            return False
        source = next(each for each in provenance.sources if each.name == row["source"][0].as_py())
        if result.failures and (id, condition) not in self._failed:  # one failed call is no disagreement
            self._failed.add((id, condition))
            return False
        names = differences(log.study, first_row(outputs_of(row)), result, tolerance_of(log, row))
        is_same = row["feasible"][0].as_py() == (result.outcomes[0, VIOLATION] == 0)
        if is_same and not result.failures and not any(map(log.study.goal.judges, names)):
            source.untested = False
            return False
        source.replaced.append(id)
        if len(source.replaced) >= (1 if source.changed else _STRIKES):
            source.model = NO_MODEL
        fate = (
            "All its rows are set aside." if source.model == NO_MODEL else "The new result takes its place."
        )
        logger.warning(
            "A design from %s gave another result when it was simulated again. %s", source.name, fate
        )
        return True
