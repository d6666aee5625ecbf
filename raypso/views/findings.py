"""What a run found: the ledger's standing, with the rows behind it."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.driver.progress import Progress
from raypso.errors import RaypsoError
from raypso.store.columns import concatenate, design_column, for_users, outputs_of, values_of
from raypso.store.designs import design_tables, ranked_rows, rows_of_designs, scenario_table
from raypso.store.log import EvaluationLog, LogCopy
from raypso.store.past.recorded import RecordedDesigns
from raypso.store.ranking import ledger_of
from raypso.store.rows import as_number
from raypso.store.verification import read_verification
from raypso.store.yields import NEVER_DIFFER, Sample, samples_in, samples_never_differ
from raypso.study.evaluated import first_row
from raypso.study.study import Study
from raypso.trials.batches import NO_DESIGN
from raypso.trials.ledger import Standing
from raypso.views.calibration.estimates import Calibration

_EAGER_BYTES = 64 * 2**20  # a larger journal is read only when `evaluations` is asked for
_LUCKY = (
    "The best design has had no fresh samples. Its figures are those that chose it, and so are optimistic. "
    "A resume with more evaluations takes some."
)


class Findings:
    """What every view reads. `Result` is its public face, and describes the members that the two share."""

    def __init__(
        self, log: EvaluationLog, standing: Standing, progress: Progress, run_dir: Path | None
    ) -> None:
        self.log = log
        self.progress = progress
        self.id = standing.id  # with scenarios, the design's. A past one is negative
        self.found = standing.id != NO_DESIGN
        self.standing = standing
        self.run_dir = run_dir
        self.nfev = standing.evaluations
        self.nit = progress.generations
        self.seed = self.study.settings.run.seed
        self.feasible = bool(standing.outcome[VIOLATION] == 0)
        self.fun = float(standing.outcome[VALUE] * self.study.goal.signs[0]) if self.found else np.nan
        self.confirmed = standing.id >= 0
        self.standard_error = standing.standard_error
        self.success = self.feasible and progress.state == "finished"
        self._notes = log.provenance.describe(), list(log.warnings)

    @functools.cached_property
    def warnings(self) -> list[str]:
        of_provenance, of_evaluations = self._notes
        origin = []
        if self.found and not self.confirmed:
            origin = [self.log.provenance.describe_winner(self.source(self.id))]
        elif self.standing.is_lucky and self.progress.state != "running":
            origin = [_LUCKY]
        found = [*of_provenance, *origin, *of_evaluations, *[NEVER_DIFFER] * self.samples_never_differ]
        is_final = self.progress.state != "running"
        return [*found, *self.calibration.warnings] if is_final and self.calibration else found

    @functools.cached_property
    def calibration(self) -> Calibration | None:
        """With [fit]: the estimates, and how far to trust them."""

        def own_rows() -> Iterator[pa.Table]:
            return (table.filter(~pc.field("stale")) for table in self.tables())

        return (
            Calibration(self.study, self.design_rows, own_rows)
            if self.found and self.study.goal.fits
            else None
        )

    @functools.cached_property
    def message(self) -> str:
        ending, scenarios = self.progress.message + self._unspent(), self.study.scenarios
        if scenarios and (awaiting := self._awaiting()):
            designs = "1 design is" if awaiting == 1 else f"{awaiting:,} designs are"
            waiting = (
                f"{designs} within the limits so far, awaiting a check in all {len(scenarios):,} scenarios"
            )
            return f"{ending}; {waiting}" + ". None that was checked is feasible yet" * (
                self.found and not self.feasible
            )
        if self.feasible or not (self.found or self.nfev or self.log.provenance.sources):
            return ending
        if self.found:
            return f"{ending}; nothing is feasible, so this is the least infeasible design"
        if scenarios and any(t["error"].null_count for t in self.trusted_rows()):
            return f"{ending}; no design succeeded in all {len(scenarios)} scenarios, so none is reported"
        for table in self.tables():
            if errors := pc.drop_null(table["error"].filter(pc.invert(table["stale"]))):
                return f"{ending}; no evaluation succeeded. The first error: {errors[0]}"
        return f"{ending}; no design has been simulated as the study now stands"

    @functools.cached_property
    def x(self) -> Array | None:
        """Every element of every variable in order. A choice that is not a number is its index."""
        return self.study.space.numbers(self.values)[0] if self.found else None

    @functools.cached_property
    def params(self) -> dict[str, Any]:
        """The variables by name, as the objective was given them."""
        return self.study.space.params(self.values)[0] if self.found else {}

    @functools.cached_property
    def outputs(self) -> dict[str, Any]:
        if not self.found:
            return {}
        outputs = first_row(outputs_of(self.row))
        return outputs | {
            name: as_number(outputs[name]) for name in self.study.goal.objectives & outputs.keys()
        }

    @functools.cached_property
    def evaluations(self) -> pa.Table:
        """A row for each evaluation, by id. Rows taken from `history` are not among them."""
        return for_users(self.by_id())

    @functools.cached_property
    def scenarios(self) -> pa.Table | None:
        """With scenarios: a row for each scenario of the best design."""
        return scenario_table(self.study, self.design_rows) if self.study.scenarios and self.found else None

    @functools.cached_property
    def pareto(self) -> pa.Table | None:
        """With several objectives: the feasible rows that no other dominates, best in the first on top."""
        if len(self.study.goal.objectives) == 1:
            return None
        confirmed = self.front[design_column(self.front)].to_numpy() >= 0
        has_past = bool(self.log.provenance.sources)
        return for_users(self.front.append_column("confirmed", [confirmed]) if has_past else self.front)

    @functools.cached_property
    def front(self) -> pa.Table:
        """Those as rows of the journal. With one objective there are none."""
        if len(self.study.goal.objectives) == 1:
            return self.log.empty_table()
        ids, outcomes = self.standing.front or ledger_of(self.study, self.trusted_rows()).best.feasible()
        rows = rows_of_designs(self.log, self.standing, ids)
        return ranked_rows(self.study, rows, ids, outcomes).select(self.log.empty_table().column_names)

    @functools.cached_property
    def samples_never_differ(self) -> bool:
        return samples_never_differ(self.study.goal, self.samples())

    @property
    def verdict(self) -> dict[str, Any]:
        """What `raypso verify` last found. Empty if it has not run, or its design is no longer the best."""
        found = read_verification(self.run_dir) if self.run_dir and self.found else None
        return found if found and found.get("design") == self.id else {}

    def source(self, id: int) -> str:
        """Where a past design is from."""
        return RecordedDesigns(self.log).rows(id)["source"][0].as_py()

    def samples(self) -> Iterator[Sample]:
        return samples_in(self.study, (table.filter(~pc.field("stale")) for table in self.tables()))

    @property
    def study(self) -> Study:
        return self.log.study

    @functools.cached_property
    def row(self) -> pa.Table:
        return ranked_rows(self.study, self.design_rows, np.array([self.id]), self.standing.outcome[None])

    @functools.cached_property
    def design_rows(self) -> pa.Table:
        return self.log.curves.restored(rows_of_designs(self.log, self.standing, np.array([self.id])))

    @functools.cached_property
    def values(self) -> Array:
        return values_of(self.row, self.study.space)

    def tables(self) -> Iterator[pa.Table]:
        """The run's own rows in pieces, in the order recorded, up to this result's `nfev`."""
        left = self.nfev
        for table in self.log.tables():
            if left > 0:
                yield table.slice(0, left)
            left -= len(table)
        if left > 0:
            raise RaypsoError(f"{self.run_dir} no longer holds this result's {self.nfev} evaluations")

    def by_id(self) -> pa.Table:
        table = concatenate(list(self.tables()) or [self.log.empty_table()])
        ids = table["id"].to_numpy()
        return table if (ids[:-1] < ids[1:]).all() else table.take(ids.argsort())

    def trusted_rows(self) -> Iterator[pa.Table]:
        """The rows that can win: past ones first, then the run's own that are not stale."""
        return self.log.candidates(self.nfev)

    def designs(self) -> Iterator[pa.Table]:
        """Those, with a row for each design. Only a `verified` one can be the best."""
        if self.study.scenarios:
            return design_tables(self.study, self.trusted_rows())
        return (table.append_column("verified", [np.ones(len(table), bool)]) for table in self.trusted_rows())

    def _unspent(self) -> str:
        """Why a run that reached its budget has made fewer evaluations."""
        limit, conditions = self.study.settings.run.max_evals or 0, self.study.conditions
        if not self.progress.message.startswith("reached max_evals") or (left := limit - self.nfev) <= 0:
            return ""
        if left < conditions:
            return f", but for {left:,}: too few to simulate another design in all {conditions:,} scenarios"
        return f", but for {left:,} that were kept back for a final check, and not needed"

    def _awaiting(self) -> int:
        """The designs that a run left unchecked, if it was cut short or has nothing feasible."""
        if self.success or self.progress.state == "running":
            return 0
        return ledger_of(self.study, self.trusted_rows()).awaiting()

    def detached(self) -> "Findings":
        """Read the rows into memory now, as the run directory may go. A large journal stays on disk."""
        if self.run_dir and self.log.bytes_on_disk() <= _EAGER_BYTES:
            self.log = LogCopy(self.log)
        elif self.run_dir:
            for name in ("message", "warnings", "x", "outputs", "scenarios", "pareto"):
                getattr(self, name)
        return self
