"""The samples that made a noisy design look best flatter it. So a run ends by taking fresh ones."""

import math

from raypso.schedule.scheduler import Context, Scheduler
from raypso.study.study import Study
from raypso.trials.batches import FRESH_SAMPLE

# Ours, not tuned. The share of the run, and the most samples.
_FOR_ONE, _FOR_A_FRONT = (0.1, 100), (0.2, 600)
_WAVES = 3  # so that another design can take the place of one whose limits do not hold


class Resampling(Scheduler):
    """A sample is a design in all its conditions."""

    def __init__(self, study: Study, search: Context) -> None:
        super().__init__(study, search)
        assert search.ledger.replicates is not None
        self._replicates, self._values = search.ledger.replicates, study.values
        self._share, self._most = _FOR_A_FRONT if len(study.goal.objectives) > 1 else _FOR_ONE
        self._is_late = False

    def reserve(self) -> int:
        return self._conditions * self._planned(self._budget.max_evals)

    def closes(self) -> str | None:
        """With `max_time`, the search ends while there is time for the samples."""
        budget, count = self._budget, self._ledger.count
        if not self._is_late and count and 2 * budget.time_left() <= budget.seconds:
            possible = int(budget.time_left() * count / budget.seconds)
            needed = self._conditions * self._planned(count + possible) + _WAVES * (1 + len(self._jobs.out))
            self._is_late = possible <= needed
        return budget.time_limit if self._is_late else None

    def launch(self) -> None:
        if not (self._jobs.settled and self._search.closed()):
            return
        taken, left = self._replicates.fresh.count, self._budget.evaluations_left() // self._conditions
        if not self._search.room():
            planned = taken + left
        else:
            planned = (
                self._most if self._is_late else self._planned(self._ledger.count - taken * self._conditions)
            )
        left, wave = min(left, planned - taken), math.ceil(planned / _WAVES)
        ids, x = self._replicates.finalists(wave)
        if left <= 0 or not len(ids):
            return
        rows = [sample % len(ids) for sample in range(min(left, max(wave, len(ids))))]
        designs = self._jobs.new_designs(x[rows], self._values(ids, x)[rows], FRESH_SAMPLE)
        self._jobs.request(designs, range(self._conditions))

    def _planned(self, evaluations: int) -> int:
        """The fresh samples of a run of this size. Two give a standard error, if the run can spare them."""
        designs = evaluations // self._conditions
        return int(min(max(self._share * designs, _WAVES), designs // _WAVES, self._most))
