"""The algorithms as the search sees them: designs come out, and trials go in by one door."""

import itertools
import math

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Pace
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import Stateful
from raypso.proposals.islands import Islands
from raypso.proposals.queue import DesignQueue, Domain
from raypso.proposals.slots import ISSUED, Slots
from raypso.study.study import Study
from raypso.trials.batches import Designs, Trials
from raypso.trials.elements import ElementColumns
from raypso.trials.front import Front
from raypso.trials.ids import Ids


class Proposals(Stateful):
    def __init__(self, study: Study, algorithms: list[Algorithm], ids: Ids, columns: ElementColumns) -> None:
        problem, task = study.settings.problem, study.task()
        self.slots = Slots(task, [a.slots for a in algorithms], [a.particles for a in algorithms])
        domain = Domain(study.space, study.size, task.rules, study.space.locate(study.guesses), study.values)
        # A vectorised objective of real numbers is cheaper to call again than to look up.
        caching = not problem.noisy and not (problem.vectorized and domain.size == math.inf)
        adaptive = not all(algorithm.is_sampling_plan for algorithm in algorithms)
        self.queue = DesignQueue(domain, self.slots, ids, study.settings.run.seed or 0, caching, adaptive)
        self.islands = Islands(algorithms, self.slots, columns, study.settings.islands)
        self._values, self._sync = study.values, task.sync
        self._awaited: dict[int, int] = {}

    @property
    def awaited(self) -> dict[int, int]:
        """The slot of each design that has no outcome yet."""
        return self._awaited

    @property
    def ready(self) -> int:
        """How many points are proposed, and not yet admitted."""
        return len(self.slots.proposed)

    def fetch(self, count: int, pace: Pace, front: Front) -> None:
        """Try to have this many points ready; in a sync run, a whole generation."""
        islands, slots, number = self.islands, self.slots, len(self.islands)
        if self._sync:
            wanted = [len(slots.stage) * (not self.ready)] * number
        elif number > 1:  # each island keeps some points ready, so that no worker waits for a slow one
            held = np.bincount(slots.origin(slots.proposed)[0], minlength=number)
            wanted = (max(1, math.ceil(count / number)) - held).clip(0).tolist()
            pace = pace._replace(allowance=pace.allowance * number)
        else:
            wanted = [max(0, count - self.ready)]
        if islands.awaiting:
            islands.receive(together=self._sync)
            if self._sync:
                return
        for island, asked in enumerate(wanted):
            if asked:
                islands.send(island, asked, pace, (front.x, front.outcome) if front.found else None)
        islands.receive(together=self._sync)

    def admit(self, count: int, moves: int) -> Designs:
        """The designs to evaluate among the next `count` points, of which `moves` may be particles'."""
        return self._await(self.queue.admit(count, moves))

    def observe(self, trials: Trials) -> None:
        """A trial answers the slot that waits for it, revises an earlier outcome, or comes unasked."""
        slots = np.fromiter(map(self._awaited.pop, trials.designs.ids.tolist(), itertools.repeat(-1)), int)
        answers = slots >= 0
        if not answers.all():
            self._pass_on(trials.take(~answers & trials.told), revised=True)
        if answers.any():
            asked = trials.take(answers)
            self.queue.answer(slots[answers], asked.outcomes)
            self.islands.answer(asked)
        if not answers.all():
            self._pass_on(trials.take(~answers & ~trials.told), revised=False)

    def nothing_new(self, evaluations: int) -> str | None:
        """Why no further design will come, if so."""
        if self.queue.exhausted:
            return f"the space is exhausted: all {len(self.queue.cache)} designs were evaluated"
        if self.islands.finished:
            return f"the grid is complete: all {len(self.queue.cache) or evaluations} designs were evaluated"
        return None

    # Catching up with a journal.

    def renumber(self, ids: dict[int, int]) -> Designs:
        """Give awaited designs other ids. One that gets a guess's id becomes that guess."""
        slots = np.array([self._awaited.pop(id) for id in ids], int)
        self.queue.issue(slots, np.array(list(ids.values()), int))
        return self._await(slots)

    def withdraw_repeats(self, unstarted: list[int]) -> list[int]:
        """Those of these designs that prove to be known, and so no longer need evaluating."""
        slots = np.array([self._awaited[id] for id in unstarted if id in self._awaited], int)
        repeats = self.slots.id[self.queue.withdraw_repeats(slots)].tolist()
        self.reindex()
        return repeats

    def take_back(self, unstarted: list[int]) -> list[int]:
        """Those of these designs that slots wait for, and that are now mere proposals again."""
        taken = [id for id in unstarted if id in self._awaited]
        self.queue.take_back(np.array([self._awaited[id] for id in taken], int))
        self.reindex()
        return taken

    def reindex(self) -> None:
        issued = self.slots.at(ISSUED)
        self._awaited = dict(zip(self.slots.id[issued].tolist(), issued.tolist(), strict=True))
        self.queue.reindex()

    def _await(self, slots: Array) -> Designs:
        ids, x = self.slots.id[slots], self.slots.x[slots]
        self._awaited.update(zip(ids.tolist(), slots.tolist(), strict=True))
        return Designs(ids, x, self._values(ids, x), *self.slots.origin(slots))

    def _pass_on(self, trials: Trials, revised: bool) -> None:
        if len(trials.outcomes):
            winners = trials.take(trials.can_win)
            self.queue.remember(winners.designs.ids, winners.designs.values, winners.outcomes)
            (self.islands.revise if revised else self.islands.introduce)(trials)
