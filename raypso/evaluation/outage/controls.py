"""Control evaluations: designs that are known to work, run again to test a worker."""

import itertools
import math
from collections import deque

import numpy as np
import pyarrow.compute as pc

from raypso.evaluation.job import Job
from raypso.store.columns import outputs_of, values_of
from raypso.store.log import EvaluationLog
from raypso.study.goal import SKIPPED

# Our own choices. They trade extra simulations against wrongly charged ones.
STREAK = 3  # failures in a row that call for a control
CONTROLS = 2  # different ones that must fail, since one may fail by chance
_LONGEST_STREAK = 48
_SHARE = 0.05  # of the evaluations


class Controls:
    """The latest successes, and a budget of controls for *familiar* causes: those that designs have had."""

    def __init__(self) -> None:
        self.familiar_streak = STREAK  # failures in a row with such causes that call for a control
        self._jobs: deque[Job] = deque(maxlen=CONTROLS)
        self._fewest_skipped = math.inf
        self._budget = float(STREAK)

    def __bool__(self) -> bool:
        return bool(self._jobs)

    def add(self, job: Job, skipped_steps: float = 0) -> bool:
        """Take a success. False if it skipped more steps than another, and so leaves programs untested."""
        if skipped_steps > self._fewest_skipped:
            return False
        if skipped_steps < self._fewest_skipped:
            self._jobs.clear()
        self._fewest_skipped, job.control = skipped_steps, True
        self._jobs.append(job)
        return True

    def take_from(self, log: EvaluationLog) -> None:
        """Take some successes of today's model: a run's own, or else those of a run in its history."""
        study, runs = log.study, [source.name for source in log.provenance.sources if source.checksums]
        past = log.past_tables() if runs else ()
        past = (table.filter(pc.field("can_win") & pc.field("source").isin(runs)) for table in past)
        for table in itertools.chain(log.tables(), past):
            worked = table.filter((pc.field("status") == "ok") & ~pc.field("stale"))
            skipped = np.nan_to_num(np.array(outputs_of(worked).get(SKIPPED, np.zeros(len(worked))), float))
            for at in np.argsort(skipped)[:CONTROLS]:
                row = worked.take([at])
                scenario = [study.scenarios[row["scenario_index"][0].as_py()]] if study.scenarios else None
                self.add(Job(abs(row["id"].to_numpy()), values_of(row, study.space), scenario), skipped[at])
            if len(self._jobs) == CONTROLS and not self._fewest_skipped:
                return

    def next(self) -> Job:
        self._jobs.rotate()
        return self._jobs[0]

    def passed(self, streak: int) -> None:
        """Note that a control passed after this many failures in a row, and require a longer streak."""
        if streak >= self.familiar_streak:
            self.familiar_streak = min(2 * self.familiar_streak, _LONGEST_STREAK)

    def earn(self, evaluations: int) -> None:
        self._budget += _SHARE * evaluations

    def spend(self, workers: int) -> bool:
        """Whether the budget allows a control. In a sync run, all the workers wait for it."""
        affordable = self._budget >= workers
        self._budget -= workers * affordable
        return affordable
