"""Every design in every condition. A study without scenarios has one."""

from collections.abc import Sequence

from raypso.schedule.scheduler import Lead
from raypso.trials.batches import Entry, Trials
from raypso.trials.trial import Trial, batch_of, designs_of


class AllConditions(Lead):
    @staticmethod
    def design_cost(conditions: int) -> int:
        return conditions

    def first_conditions(self) -> Sequence[int]:
        return range(self._conditions)

    def reserve(self) -> int:
        return self._conditions - 1  # so that no design starts which could not be finished

    def take(self, entry: Entry, verified: Trials) -> None:
        if len(verified.outcomes):
            self._search.proposals.observe(verified)

    def advance(self) -> None:
        """A trial that is not whole came from outside the search. One of this run's is completed."""
        if not self._ledger.trials:
            return
        ledger, unfinished = self._ledger, []
        for trial in ledger.take_returned(self._jobs.is_pending):
            missing = [each for each in self.first_conditions() if each not in trial.rows]
            if not missing:
                trial.told = True
            elif trial.id >= 0 and len(missing) <= self._budget.evaluations_left():
                self._jobs.request(designs_of([trial]), missing)
            else:
                unfinished.append(trial)
        if unfinished:
            self.conclude(unfinished)
        if ledger.is_crowded:  # a failure may be tried again, and its trial must then be found whole
            ledger.forget(
                but={t for t in ledger.trials.values() if self._jobs.is_pending(t.id) or t.has_failures}
            )

    def conclude(self, trials: list[Trial]) -> None:
        """What they have so far is optimistic, so it only teaches the models."""
        tables = [trial.table() for trial in trials]
        for trial, (conditions, outcomes, _) in zip(trials, tables, strict=True):
            trial.estimate = self._ledger.aggregation.so_far(conditions, outcomes)
        batch = batch_of(trials, [elements.max(axis=0) for _, _, elements in tables])
        batch.can_win[:] = False
        self._search.proposals.observe(batch)
