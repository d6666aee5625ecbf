"""The driver's exchange with the islands: results and migrants go out, and proposals come back.

A single swarm is one island.
"""

import numpy as np

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.island import ROUTES, Pace, Reply, Request, Scored
from raypso.algorithms.observations import ARRIVAL, EVIDENCE, RESULT, REVISION
from raypso.algorithms.ordering import VALUE, VIOLATION, Array, failed, order
from raypso.algorithms.pareto.dominance import nondominated
from raypso.algorithms.state import Stateful
from raypso.errors import RaypsoError
from raypso.proposals.hosts import Host, InlineHost
from raypso.proposals.inbox import Inbox
from raypso.proposals.slots import ANSWERED, IDLE, PROPOSED, Slots
from raypso.study import settings
from raypso.trials.batches import Trials
from raypso.trials.elements import ElementColumns


class IslandRecord(Stateful):
    """What the driver keeps for one island. Queued items are dropped only once the island replies."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.inbox = Inbox(algorithm)
        self.moves = 0  # of its particles, since it last sent migrants
        self.note = ""
        self.starved = False  # it gave fewer points than were asked, and has had no result since
        self.finished = False


class Islands(Stateful):
    def __init__(
        self,
        algorithms: list[Algorithm],
        slots: Slots,
        columns: ElementColumns,
        migration: settings.Islands | None,
    ) -> None:
        self.records = [IslandRecord(algorithm) for algorithm in algorithms]
        self._columns = columns
        self._hosts: list[Host] = [InlineHost(algorithm) for algorithm in algorithms]
        self._particles = [algorithm.particles for algorithm in algorithms]
        self._grouped = algorithms[0].task.group is not None
        self._objectives = algorithms[0].task.objectives
        self._slots = slots
        self._migration = migration
        self._sent: dict[int, Request] = {}

    def __len__(self) -> int:
        return len(self.records)

    @property
    def hosts(self) -> list[Host]:
        return self._hosts

    @property
    def awaiting(self) -> bool:
        return bool(self._sent)

    @property
    def finished(self) -> bool:
        """Whether all islands have been told every result, and will never propose another point."""
        return all(record.finished for record in self.records) and (self._slots.stage == IDLE).all().item()

    def send(self, island: int, wanted: int, pace: Pace, leader: Scored | None) -> None:
        """Pass on an island's results and ask it for points, unless it is busy or has nothing to do."""
        if island in self._sent:
            return
        slots, record, migration = self._slots, self.records[island], self._migration
        span = slots.span(island)
        told = np.flatnonzero(slots.stage[span] == ANSWERED)
        if not len(told) and (record.starved or not wanted):
            return
        departures = None
        if migration and migration.migrants:
            moves = record.moves + np.count_nonzero(told < self._particles[island])
            if moves >= migration.migrate_every * self._particles[island]:
                departures = migration.migrants, migration.emigrants
        if len(told) or len(record.inbox.ids):
            self._columns.fix()
        outcomes = slots.outcome[span][told]
        self._sent[island] = request = Request(
            record.inbox.beside(told, slots.x[span][told], outcomes, self._columns.of_outcomes(outcomes)),
            asked=min(wanted, span.stop - span.start),
            pace=pace,
            best=leader if self._grouped else None,
            replace=migration.replace if migration else "worst",
            departures=departures,
        )
        self._hosts[island].send(request)

    def receive(self, together: bool) -> None:
        """Take the replies that are in; with `together`, all in island order or none."""
        ready = [island for island in self._sent if self._hosts[island].ready()]
        if together and len(ready) < len(self._sent):
            return
        for island in ready:
            self._take(island, self._sent.pop(island), self._hosts[island].take())

    def answer(self, trials: Trials) -> None:
        """Queue the designs that slots asked for, for the models of their islands."""
        (ids, x, _, islands, _), outcomes, elements, components = trials[:4]
        for island in set(islands.tolist()):
            own = islands == island if len(self) > 1 else slice(None)
            self.records[island].inbox.add(
                EVIDENCE, x[own], outcomes[own], elements[own], ids[own], components[own]
            )

    def introduce(self, trials: Trials) -> None:
        """Give designs that no slot asked for to every model, and those that can win to the swarms."""
        (ids, x, *_), outcomes, elements, components = trials.take(~failed(trials.outcomes))[:4]
        for record in self.records:
            record.inbox.add(EVIDENCE, x, outcomes, elements, ids, components)
        self._seed(trials.designs.x[trials.can_win], trials.outcomes[trials.can_win])

    def revise(self, trials: Trials) -> None:
        """Queue better figures for designs that any of the islands may hold."""
        for record in self.records:
            record.inbox.add(REVISION, trials.designs.x, trials.outcomes, trials.elements)

    def convert(self, widths: Array) -> None:
        """Move the queued elements, which were read with these `widths`, to today's columns."""
        for record in self.records if not self._columns.fixed else ():
            if len((queued := record.inbox).ids):
                queued.elements = self._columns.convert(queued.elements, widths, queued.outcomes)

    def _seed(self, x: Array, outcomes: Array) -> None:
        """Share the best of these evaluated points among the islands, for them to adopt."""
        ranked = order(outcomes)
        ranked = ranked[~failed(outcomes[ranked])]
        if self._objectives > 1:
            ranked = _front_first(ranked, outcomes[:, : VALUE + self._objectives], sum(self._particles))
        for island, particles in enumerate(self._particles):
            dealt = ranked[island % max(1, len(ranked)) :: len(self)][:particles]
            self._deliver(island, x[dealt], outcomes[dealt])

    def _take(self, island: int, request: Request, reply: Reply) -> None:
        slots, record = self._slots, self.records[island]
        span = slots.span(island)
        stage, told = slots.stage[span], request.observations.slots[request.observations.roles == RESULT]
        stage[told] = IDLE
        if (stage[reply.ids] != IDLE).any() or not ((reply.x >= 0) & (reply.x <= 1)).all():
            raise RaypsoError(
                "the algorithm proposed a point outside the unit cube, or for a slot that is out"
            )
        stage[reply.ids] = PROPOSED
        slots.x[span][reply.ids] = reply.x
        slots.proposed = np.concatenate((slots.proposed, reply.ids + span.start))
        record.starved = len(reply.ids) < request.asked
        record.note, record.finished = reply.note, reply.finished
        record.inbox.drop(len(request.observations.x) - len(told))
        if self._migration:
            record.moves += int(np.count_nonzero(told < self._particles[island]))
            if reply.emigrants:
                record.moves = 0
                for neighbour in ROUTES[self._migration.topology](island, len(self)):
                    self._deliver(neighbour, *reply.emigrants)

    def _deliver(self, island: int, x: Array, outcomes: Array) -> None:
        self.records[island].inbox.add(ARRIVAL, x, outcomes, self._columns.of_outcomes(outcomes))


def _front_first(ranked: Array, outcomes: Array, count: int) -> Array:
    """These rows, led by up to `count` that are spread evenly along their feasible front."""
    feasible = ranked[outcomes[ranked, VIOLATION] == 0]
    front = feasible[nondominated(outcomes[feasible, VALUE:])]
    front = front[np.linspace(0, len(front) - 1, min(count, len(front))).astype(int)]
    return np.concatenate((front, ranked[~np.isin(ranked, front)]))
