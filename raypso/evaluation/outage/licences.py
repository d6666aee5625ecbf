"""Too few licences: a worker that is refused one is *parked*, so as many stay at work as get a token."""

import itertools
import math
from collections import Counter

from raypso.errors import Cause
from raypso.evaluation.outage.controls import Controls
from raypso.evaluation.outage.retries import Held, RetryPolicy
from raypso.evaluation.workers import Workers

# Our own choices. The wait between tries for more is a share of the time since the number of tokens changed.
_WAIT_SHARE = 0.25
_SHORTEST_WAIT, _LONGEST_WAIT = 0.05, 60.0  # seconds
_SHORTEST_SHARE, _LONGEST_SHARE = 0.05, 4  # the same, in evaluations' times
_KEPT_SHARE = 0.25  # of an evaluation's time, after which a worker that is not refused has a token
# A design is at fault itself, as when it is too large for the licence, once others overtake it this often.
# A refusal counts for more if no other worker can have had the token, and its words were never seen to pass.
_MOST_OVERTAKEN, _ALONE_WEIGHT = 16, 5
_RETRIES_FOR_A_CONTROL = 3, 16  # while such words have not been seen to pass, and once they have
_AHEAD = 2  # points that are kept ready
_ROUNDING = 1e-6  # seconds


class Licences:
    def __init__(self, workers: Workers, policy: RetryPolicy, controls: Controls) -> None:
        self.parked: dict[int, None] = {}  # the longest first
        self.shortages: set[str] = set()  # causes that come and go with the other work that is running
        self.holders = 0  # the workers in service when a try for more was last refused
        self.error = ""
        self._workers, self._policy, self._controls = workers, policy, controls
        self._waiting: list[tuple[float, Held]] = []  # for a later evaluation to get a token
        self._causes: dict[int, str] = {}  # by id, of the designs that are still refused
        self._overtaken: Counter[int] = Counter()
        self._weights: Counter[int] = Counter()  # of each one's latest refusal
        self._retries = 0  # for want of other work, since the last success
        self._trying: set[int] = set()  # the workers that were last let go
        self._tester: int | None = None  # the worker that has a control
        self._tried = self._changed = self._refusal_seconds = 0.0
        self._first_refusal, self._last_refusal = math.inf, -math.inf  # since no worker was parked

    def is_refusal(self, failure: Held) -> bool:
        says_so = failure.kind is Cause.LICENCE and failure.cause not in self._policy.designs
        return says_so or failure.cause in self.shortages

    def refused(self, worker: int, failure: Held, now: float) -> None:
        if not (self.parked or self._trying):
            self._tried = self._changed = self._first_refusal = now
        self.parked[worker] = None
        self._workers.suspended.add(worker)
        self.error, self._last_refusal, self._refusal_seconds = failure.summary, now, failure.seconds
        if failure.job.control:
            self.shortages.add(failure.cause)
        else:
            self._waiting.append((now, failure))
            self._causes[failure.id] = failure.cause
            is_telling = not (self._workers.busy or failure.cause in self.shortages)
            self._weights[failure.id] = _ALONE_WEIGHT if is_telling else 1

    def ran(self, id: int, failure: Held | None = None) -> None:
        """This design ran, or its failure stands."""
        if (cause := self._causes.pop(id, None)) and not (failure and failure.cause == cause):
            self.shortages.add(cause)
        del self._overtaken[id], self._weights[id]

    def granted(self, worker: int, began: float) -> bool:
        """Note a success. True if it shows a shortage: others were refused both before it and during it."""
        self._unpark([worker])
        self._retries = 0
        overtaken = [failure for at, failure in self._waiting if at <= began + _ROUNDING]
        self._waiting = self._waiting[len(overtaken) :]
        # The last of these goes first in line, for the token that has just come free. Only that try counts.
        overtaken.sort(key=lambda failure: (self._overtaken[failure.id], -failure.id))
        for failure in overtaken:
            self._overtaken[failure.id] += self._weights[failure.id] * (failure is overtaken[-1])
            if self._overtaken[failure.id] > _MOST_OVERTAKEN or not self.is_refusal(failure):
                self._policy.charge(failure)
                self.ran(failure.id, failure)
            else:
                self._workers.backlog.appendleft(failure.job)
        is_contended = bool(self.shortages) and self._first_refusal <= began < self._last_refusal
        return is_contended and 0 < self.holders < len(self._workers.up)

    def tend(self, now: float, latest: float, starved: bool) -> None:
        """Keep the tokens at work, and try for more by `latest`. `starved`: the driver has no points."""
        workers = self._workers
        workers.ahead = min(len(self.parked), _AHEAD)  # so that no token waits for a proposal
        if self.parked and self._trying.intersection(self._idle()):
            self._tried = now  # a try begins when its worker gets a job
        if self._tester in workers.idle or self._tester not in workers.up:
            self._tester = None
        if starved and not workers.backlog and self._tester is None:
            self._retry_waiting()
        workers.dispatch()
        if not (self.parked and self._idle()):
            self._try_for_more(now, latest)

    def _retry_waiting(self) -> None:
        """Where only refused designs are left, a control now and then tells whether others get a token."""
        workers = self._workers
        for worker in self._idle()[: len(self._waiting)]:
            failure = self._waiting[0][1]
            self._retries += 1
            are_alone = workers.busy <= len(self._causes) - len(self._waiting)
            period = _RETRIES_FOR_A_CONTROL[failure.cause in self.shortages]
            if self._controls and are_alone and not self._retries % period:
                self._tester = worker
                return workers.submit_to(worker, self._controls.next())
            workers.submit_to(worker, self._waiting.pop(0)[1].job)

    def _try_for_more(self, now: float, latest: float) -> None:
        """Let one parked worker go when that is due, and then twice as many as got a token."""
        workers, kept = self._workers, len(self._trying.difference(self.parked))
        share = _KEPT_SHARE if kept else _SHORTEST_SHARE
        wait = min(max(_SHORTEST_WAIT, share * workers.mean_seconds), _LONGEST_WAIT)
        wait = max(wait, 2 * self._refusal_seconds)
        if not kept:
            if (holders := len(set(workers.up) - workers.suspended)) != self.holders:
                self.holders, self._changed = holders, now
            longest = _LONGEST_SHARE * workers.mean_seconds if holders and self._controls else _LONGEST_WAIT
            wait = max(wait, min(_WAIT_SHARE * (self._tried - self._changed), longest, _LONGEST_WAIT))
        if now >= self._tried + wait or self._tried < latest <= now:
            ready = (worker for worker in self.parked if worker in workers.idle)
            self._trying, self._tried = set(itertools.islice(ready, max(1, 2 * kept))), now
            self._unpark(list(self._trying))

    @property
    def is_active(self) -> bool:
        return bool(self.parked or self._trying or self._causes or self._workers.ahead)

    def _idle(self) -> list[int]:
        return [worker for worker in self._workers.idle if worker not in self._workers.suspended]

    def _unpark(self, workers: list[int]) -> None:
        for worker in self.parked.keys() & workers:
            del self.parked[worker]
            self._workers.suspended.discard(worker)
