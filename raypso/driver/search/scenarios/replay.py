"""Catching a search with scenarios up with its journal."""

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.driver.search.ids import Ids
from raypso.driver.search.replay import Replay
from raypso.driver.search.scenarios.designs import Design, designs_in, scenarios_in
from raypso.driver.search.scenarios.screening import estimates
from raypso.driver.search.scenarios.search import ScenarioSearch
from raypso.store.rows import Entry


class ScenarioReplay(Replay):
    """A design's first row is matched by its slot, and its further rows by the design's id."""

    search: ScenarioSearch

    def __init__(self, search: ScenarioSearch) -> None:
        super().__init__(search)
        unstarted = np.array([design.id for design in search.unstarted()], int)
        self._journalled_designs: Ids = search.design_ids.without(unstarted)

    def add(self, entry: Entry, trusted: bool) -> None:
        self._journalled_designs.claim(designs_in(entry))
        if not trusted:
            self.search.design_ids.claim(designs_in(entry))
        super().add(entry, trusted)

    def _unfinished(self) -> Array:
        return self.search.jobs.ids

    def _drop_repeats(self) -> None:
        search = self.search
        unstarted = np.array([design.slot for design in search.unstarted()], int)
        for slot in search.queue.withdraw_repeats(unstarted).tolist():
            search.jobs.cancel(search.feedback.waiting.pop(slot))

    def _renumber(self) -> None:
        search = self.search
        search.jobs.renumber()
        search.design_ids, unstarted = self._journalled_designs, search.unstarted()
        self._number(unstarted, search.design_ids.take(len(unstarted)))

    def _add_row(self, row: Entry) -> None:
        search, ids, scenario = self.search, designs_in(row), int(scenarios_in(row)[0])
        slot = search.slots.find(int(row.islands[0]), int(row.particles[0]))
        if slot is not None and search.screening.has_news:  # rows from outside the search came before
            search.review()
        if (design := search.screening.designs.get(int(ids[0]))) is None:
            if slot is not None and ids[0] >= 0 and self._ask_until_out(slot):
                search.slots.x[slot] = row.x[0]
                self._number([design := search.feedback.waiting[slot]], ids)
                if scenario not in design.pending:
                    search.jobs.cancel(design)
            else:
                search.design_ids.claim(ids)
        if not design or scenario not in design.pending:
            search.budget.ids.take(1)
        if design:
            search.take_rows(row, [design])
        else:
            search.absorb(row)
        if slot is not None:
            search.review()

    def _ask_until_out(self, slot: int) -> bool:
        """Ask until this slot holds a design with no result yet, if it can."""
        search, waiting = self.search, self.search.feedback.waiting
        if (design := waiting.get(slot)) and design.rows:  # the lost driver had done with it
            search.jobs.cancel(design)
            prediction = search.screening.predict([design])[0]
            search.screening.settle(design, prediction)
            search.feedback.answer(estimates([(design, prediction)]))
        while slot not in waiting:
            started = search.design_ids.taken
            search.fill_queue(search.queued + 1)
            if search.design_ids.taken == started:
                return False
        return True

    def _number(self, designs: list[Design], ids: Array) -> None:
        """Give these waiting designs these ids, and the points that their slots hold."""
        search, slots = self.search, np.array([design.slot for design in designs], int)
        search.queue.issue(slots, ids)
        x = search.slots.x[slots]
        for design, id, point, values in zip(designs, ids.tolist(), x, search.values(ids, x), strict=True):
            design.id, design.x, design.values = id, point, values
