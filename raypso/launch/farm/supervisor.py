"""The process that `launch --farm` leaves running: Ray's head, the jobs, and the driver once one has joined.

It takes the arguments of `remote.job`, and the rest from the run's launch.json.
"""

import contextlib
import ipaddress
import logging
import os
import secrets
import socket
import sys
import time
from collections.abc import Iterator

from raypso.errors import InputError, RaypsoError
from raypso.evaluation.cluster import FARM_VARIABLE
from raypso.launch.farm.folder import FarmFolder, jobs_line
from raypso.launch.farm.queue import Queue
from raypso.launch.launchers.farm import Farm
from raypso.launch.plan import EXIT_LINE, Plan
from raypso.launch.record import Record
from raypso.launch.remote import job
from raypso.launch.remote.own_ray import OwnRay, Process, caught, finish
from raypso.store.directory import read_status
from raypso.store.lock import locked
from raypso.store.stopping import stop_request

log = logging.getLogger("raypso")

_LOCK_SECONDS = 10
_STOP_SECONDS = 120  # for the driver to end its simulators, and checkpoint


class Supervisor:
    def __init__(self, farm: Farm, plan: Plan) -> None:
        self._farm, self._plan, self._folder = farm, plan, farm.shared
        self._signals = caught()
        self._driver: Process | None = None
        self._queue = Queue(
            farm.scheduler, plan.job, farm.command(plan), farm.script(plan), farm.count(plan), self._folder
        )

    def run(self) -> None:
        """Whatever ends the run, the jobs are cancelled, and the log's last status is the true one."""
        workers = self._farm.count(self._plan) * self._farm.size(self._plan).workers
        variables = {"RAY_AUTH_TOKEN_PATH": str(self._folder.token), FARM_VARIABLE: str(workers)}
        with locked(self._folder.path, _LOCK_SECONDS):
            try:
                with _new_token(self._folder), OwnRay(variables) as ray:
                    self._supervise(ray)
                if not self._driver:
                    log.warning("%s %d", EXIT_LINE, job.INTERRUPTED)
                elif self._driver.returncode < 0:
                    log.warning("The driver was killed by signal %d.", -self._driver.returncode)
            except (RaypsoError, OSError) as error:
                log.warning("%s\n%s %d", error, EXIT_LINE, 2 if isinstance(error, InputError) else 1)
                self._folder.write_report(self._folder.report() | {"fault": str(error)})

    def _supervise(self, ray: OwnRay) -> None:
        ip = self._farm.head_ip or _own_address()
        head = ray.start(["--head", "--port=0", "--num-cpus=0", *([f"--node-ip-address={ip}"] if ip else [])])
        if not (address := ray.address_once_up(head, self._signals)):
            if self._signals:
                return
            raise RaypsoError("Ray's head did not start on this host.")
        self._folder.invite(address)
        self._queue.start(time.monotonic())
        try:
            while not (self._signals or stop_request(self._folder.path) or self._has_ended(head)):
                if self._queue.any_joined and not self._driver:
                    self._driver = job.start(sys.argv[1:], address, 2, ray.env)
                self._report()
                time.sleep(0.5)
                self._queue.tend(time.monotonic(), read_status(self._plan.out).get("evaluations", 0))
        finally:
            if self._driver:
                self._driver.terminate()
                finish(self._driver, _STOP_SECONDS)
            self._queue.cancel()

    def _has_ended(self, head: Process) -> bool:
        if not self._driver and head.poll() is not None:
            raise RaypsoError("Ray's head has died on this host.")
        return bool(self._driver and self._driver.poll() is not None)

    def _report(self) -> None:
        report = {"jobs": self._queue.counts(), "reason": self._queue.reason(), "driving": bool(self._driver)}
        if report != (last := self._folder.report()):
            self._folder.write_report(report)
            if self._driver and self._queue.counts() != last.get("jobs"):
                log.warning("%s", jobs_line(self._queue.counts()))


@contextlib.contextmanager
def _new_token(folder: FarmFolder) -> Iterator[None]:
    """In a file that only its owner can read: a job's script and environment are often open to all."""
    with os.fdopen(os.open(folder.token, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(secrets.token_hex(32))
    try:
        yield
    finally:
        folder.token.unlink(missing_ok=True)


def _own_address() -> str | None:
    """The address of this host's name, by which the scheduler knows it too. Ray would take the public one."""
    with contextlib.suppress(OSError):
        if not ipaddress.ip_address(address := socket.gethostbyname(socket.gethostname())).is_loopback:
            return address
    return None


if __name__ == "__main__":
    record = Record.find(job.parse(sys.argv[1:]).out)
    assert record and isinstance(record.launcher, Farm)
    Supervisor(record.launcher, job.plan_of(sys.argv[1:], record.job)).run()
