"""The whole search as one ask/tell machine over evaluation ids: sync or async, one swarm or many."""

import math

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import Pace
from raypso.algorithms.ordering import Array
from raypso.algorithms.state import State, Stateful
from raypso.errors import RaypsoError
from raypso.proposals.population import is_screened, modelled_composite, populate
from raypso.proposals.proposals import Proposals
from raypso.schedule.all_conditions import AllConditions
from raypso.schedule.budget import Budget
from raypso.schedule.confirmation import Confirmation, Recorded
from raypso.schedule.jobs import Jobs
from raypso.schedule.resampling import Resampling
from raypso.schedule.scheduler import Lead, Scheduler
from raypso.schedule.screening.screening import Screening
from raypso.schedule.slopes import Slopes, can_probe
from raypso.study import limits
from raypso.study.evaluated import Evaluated
from raypso.study.scenarios import Scenario
from raypso.study.study import Study
from raypso.trials.batches import Entry
from raypso.trials.ledger import Ledger
from raypso.trials.trial import packed, unpacked


class Search(Stateful):
    """Algorithms propose designs, schedulers turn them into jobs, and the ledger takes the results.

    A sync run decides nothing until all that it issued is back, so the number of workers cannot matter.
    """

    def __init__(self, study: Study, recorded: Recorded | None = None) -> None:
        """Pass the `recorded` designs if they are to be confirmed."""
        run, lead = study.settings.run, Screening if is_screened(study) else AllConditions
        self._study, self._sync = study, run.mode == "sync"
        self._design_cost = lead.design_cost(study.conditions)
        self._algorithms = algorithms = populate(study, self._design_cost)
        self.ledger = Ledger(study, len(algorithms), modelled_composite(study))
        self.jobs = Jobs(study)
        self.proposals = Proposals(study, algorithms, self.jobs.design_ids, self.ledger.columns)
        self.budget = Budget(run, study.goal.signs[0], sum(a.particles for a in algorithms), self.jobs.ids)
        self._confirms = recorded is not None
        self._lead: Lead = lead(study, self)
        self.schedulers: list[Scheduler] = [
            *([Confirmation(study, self, recorded)] if recorded else []),
            self._lead,
            *([Resampling(study, self)] if study.settings.problem.noisy else []),
            *([Slopes(study, self)] if can_probe(study) and not algorithms[0].is_sampling_plan else []),
        ]
        self.reviewed = 0  # the generation in which the ledger was last reviewed
        self._has_news = False  # rows have come since the last review
        self._is_held = False
        self._stagnation: str | None = None
        self._on_target: str | None = None
        self._stop_reason: str | None = None

    @property
    def size(self) -> int:
        """The most evaluations that can be out at once."""
        slots = len(self.proposals.slots.stage)
        return min(self._lead.most_out(slots), max(slots, limits.WORKERS))

    @property
    def algorithms(self) -> list[Algorithm]:
        return self._algorithms

    @property
    def lead(self) -> Lead:
        return self._lead

    @property
    def confirms(self) -> bool:
        return self._confirms

    def hold(self) -> None:
        """Decide nothing more, as the search is to be rebuilt. A sync one still ends its round."""
        self._is_held = True

    @property
    def is_held(self) -> bool:
        return self._is_held

    @property
    def is_drained(self) -> bool:
        return self._is_held and not (self.jobs.out or (self._sync and self._has_work()))

    def ask(self, n: int, allowance: float = math.inf) -> tuple[Array, Array]:
        """Up to n evaluations to run: their ids, and their rows of values.

        `allowance` is the seconds that a point may take to propose before workers go idle.
        """
        n = max(0, min(n, self.budget.max_evals - self.ledger.count - len(self.jobs.out)))
        n *= self._sync or not self._is_held
        self.fill_queue(min(n, self.size), allowance)
        issued = self.jobs.hand_out(n)
        return issued.ids, issued.designs.values

    def scenarios_of(self, ids: Array) -> list[Scenario] | None:
        """The scenario of each of these evaluations, which are out."""
        return self._study.scenarios_of(self.jobs.of(ids).conditions) if self._study.scenarios else None

    def entry(self, evaluated: Evaluated) -> Entry:
        """Finished evaluations as the journal takes them. `tell` follows once they are safe."""
        return Entry(evaluated, *self.jobs.of(evaluated.ids)[1:])

    def tell(self, entry: Entry) -> None:
        self.absorb(entry)
        self.review()

    def absorb(self, entry: Entry, can_win: Array | None = None) -> None:
        """Take evaluations, asked for or not. Nothing is decided yet, as more of a design's may follow."""
        self.jobs.close(entry)
        widths, verified = self.ledger.columns.widths, self.ledger.add(entry, can_win)
        self.proposals.islands.convert(widths)
        for scheduler in self.schedulers:
            scheduler.take(entry, verified)
        self._has_news = True

    def review(self) -> None:
        """Let the schedulers act on what has come, and apply the stopping rules."""
        if self._must_wait():
            return
        self._has_news = False
        for scheduler in self.schedulers:
            scheduler.advance()
        is_ending = self._stagnation or (self.ledger.replicates and self.closed())
        if not self._must_wait() and (self.reviewed != self.budget.generations or is_ending):
            self.reviewed = self.budget.generations
            self.ledger.thin()
            self.ledger.review()
        if not (self._sync and self.proposals.awaited):
            self._stagnation = self.budget.out_of_patience(self._lead.gain_count())
        # The target ends the run at once, unless a scheduler has yet to confirm what reached it.
        self._on_target = self.budget.on_target((best := self.ledger.best).outcome)
        is_final = self._on_target and not self.ledger.replicates and (best.id >= 0 or not self._confirms)
        for scheduler in self.schedulers if not is_final else ():
            if not (self._on_target and scheduler is self._lead):
                scheduler.launch()
        self._stop_reason = self._on_target if is_final and not self._must_wait() else None

    def catch_up(self) -> None:
        """Review, if rows have come since the last time."""
        if self._has_news:
            self.review()

    def ending(self) -> str | None:
        """Why the search is over, if it is."""
        if self.jobs.settled and (self._has_news or self.closed()):
            self.review()  # there may be a design to check first
        if reason := self._stop_reason or self.budget.out_of_time():
            return reason
        if self.jobs.out or self._is_held:
            return None
        return (None if self._has_work() else self.closed()) or self.budget.too_late()

    def room(self, beside: Scheduler | None = None) -> int:
        reserves = sum(scheduler.reserve() for scheduler in self.schedulers if scheduler is not beside)
        return max(0, self.budget.evaluations_left() - reserves)

    def closed(self) -> str | None:
        budget, conditions = self.budget, self._study.conditions
        if 0 < budget.max_evals < conditions and not self.ledger.best.found:
            return f"max_evals = {budget.max_evals} is too few for {conditions} scenarios"
        return (
            self._on_target
            or self._stagnation
            or self.proposals.nothing_new(self.ledger.count)
            or budget.spent(self.room())
            or next(filter(None, (scheduler.closes() for scheduler in self.schedulers)), None)
        )

    def fill_queue(self, n: int, allowance: float = math.inf) -> None:
        """Try to have n evaluations queued; in a sync run, a whole generation."""
        self.catch_up()
        jobs, proposals, budget = self.jobs, self.proposals, self.budget
        while not (self._must_wait() or self._lead.is_pausing() or self.closed()):
            lacking = math.ceil(max(0, n - jobs.queued) / len(self._lead.first_conditions()))
            wanted = len(proposals.slots.stage) if self._sync else lacking
            timing = () if self._sync else (allowance, budget.evaluation_seconds)
            proposals.fetch(wanted, Pace(budget.progress(), *timing), self.ledger.front)
            if not (wanted and proposals.ready):
                if wanted and jobs.settled and not (proposals.islands.awaiting or proposals.islands.finished):
                    raise RaypsoError("the algorithm has no point to propose, though none is out")
                return
            designs = proposals.admit(
                min(wanted, math.ceil(self.room() / self._design_cost)), budget.moves_left()
            )
            budget.moves = proposals.queue.moves
            jobs.request(designs, self._lead.first_conditions())
            if self._sync and not proposals.ready:
                self.review()  # all may have been in the cache
            elif not self._sync and len(self._algorithms) == 1 and jobs.queued >= n:
                return

    def state(self) -> State:
        parts = {f"swarm.{island}.": host.state() for island, host in enumerate(self.proposals.islands.hosts)}
        parts |= {"trials.": packed(list(self.ledger.trials.values())), "": {"issued": self.jobs.packed()}}
        return super().state() | {at + name: part[name] for at, part in parts.items() for name in part}

    def restore(self, state: State) -> None:
        """Evaluations that were out are issued again."""
        state = dict(state)

        def part(prefix: str) -> State:
            return {
                name.removeprefix(prefix): state.pop(name) for name in list(state) if name.startswith(prefix)
            }

        for island, algorithm in enumerate(self._algorithms):
            algorithm.restore(part(f"swarm.{island}."))
        trials, jobs = unpacked(part("trials.")), state.pop("issued")
        super().restore(state)
        self.ledger.load(trials)
        self.jobs.load(jobs)
        self.proposals.reindex()
        for scheduler in self.schedulers:
            scheduler.reindex()
        self.review()

    def _must_wait(self) -> bool:
        return self._is_held or (self._sync and not self.jobs.settled)

    def _has_work(self) -> bool:
        return bool(self.jobs.queued) and self.ledger.count < self.budget.max_evals
