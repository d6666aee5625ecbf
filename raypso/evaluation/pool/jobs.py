"""Points on their way to a worker, and what becomes of them when that worker is lost."""

import time
from dataclasses import dataclass

from raypso.evaluation.outputs import Attempt, scored
from raypso.evaluation.pool.worker import Badge
from raypso.evaluation.scratch import Remains
from raypso.study.evaluated import Evaluated
from raypso.study.study import Study
from raypso.swarm.ordering import Array


@dataclass(slots=True)
class Job:
    ids: Array
    values: Array
    losses: int = 0  # workers that died on its first point

    def singles(self, start: int) -> list["Job"]:
        """The points from `start` on, each as a job of its own."""
        return [Job(self.ids[at : at + 1], self.values[at : at + 1]) for at in range(start, len(self.ids))]


def settle(
    study: Study, job: Job, badge: Badge, sent: float, remains: Remains | None, timed_out: bool
) -> tuple[list[Evaluated], list[Job]]:
    """What a lost worker finished or is to blame for, and the jobs to run again.

    The trail shows which point it was on. Without one, only a point that ran alone can be blamed.
    """
    run = study.settings.run
    attempts = list(remains.finished) if remains else []
    at = len(attempts)
    again = job.singles(at)
    traced = remains is not None and not study.settings.problem.vectorized
    if remains and not remains.began:
        again = [job]
    elif again and (traced or len(job.ids) == 1):
        losses = again[0].losses = job.losses + 1
        if timed_out or losses > run.retries:
            if timed_out:
                failure = "timeout", f"it was stopped after the timeout of {run.timeout:g} s"
            else:
                tries = "its only try" if losses == 1 else f"each of {losses} tries"
                failure = (
                    "crashed",
                    f"its worker died on {tries}: a crash, an exit, lack of memory or a lost node",
                )
            started = attempts[-1].finished if attempts else sent
            attempts.append(Attempt(int(again.pop(0).ids[0]), started, time.time(), {}, failure))
    if not attempts:
        return [], again
    batch = scored(study.goal, attempts, badge.name, badge.node)
    batch.folders = {
        id: folder for id, folder in (remains.folders if remains else {}).items() if id in batch.ids
    }
    return [batch], again
