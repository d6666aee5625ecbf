"""Catching a search up with its journal."""

import numpy as np

from raypso.schedule.search import Search
from raypso.trials.batches import NO_PARTICLE, Designs, Entry


class Replay:
    """Asks the search as the earlier driver did, and answers from the journal.

    A sync run asks for the very same designs. Elsewhere they may drift, so a design's first row is matched
    by its slot, and its own point and id replace the proposal's. Further rows are matched by that id.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._jobs, self._proposals = search, search.jobs, search.proposals
        jobs = search.jobs
        # The ids that the journal holds.
        self._ids = jobs.ids.without(jobs.unfinished().ids)
        self._design_ids = jobs.design_ids.without(jobs.pending.keys() - search.ledger.trials.keys())

    def add(self, entry: Entry, trusted: bool) -> None:
        """Take the next rows. Those that are not trusted only count."""
        self._ids.claim(entry.evaluated.ids)
        if trusted:
            for row in range(len(entry.conditions)):
                self._add_row(entry.take([row]))
        else:
            self._search.ledger.tally(entry.evaluated)
            for design in set(entry.designs.ids.tolist()):
                self._claim(design)
            self._jobs.ids.claim(entry.evaluated.ids)

    def finish(self) -> None:
        """Queue the unfinished evaluations again, under the lowest ids that the journal lacks.

        A proposal that drifted may be a design that the journal holds for another slot. That is dropped.
        """
        jobs, proposals = self._jobs, self._proposals
        for design in proposals.withdraw_repeats(self._unstarted()):
            jobs.cancel(design)
        if not (self._search.budget.is_sync or self._search.room()):  # drift must not eat what is kept back
            for design in proposals.take_back(self._unstarted()):
                jobs.cancel(design)
            for trial in filter(None, map(self._search.ledger.trials.get, list(jobs.pending))):
                if trial.particle >= 0:  # its scheduler decides again
                    jobs.cancel(trial.id)
                    self._search.ledger.reconsider(trial)
        numbers = {}
        for id in self._unstarted():  # only a proposal may stand for a guess
            numbers[id] = int(self._design_ids.take(1, 0 if id in proposals.awaited else jobs.guesses)[0])
        _, designs, conditions = jobs.unfinished()
        jobs.load(jobs.packed()[:0])
        jobs.ids.restore(self._ids.state())
        jobs.design_ids.restore(self._design_ids.state())
        jobs.issue(self._renumbered(designs, numbers), conditions)
        self._search.review()

    def _unstarted(self) -> list[int]:
        return sorted(id for id in self._jobs.pending if id not in self._design_ids)

    def _add_row(self, row: Entry) -> None:
        search, jobs = self._search, self._jobs
        design, condition = int(row.designs.ids[0]), int(row.conditions[0])
        if was_asked_for := row.designs.particles[0] != NO_PARTICLE:
            search.catch_up()
        if design not in self._design_ids:
            proposed = self._proposal_for(row.designs) if was_asked_for else None
            self._claim(design, proposed, row.designs)
            if not jobs.has(design, condition):
                jobs.cancel(design)
        if jobs.ids is not jobs.design_ids and not jobs.has(design, condition):
            jobs.ids.take(1)
        search.absorb(row)
        if was_asked_for:
            search.review()

    def _proposal_for(self, design: Designs) -> int | None:
        """Ask until the design's slot holds one that has no result yet, if it can. Returns that one's id."""
        search, jobs, slots = self._search, self._jobs, self._proposals.slots
        if design.particles[0] < NO_PARTICLE:
            return self._twin_for(design)
        if (slot := slots.find(int(design.islands[0]), int(design.particles[0]))) is None:
            return None
        while True:
            held = int(slots.id[slot])
            if self._proposals.awaited.get(held) == slot:
                if held not in self._design_ids:
                    slots.x[slot] = design.x[0]
                    return held
                jobs.cancel(held)  # the lost driver had done with it
                search.lead.conclude([search.ledger.trials[held]])
            started = jobs.design_ids.taken
            search.fill_queue(jobs.queued + 1)
            if jobs.design_ids.taken == started:
                return None

    def _twin_for(self, design: Designs) -> int | None:
        """No slot asks for a twin, a fresh sample or a probe, so it is matched by its values."""
        waiting = self._jobs.unfinished().designs
        for row in np.flatnonzero(waiting.particles == design.particles[0]):
            is_same = np.array_equal(waiting.values[row], design.values[0], equal_nan=True)
            if is_same and waiting.ids[row] not in self._design_ids:
                return int(waiting.ids[row])
        return None

    def _claim(self, id: int, proposed: int | None = None, design: Designs | None = None) -> None:
        """Give this id to the proposal that stands for the journal's design, and take it from any other."""
        jobs, numbers = self._jobs, {} if proposed is None else {proposed: id}
        if id != proposed and id in jobs.pending and id not in self._design_ids:
            numbers[id] = int(jobs.design_ids.take(1)[0]) if proposed is None else proposed
        elif id != proposed:
            jobs.design_ids.claim(np.array([id]))
            jobs.design_ids.release(numbers)
        self._design_ids.claim(np.array([id]))
        if cancelled := [jobs.cancel(old) for old in numbers]:
            designs = Designs.joined([issued.designs for issued in cancelled])
            designs = self._renumbered(designs, numbers)
            if design:  # its exact values
                designs.x[designs.ids == id], designs.values[designs.ids == id] = design.x, design.values
            jobs.issue(designs, np.concatenate([issued.conditions for issued in cancelled]))

    def _renumbered(self, designs: Designs, numbers: dict[int, int]) -> Designs:
        """These under other ids, each with the point that its slot now holds."""
        ids = np.array([numbers.get(id, id) for id in designs.ids.tolist()], int)
        held = self._proposals.renumber(
            {old: numbers[old] for old in numbers if old in self._proposals.awaited}
        )
        for id, x, values in zip(held.ids, held.x, held.values, strict=True):
            designs.x[ids == id], designs.values[ids == id] = x, values
        return designs._replace(ids=ids)
