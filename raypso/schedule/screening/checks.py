"""Checks: simulating a promising design in the rest of the scenarios, for as long as it can still win."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from raypso.algorithms.ordering import VALUE, VIOLATION, Array
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task
from raypso.schedule.scheduler import Context
from raypso.schedule.screening.check_schedule import CheckSchedule
from raypso.schedule.screening.estimates import Estimates
from raypso.schedule.screening.predictions import NOMINAL, Prediction
from raypso.trials.trial import Trial, designs_of

_GAPS = 3  # ours, not tuned


class Checks(Stateful):
    """`available` gives the evaluations that other schedulers leave to them."""

    def __init__(
        self, estimates: Estimates, search: Context, available: Callable[[], int], task: Task
    ) -> None:
        self._count = len(search.ledger.aggregation.scenarios)
        self.schedule = CheckSchedule(
            search.budget, self._count, task, search.ledger.aggregation.scenarios.is_random
        )
        self.miss = 0.0  # by how much a design may break a limit, though it seems not to
        self._estimates, self._search, self._available = estimates, search, available
        self._ledger, self._jobs, self._budget = search.ledger, search.jobs, search.budget
        self._under_way: list[Trial] = []

    def reindex(self) -> None:
        self._under_way = [trial for trial in self._ledger.trials.values() if trial.check_to]

    @property
    def may_end_the_run(self) -> bool:
        """Whether a design that seems to reach the target is being checked."""
        return any(self._budget.on_target(trial.estimate) for trial in self._under_way)

    def reserve(self) -> int:
        """For the checks under way, and for the last ones."""
        leaders = len(self._estimates.leaders.values)
        return self._promised() + self.schedule.reserve(leaders, self._budget.max_evals, self._has_feasible)

    def begin(self, closed: bool) -> None:
        """Start any check that is due. An urgent one is whole, and waits for no schedule."""
        count, leaders, proposals = self._count, len(self._estimates.leaders.values), self._search.proposals
        slots, exhausted = len(proposals.slots.stage), proposals.queue.exhausted
        urgent = closed or self.schedule.short_of_time(leaders, self._ledger.count, slots)
        at_once = max(1, min(leaders, 1 + math.ceil(slots / count))) if urgent else 1
        extent = count if urgent else self.schedule.extent(self._search.room())
        if trial := self._on_target():
            self._begin(trial, count)
        # Once nothing else is left to do, a design is checked if it may win, and not only if it should.
        measures = ["estimate", *["optimistic"] * closed, *["bound"] * (closed and exhausted)]
        # The last chance of any feasible design goes to one that keeps clear of its limits.
        cautious = closed and not self._has_feasible and self._unpromised() < 2 * count
        while extent and len(self._under_way) < at_once and (trial := self._candidate(measures, cautious)):
            self._begin(trial, extent)

    def go_on(self, trial: Trial, prediction: Prediction) -> bool:
        """Request the next wave of a check, and say whether there is one."""
        if (
            self._estimates.predicts_all
            and self._has_rival
            and not self._ledger.front.beaten_by(prediction.optimistic)
        ):
            return False
        return self._is_worth_checking(trial) and self._next_wave(trial, prediction)

    def end(self, trials: list[Trial]) -> None:
        for trial in trials:
            trial.check_to = 0
            self.miss = miss if (miss := self._miss(trial)) < np.inf else self.miss
            self._under_way.remove(trial)
        if trials and not self._under_way:
            self.schedule.note_end()

    @property
    def _has_feasible(self) -> bool:
        return not self._ledger.front.violation

    @property
    def _has_rival(self) -> bool:
        return self._ledger.front.violation < np.inf

    def _begin(self, trial: Trial, extent: int) -> None:
        """A past design that must be confirmed is checked as a twin, which takes over with its first row."""
        prediction, checked = self._estimates.predict([trial])[0], trial
        if self._needs_twin(trial):
            id = int(self._jobs.twin_of(designs_of([trial])).ids[0])
            checked = dataclasses.replace(trial, id=id, particle=trial.id, rows={})
            prediction = prediction._replace(critical=[*dict.fromkeys([NOMINAL, *prediction.critical])])
        trial.check_to = checked.check_to = min(self._count, len(checked.rows) + extent)
        self._under_way.append(trial)
        self._next_wave(checked, prediction)

    def hand_over(self, twin: Trial) -> None:
        """Let a twin take the place of its unverified past design, if it has not yet."""
        past = self._ledger.trials.get(twin.particle)
        if past and past.can_win and not self._ledger.is_verified(past):
            twin.told, twin.check_to = past.told, past.check_to
            if not self._ledger.is_verified(twin):
                twin.estimate, twin.optimistic = past.estimate, past.optimistic
            past.told, past.can_win, past.check_to = False, False, 0
            self.reindex()

    def _needs_twin(self, trial: Trial) -> bool:
        return trial.id < 0 and self._search.confirms

    def _simulated(self, trial: Trial) -> int:
        """The scenarios that count towards its check."""
        return 0 if self._needs_twin(trial) else len(trial.rows)

    def _promised(self) -> int:
        pending, twins = self._jobs.pending, self._jobs.twins
        return sum(
            t.check_to - self._simulated(t) - (twins() if self._needs_twin(t) else pending)[t.id]
            for t in self._under_way
        )

    def _contenders(self, by: str, room: int) -> tuple[list[Trial], Array]:
        """Those that `room` evaluations would verify."""
        return self._estimates.contenders(by, lambda trial: self._count - self._simulated(trial) <= room)

    def _unpromised(self) -> int:
        return self._available() - self._promised()

    def _miss(self, trial: Trial) -> float:
        """As this check suggests. The first one's design had no estimate to miss.

        An unseen scenario may pass the worst by a few of the gaps between the worst that were seen.
        """
        seen = self._estimates.active_set.closeness < np.inf
        violation = self._ledger.bound(trial)[VIOLATION] if self.schedule.ended else 0.0
        slack = np.sort([self._slack(row) for row in trial.rows.values()])
        if seen.all() or not len(worst := slack[np.isfinite(slack)][: _GAPS + 1]):
            return float(violation)
        return float(max(violation, np.ptp(worst) * len(slack) / seen.sum()))

    def _slack(self, outcome: Array) -> float:
        """How far it is inside its nearest limit."""
        return -outcome[self._ledger.aggregation.constraints].max(initial=-np.inf)

    def _candidate(self, measures: list[str], cautious: bool = False) -> Trial | None:
        for measure in measures:
            trials, outcomes = self._contenders(measure, self._unpromised())
            if cautious and trials and (safe := self._safest(trials, outcomes)).any():
                trials, outcomes = list(itertools.compress(trials, safe)), outcomes[safe]
            if trials:
                return _most_promising(trials, outcomes, self._ledger.front.values, self._under_way)
        return None

    def _safest(self, trials: list[Trial], outcomes: Array) -> Array:
        """Those that keep clear of their limits: by the model's errors if it predicts every scenario, and
        else by as much as the last check suggests."""
        if self._estimates.predicts_all:
            return np.array([not found.pessimistic[VIOLATION] for found in self._estimates.predict(trials)])
        slack = np.array(list(map(self._slack, outcomes)))
        return (slack >= min(self.miss, slack.max())) & (slack.max() > 0)

    def _next_wave(self, trial: Trial, prediction: Prediction) -> bool:
        count = self.schedule.wave(trial, len(prediction.critical), self._has_rival)
        count = min(count, self._available())
        wave = self._estimates.by_urgency(prediction, but=trial.rows)[:count]
        self.schedule.cost += len(wave)
        self._jobs.request(designs_of([trial]), wave)
        return bool(wave)

    def _is_worth_checking(self, trial: Trial) -> bool:
        bound = self._ledger.bound(trial)
        if not self._ledger.front.beaten_by(bound):
            return False
        if not bound[VIOLATION]:
            return True
        if not self._search.closed():  # the search has something to mend first
            return not self._has_rival
        _, outcomes = self._contenders("estimate", self._budget.evaluations_left())
        return not (len(outcomes) and outcomes[:, VIOLATION].min() == 0)  # a feasible one goes first

    def _on_target(self) -> Trial | None:
        """A design that seems to reach the target. It waits for another such, and for the first check."""
        leaders, on_target = self._estimates.leaders, self._budget.on_target
        if self.may_end_the_run or (self._under_way and not self.schedule.ended):
            return None
        seems = any(on_target(np.append(leaders.violation, best)) for best in leaders.values[:1])
        trial = self._candidate(["estimate"]) if seems else None
        return trial if trial and on_target(trial.estimate) else None


def _most_promising(trials: list[Trial], outcomes: Array, checked: Array, under_way: list[Trial]) -> Trial:
    """The best by these outcomes. On a front, the one furthest from those that are checked or under way."""
    objectives = slice(VALUE, VALUE + checked.shape[1])
    rows = np.flatnonzero(outcomes[:, VIOLATION] == outcomes[:, VIOLATION].min())
    rows = rows[nondominated(outcomes[rows, objectives])]
    rows = rows[np.lexsort(([trials[row].id for row in rows], *outcomes[rows, objectives].T[::-1]))]
    values = outcomes[rows, objectives]
    taken = np.vstack((checked, *(trial.estimate[objectives] for trial in under_way)))
    taken = taken[np.isfinite(taken).all(axis=1)]
    if not len(taken) or not np.isfinite(values).all():
        return trials[rows[0]]
    spread = np.ptp(np.vstack((values, taken)), axis=0)
    gaps = np.abs(values[:, None] - taken[None]) / np.where(spread > 0, spread, 1)
    return trials[rows[gaps.sum(axis=2).min(axis=1).argmax()]]
