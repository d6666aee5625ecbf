"""The search over designs that each take several evaluations."""

import math

import numpy as np

from raypso.algorithms.ordering import Array, order
from raypso.algorithms.state import State
from raypso.driver.search.ids import Ids
from raypso.driver.search.scenarios.checks import Checks
from raypso.driver.search.scenarios.designs import NO_SLOT, Design, designs_in, packed, scenarios_in, unpacked
from raypso.driver.search.scenarios.feedback import Feedback
from raypso.driver.search.scenarios.jobs import Jobs
from raypso.driver.search.scenarios.predictions import Prediction
from raypso.driver.search.scenarios.schedule import CheckSchedule
from raypso.driver.search.scenarios.screening import Screening, estimates
from raypso.driver.search.search import Search
from raypso.store.rows import Entry
from raypso.study import limits
from raypso.study.aggregation import Aggregation
from raypso.study.evaluated import Evaluated
from raypso.study.scenarios import Scenario, Scenarios
from raypso.study.study import Study

_SCREENED_COST = 3  # about how many evaluations a screened design takes, on the two examples
_PAST_DESIGNS_LEARNT = 3  # the best of those that come verified


class ScenarioSearch(Search):
    """The islands hear one outcome for each design, which may be an estimate. The incumbent hears only of
    designs that were simulated in every scenario.

    A sync run decides nothing until all that is out is back, so a generation takes several rounds.
    """

    def __init__(self, study: Study, scenarios: Scenarios, screened: bool) -> None:
        self._design_cost = min(len(scenarios), _SCREENED_COST) if screened else len(scenarios)
        super().__init__(study, self._design_cost)
        task, aggregation = study.task(), Aggregation(scenarios, study.goal)
        schedule = CheckSchedule(self.budget, len(scenarios), task, screened)
        self.design_ids = Ids()
        self.screening = Screening(aggregation, task, self.islands.columns, screened)
        self._jobs = Jobs(self.budget)
        self.checks = Checks(schedule, self.screening, self._jobs, self.budget)
        self._feedback = Feedback(self.slots, self.queue, self.islands)
        self._scenarios, self._screened = scenarios, screened
        self._failure = task.failures(1)[0]
        self._stagnation: str | None = None

    @property
    def size(self) -> int:
        slots, count = len(self.slots.stage), len(self._scenarios)
        return min(slots + count if self._screened else slots * count, max(slots, limits.WORKERS))

    @property
    def jobs(self) -> Jobs:
        return self._jobs

    @property
    def feedback(self) -> Feedback:
        return self._feedback

    @property
    def queued(self) -> int:
        return self._jobs.queued

    def ask(self, n: int, allowance: float = math.inf) -> tuple[Array, Array]:
        if self.screening.has_news:
            self.review()
        return super().ask(n, allowance)

    def scenarios_of(self, ids: Array) -> list[Scenario] | None:
        return [self._scenarios[self._jobs[id][1]] for id in ids.tolist()]

    def entry(self, evaluated: Evaluated) -> Entry:
        designs, scenarios = zip(*(self._jobs[id] for id in evaluated.ids.tolist()), strict=True)
        x, islands, particles, ids, values = (
            np.array([getattr(design, name) for design in designs])
            for name in ("x", "island", "particle", "id", "values")
        )
        return Entry(evaluated, x, islands, particles, ids, np.array(scenarios), values)

    def tell(self, entry: Entry) -> None:
        self.take_rows(entry, [self._jobs[id][0] for id in entry.evaluated.ids.tolist()])
        self.review()

    def absorb(self, entry: Entry, can_win: Array | None = None) -> None:
        """Nothing is decided until the next `ask`, since more of a design's rows may follow."""
        designs, values = self.screening.designs, self._values_in(entry)
        for row, id in enumerate(ids := designs_in(entry).tolist()):
            if id not in designs:
                # Its further rows are the search's own, which a negative particle would deny.
                origin = max(0, int(entry.islands[row])), max(0, int(entry.particles[row]))
                designs[id] = self._design(id, entry.x[row], values[row], *origin)
            designs[id].can_win &= can_win is None or bool(can_win[row])
        self.take_rows(entry, [designs[id] for id in ids])

    def take_rows(self, entry: Entry, designs: list[Design]) -> None:
        """Give each row to its design. The incumbent is offered those that are now verified."""
        done, columns, screening = entry.evaluated, self.islands.columns, self.screening
        widths, elements = columns.widths, self.islands.read_elements(done.outputs, done.outcomes)
        if not np.array_equal(widths, columns.widths):
            screening.convert_rows(widths)
        self.incumbent.tally(done.ids, done.outcomes)
        rows = np.hstack((done.outcomes, elements))
        for design, scenario, row in zip(designs, scenarios_in(entry).tolist(), rows, strict=True):
            if (id := self._jobs.close(design, scenario)) is not None:
                self._out.pop(id, None)
            screening.add(design, scenario, row.copy())
        for design in dict.fromkeys(designs):
            if screening.is_verified(design) and design.can_win:
                outcome, island = design.estimate[None], design.island % len(self.islands)
                self.incumbent.offer(np.array([design.id]), design.x[None], outcome)
                if design.id >= 0:
                    self.islands.note_bests(np.array([island]), outcome)

    def review(self) -> None:
        if self._sync and not self.settled:
            return
        self._advance()
        if not (self._sync and self._feedback.waiting):
            gains = self.screening.gains if self._screened else self.incumbent.gains
            self._stagnation = self.budget.out_of_patience(gains)
        if not self._early_stop():
            self._begin_checks()
        super().review()

    def ending(self) -> str | None:
        if self.settled:
            self.review()  # there may be a design to check first
        return super().ending()

    def state(self) -> State:
        designs = sorted(self.screening.designs.values(), key=lambda design: design.age) + self.unstarted()
        return super().state() | {f"designs.{name}": value for name, value in packed(designs).items()}

    def restore(self, state: State) -> None:
        own = {name: value for name, value in state.items() if name.startswith("designs.")}
        designs = unpacked({name.removeprefix("designs."): value for name, value in own.items()})
        for part in (self.screening, self.checks, self._jobs):
            part.load(designs)
        self._feedback.waiting = {design.slot: design for design in designs if design.slot != NO_SLOT}
        super().restore({name: value for name, value in state.items() if name not in own})

    def reissue(self) -> None:
        self._out.clear()
        self._jobs.queue_all()
        self.queue.reindex()
        self._stop_reason = self._early_stop() if self.settled or not self._sync else None

    def unstarted(self) -> list[Design]:
        """The proposed designs that have no result yet, by id."""
        return sorted((d for d in self._feedback.waiting.values() if not d.rows), key=lambda d: d.id)

    # From designs to evaluations.

    def _designs_for(self, evaluations: int) -> int:
        return evaluations if self._screened else math.ceil(evaluations / len(self._scenarios))

    def _start(self, count: int) -> None:
        room = math.ceil(self.checks.room() / self._design_cost)
        fresh = self.queue.admit(min(count, room), self.budget, self.design_ids)
        ids, x = self.slots.id[fresh], self.slots.x[fresh]
        origins = zip(*(part.tolist() for part in self.slots.origin(fresh)), strict=True)
        for slot, id, point, values, origin in zip(fresh, ids, x, self.values(ids, x), origins, strict=True):
            self._feedback.waiting[int(slot)] = design = self._design(int(id), point, values, *origin)
            design.slot = int(slot)
            self._jobs.request(design, self.screening.first_scenarios())

    def _design(self, id: int, x: Array, values: Array, island: int, particle: int) -> Design:
        return Design(id, x.copy(), values.copy(), island, particle, self._failure, self._failure)

    def _hand_out(self, n: int) -> tuple[Array, Array]:
        ids = self._jobs.hand_out(n)
        self._out.update((id, self._jobs[id][0].slot) for id in ids)
        return np.array(ids, int), np.array([self._jobs[id][0].values for id in ids])

    # Deciding what each design needs next.

    def _advance(self) -> None:
        """Act on the designs whose evaluations are all back."""
        screening, feedback = self.screening, self._feedback
        if not (returned := screening.take_returned()):
            return
        self.islands.columns.fix()
        settled: list[tuple[Design, Prediction]] = []
        for design, prediction in zip(returned, screening.predict(returned), strict=True):
            if not self._goes_on(design, prediction):
                screening.settle(design, prediction)
                settled.append((design, prediction))
        proposed = [(d, prediction) for d, prediction in settled if d.slot != NO_SLOT]
        foreign = [(d, prediction) for d, prediction in settled if d.slot == NO_SLOT and not d.told]
        feedback.revise(estimates([(d, prediction) for d, prediction in settled if d.told]))
        feedback.answer(estimates(proposed))
        feedback.introduce(estimates(foreign))
        if self._screened or foreign:
            self._learn([d for d, _ in settled if d.check_to or screening.is_verified(d)])
        else:
            self._learn([d for d, _ in settled if d.check_to])
        screening.forget()

    def _goes_on(self, design: Design, prediction: Prediction) -> bool:
        """Request a design's next scenarios, if it needs any. A past design gets them only in a check."""
        if design.check_to:
            return self.checks.go_on(design, prediction, bool(self._closed()))
        if design.slot == NO_SLOT and not design.told:
            return False
        wanted = self.screening.next_scenarios(design, prediction)
        if goes_on := 0 < len(wanted) <= self.checks.room():
            self._jobs.request(design, wanted)
        return goes_on

    def _learn(self, designs: list[Design]) -> None:
        """From checks that have ended, and from other designs that came to be verified."""
        screening = self.screening
        checked = [design for design in designs if design.check_to]
        others = [design for design in designs if not design.check_to]
        best_first = order(np.array([design.estimate for design in others]).reshape(-1, len(self._failure)))
        lessons = [others[at] for at in reversed(best_first[:_PAST_DESIGNS_LEARNT])] + checked
        is_news = any([screening.learn(design) for design in lessons])  # noqa: C419
        self.checks.end(checked)
        if is_news or checked or screening.revision_is_due:
            violation, (changed, follow_ups) = screening.leaders.violation, screening.revise()
            self._feedback.revise(changed)
            for design, scenario in follow_ups:
                if not self._closed():
                    self._jobs.request(design, [scenario])
            screening.gains += is_news and screening.leaders.violation > violation

    def _begin_checks(self) -> None:
        closed = bool(self._closed())
        if self._feedback.waiting and (closed or self._sync):
            return  # one of them may be the better candidate
        leaders, schedule = len(self.screening.leaders.values), self.checks.schedule
        urgent = closed or schedule.short_of_time(leaders, self.incumbent.count, len(self.slots.stage))
        self.checks.begin(urgent, closed, self.queue.exhausted, self.size)

    # Stopping.

    def _early_stop(self) -> str | None:
        return self.budget.on_target(self.incumbent.outcome)

    def _open(self) -> bool:
        return super()._open() and not self.checks.may_end_the_run

    def _closed(self) -> str | None:
        if 0 < self.budget.max_evals < len(self._scenarios) and not self.incumbent.found:
            return f"max_evals = {self.budget.max_evals} is too few for {len(self._scenarios)} scenarios"
        kept_back = self.budget.evaluations_left() - self.checks.room()
        return self._stagnation or self._nothing_new() or self.budget.spent(kept_back)
