"""A guard around the workers, which passes a failure on only once its worker has been seen to work.

A later success on that worker is proof enough. After a streak of failures, or when the worker has nothing
else to run, it is given a *control*: a design that is known to work. If two controls fail, the worker is set
aside and its failures are run again, elsewhere or later. An *outage* is when every worker is set aside.
A worker that is refused a licence needs no control: `Licences` parks it.
"""

import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from raypso.errors import Cause
from raypso.evaluation.job import Job
from raypso.evaluation.outage.controls import CONTROLS, STREAK, Controls
from raypso.evaluation.outage.incidents import Incidents
from raypso.evaluation.outage.licences import Licences
from raypso.evaluation.outage.retries import Held, RetryPolicy
from raypso.evaluation.workers import Reply, Workers
from raypso.store.log import EvaluationLog
from raypso.study.evaluated import Evaluated, join, take
from raypso.study.goal import SKIPPED

# Seconds between tries of a worker that is set aside: exponential back-off.
_FIRST_WAIT, _WAIT_GROWTH, _LONGEST_WAIT = 0.25, 1.5, 60.0
_RESTART_AFTER = 8  # tries, in case only its process is at fault
_ALWAYS_CONTROLLED = 8  # so many held failures get their control whatever the budget for controls
_ABSENT_SECONDS = 30.0  # that failures wait for their lost worker's replacement
_STARTING_SECONDS = 120.0  # that a run's first failures wait for workers that are still starting
_NAMED_AFTER_SECONDS = 2.0  # until then, a worker that is set aside may be only the first of an outage
_QUIET_SECONDS = 2.0, 60.0  # with no licence at all that go unmentioned: at first, and in a known shortage
_MOST_STREAKS_BEGUN = 3  # a design that breaks this many workers is at fault itself


@dataclass
class _Health:
    """The record of a worker that has failed since its last success."""

    name: str = ""
    node: str = ""
    held: list[Held] = field(default_factory=list)
    streak: int = 0
    testing: bool = False  # a control is out
    failed_controls: int = 0
    tries: int = 0  # that failed since it was set aside; 0 if it is in service
    next_try: float = math.inf
    since: float = math.inf  # when it was first seen to fail on its own, rather than in an outage
    error: str = ""
    cause: str = ""  # for which it was set aside
    began: float = 0.0  # when the evaluation that decided so did
    named: bool = False
    seen: float = 0.0  # when it was last up


class OutageGuard:
    def __init__(
        self,
        workers: Workers,
        patience: float,
        vectorized: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """`patience` is the seconds for which an outage is waited out."""
        self.workers = workers
        self._vectorized = vectorized
        self._clock = clock
        self._health: defaultdict[int, _Health] = defaultdict(_Health)
        self._controls = Controls()
        self._policy = RetryPolicy()
        self._licences = Licences(workers, self._policy, self._controls)
        self._unvouched: list[Held] = []  # failures whose own worker cannot be tested
        self.incidents = Incidents(patience)
        self._finished: list[Evaluated] = []
        self._streak = 0  # over all workers
        self._streaks_begun: Counter[int] = Counter()
        self._asking_since = math.inf

    @property
    def _in_outage(self) -> bool:
        return self.incidents.began is not None

    @property
    def _has_trouble(self) -> bool:
        return bool(self._health or self._unvouched or self.workers.load_error or self._licences.is_active)

    def remember(self, log: EvaluationLog) -> None:
        """Until there are controls, take them from this log."""
        if not self._controls:
            self._controls.take_from(log)

    def held(self) -> dict[int, Evaluated]:
        """By id, the failures that are held back with no sign yet that the machines are at fault."""
        sound = (health for health in self._health.values() if not (health.tries or health.failed_controls))
        held = itertools.chain(self._policy.undecided(), self._unvouched, *(health.held for health in sound))
        return {failure.id: failure.batch for failure in held if not self._policy.is_suspect(failure)}

    def adopt(self, job: Job, failures: Evaluated) -> None:
        """Decide on what an earlier guard held. Of a streak, one design is run again for each cause."""
        in_streak = bool(self._controls) and len(job) >= STREAK
        for row, single in enumerate(job.singles()):
            self._policy.decide(Held(single, take(failures, [row]), self.workers.mean_seconds, in_streak))

    def collect(self, wait: float) -> Evaluated | None:
        """All that has finished and is not held back, waiting about this many seconds at most."""
        may_start = wait and not self.workers.draining
        if may_start and self._has_trouble:
            self._check_workers(starved=True)
        if replies := self.workers.poll(0 if self._policy.charged else wait):
            for reply in replies:
                (self._take_control if reply.job.control else self._take)(reply)
            if may_start and self._has_trouble:
                self._check_workers(starved=False)
        return self._release()

    def finish(self) -> Evaluated | None:
        """The last `collect`. Failures still held are charged, unless there is a sign of an outage."""
        last = self.collect(0)
        self._finished += [last] if last else []
        for health in self._health.values():
            if health.tries and not self._in_outage and health.since < math.inf:
                self._name(health)
            for failure in health.held if not (health.tries or health.failed_controls) else ():
                if not ((self._controls and failure.in_streak) or self._policy.is_suspect(failure)):
                    self._policy.charge(failure)
        self._health.clear()
        return self._release()

    def _release(self) -> Evaluated | None:
        policy = self._policy
        self.workers.backlog.extend(failure.job for failure in policy.again)
        finished = [*(failure.batch for failure in policy.charged), *self._finished]
        self._finished, policy.charged, policy.again = [], [], []
        return join(finished) if finished else None

    def _take(self, reply: Reply) -> None:
        """Sort a worker's results, in the order in which it got them."""
        number, job, batch = reply
        ids = batch.ids.tolist()
        self._controls.earn(len(ids))
        good = [row for row, id in enumerate(ids) if id not in batch.failures]
        # One call gave both, so its failures are the designs'.
        together = self._vectorized and good and not any(f.evidence for f in batch.failures.values())
        if good:
            self._finished.append(take(batch, good) if batch.failures and not together else batch)
        in_doubt = batch.failures or self._has_trouble or self._policy.pending
        for row in range(len(ids)) if in_doubt else good[-1:]:
            if ids[row] not in batch.failures:
                self._succeeded(reply, row)
            elif together:
                self._policy.failed_again(ids[row])
            else:
                self._hold(
                    number, Held(job.part(row, row + 1), take(batch, [row]), self.workers.mean_seconds)
                )

    def _succeeded(self, reply: Reply, row: int) -> None:
        batch = reply.batch
        self._policy.succeeded(int(batch.ids[row]))
        self._licences.ran(int(batch.ids[row]))
        skipped = (batch.outputs[SKIPPED][row] or 0) if SKIPPED in batch.outputs else 0
        if self._controls.add(reply.job.part(row, row + 1), skipped):
            self._mark_healthy(reply.worker, batch.finished[row] - batch.started[row])

    def _hold(self, number: int, failure: Held) -> None:
        if self._licences.is_refusal(failure):
            return self._park(number, failure)
        self._licences.ran(failure.id, failure)
        if failure.kind is Cause.VECTOR:  # which shows that the worker works
            return self._policy.charge(failure)
        health = self._health[number]
        health.name, health.node = failure.batch.workers[0], failure.batch.nodes[0]
        health.seen = self._clock()
        health.held.append(failure)
        health.streak += 1
        self._streak += 1
        if max(health.streak, self._streak) >= STREAK:
            for each in self._health.values() if self._streak >= STREAK else [health]:
                for held in each.held[-STREAK:]:
                    held.in_streak = True

    def _park(self, number: int, refusal: Held) -> None:
        self._unvouched += self._health.pop(number, _Health()).held
        self._licences.refused(number, refusal, now := self._clock())
        if self.workers.suspended.issuperset(self.workers.up):
            self.incidents.outage(refusal.summary, now, _QUIET_SECONDS[self.incidents.has_shortage])

    def _take_control(self, reply: Reply) -> None:
        health = self._health[reply.worker]
        health.testing = False
        if not reply.batch.failures:
            self._controls.passed(0 if health.tries else health.streak)
            self._mark_healthy(reply.worker, reply.batch.finished[0] - reply.batch.started[0])
            return
        failure = Held(reply.job, reply.batch, self.workers.mean_seconds)
        if self._licences.is_refusal(failure):
            return self._park(reply.worker, failure)
        self._policy.machines.add(failure.cause)
        health.failed_controls += 1
        if health.failed_controls >= CONTROLS or health.tries:
            self._set_aside(reply.worker, failure)

    def _mark_healthy(self, number: int, seconds: float) -> None:
        """Put a worker back in service after a success that took this many seconds."""
        self._streak = 0
        if not (self._has_trouble or self._in_outage):
            return
        health, now, licences = self._health.pop(number, _Health()), self._clock(), self._licences
        if licences.granted(number, now - seconds):
            self.incidents.shortage(licences.holders, licences.error)
        if health.cause and any(
            h.cause == health.cause and h.began > now - seconds for h in self._health.values()
        ):
            licences.shortages.add(health.cause)  # the fault moved to another worker while this one ran
        self.workers.suspended.discard(number)
        for failure in health.held:
            self._policy.decide(failure)
        if self._in_outage:
            self.incidents.outage_over(now)
            for other in self._health.values():
                other.next_try, other.since = now, math.inf
        elif health.named:
            self.incidents.back(health.name, health.node)
        for other in self._health.values():
            if other.tries and other.since < now - seconds:
                self._name(other)

    def _check_workers(self, starved: bool) -> None:
        """Give controls to the idle workers that need one. `starved`: the driver has no points for them."""
        now, workers = self._clock(), self.workers
        if workers.load_error and not workers.up:
            self.incidents.outage(workers.load_error, now)
        if self._unvouched and (in_service := set(workers.up) - workers.suspended):
            successor = self._health[min(in_service)]  # which is tested instead
            successor.held, successor.seen, self._unvouched = self._unvouched + successor.held, now, []
        for number, health in list(self._health.items()):
            if number in workers.up or health.testing:
                health.seen = now
            elif now - health.seen > _ABSENT_SECONDS and workers.up:
                workers.suspended.discard(number)
                self._unvouched += self._health.pop(number).held
            if health.testing or number not in workers.idle:
                continue
            if health.held:
                self._examine(number, health, starved and not workers.backlog)
            elif health.tries and now >= health.next_try:
                self._try_again(number, health)
        if self._licences.is_active:
            self._licences.tend(now, self.incidents.deadline, starved)

    def _examine(self, number: int, health: _Health, starved: bool) -> None:
        """Decide whether an idle worker's held failures call for a control, can wait, or are charged."""
        controls, latest = self._controls, health.held[-1]
        familiar = all(map(self._policy.is_familiar, health.held))
        streak = health.streak >= (controls.familiar_streak if familiar else STREAK)
        urgent = streak or health.tries or health.failed_controls
        if not (urgent or starved):
            return
        if not controls:
            if all(failure.blames_machine for failure in health.held):
                self._set_aside(number, latest)
            elif familiar or (
                starved and len(self.workers.idle) == len(self.workers.up) and not self._ask_others(health)
            ):
                self._charge(health)
                health.tries = 0
                self.incidents.outage_over(self._clock())
        elif urgent or len(health.held) >= _ALWAYS_CONTROLLED:
            self._control(number, health)
        elif not familiar:
            if not any(
                h.testing and h.held and h.held[-1].cause == latest.cause for h in self._health.values()
            ):
                self._control(number, health)
        elif controls.spend(up := len(self.workers.up)) or self._streak >= max(controls.familiar_streak, up):
            self._control(number, health)
        else:
            self._charge(health)

    def _ask_others(self, health: _Health) -> bool:
        """With no control yet, retry a worker's failures on untried workers. False if there are none."""
        untried = [number for number in self.workers.idle if number not in self._health]
        untried = [number for number in untried if number not in self._licences.parked]
        for number in untried[: len(health.held)]:
            self.workers.submit_to(number, health.held.pop().job)
        self._asking_since = min(self._asking_since, now := self._clock())
        return bool(untried or (self.workers.starting and now - self._asking_since < _STARTING_SECONDS))

    def _charge(self, health: _Health) -> None:
        """Charge the held failures without a control. The streak goes on, to catch a bad worker later."""
        for failure in health.held:
            self._policy.charge(failure)
        health.held = []

    def _control(self, number: int, health: _Health) -> None:
        health.testing = True
        self.workers.submit_to(number, self._controls.next())

    def _try_again(self, number: int, health: _Health) -> None:
        """Test a worker that is set aside: in an outage with a waiting design, and else with a control."""
        health.next_try = math.inf
        if not self._controls or self._in_outage or health.since == math.inf:
            self.workers.suspended.discard(number)
        else:
            self._control(number, health)

    def _set_aside(self, number: int, evidence: Held) -> None:
        health, now, workers = self._health[number], self._clock(), self.workers
        workers.suspended.add(number)
        self._policy.machines.add(evidence.cause)
        if not health.tries:
            health.cause, health.began = evidence.cause, now - evidence.seconds
        if health.held and not health.tries:
            first = health.held[0]
            self._streaks_begun[first.id] += 1
            if self._streaks_begun[first.id] >= _MOST_STREAKS_BEGUN and first.cause != evidence.cause:
                self._policy.charge(health.held.pop(0))
        self._policy.again += health.held
        health.held, health.error, health.since = [], evidence.summary, min(health.since, now)
        health.next_try = now + min(_FIRST_WAIT * _WAIT_GROWTH ** min(health.tries, 100), _LONGEST_WAIT)
        health.tries += 1
        if all(other in self._health and self._health[other].tries for other in workers.up):
            self.incidents.outage(health.error, now)
            health.next_try = min(health.next_try, self.incidents.deadline)
        elif not self._in_outage and now - health.since > _NAMED_AFTER_SECONDS:
            self._name(health)
        if health.tries == _RESTART_AFTER and number in workers.idle:
            workers.restart(number)

    def _name(self, health: _Health) -> None:
        if not health.named:
            health.named = True
            self.incidents.set_aside(health.name, health.node, health.error)
