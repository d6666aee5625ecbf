"""A Slurm job's program: a private Ray across the allocation, and `job` on it, with the same arguments.

Near the time limit, the run is checkpointed and the job queued again. SIGTERM checkpoints and ends.
"""

import os
import secrets
import signal
import sys
import time
from pathlib import Path

from raypso.driver.signals import DEADLINE
from raypso.errors import RaypsoError
from raypso.launch import transfer
from raypso.launch.launchers.slurm import Slurm
from raypso.launch.record import Record
from raypso.launch.remote import job
from raypso.launch.remote.own_ray import OwnRay, Process, caught, finish
from raypso.launch.schedulers import SLURM
from raypso.store.stopping import stop_request

assert sys.platform != "win32"

# SIGUSR1 is asked for 90 s before the limit, and Slurm looks at the limits every 30 s.
_EARLIEST_WARNING_SECONDS = 120


def _run(arguments: list[str], out: Path) -> int:
    """The job's exit status, which is `job.OUT_OF_TIME` if the time limit alone has ended it."""
    signals, nodes = caught(signal.SIGUSR1), int(os.environ["SLURM_JOB_NUM_NODES"])
    cpus = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ["SLURM_CPUS_ON_NODE"]
    variables = {"RAY_AUTH_TOKEN": secrets.token_hex(32)}  # it reaches the other nodes in srun's environment
    if (left := SLURM.seconds_left()) is not None:
        variables[DEADLINE] = str(time.time() + left - _EARLIEST_WARNING_SECONDS)
    with OwnRay(variables) as ray:
        head = ray.start([f"--num-cpus={cpus}", "--head", "--port=0"])
        if not (address := ray.address_once_up(head, signals)):
            return job.INTERRUPTED if signals else 1
        if nodes > 1:
            ray.start([f"--num-cpus={cpus}", f"--address={address}"], _srun(nodes - 1, cpus))
        return _status_of(job.start(arguments, address, nodes, ray.env), signals, out)


def _status_of(driver: Process, signals: set[int], out: Path) -> int:
    while driver.poll() is None and not signals:
        time.sleep(0.2)
    asked_to_stop = stop_request(out)
    driver.terminate()
    finish(driver)
    warned = signals == {signal.SIGUSR1} and driver.returncode not in (0, 1, 2)
    if asked_to_stop or signals - {signal.SIGUSR1}:
        return job.INTERRUPTED if driver.returncode == job.OUT_OF_TIME else driver.returncode
    return job.OUT_OF_TIME if warned else driver.returncode


def _srun(others: int, cpus: str) -> list[str]:
    size = [f"--nodes={others}", f"--ntasks={others}", f"--cpus-per-task={cpus}"]
    despite_losses = ["--kill-on-bad-exit=0", "--wait=0", "--no-kill"]
    here = os.environ["SLURMD_NODENAME"]
    return ["srun", "--quiet", "--export=ALL", "--overlap", f"--exclude={here}", *size, *despite_losses]


def _queue_again(out: Path) -> None:
    """Requeue this job. Where that is forbidden, submit one that follows it, under the same name."""
    number = os.environ[SLURM.number_variable]
    try:
        SLURM.run(["scontrol", "requeue", number])
    except RaypsoError:
        record = Record.find(out)
        if not (record and record.job == os.environ["SLURM_JOB_NAME"] and isinstance(record.launcher, Slurm)):
            raise
        record.launcher.submit_arg += (f"--dependency=afterany:{number}",)
        record.launcher.submit(job.plan_of(sys.argv[1:], record.job))
        print("Slurm does not requeue it, so a new job takes its place.")


def main() -> int:
    out = job.parse(sys.argv[1:]).out
    before = transfer.count(out)
    if (status := _run(sys.argv[1:], out)) != job.OUT_OF_TIME:
        return status
    if transfer.count(out) == before:
        print("No evaluation finished within the time limit. Launch again with --resume and a longer --time.")
        return job.INTERRUPTED
    print("The time limit is near: the run is saved, and the job goes back into the queue.", flush=True)
    try:
        _queue_again(out)
    except RaypsoError as error:
        print(f"{error}\nTo go on, launch again with --resume, or submit the batch script again.")
        return job.INTERRUPTED
    return 0


if __name__ == "__main__":
    sys.exit(main())
