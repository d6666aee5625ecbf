"""Checks: simulating a promising design in the rest of the scenarios, for as long as it can still win."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.driver.search.budget import Budget
from raypso.driver.search.scenarios.best_outcomes import BestOutcomes
from raypso.driver.search.scenarios.designs import Design
from raypso.driver.search.scenarios.jobs import Jobs
from raypso.driver.search.scenarios.predictions import Prediction
from raypso.driver.search.scenarios.schedule import CheckSchedule
from raypso.driver.search.scenarios.screening import Screening

_GAPS = 3  # ours, not tuned


class Checks(Stateful):
    """A search is *closed* once no further design may start."""

    def __init__(self, schedule: CheckSchedule, screening: Screening, jobs: Jobs, budget: Budget) -> None:
        self.schedule = schedule
        self.miss = 0.0  # by how much a design may break a limit, though it seems not to
        self._screening, self._jobs, self._budget = screening, jobs, budget
        self._under_way: list[Design] = []

    def load(self, designs: Iterable[Design]) -> None:
        self._under_way = [design for design in designs if design.check_to]

    @property
    def may_end_the_run(self) -> bool:
        """Whether a design that seems to reach the target is being checked."""
        return any(self._budget.on_target(design.estimate) for design in self._under_way)

    def room(self) -> int:
        """The evaluations that are left for new designs."""
        leaders = len(self._screening.leaders.values)
        reserve = self.schedule.reserve(leaders, self._budget.max_evals, self._has_feasible)
        return max(0, self._unpromised() - reserve)

    def begin(self, urgent: bool, closed: bool, exhausted: bool, in_flight: int) -> None:
        """Start any check that is due. An `urgent` one is whole, and waits for no schedule."""
        screening, count = self._screening, self._screening.count
        leaders = len(screening.leaders.values)
        at_once = max(1, min(leaders, math.ceil(in_flight / count))) if urgent else 1
        extent = count if urgent else self.schedule.extent(self.room())
        if design := self._on_target():
            self._begin(design, count)
        # Once nothing else is left to do, a design is checked if it may win, and not only if it should.
        measures = ["estimate", *["optimistic"] * closed, *["bound"] * (closed and exhausted)]
        # The last chance of any feasible design goes to one that keeps clear of its limits.
        cautious = closed and not self._has_feasible and self._unpromised() < 2 * count
        while extent and len(self._under_way) < at_once and (design := self._candidate(measures, cautious)):
            self._begin(design, extent)

    def go_on(self, design: Design, prediction: Prediction, closed: bool) -> bool:
        """Request the next wave of a check, and say whether there is one."""
        return self._is_worth_checking(design, closed) and self._next_wave(design, prediction)

    def end(self, designs: list[Design]) -> None:
        for design in designs:
            design.check_to = 0
            self.miss = miss if (miss := self._miss(design)) < np.inf else self.miss
            self._under_way.remove(design)
        if designs and not self._under_way:
            self.schedule.note_end()

    @property
    def _has_feasible(self) -> bool:
        return not self._screening.verified.violation

    @property
    def _has_rival(self) -> bool:
        return self._screening.verified.violation < np.inf

    def _begin(self, design: Design, extent: int) -> None:
        design.check_to = min(self._screening.count, len(design.rows) + extent)
        self._under_way.append(design)
        self._next_wave(design, self._screening.predict([design])[0])

    def _unpromised(self) -> int:
        promised = sum(d.check_to - len(d.rows) - len(d.pending) for d in self._under_way)
        return self._budget.evaluations_left() - promised

    def _miss(self, design: Design) -> float:
        """As this check suggests. The first one's design had no estimate to miss.

        An unseen scenario may pass the worst by a few of the gaps between the worst that were seen.
        """
        screening, seen = self._screening, self._screening.active_set.closeness < np.inf
        violation = screening.bound(design)[VIOLATION] if self.schedule.ended else 0.0
        slack = np.sort([self._slack(row) for row in design.rows.values()])
        if seen.all() or not len(worst := slack[np.isfinite(slack)][: _GAPS + 1]):
            return float(violation)
        return float(max(violation, np.ptp(worst) * len(slack) / seen.sum()))

    def _slack(self, outcome: Array) -> float:
        """How far it is inside its nearest limit."""
        return -outcome[VALUE + self._screening.verified.values.shape[1] :].max(initial=-np.inf)

    def _candidate(self, measures: list[str], cautious: bool = False) -> Design | None:
        for measure in measures:
            designs, outcomes = self._screening.contenders(measure, self._unpromised())
            if cautious and (slack := np.array(list(map(self._slack, outcomes)))).max(initial=0) > 0:
                safe = slack >= min(self.miss, slack.max())
                designs, outcomes = list(itertools.compress(designs, safe)), outcomes[safe]
            if designs:
                return _most_promising(designs, outcomes, self._screening.verified, self._under_way)
        return None

    def _next_wave(self, design: Design, prediction: Prediction) -> bool:
        count = self.schedule.wave(design, len(prediction.critical), self._has_rival)
        count = min(count, self._budget.evaluations_left())
        wave = self._screening.unsimulated(design, prediction)[:count]
        self.schedule.cost += len(wave)
        self._jobs.request(design, wave)
        return bool(wave)

    def _is_worth_checking(self, design: Design, closed: bool) -> bool:
        bound = self._screening.bound(design)
        if not self._screening.verified.beaten_by(bound):
            return False
        if not bound[VIOLATION]:
            return True
        if not closed:  # the search has something to mend first
            return not self._has_rival
        _, outcomes = self._screening.contenders("estimate", self._budget.evaluations_left())
        return not (len(outcomes) and outcomes[:, VIOLATION].min() == 0)  # a feasible one goes first

    def _on_target(self) -> Design | None:
        """A design that seems to reach the target. It waits for another such, and for the first check."""
        leaders, on_target = self._screening.leaders, self._budget.on_target
        if self.may_end_the_run or (self._under_way and not self.schedule.ended):
            return None
        seems = any(on_target(np.append(leaders.violation, best)) for best in leaders.values[:1])
        design = self._candidate(["estimate"]) if seems else None
        return design if design and on_target(design.estimate) else None


def _most_promising(
    designs: list[Design], outcomes: Array, checked: BestOutcomes, under_way: list[Design]
) -> Design:
    """The best by these outcomes. On a front, the one furthest from those that are checked or under way."""
    objectives = slice(VALUE, VALUE + checked.values.shape[1])
    rows = np.flatnonzero(outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min())
    rows = rows[nondominated(outcomes[rows, objectives])]
    rows = rows[np.lexsort(([designs[row].id for row in rows], *outcomes[rows, objectives].T[::-1]))]
    values = outcomes[rows, objectives]
    taken = np.vstack((checked.values, *(design.estimate[objectives] for design in under_way)))
    taken = taken[np.isfinite(taken).all(axis=1)]
    if not len(taken) or not np.isfinite(values).all():
        return designs[rows[0]]
    spread = np.ptp(np.vstack((values, taken)), axis=0)
    gaps = np.abs(values[:, None] - taken[None]) / np.where(spread > 0, spread, 1)
    return designs[rows[gaps.sum(axis=2).min(axis=1).argmax()]]
