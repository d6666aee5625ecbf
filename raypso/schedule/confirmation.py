"""Past rows are only evidence. A design that they would have reported is simulated again, as its *twin*."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from raypso.algorithms.ordering import VALUE, Array, failed
from raypso.schedule.scheduler import Context, Scheduler
from raypso.study.study import Study
from raypso.trials.batches import Designs, Entry, Trials
from raypso.trials.front import Front
from raypso.trials.trial import designs_of

# Ours, not tuned.
_SPARE = 2  # twins kept back while a design is being confirmed, for those next in line if it is refuted
_MOST_AT_THE_END, _SHARE_AT_THE_END = 6, 0.25  # twins beside a front's ends; and of the budget


class Recorded(Protocol):
    """The past rows that can win."""

    def design(self, id: int) -> Designs: ...

    def probes(self) -> Sequence[tuple[int, list[int]]]:
        """For each source, its best design and that one's worst conditions."""


def can_confirm(study: Study) -> bool:
    """Noise would refute every row, and past samples are left out of its means anyway."""
    run = study.settings.run
    return not study.settings.problem.noisy and (run.max_evals is None or run.max_evals >= study.conditions)


class Confirmation(Scheduler):
    """A past design that is the best in some objective is confirmed at once, since the search leans on it.
    One that is infeasible, or between the ends of a front, waits: the search may well beat it.

    The driver compares each twin with its past rows. It withdraws those that disagree or fail twice.
    """

    def __init__(self, study: Study, search: Context, recorded: Recorded) -> None:
        super().__init__(study, search)
        self.probed = np.empty(0, int)  # the past designs that were simulated in some condition
        self._recorded, self._objectives = recorded, len(study.goal.objectives)
        self._front: Front | None = None  # for which the next two were worked out
        self._due: list[int] = []
        self._later: list[int] = []

    def take(self, entry: Entry, verified: Trials) -> None:
        if (confirming := entry.designs.confirms & ~failed(entry.evaluated.outcomes)).any():
            self.probed = np.union1d(self.probed, entry.designs.particles[confirming])

    def reserve(self) -> int:
        self._plan()
        return self._conditions * (len(self._later) + _SPARE * bool(self._due))

    def launch(self) -> None:
        self._plan()
        is_the_end = self._later and self._jobs.settled and not self._due and self._search.closed()
        for id in self._later if is_the_end else self._due:
            self._simulate(id, range(self._conditions))
        for id, conditions in self._recorded.probes():
            if id not in self.probed:
                self._simulate(id, conditions)

    def _plan(self) -> None:
        if (front := self._ledger.front) is self._front:
            return
        self._front, self._due, self._later = front, [], []
        ids, outcomes = front.members() if front is not self._ledger.own else (np.empty(0, int), None)
        if outcomes is None or not (ids < 0).any():
            return
        ends = ids[outcomes[:, VALUE : VALUE + self._objectives].argmin(axis=0)]
        if not front.violation:
            self._due = [id for id in dict.fromkeys(ends.tolist()) if id < 0]
        waiting = ids[:1] if front.violation else ids[~np.isin(ids, ends)]
        most = min(_MOST_AT_THE_END, int(_SHARE_AT_THE_END * self._budget.max_evals) // self._conditions)
        most -= max(0, len(self._ledger.confirmed) - self._objectives)
        self._later = _spread(waiting[waiting < 0], most).tolist()

    def _simulate(self, id: int, conditions: Iterable[int]) -> None:
        """In those of these conditions in which its twin has no success yet."""
        if id in self._jobs.twins():
            return
        twin = next((trial for trial in self._ledger.trials.values() if trial.particle == id), None)
        rows = twin.rows if twin else {}
        wanted = [each for each in conditions if each not in rows or failed(rows[each])]
        if 0 < len(wanted) <= self._budget.evaluations_left():
            design = designs_of([twin]) if twin else self._jobs.twin_of(self._recorded.design(id))
            self._jobs.request(design, wanted)


def _spread(ids: Array, count: int) -> Array:
    """Up to `count` of them, each from the middle of an equal part."""
    count = max(0, min(count, len(ids)))
    return ids[((np.arange(count) + 0.5) * len(ids) / max(1, count)).astype(int)]
