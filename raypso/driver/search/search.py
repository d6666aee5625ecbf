"""The whole search as one ask/tell machine over evaluation ids: sync or async, one swarm or many."""

import math

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Pace
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import State, Stateful
from raypso.driver.search.budget import Budget
from raypso.driver.search.incumbent import incumbent_for
from raypso.driver.search.islands import Islands
from raypso.driver.search.population import populate
from raypso.driver.search.queue import DesignQueue, Domain
from raypso.driver.search.slots import Slots
from raypso.errors import RaypsoError
from raypso.store.rows import Entry
from raypso.study.evaluated import Evaluated
from raypso.study.scenarios import Scenario
from raypso.study.study import Study


class Search(Stateful):
    """Sync mode issues a whole generation, and tells the islands nothing until all of it is back.

    Here a design is one evaluation, and has its id. `ScenarioSearch` gives a design several.
    """

    def __init__(self, study: Study, evaluations_for_each_design: int = 1) -> None:
        run, problem = study.settings.run, study.settings.problem
        self._algorithms = algorithms = populate(study, evaluations_for_each_design)
        self._sync = run.mode == "sync"
        self._values = study.values
        task, particles = study.task(), [algorithm.particles for algorithm in algorithms]
        self.slots = Slots(task, [algorithm.slots for algorithm in algorithms], particles)
        self.budget = Budget(run, study.goal.signs[0], sum(particles))
        self.incumbent = incumbent_for(study)
        guesses = study.space.locate(study.guesses)
        domain = Domain(study.space, study.size, task.rules, guesses, study.values)
        # A vectorised objective of real numbers is cheaper to call again than to look up.
        caching = not problem.noisy and not (problem.vectorized and domain.size == np.inf)
        adaptive = not all(algorithm.is_sampling_plan for algorithm in algorithms)
        self.queue = DesignQueue(domain, self.slots, run.seed or 0, caching, adaptive)
        self.islands = Islands(algorithms, self.slots, study.goal, study.settings.islands)
        self.reviewed = 0  # the generation in which the incumbent was last reviewed
        self._waiting = np.empty(0, int)  # slots that are issued and not yet handed out
        self._out: dict[int, int] = {}  # id: slot, of those handed out
        self._stop_reason: str | None = None

    @property
    def size(self) -> int:
        """The most evaluations that can be out at once."""
        return len(self.slots.stage)

    @property
    def algorithms(self) -> list[Algorithm]:
        return self._algorithms

    @property
    def out(self) -> dict[int, int]:
        return self._out

    @property
    def queued(self) -> int:
        """How many evaluations are issued, and not yet handed out."""
        return len(self._waiting)

    @property
    def settled(self) -> bool:
        """Whether every evaluation that was issued is back."""
        return not (self._out or self.queued)

    def values(self, ids: Array, x: Array) -> Array:
        """The rows of values of these designs."""
        return self._values(ids, x)

    def ask(self, n: int, allowance: float = math.inf) -> tuple[Array, Array]:
        """Up to n evaluations to run: their ids, and their rows of values.

        `allowance` is the seconds that a point may take to propose before workers go idle.
        """
        n = max(0, min(n, self.budget.max_evals - self.incumbent.count - len(self._out)))
        self.fill_queue(min(n, self.size), allowance)
        return self._hand_out(n)

    def fill_queue(self, n: int, allowance: float = math.inf) -> None:
        """Try to have n evaluations queued; in a sync run, a whole generation."""
        if self._sync:
            self._next_generation()
        else:
            self._top_up(n, Pace(0, allowance, self.budget.evaluation_seconds))

    def scenarios_of(self, ids: Array) -> list[Scenario] | None:
        """The scenario of each of these evaluations, which are out."""
        return None

    def entry(self, evaluated: Evaluated) -> Entry:
        """Finished evaluations as the journal takes them. `tell` follows once they are safe."""
        chosen = np.array([self._out[id] for id in evaluated.ids.tolist()], int)
        ids, x = evaluated.ids, self.slots.x[chosen]
        return Entry(evaluated, x, *self.slots.origin(chosen), values=self._values(ids, x))

    def tell(self, entry: Entry) -> None:
        self.accept(np.array([self._out.pop(id) for id in entry.evaluated.ids.tolist()], int), entry)

    def accept(self, chosen: Array, entry: Entry) -> None:
        """Take the results of these slots."""
        done, islands = entry.evaluated, self.slots.origin(chosen)[0]
        self.queue.answer(chosen, done.outcomes)
        self.incumbent.update(done.ids, entry.x, done.outcomes)
        self.islands.note_bests(islands, done.outcomes)
        elements = self.islands.read_elements(done.outputs, done.outcomes)
        self.islands.observe(done.ids, entry.x, done.outcomes, elements, islands)
        self.review()

    def absorb(self, entry: Entry, can_win: Array | None = None) -> None:
        """Take evaluations that no slot asked for, such as past ones. All go to the models."""
        ids, x, outcomes = entry.evaluated.ids, entry.x, entry.evaluated.outcomes
        wins = np.ones(len(ids), bool) if can_win is None else can_win
        self.incumbent.tally(ids, outcomes)
        self.incumbent.offer(ids[wins], x[wins], outcomes[wins])
        elements = self.islands.read_elements(entry.evaluated.outputs, outcomes)
        self.queue.remember(ids[wins], self._values_in(entry)[wins], outcomes[wins])
        self.islands.introduce(ids, x, outcomes, elements, wins)
        self.review()

    def review(self) -> None:
        """Apply the stopping rules. A sync run looks only at whole generations, whatever their order."""
        if self._sync and not self.settled:
            return
        if self.reviewed != self.budget.generations:
            self.reviewed = self.budget.generations
            self.incumbent.review()
        self._stop_reason = self._early_stop()

    def ending(self) -> str | None:
        """Why the search is over, if it is."""
        if reason := self._stop_reason or self.budget.out_of_time():
            return reason
        if self._out:
            return None
        has_work = self.queued and self.incumbent.count < self.budget.max_evals
        return (None if has_work else self._closed()) or self.budget.too_late()

    def state(self) -> State:
        state = super().state()
        for island, host in enumerate(self.islands.hosts):
            state |= {f"swarm.{island}.{name}": value for name, value in host.state().items()}
        return state

    def restore(self, state: State) -> None:
        """Evaluations that were out are issued again."""
        for island, algorithm in enumerate(self._algorithms):
            prefix = f"swarm.{island}."
            algorithm.restore({k.removeprefix(prefix): v for k, v in state.items() if k.startswith(prefix)})
        super().restore({name: value for name, value in state.items() if not name.startswith("swarm.")})
        self.reissue()

    def reissue(self) -> None:
        """Queue all that is issued, as if none of it had been handed out."""
        self._waiting, self._out = self.slots.issued(), {}
        self.queue.reindex()
        self.review()

    # From designs to evaluations.

    def _start(self, count: int) -> None:
        """Take up to `count` proposals, and queue the evaluations that they need."""
        budget = self.budget
        fresh = self.queue.admit(min(count, budget.evaluations_left()), budget, budget.ids)
        self._waiting = np.concatenate((self._waiting, fresh))

    def _hand_out(self, n: int) -> tuple[Array, Array]:
        chosen, self._waiting = self._waiting[:n], self._waiting[n:]
        ids = self.slots.id[chosen]
        self._out.update(zip(ids.tolist(), chosen.tolist(), strict=True))
        return ids, self._values(ids, self.slots.x[chosen])

    def _values_in(self, entry: Entry) -> Array:
        designs = entry.evaluated.ids if entry.designs is None else entry.designs
        return self._values(designs, entry.x) if entry.values is None else entry.values

    # Stopping.

    def _early_stop(self) -> str | None:
        """Why there is no need to go on, even with what is under way."""
        stagnation = self.budget.out_of_patience(self.incumbent.gains)
        return self.budget.on_target(self.incumbent.outcome) or stagnation

    def _closed(self) -> str | None:
        """Why no further design may start."""
        return self._nothing_new() or self.budget.spent()

    def _nothing_new(self) -> str | None:
        if self.queue.exhausted:
            return f"the space is exhausted: all {len(self.queue.cache)} designs were evaluated"
        if self.islands.finished:
            designs = len(self.queue.cache) or self.incumbent.count
            return f"the grid is complete: all {designs} designs were evaluated"
        return None

    def _open(self) -> bool:
        return not (self._stop_reason or self._closed())

    # Getting proposals.

    def _next_generation(self) -> None:
        while self.settled and self._open():
            if not len(self.slots.proposed):
                self._exchange([len(self.slots.stage)] * len(self.islands), Pace())
                if not len(self.slots.proposed):
                    return
            self._start(len(self.slots.stage))
            if not len(self.slots.proposed):
                self.review()

    def _top_up(self, n: int, pace: Pace) -> None:
        count = len(self.islands)
        while self._open():
            short = max(0, n - self.queued)
            if count > 1:
                # Each island keeps some points ready, so that no worker waits for a slow one.
                held = np.bincount(self.slots.origin(self.slots.proposed)[0], minlength=count)
                wanted = (max(1, math.ceil(self._designs_for(short) / count)) - held).clip(0)
                self._exchange(wanted.tolist(), pace._replace(allowance=pace.allowance * count))
            elif (lacking := self._designs_for(short) - len(self.slots.proposed)) > 0:
                self._exchange([lacking], pace)
            if not short or not len(self.slots.proposed):
                return
            self._start(self._designs_for(short))
            if count == 1 and self.queued >= n:
                return

    def _designs_for(self, evaluations: int) -> int:
        """How many designs it takes to queue this many evaluations."""
        return evaluations

    def _exchange(self, wanted: list[int], pace: Pace) -> None:
        islands, incumbent = self.islands, self.incumbent
        if islands.awaiting:
            islands.receive(together=self._sync)
            if self._sync:
                return
        leader = (incumbent.x, incumbent.outcome) if incumbent.found else None
        pace = pace._replace(progress=self.budget.progress())
        for island, count in enumerate(wanted):
            if count:
                islands.send(island, count, pace, leader)
        islands.receive(together=self._sync)
        if not (len(self.slots.proposed) or islands.awaiting or islands.finished) and self.settled:
            raise RaypsoError("the algorithm has no point to propose, though none is out")
