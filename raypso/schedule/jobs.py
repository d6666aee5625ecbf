"""The evaluations that are issued: each is one design in one condition."""

import itertools
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.state import State, Stateful
from raypso.study.study import Study
from raypso.trials.batches import NO_PARTICLE, Designs, Entry
from raypso.trials.ids import Ids


class Jobs(Stateful):
    """A job is *queued* until it is handed out, and then *out* until its result is back."""

    def __init__(self, study: Study) -> None:
        self.ids = Ids()
        self.design_ids = Ids() if study.scenarios else self.ids
        self._guesses = len(study.guesses)
        self._dimensions = study.task().dimensions
        self._jobs: dict[int, tuple[int, int]] = {}  # by id: its design and its condition
        self._pending: dict[int, dict[int, int]] = {}  # the ids, by design and then by condition
        self._designs: dict[int, Array] = {}  # of those: each one's columns, side by side
        self._queue: deque[int] = deque()
        self._out: set[int] = set()

    @property
    def out(self) -> set[int]:
        return self._out

    @property
    def queued(self) -> int:
        return len(self._jobs) - len(self._out)

    @property
    def settled(self) -> bool:
        return not self._jobs

    @property
    def pending(self) -> dict[int, dict[int, int]]:
        """For each design that waits for results, the id of its job in each condition."""
        return self._pending

    def is_pending(self, design: int) -> bool:
        return design in self._pending

    def twins(self) -> dict[int, int]:
        """For each past design that is being simulated again, the number of its jobs."""
        particles = self.designs(self._pending).particles.tolist()
        return {
            past: len(ids)
            for past, ids in zip(particles, self._pending.values(), strict=True)
            if past < NO_PARTICLE
        }

    def new_designs(self, x: Array, values: Array, particle: int) -> Designs:
        """Designs that no slot asks for. They leave the first ids to the starting guesses."""
        ids = self.design_ids.take(len(x), first=self._guesses)
        return Designs(ids, x, values, np.zeros(len(x), int), np.full(len(x), particle))

    def twin_of(self, past: Designs) -> Designs:
        return self.new_designs(past.x, past.values, int(past.ids[0]))

    def request(self, designs: Designs, conditions: Sequence[int]) -> None:
        """Queue each of these designs in each of these conditions."""
        if not (len(designs.ids) and conditions):
            return
        numbers = designs.ids.tolist()
        jobs = list(itertools.product(numbers, conditions))
        self._designs.update(zip(numbers, np.column_stack(designs), strict=True))
        self._add(numbers if self.design_ids is self.ids else self.ids.take(len(jobs)).tolist(), jobs)

    def hand_out(self, count: int) -> Array:
        ids = [self._queue.popleft() for _ in range(min(count, self.queued))]
        self._out.update(ids)
        return np.array(ids, int)

    def of(self, ids: Array) -> tuple[Designs, Array]:
        """The design and the condition of each of these jobs."""
        jobs = [self._jobs[id] for id in ids.tolist()]
        return self.designs([design for design, _ in jobs]), np.array([each for _, each in jobs], int)

    def designs(self, ids: Iterable[int]) -> Designs:
        """Of those that are pending."""
        end = 1 + self._dimensions
        rows = np.array([self._designs[id] for id in ids] or np.empty((0, end + 2)))
        numbers, islands, particles = rows.T[[0, -2, -1]].astype(int)
        return Designs(numbers, rows[:, 1:end], rows[:, end:-2], islands, particles)

    def close(self, entry: Entry) -> None:
        """These designs no longer wait for these conditions, if they did."""
        for design, condition in zip(entry.designs.ids.tolist(), entry.conditions.tolist(), strict=True):
            if condition in self._pending.get(design, ()):
                self._remove(design, condition)

    def cancel(self, design: int) -> list[int]:
        """Give the ids of a design's jobs back, unless it has the same. Returns their conditions."""
        conditions = list(self._pending.get(design, ()))
        ids = [self._remove(design, condition) for condition in conditions]
        if self.design_ids is not self.ids:
            self.ids.release(ids)
        return conditions

    def packed(self) -> State:
        """As arrays, for a checkpoint."""
        jobs = np.array([(id, *job) for id, job in sorted(self._jobs.items())], int).reshape(-1, 3)
        return {"jobs": jobs, "designs": np.array([self._designs[id] for id in sorted(self._designs)])}

    def load(self, state: State) -> None:
        """What was out is queued again."""
        self._jobs, self._pending, self._queue, self._out = {}, {}, deque(), set()
        self._designs = {int(row[0]): row for row in state["designs"]}
        self._add(state["jobs"][:, 0].tolist(), list(map(tuple, state["jobs"][:, 1:].tolist())))

    def _add(self, ids: list[int], jobs: list[tuple[int, int]]) -> None:
        self._jobs.update(zip(ids, jobs, strict=True))
        self._queue.extend(ids)
        for id, (design, condition) in zip(ids, jobs, strict=True):
            self._pending.setdefault(design, {})[condition] = id

    def _remove(self, design: int, condition: int) -> int:
        id = self._pending[design].pop(condition)
        del self._jobs[id]
        if not self._pending[design]:
            del self._pending[design], self._designs[design]
        if id in self._out:
            self._out.remove(id)
        else:
            self._queue.remove(id)
        return id
