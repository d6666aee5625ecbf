"""Past rows scored again under today's variables, rules, formulas, objective and limits."""

import collections
import contextlib

import numpy as np
import pyarrow as pa

from raypso.algorithms.ordering import VALUE, Array, best, better, failed
from raypso.store.columns import concatenate, matrix, values_of
from raypso.store.past.records import NO_SCENARIO, Reading, Records
from raypso.store.rows import Rows
from raypso.study.complex_parts import REAL
from raypso.study.evaluated import Evaluated, take
from raypso.study.formula import Formula
from raypso.study.goal import SKIPPED, Column
from raypso.study.study import Study
from raypso.study.thinning import THINNED
from raypso.trials.batches import NO_PARTICLE, Designs, Entry

# How far a recorded value may be from today's and still be the same: the rounding of arithmetic, and
# for a computed variable in a table, that of printing it to six digits.
_ROUNDING = 1e-9
_PRINTING = 1e-5


class Exclusions:
    """For each row, the first reason that was found against it, if any."""

    def __init__(self, count: int) -> None:
        self.reasons = np.full(count, "", object)

    def add(self, reason: str, rows: Array | np.bool_) -> None:
        self.reasons[rows & self.clear] = reason

    @property
    def clear(self) -> Array:
        return self.reasons == ""

    def count_into(self, counts: dict[str, int]) -> None:
        for reason, count in collections.Counter(self.reasons[~self.clear].tolist()).items():
            counts[reason] = counts.get(reason, 0) + count


class Rescorer:
    """Turns the records of one source into rows of the journal's columns, and tallies them in the source.

    The further column `exclusion` is empty for a row that can win, and otherwise says why it cannot.
    """

    def __init__(self, study: Study, reading: Reading) -> None:
        self._study, self._reading, self._source = study, reading, reading.source
        self._rows = Rows(study)
        space = study.space
        self._absent, self._computed = np.zeros(len(space.free), bool), space.computed
        self._has_default = self._absent.copy()  # the model may use that value while it is switched off
        for name, span in space.spans.items():
            self._absent[span] = name in reading.absent
            self._has_default[span] = space.variables[name].default is not None
        self._best_as_recorded: tuple[Array, Array] | None = None  # its merit and values

    def table(self) -> pa.Table:
        table = concatenate([self._piece(records) for records in self._reading.pieces] or [self._empty()])
        table = self._with_one_removed_value(table)
        self._source.guess = self._guess(table)
        return table.drop_columns("removed")

    def _piece(self, records: Records) -> pa.Table:
        space, count = self._study.space, len(records.values)
        self._source.rows += count
        left_out = Exclusions(count)
        for reason, rows in records.left_out.items():
            left_out.add(reason, rows)
        is_known = np.isfinite(records.values)
        given = np.where(is_known, records.values, space.middle)
        nearest = space.completed(given)
        is_missing = ~is_known & space.active(nearest)
        for name, span in space.spans.items():
            left_out.add(
                f"have a value of {name} that is missing or not possible", is_missing[:, span].any(axis=1)
            )
        left_out.add("are of no scenario of this study", records.scenarios == NO_SCENARIO)

        values, exclusions = self._placed(np.where(is_known, given, nearest), nearest)
        x = space.locate(values, clip=False)
        left_out.add("lie where a log scale has no place", ~np.isfinite(x).all(axis=1))
        self._note_best_as_recorded(records, values, left_out.clear)
        evaluated = self._scored(records, values, left_out)
        left_out.count_into(self._source.left_out)

        kept = np.flatnonzero(left_out.clear)
        if not len(kept):
            return self._empty()
        zeros = np.zeros(len(kept), int)
        evaluated = take(evaluated, kept.tolist()) if len(kept) < count else evaluated
        entry = Entry(
            evaluated,
            Designs(zeros, x[kept], values[kept], zeros, zeros + NO_PARTICLE),
            records.scenarios[kept],
        )
        removed = zeros if records.removed is None else records.removed[kept]
        return _with_reasons(pa.table(self._rows.batch(entry)), exclusions.reasons[kept], removed)

    def _empty(self) -> pa.Table:
        return _with_reasons(self._rows.schema.empty_table(), np.empty(0, object), np.empty(0, int))

    def _placed(self, given: Array, nearest: Array) -> tuple[Array, Exclusions]:
        """Each row as today's exact design if it is one, and otherwise as it was, with why it cannot win."""
        space, rules = self._study.space, self._study.rules
        is_table = self._source.checksums is None
        tolerance = np.where(self._computed & is_table, _PRINTING, _ROUNDING)
        differs = (np.abs(nearest - given) > tolerance * np.abs(given)) & ~self._absent
        moved = differs & space.active(nearest)
        outside = moved & ~self._computed & ((given < space.low) | (given > space.high))
        exclusions = Exclusions(len(given))
        exclusions.add("are outside the bounds", outside.any(axis=1))
        exclusions.add("are off the grid", (moved & ~self._computed).any(axis=1))
        exclusions.add("have another value of a computed variable", moved.any(axis=1))
        exclusions.add(
            "have another value of a switched-off variable", (differs & self._has_default).any(axis=1)
        )
        exclusions.add("have a computed variable with no value", ~np.isfinite(nearest).all(axis=1))
        if rules:
            exclusions.add("break a rule", ~rules.obeys(nearest))
        return np.where(exclusions.clear[:, None] | self._absent, nearest, given), exclusions

    def _scored(self, records: Records, values: Array, left_out: Exclusions) -> Evaluated:
        study, count = self._study, len(values)
        again = (
            () if THINNED in records.outputs else study.goal.derived
        )  # thinned curves cannot give them again
        outputs = {name: column for name, column in records.outputs.items() if name not in again}
        lacking = [name for name in study.goal.keys if not {name, name + REAL} & outputs.keys()]
        if lacking and SKIPPED not in outputs:  # which spares working out the same reason for every row
            outcomes = study.task().failures(count)
        else:
            outcomes, outputs, *_ = study.scorer.judge(
                outputs, values, study.scenarios_of(records.scenarios.clip(0))
            )
        for name in study.goal.keys if (unusable := failed(outcomes)).any() else ():
            absent = np.array([value is None for value in records.outputs.get(name, [None] * count)])
            left_out.add(f"lack the output {name}", unusable & absent)
        if THINNED in outputs:
            is_thinned = np.array(list(map(bool, outputs[THINNED])))
            left_out.add(
                "have thinned curves, from which a new formula cannot be computed", unusable & is_thinned
            )
        left_out.add("have an output that is not a usable number", unusable)
        if SKIPPED in outputs:
            left_out.add("skipped a step that would now run", self._would_run_more(outputs, values, records))
        never, nowhere = np.full(count, np.nan), [""] * count
        ids = np.arange(count)
        return Evaluated(ids, outcomes, outputs, never, never, nowhere, nowhere, warnings=records.warnings)

    def _would_run_more(self, outputs: dict[str, Column], values: Array, records: Records) -> Array:
        """Where fewer steps would be skipped today than then. A `when` that lacks an output is false."""
        study, whens = (
            self._study,
            [Formula(step.when) for step in self._study.settings.problem.steps if step.when],
        )
        columns = outputs | study.scorer.inputs(values, study.scenarios_of(records.scenarios.clip(0)))

        def holds(when: Formula, row: int) -> bool:
            given = {name: columns[name][row] for name in when.names if name in columns}
            with contextlib.suppress(ValueError):
                return (
                    len(given) == len(when.names)
                    and all(v is not None for v in given.values())
                    and when.holds(given)
                )
            return False

        then = [count or 0 for count in outputs[SKIPPED]]
        return np.array(
            [0 < count > sum(not holds(when, row) for when in whens) for row, count in enumerate(then)], bool
        )

    def _note_best_as_recorded(self, records: Records, values: Array, usable: Array) -> None:
        merit, goal = records.merit, self._study.goal
        if merit is None and isinstance(objective := records.outputs.get(goal.objectives[0]), np.ndarray):
            merit = np.column_stack(
                (np.zeros(len(values)), np.nan_to_num(goal.signs[0] * objective, nan=np.inf))
            )
        if merit is not None and usable.any():
            at = np.flatnonzero(usable)[best(merit[usable])]
            if self._best_as_recorded is None or merit[at].tolist() < self._best_as_recorded[0].tolist():
                self._best_as_recorded = merit[at], values[at]

    def _with_one_removed_value(self, table: pa.Table) -> pa.Table:
        """Today's model holds a removed variable at one value. Only the best row's is checked against it."""
        exclusions, removed = table["exclusion"].to_numpy().copy(), table["removed"].to_numpy()
        if (can_win := exclusions == "").any():
            checked = removed[can_win][best(matrix(table, "outcome")[can_win])]
            exclusions[can_win & (removed != checked)] = "differ in a variable that was removed"
        return _with_reasons(table.drop_columns(["exclusion", "removed"]), exclusions, removed)

    def _guess(self, table: pa.Table) -> list[float] | None:
        """The nearest allowed design to the most promising row, if that row cannot win."""
        space, rules = self._study.space, self._study.rules
        if len(table) and not self._study.scenarios:
            outcomes, can_win = matrix(table, "outcome")[:, : VALUE + 1], table["exclusion"].to_numpy() == ""
            at = best(outcomes)
            if can_win.any() and not better(outcomes[[at]], outcomes[can_win][[best(outcomes[can_win])]])[0]:
                return None
            values = space.completed(values_of(table.slice(at, 1), space))
        elif self._best_as_recorded and not (table["exclusion"].to_numpy() == "").any():
            values = space.completed(self._best_as_recorded[1][None])
        else:
            return None
        if rules and not rules.obeys(values)[0]:
            values = space.decode(rules.repair(space.locate(values)))
        return values[0].tolist() if np.isfinite(values).all() else None


def _with_reasons(table: pa.Table, exclusions: Array, removed: Array) -> pa.Table:
    table = table.append_column("exclusion", pa.array(exclusions, pa.string()))
    return table.append_column("removed", pa.array(removed, pa.int64()))
