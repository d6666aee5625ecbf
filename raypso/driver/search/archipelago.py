"""The exchange with the islands, of which one swarm is one: results and migrants out, proposals back."""

import numpy as np

from raypso.driver.search.hosts import Host, InlineHost
from raypso.driver.search.slots import ANSWERED, IDLE, PROPOSED, Slots
from raypso.errors import RaypsoError
from raypso.study.settings import Islands
from raypso.swarm.algorithm import Algorithm
from raypso.swarm.island import ROUTES, Reply, Request, Scored
from raypso.swarm.ordering import Array, best
from raypso.swarm.state import Stateful


class Shore(Stateful):
    """What the driver keeps for one island. It changes only when a reply is taken."""

    def __init__(self, algorithm: Algorithm) -> None:
        self.arrivals_x = algorithm.p[:0].copy()
        self.arrivals_outcome = algorithm.task.failures(0)
        self.flights = 0  # since its last departure
        self.best = algorithm.task.failures(1)[0]  # of its own evaluations
        self.note = ""
        self.starved = False  # it gave fewer points than were asked, and has heard nothing since


class Archipelago(Stateful):
    def __init__(self, algorithms: list[Algorithm], slots: Slots, rules: Islands | None) -> None:
        self.shores = [Shore(algorithm) for algorithm in algorithms]
        self._hosts: list[Host] = [InlineHost(algorithm) for algorithm in algorithms]
        self._particles = [algorithm.particles for algorithm in algorithms]
        self._grouped = algorithms[0].task.group is not None
        self._slots = slots
        self._rules = rules
        self._sent: dict[int, Request] = {}

    @property
    def hosts(self) -> list[Host]:
        return self._hosts

    @property
    def awaiting(self) -> bool:
        return bool(self._sent)

    def send(
        self, island: int, wanted: int, progress: float, allowance: float, leader: Scored | None
    ) -> None:
        """Pass on an island's results and ask it for points, unless it is busy or has nothing to do."""
        if island in self._sent:
            return
        slots, shore, rules = self._slots, self.shores[island], self._rules
        span = slots.span(island)
        told = (slots.stage[span] == ANSWERED).nonzero()[0]
        if not len(told) and (shore.starved or not wanted):
            return
        arrivals = departures = None
        if len(shore.arrivals_x):
            arrivals = shore.arrivals_x, shore.arrivals_outcome, rules.replace if rules else "worst"
        if rules and rules.migrants:
            flights = shore.flights + np.count_nonzero(told < self._particles[island])
            if flights >= rules.migrate_every * self._particles[island]:
                departures = rules.migrants, rules.emigrants
        x, outcomes = slots.x[span].take(told, 0), slots.outcome[span].take(told, 0)
        wanted = min(wanted, span.stop - span.start)
        leader = leader if self._grouped else None
        request = Request(told, x, outcomes, wanted, progress, allowance, leader, arrivals, departures)
        self._sent[island] = request
        self._hosts[island].send(request)

    def receive(self, together: bool) -> None:
        """Take the replies that are in; with `together`, all in island order or none."""
        ready = [island for island in self._sent if self._hosts[island].ready()]
        if together and len(ready) < len(self._sent):
            return
        for island in ready:
            self._take(island, self._sent.pop(island), self._hosts[island].take())

    def deliver(self, island: int, x: Array, outcomes: Array) -> None:
        """Queue evaluated points for an island to adopt."""
        shore = self.shores[island]
        shore.arrivals_x = np.concatenate((shore.arrivals_x, x))
        shore.arrivals_outcome = np.concatenate((shore.arrivals_outcome, outcomes))

    def note_results(self, islands: Array, outcomes: Array) -> None:
        if len(self.shores) > 1:
            for island in set(islands.tolist()):
                candidates = np.vstack((self.shores[island].best, outcomes[islands == island]))
                self.shores[island].best = candidates[best(candidates)]

    def _take(self, island: int, request: Request, reply: Reply) -> None:
        slots, shore = self._slots, self.shores[island]
        span = slots.span(island)
        stage = slots.stage[span]
        stage[request.ids] = IDLE
        if np.count_nonzero(stage[reply.ids]) or not _in_unit_cube(reply.x):
            raise RaypsoError(
                "the algorithm proposed a point outside the unit cube, or for a slot that is out"
            )
        stage[reply.ids] = PROPOSED
        slots.x[span][reply.ids] = reply.x
        slots.proposed = np.concatenate((slots.proposed, reply.ids + span.start))
        shore.starved, shore.note = len(reply.ids) < request.asked, reply.note
        if request.arrivals:
            delivered = len(request.arrivals[0])
            shore.arrivals_x = shore.arrivals_x[delivered:]
            shore.arrivals_outcome = shore.arrivals_outcome[delivered:]
        if self._rules:
            shore.flights += int(np.count_nonzero(request.ids < self._particles[island]))
            if reply.emigrants:
                shore.flights = 0
                for neighbour in ROUTES[self._rules.topology](island, len(self.shores)):
                    self.deliver(neighbour, *reply.emigrants)


def _in_unit_cube(x: Array) -> bool:
    """False for NaN too. On small arrays, argmin and argmax are far quicker than min and max."""
    return not x.size or (x.item(x.argmin()) >= 0 and x.item(x.argmax()) <= 1)
