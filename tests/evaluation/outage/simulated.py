"""Workers on a virtual clock, and the least loop that drives a guard around them."""

from collections import Counter

import numpy as np

from raypso.errors import Failure
from raypso.evaluation.diagnosis import diagnosed
from raypso.evaluation.outage import OutageGuard
from raypso.evaluation.workers import Reply, Workers
from raypso.study.evaluated import Evaluated


class Simulated(Workers):
    """`design_error(id)` and `fault(worker, time)` each give an error, or None."""

    def __init__(self, count, design_error, fault, seconds=1.0, wave_seconds=0.0, fault_seconds=0.01):
        super().__init__()
        self._wave_seconds = wave_seconds  # between one worker's start and the next's
        self.now, self.runs, self.restarts = 0.0, Counter(), []
        self._count, self._design_error, self._fault, self._seconds = count, design_error, fault, seconds
        self._fault_seconds, self._ends = fault_seconds, {}
        self._running, self.simulated_seconds = {}, 0.0

    @property
    def up(self):
        return [worker for worker in range(self._count) if worker * self._wave_seconds <= self.now]

    @property
    def starting(self):
        return self._count - len(self.up)

    @property
    def idle(self):
        return [worker for worker in self.up if worker not in self._running]

    def room(self):
        return max(0, len(set(self.idle) - self.suspended) + self.ahead - len(self.backlog))

    def submit(self, ids, values, scenarios=None):
        super().submit(ids, values, scenarios)
        self.backlog.extend(self.backlog.pop().singles())
        self.dispatch()

    @property
    def simulating(self):
        """How many evaluations met no fault, and are still running."""
        return sum(end > self.now for end in self._ends.values())

    def submit_to(self, worker, job):
        id, fault = int(job.ids[0]), self._fault(worker, self.now)
        self.runs["fault" if fault else "simulated"] += 1
        seconds = self._fault_seconds if fault else self._seconds * (1 + id * 7 % 10 / 20)
        self._ends[worker] = 0 if fault else self.now + seconds
        self.simulated_seconds += 0 if fault else seconds
        began = self.now + (seconds - 0.01 if fault else 0)  # the rest of a fault's time is the way there
        self._running[worker] = self.now + seconds, began, job, fault or self._design_error(id)

    def poll(self, wait):
        if wait:
            self.dispatch()
        self.now = min([self.now + wait, *(end for end, *_ in self._running.values())])
        return [self._reply(worker) for worker, (end, *_) in list(self._running.items()) if end <= self.now]

    def running_seconds(self):
        return [self.now - start for _, start, *_ in self._running.values()]

    def restart(self, worker):
        self.restarts.append(worker)

    def close(self):
        pass

    def dispatch(self):
        for worker in self.idle:
            if self.backlog and worker not in self.suspended:
                self.submit_to(worker, self.backlog.popleft())

    def _reply(self, worker):
        end, start, job, error = self._running.pop(worker)
        node, times = f"node{worker // 8}", (np.array([start]), np.array([end]))
        batch = Evaluated(job.ids, np.zeros((1, 2)), {}, *times, [f"{node}:{worker}"], [node])
        batch.failures = {int(job.ids[0]): diagnosed(Failure(error), [error.encode()])} if error else {}
        self._time(batch)
        return Reply(worker, job, batch)


def drive(workers, budget, slots, sync, patience=900, tick=0.5):
    """The guard, and each evaluation's error or None, by id."""
    guard, errors, asked = OutageGuard(workers, patience, clock=lambda: workers.now), {}, 0
    while len(errors) < budget and not guard.incidents.halted:
        allowed = (len(errors) // slots + 1) * slots if sync else len(errors) + slots
        if (count := min(workers.room(), min(allowed, budget) - asked)) > 0:
            workers.submit(np.arange(asked, asked + count), np.zeros((count, 1)))
            asked += count
        batch = guard.collect(tick)
        for id in batch.ids.tolist() if batch else ():
            assert id not in errors
            errors[id] = batch.failures[id].error if id in batch.failures else None
        assert workers.now < 20_000 and workers.runs.total() < 4000, "it is stuck"
    assert guard.finish() is None
    return guard, errors
