"""What becomes of a job when its worker is lost."""

import time

from raypso.errors import Cause, Failure
from raypso.evaluation.job import Job
from raypso.evaluation.model import Model
from raypso.evaluation.outputs import Attempt
from raypso.evaluation.pool.worker import WorkerInfo
from raypso.evaluation.scratch import Recovered
from raypso.study.evaluated import Evaluated

MOST_LOST_NODES = 8  # under one point, after which it is taken to be what brings them down


def is_nodes_fault(job: Job) -> bool:
    """Count a node that was lost under a job. True if the job is to run again, with nothing charged."""
    job.lost_nodes += 1
    return not job.control and job.lost_nodes < MOST_LOST_NODES


def settle(
    model: Model,
    job: Job,
    worker: WorkerInfo,
    sent: float,
    recovered: Recovered | None,
    timed_out: bool,
    retries: int | None,
) -> tuple[Evaluated | None, list[Job]]:
    """The results of the points that the worker finished or died of, and the jobs to run again.

    Its log shows which point it was on. Without one, only a point that ran alone can be blamed. With no
    `retries`, the loss is known not to be any point's fault.
    """
    attempts = list(recovered.finished) if recovered else []
    again = job.singles(len(attempts))
    traced = recovered is not None and not model.vectorized
    if recovered and not recovered.began and not job.control:
        again = [job]
    elif again and (traced or len(job) == 1) and (retries is not None or job.control):
        losses = again[0].losses = job.losses + 1
        if timed_out or job.control or losses > (retries or 0) or job.lost_nodes >= MOST_LOST_NODES:
            failure = _timeout(model.timeout) if timed_out else _crash(max(losses, job.lost_nodes))
            started = attempts[-1].finished if attempts else sent
            attempts.append(Attempt(int(again.pop(0).ids[0]), started, time.time(), {}, failure))
    if not attempts:
        return None, again
    batch = model.scored(job, attempts, worker.name, worker.node)
    folders = recovered.folders if recovered else {}
    batch.folders = {id: folder for id, folder in folders.items() if id in batch.ids}
    return batch, again


def _timeout(seconds: float | None) -> Failure:
    return Failure(f"it was stopped after the timeout of {seconds:g} s", Cause.TIMEOUT)


def _crash(losses: int) -> Failure:
    tries = "its only try" if losses == 1 else f"each of {losses} tries"
    return Failure(
        f"its worker died on {tries}: a crash, an exit, lack of memory or a lost node", Cause.CRASH
    )
