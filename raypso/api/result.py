"""What a run found."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.api import flat
from raypso.api.display import design
from raypso.api.display.tables import Table
from raypso.driver.progress import Progress
from raypso.errors import RaypsoError
from raypso.store.columns import concatenate, for_users, outputs_of, values_of
from raypso.store.designs import design_tables, ranked_rows, rows_of_designs, scenario_table
from raypso.store.log import EvaluationLog, LogCopy
from raypso.store.past.recorded import RecordedDesigns
from raypso.store.ranking import ledger_of
from raypso.store.rows import as_number
from raypso.store.yields import NEVER_DIFFER, Sample, samples_in, samples_never_differ
from raypso.study.evaluated import first_row
from raypso.study.study import Study
from raypso.trials.batches import NO_DESIGN
from raypso.trials.ledger import Standing

_EAGER_BYTES = 64 * 2**20  # a larger journal is read only when `evaluations` is asked for
_LUCKY = (
    "The best design has had no fresh samples. Its figures are those that chose it, and so are optimistic. "
    "A resume with more evaluations takes some."
)


class Result:
    """The best design and the evaluations behind it.

    `x`, `fun`, `nfev`, `nit`, `success` and `message` are as in SciPy. If nothing is feasible, the best
    is the least infeasible design. If no evaluation succeeded, `x` is None and `fun` is NaN.
    With several objectives, the best is the design on `pareto` that is best in the first.
    With scenarios, `fun` is the aggregated objective, and `outputs` has each constraint at its worst.
    `confirmed` is false if the best is a past design that this run did not simulate.
    With noise, `fun` and `outputs` are means of fresh samples, and `standard_error` is that of `fun`.
    `warnings` has a sentence for each thing to know before trusting it, such as an edit of the model.
    """

    def __init__(
        self, log: EvaluationLog, standing: Standing, progress: Progress, run_dir: Path | None
    ) -> None:
        self._log = log
        self._progress = progress
        self._id = standing.id  # with scenarios, the design's. A past one is negative
        self._found = standing.id != NO_DESIGN
        self._standing = standing
        self.run_dir = run_dir
        self.nfev = standing.evaluations
        self.nit = progress.generations
        self.seed = self._study.settings.run.seed
        self.feasible = bool(standing.outcome[VIOLATION] == 0)
        self.fun = float(standing.outcome[VALUE] * self._study.goal.signs[0]) if self._found else np.nan
        self.confirmed = standing.id >= 0
        self.standard_error = standing.standard_error
        self.success = self.feasible and progress.state == "finished"
        self._notes = log.provenance.describe(), list(log.warnings)

    @functools.cached_property
    def warnings(self) -> list[str]:
        of_provenance, of_evaluations = self._notes
        origin = []
        if self._found and not self.confirmed:
            origin = [
                self._log.provenance.describe_winner(
                    RecordedDesigns(self._log).rows(self._id)["source"][0].as_py()
                )
            ]
        elif self._standing.is_lucky and self._progress.state != "running":
            origin = [_LUCKY]
        return [*of_provenance, *origin, *of_evaluations, *[NEVER_DIFFER] * self._samples_never_differ]

    @functools.cached_property
    def message(self) -> str:
        ending = self._progress.message
        if self.feasible or not (self._found or self.nfev or self._log.provenance.sources):
            return ending
        if self._found:
            return f"{ending}; nothing is feasible, so this is the least infeasible design"
        if (scenarios := self._study.scenarios) and any(t["error"].null_count for t in self._candidates()):
            return f"{ending}; no design succeeded in all {len(scenarios)} scenarios, so none is reported"
        for table in self._tables():
            if errors := pc.drop_null(table["error"].filter(pc.invert(table["stale"]))):
                return f"{ending}; no evaluation succeeded. The first error: {errors[0]}"
        return f"{ending}; no design has been simulated as the study now stands"

    @functools.cached_property
    def x(self) -> Array | None:
        """Every element of every variable in order. A choice that is not a number is its index."""
        return self._study.space.numbers(self._values)[0] if self._found else None

    @functools.cached_property
    def params(self) -> dict[str, Any]:
        """The variables by name, as the objective was given them."""
        return self._study.space.params(self._values)[0] if self._found else {}

    @functools.cached_property
    def outputs(self) -> dict[str, Any]:
        if not self._found:
            return {}
        outputs = first_row(outputs_of(self._row))
        return outputs | {
            name: as_number(outputs[name]) for name in self._study.goal.objectives & outputs.keys()
        }

    @functools.cached_property
    def evaluations(self) -> pa.Table:
        """A row for each evaluation, by id. Rows taken from `history` are not among them."""
        return for_users(self._by_id())

    @functools.cached_property
    def scenarios(self) -> pa.Table | None:
        """With scenarios: a row for each scenario of the best design."""
        return (
            scenario_table(self._study, self._design_rows) if self._study.scenarios and self._found else None
        )

    @functools.cached_property
    def pareto(self) -> pa.Table | None:
        """With several objectives: the feasible rows that no other dominates, best in the first on top."""
        if len(self._study.goal.objectives) == 1:
            return None
        ids, outcomes = self._standing.front or ledger_of(self._study, self._candidates()).best.feasible()
        rows = rows_of_designs(self._log, self._standing, ids)
        front = ranked_rows(self._study, rows, ids, outcomes).select(self._log.empty_table().column_names)
        has_past = bool(self._log.provenance.sources)
        return for_users(front.append_column("confirmed", pa.array(ids >= 0)) if has_past else front)

    def to_pandas(self) -> Any:
        """The evaluations as a flat DataFrame, with the columns of `raypso export`."""
        return flat.to_pandas(self._study, self._by_id())

    @functools.cached_property
    def _samples_never_differ(self) -> bool:
        return samples_never_differ(self._study.goal, self._samples())

    def _samples(self) -> Iterator[Sample]:
        return samples_in(self._study, (table.filter(~pc.field("stale")) for table in self._tables()))

    @property
    def _study(self) -> Study:
        return self._log.study

    @functools.cached_property
    def _row(self) -> pa.Table:
        return ranked_rows(self._study, self._design_rows, np.array([self._id]), self._standing.outcome[None])

    @functools.cached_property
    def _design_rows(self) -> pa.Table:
        return self._log.curves.restored(rows_of_designs(self._log, self._standing, np.array([self._id])))

    @functools.cached_property
    def _values(self) -> Array:
        return values_of(self._row, self._study.space)

    def _tables(self) -> Iterator[pa.Table]:
        """The run's own rows in pieces, in the order recorded, up to this result's `nfev`."""
        left = self.nfev
        for table in self._log.tables():
            if left > 0:
                yield table.slice(0, left)
            left -= len(table)
        if left > 0:
            raise RaypsoError(f"{self.run_dir} no longer holds this result's {self.nfev} evaluations")

    def _by_id(self) -> pa.Table:
        table = concatenate(list(self._tables()) or [self._log.empty_table()])
        ids = table["id"].to_numpy()
        return table if (ids[:-1] < ids[1:]).all() else table.take(ids.argsort())

    def _past_tables(self) -> Iterator[pa.Table]:
        """The rows taken from `history`, with the further columns `source` and `can_win`."""
        return self._log.past_tables()

    def _candidates(self) -> Iterator[pa.Table]:
        """The rows that can win: past ones first, then the run's own that are not stale."""
        return self._log.candidates(self.nfev)

    def _designs(self) -> Iterator[pa.Table]:
        """The candidates, with the rows of a design's scenarios as one."""
        return design_tables(self._study, self._candidates()) if self._study.scenarios else self._candidates()

    def _detached(self) -> "Result":
        """Read the rows into memory now, as the run directory may go. A large journal stays on disk."""
        if self.run_dir and self._log.bytes_on_disk() <= _EAGER_BYTES:
            self._log = LogCopy(self._log)
        elif self.run_dir:
            for name in ("message", "warnings", "x", "outputs", "scenarios", "pareto"):
                getattr(self, name)
        return self

    @functools.cached_property
    def _design_tables(self) -> list[Table]:
        """The best design, as it is shown."""
        if not self._found:
            return []
        return design.design_tables(
            self._study, self._row, self._design_rows if self._study.scenarios else None
        )

    def _repr_html_(self) -> str:
        front = [design.trade_offs(self._study, self.pareto, "Pareto front")] if self.pareto else []
        return design.result_html(self._progress, self.message, self.warnings, self._design_tables + front)

    def __repr__(self) -> str:
        names = ("message", "success", "fun", "feasible", "params", "outputs", "nfev", "nit")
        return "\n".join(f"{name:>8}: {getattr(self, name)}" for name in names)
