"""`--farm`: a supervisor on this host, which submits the nodes as small jobs. See `launch.farm`."""

import math
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Literal

from pydantic import PositiveInt, field_validator

from raypso.errors import InputError
from raypso.launch.farm.folder import FarmFolder
from raypso.launch.launchers.base import State
from raypso.launch.launchers.batch import Batch
from raypso.launch.node_size import RAY_BYTES, NodeSize, node_size
from raypso.launch.plan import EXIT_LINE, Plan, log_file
from raypso.launch.schedulers import SCHEDULERS, Scheduler
from raypso.launch.schedulers.base import Request
from raypso.store import format
from raypso.store.lock import is_running
from raypso.store.stopping import NOW

MOST_JOBS = 2000


class Farm(Batch):
    kind: Literal["farm"] = "farm"
    farm: str
    jobs: PositiveInt | None = None
    head_ip: str | None = None
    folder: Path = Path()

    @field_validator("farm")
    @classmethod
    def _known(cls, given: str) -> str:
        if given.lower() not in SCHEDULERS:
            raise ValueError(f"needs one of {', '.join(SCHEDULERS)}, not {given!r}")
        return given.lower()

    @property
    def scheduler(self) -> Scheduler:
        return SCHEDULERS[self.farm]

    @property
    def shared(self) -> FarmFolder:
        return FarmFolder(self.folder)

    def size(self, plan: Plan) -> NodeSize:
        return node_size(self.cpus, plan.study.settings.run.resources, usual_cpus=1)

    def count(self, plan: Plan) -> int:
        """How many jobs to keep: no more than the run's workers need."""
        needed = math.ceil((plan.study.settings.run.workers or 0) / self.size(plan).workers)
        if (count := min(filter(None, (self.jobs, needed)), default=1)) > MOST_JOBS:
            raise InputError(f"{count:,} jobs are past the limit of {MOST_JOBS:,}. Give each more --cpus.")
        return count

    def command(self, plan: Plan) -> list[str]:
        return self.scheduler.submit_command(self._request(plan))

    def script(self, plan: Plan) -> str:
        request, size = self._request(plan), self.size(plan)
        declared = {"num-cpus": size.cpus, "num-gpus": size.gpus, "memory": max(0, size.memory - RAY_BYTES)}
        arguments = [str(request.folder), self.farm, str(request.seconds)]
        arguments += [f"--{name}={value}" for name, value in declared.items() if value]
        return f"#!/bin/sh\nexec {shlex.join([sys.executable, '-m', 'raypso.launch.farm.job', *arguments])}\n"

    def preview(self, plan: Plan) -> str:
        here = f"# The driver and Ray's head run on this host. Jobs like this one: {self.count(plan)}"
        return f"{here}\n{shlex.join(self.command(plan))} <<'END'\n{self.script(plan)}END"

    def prepare(self, plan: Plan) -> None:
        super().prepare(plan)
        self.folder = _folder_of(plan)
        if self.head_ip:
            try:
                with socket.create_server((self.head_ip, 0)) as probe:
                    self.head_ip = probe.getsockname()[0]
            except (OSError, TypeError) as error:
                raise InputError(
                    f"--head-ip {self.head_ip} is not an address of this host: {error}"
                ) from None

    def submit(self, plan: Plan) -> None:
        """Start the supervisor, and wait until the queue has taken its first job."""
        self.folder.mkdir()
        program = [sys.executable, "-m", "raypso.launch.farm.supervisor"]
        with (log := log_file(plan.out, plan.job)).open("ab") as output:
            supervisor = subprocess.Popen(
                [*program, *plan.local_arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=plan.file.parent,
                start_new_session=True,
            )
        try:
            while supervisor.poll() is None and not self.shared.report():
                time.sleep(0.1)
        except KeyboardInterrupt:
            supervisor.terminate()
            raise
        if "jobs" not in self.shared.report():
            supervisor.wait()
            said = log.read_text("utf-8", "replace").partition(EXIT_LINE)[0]
            shutil.rmtree(self.folder)
            log.unlink()
            raise InputError(said.strip())

    def state(self, job: str) -> State:
        is_up, report = is_running(self.folder), self.shared.report()
        if not is_up:
            return State("ended", report.get("fault", ""))
        return State("running") if report.get("driving") else State("pending", report.get("reason", ""))

    def job_counts(self) -> dict[str, int]:
        return self.shared.report().get("jobs", {}) if is_running(self.folder) else {}

    def stop(self, job: str) -> None:
        (self.folder / format.STOP).write_text(NOW)

    def take_down(self, job: str) -> None:
        self.scheduler.cancel_all(job)  # those of a supervisor that was killed

    def _request(self, plan: Plan) -> Request:
        return self.request(plan, self.size(plan), _folder_of(plan))


def _folder_of(plan: Plan) -> Path:
    return plan.out / format.LOGS / plan.job
