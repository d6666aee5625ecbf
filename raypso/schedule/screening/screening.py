"""Which scenarios each design is simulated in.

The frame is the corner design of PyOPUS, which power engineers know as contingency filtering: optimise on
an active set of worst scenarios, check the best design in all of them, and add to the set. Two things are
ours. A design goes through the set only while it can still take the lead. And models of the active
scenarios put them in order, pass over those that cannot matter, and estimate what was not simulated.
"""

import collections
from collections.abc import Sequence

import numpy as np

from raypso.algorithms.ordering import order
from raypso.schedule.scheduler import Context, Lead
from raypso.schedule.screening.checks import Checks
from raypso.schedule.screening.estimates import Estimates
from raypso.schedule.screening.predictions import NOMINAL, Prediction
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE, Entry, Trials
from raypso.trials.trial import Trial, batch_of, designs_of

_DESIGN_COST = 3  # on the two examples
_PAST_DESIGNS_LEARNT = 3  # the best of those that come verified
# What is remembered of trials that cannot win. These only bound memory and time.
_RECENT_TRIALS, _RECENT_ROWS, _VERIFIED_TRIALS = 600, 20_000, 3


class Screening(Lead):
    """The algorithms hear one outcome for each design, which may be an estimate."""

    def __init__(self, study: Study, search: Context) -> None:
        super().__init__(study, search)
        self.estimates = Estimates(search.ledger, search.jobs, study.task())
        self.checks = Checks(self.estimates, search, lambda: search.room(beside=self), study.task())

    @staticmethod
    def design_cost(conditions: int) -> int:
        return min(conditions, _DESIGN_COST)

    def first_conditions(self) -> Sequence[int]:
        return [NOMINAL]

    def most_out(self, slots: int) -> int:
        return slots + self._conditions

    def gain_count(self) -> int:
        return self.estimates.gains

    def is_pausing(self) -> bool:
        return self.checks.may_end_the_run

    def reserve(self) -> int:
        return self.checks.reserve()

    def reindex(self) -> None:
        self.checks.reindex()

    def take(self, entry: Entry, verified: Trials) -> None:
        scenarios = collections.defaultdict(list)
        for id, scenario in zip(entry.designs.ids.tolist(), entry.conditions.tolist(), strict=True):
            scenarios[id].append(scenario)
        for id, new in scenarios.items():
            self.estimates.note_rows(trial := self._ledger.trials[id], new)
            if trial.particle < NO_PARTICLE:
                self.checks.hand_over(trial)

    def advance(self) -> None:
        if not (returned := self._ledger.take_returned(self._jobs.is_pending)):
            return
        self._ledger.columns.fix()
        settled = []
        for trial, prediction in zip(returned, self.estimates.predict(returned), strict=True):
            if not self._goes_on(trial, prediction):
                self.estimates.settle(trial, prediction)
                settled.append((trial, prediction))
        self._tell(settled)
        self._learn([trial for trial, _ in settled if trial.check_to or self._ledger.is_verified(trial)])
        if self._ledger.is_crowded:
            self._forget()

    def launch(self) -> None:
        closed = bool(self._search.closed())
        # A design that has no outcome yet may be the better candidate.
        if not (self._search.proposals.awaited and (closed or self._budget.is_sync)):
            self.checks.begin(closed)

    def conclude(self, trials: list[Trial]) -> None:
        settled = list(zip(trials, self.estimates.predict(trials), strict=True))
        for trial, prediction in settled:
            self.estimates.settle(trial, prediction)
        self._tell(settled)

    def _goes_on(self, trial: Trial, prediction: Prediction) -> bool:
        """Request a trial's next scenarios, if it needs any. A past one gets them only in a check."""
        if trial.check_to:
            return self.checks.go_on(trial, prediction)
        if trial.id < 0 or not (trial.told or trial.id in self._search.proposals.awaited):
            return False
        wanted = self.estimates.next_scenarios(trial, prediction)
        if goes_on := 0 < len(wanted) <= self._search.room():
            self._jobs.request(designs_of([trial]), wanted)
        return goes_on

    def _tell(self, settled: list[tuple[Trial, Prediction]]) -> None:
        if settled:
            trials, elements = [trial for trial, _ in settled], [found.elements for _, found in settled]
            self._search.proposals.observe(batch_of(trials, elements))
            for trial in trials:
                trial.told = True

    def _learn(self, trials: list[Trial]) -> None:
        """From checks that have ended, and from other trials that came to be verified."""
        estimates = self.estimates
        checked = [trial for trial in trials if trial.check_to]
        others = [trial for trial in trials if not trial.check_to]
        best_first = order(np.array([trial.estimate for trial in others])).tolist() if others else []
        lessons = [others[at] for at in reversed(best_first[:_PAST_DESIGNS_LEARNT])] + checked
        is_news = any([estimates.learn(trial) for trial in lessons])  # noqa: C419
        self.checks.end(checked)
        if is_news or checked or estimates.revision_is_due:
            violation, (changed, follow_ups) = estimates.leaders.violation, estimates.revise()
            self._tell(changed)
            for trial, scenario in follow_ups:
                if trial.id >= 0 and not self._search.closed():
                    self._jobs.request(designs_of([trial]), [scenario])
            estimates.gains += is_news and estimates.leaders.violation > violation

    def _forget(self) -> None:
        """Keep the trials that are busy, and those that teach the models."""
        ledger, kept, rows, verified = self._ledger, set(), 0, 0
        for rank, trial in enumerate(sorted(ledger.trials.values(), key=lambda trial: trial.age)):
            rows += len(trial.rows)
            verified += (is_verified := ledger.is_verified(trial))
            teaches = rank < _RECENT_TRIALS and rows <= _RECENT_ROWS
            teaches |= is_verified and verified <= _VERIFIED_TRIALS
            if teaches or trial.particle < NO_PARTICLE or not self.estimates.is_idle(trial) or trial.changed:
                kept.add(trial)
        ledger.forget(but=kept)
        self.estimates.drop_models()
