"""One design's specs against its scenarios, as a design review expects them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.store.columns import matrix, outputs_of
from raypso.store.designs import scenario_table, worst_cases
from raypso.store.yields import OPTIMISED_ON, Yield, samples_in, samples_never_differ, yield_of
from raypso.study.constraints import Margin
from raypso.study.evaluated import as_list
from raypso.study.study import Study
from raypso.text.showing import shown
from raypso.views.display.tables import Row, Table
from raypso.views.margins import AT_LIMIT, excesses, nearer_sides, tightness, value_text

_DIGITS = 4
_ROUNDING = 1e-12  # of a scale: excesses that differ by less are the same
_MOST_CASES = 60  # rows of the table of specs against scenarios


class SpecSheet:
    """Tables of the evaluations of one design, `rows`. A *case* is a scenario without its sample."""

    def __init__(self, study: Study, rows: pa.Table) -> None:
        assert study.scenarios
        self._study, self._scenarios = study, study.scenarios
        self.table = scenario_table(study, rows)
        self._rows = rows.take(pc.index_in(self.table["id"], rows["id"].combine_chunks()))
        self.keys = [key for key, limit in study.settings.constraints.items() if limit.aggregate == "worst"]
        self._indices, self._names = (
            self._rows["scenario_index"].to_numpy(),
            self._rows["scenario"].to_pylist(),
        )
        self._outcomes = matrix(self._rows, "outcome")
        self._failed = failed(self._outcomes)
        self._excess = np.where(self._failed[:, None], -np.inf, excesses(study.goal, self.keys, self._rows))
        self._outputs = {name: as_list(column) for name, column in outputs_of(self._rows).items()}

    def specs(self) -> Table:
        """A row for each limit, at its worst."""
        headings = ["Constraint", "Limit", "Nominal", "Worst", "Margin", "Worst scenario"]
        return Table("", headings, [*self._spec_rows(), *self._total_rows()], self.own_yield())

    def by_scenario(self) -> Table:
        """A row for each case, the tightest ones if they are many. With samples, each value is its worst."""
        goal, cases = self._study.goal, self._indices % self._scenarios.cases
        if self._scenarios.cases == 1:
            return Table("", [], [])
        chosen = self._cases_shown(cases)
        rows = [self._case_row(np.flatnonzero(cases == case)) for case in chosen]
        caption = "The worst value of each constraint is in bold."
        if self._scenarios.samples:
            caption += " Each value is that of the worst sample."
        if len(chosen) < (count := len(np.unique(cases))):
            caption += f" These are the nominal scenario and the tightest of {count:,}."
        return Table("Specs against scenarios", ["Scenario", *goal.objectives, *self.keys], rows, caption)

    def sample_margins(self, key: str) -> list[Margin]:
        """For each sample, this limit's tightest element in its worst case."""
        samples, excess = self._indices // self._scenarios.cases, self._excess[:, self.keys.index(key)]
        order = np.lexsort((-excess, samples))
        worst = order[np.unique(samples[order], return_index=True)[1]]
        return [margin for row in worst if (margin := self._margin(row, key))]

    def own_yield(self) -> str:
        """A sentence on the yield of these samples, if there is one."""
        if (count := len(self._names)) < len(self._scenarios):
            return f"Simulated in only {count:,} of {len(self._scenarios):,} scenarios: others may be worse."
        estimate = yield_of(self._study, self.table)
        if not estimate or samples_never_differ(self._study.goal, samples_in(self._study, [self._rows])):
            return ""
        counts = f"{estimate.passed:,} of {estimate.samples:,} samples meet every constraint"
        required = f"{100 * self._scenarios.required_yield:g}% are required"
        return f"Yield: {counts}, and {required}. That is {OPTIMISED_ON}."

    def yields(self) -> dict[str, Yield]:
        """For each constraint, how many samples meet it in all their cases. A failure meets none."""
        if not (count := self._scenarios.samples):
            return {}
        samples = self._indices // self._scenarios.cases
        missed = (len(set(samples[(excess > 0) | self._failed])) for excess in self._excess.T)
        return {key: Yield(count - misses, count) for key, misses in zip(self.keys, missed, strict=True)}

    def _spec_rows(self) -> Iterator[Row]:
        goal, count = self._study.goal, len(self._names)
        for key, excess in zip(self.keys, self._excess.T, strict=True):
            rule, row = self._study.settings.constraints[key].describe(goal.unit(key)), int(excess.argmax())
            met = int(np.count_nonzero((excess <= 0) & ~self._failed))
            note = f"met in all {count:,}" if met == len(self._scenarios) else f"met in {met:,} of {count:,}"
            tone = self._tone(excess[row]) if met == count else "near" if self._is_excused() else "bad"
            if not (worst := self._margin(row, key)):
                yield Row([key, rule, "", "none", "", self._names[row]], note, tone or "good")
                continue
            nominal = self._value(0, key) if self._indices[0] == 0 else ""
            slack = shown(worst.slack, goal.unit(worst.output), _DIGITS)
            where = (
                self._names[row]
                if np.ptp(excess[~self._failed]) > _ROUNDING or count == 1
                else "the same in all"
            )
            yield Row([key, rule, nominal, self._value(row, key), slack, where], note, tone or "good")

    def _total_rows(self) -> Iterator[Row]:
        study, is_whole = self._study, len(self._names) == len(self._scenarios) and not self._failed.any()
        if len(self.keys) == len(study.settings.constraints):
            return
        totals = {name: case.value for name, case in worst_cases(study, self.table).items()}
        for key, (margin, *_) in nearer_sides(study.goal, totals, "constraint", whole=True).items():
            if key not in self.keys:
                unit = study.goal.unit(key)
                value, slack = value_text(margin, unit, _DIGITS), shown(margin.slack, unit, _DIGITS)
                verdict = ("met", "good") if margin.met else ("not met", "bad")
                cells = [
                    key,
                    study.settings.constraints[key].describe(unit),
                    "",
                    value,
                    slack,
                    "all together",
                ]
                yield Row(cells, *(verdict if is_whole else ("estimated from some scenarios", "near")))

    def _cases_shown(self, cases: Array) -> list[int]:
        columns = np.hstack((self._excess, np.where(self._failed[:, None], -np.inf, self._objectives())))
        tightest = np.where(self._failed, np.inf, self._excess.max(axis=1, initial=-np.inf))
        ranked = cases[np.r_[0, columns.argmax(axis=0), np.argsort(-tightest, kind="stable")]]
        return sorted(list(dict.fromkeys(ranked.tolist()))[:_MOST_CASES])

    def _case_row(self, rows: Array) -> Row:
        goal, good = self._study.goal, rows[~self._failed[rows]]
        name = self._names[rows[0]].rpartition(", sample ")[0] or self._names[rows[0]]
        note = ""
        if len(lost := rows[self._failed[rows]]):
            cause = (self._rows["error"][lost[0]].as_py() or "").strip().partition("\n")[0][:120]
            note = f"{len(lost):,} failed: {cause}" if self._scenarios.samples else f"failed: {cause}"
        if not len(good):
            return Row([name, *[""] * (len(goal.objectives) + len(self.keys))], note, "bad")
        cells, tones = [name], [""] * (1 + len(goal.objectives))
        for objective, values in zip(goal.objectives, self._objectives().T, strict=True):
            value = self._of(good[values[good].argmax()]).get(objective)
            cells.append("none" if value is None else shown(value, goal.unit(objective), _DIGITS))
        for key, excess in zip(self.keys, self._excess.T, strict=True):
            row = good[excess[good].argmax()]
            cells.append(self._value(row, key))
            is_worst = excess[row] >= excess.max() - _ROUNDING > excess[~self._failed].min()
            tones.append(f"{self._tone(excess[row])} {'worst' * bool(is_worst)}".strip())
        return Row(cells, note, "bad", tones=tuple(tones))

    def _is_excused(self) -> bool:
        """Whether the samples that miss are few enough for the required yield."""
        estimate = yield_of(self._study, self.table)
        return bool(estimate and estimate.samples - estimate.passed <= self._scenarios.excusable)

    def _objectives(self) -> Array:
        return self._outcomes[:, VALUE : VALUE + len(self._study.goal.objectives)]

    def _of(self, row: int) -> dict[str, Any]:
        return {name: column[row] for name, column in self._outputs.items() if column[row] is not None}

    def _margin(self, row: int, key: str) -> Margin | None:
        margins = [] if self._failed[row] else self._study.goal.margins(self._of(row))
        return min((margin for margin in margins if margin.constraint == key), key=tightness, default=None)

    def _value(self, row: int, key: str) -> str:
        """A limit's tightest value in one row, with the element's name if the limit is on several."""
        if not (margin := self._margin(row, key)):
            return "none"
        value = value_text(margin, self._study.goal.unit(margin.output), _DIGITS)
        return value if margin.element == key else f"{value} at {margin.element}"

    @staticmethod
    def _tone(excess: float) -> str:
        return "bad" if excess > 0 else "near" if excess > -AT_LIMIT else ""
