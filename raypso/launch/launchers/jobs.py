"""Launchers that submit through Ray's Jobs API. They differ in how they reach it."""

import abc
import json
import logging
import re
import secrets
import shlex
import time
from collections.abc import Callable
from typing import Any

from raypso.evaluation import bundle
from raypso.launch.jobs_api import JobsApi, package_uri
from raypso.launch.launchers.base import Launcher, State
from raypso.launch.launchers.remote import TASK_SCRIPT, Remote, check_ray
from raypso.launch.plan import JOB_MODULE, Plan
from raypso.launch.tools import Unreachable

log = logging.getLogger("raypso")

TASK_PREFIX = "raypso-task-"
_TASK_SECONDS = 900
# A remote task's log holds a copy of the run, and Ray never removes a log.
_SWEEP = f"""find "$(dirname "$(readlink /proc/$$/fd/1)")" -maxdepth 1 \
-name 'job-driver-{TASK_PREFIX}*.log' -mmin +60 -delete 2>/dev/null"""


class Jobs(Remote):
    @property
    @abc.abstractmethod
    def api(self) -> JobsApi: ...

    def nodes_expected(self) -> int:
        return 1

    def fill_defaults(self, name: str, previous: Launcher | None) -> None:
        earlier = previous.remote_dir if isinstance(previous, Jobs) and self.same_cluster(previous) else ""
        self.remote_dir = self.remote_dir or earlier or f"~/raypso-runs/{name}"

    @abc.abstractmethod
    def same_cluster(self, other: Launcher) -> bool: ...

    def preview(self, plan: Plan) -> str:
        submission = json.dumps(self._submission(plan, package_uri), indent=2, ensure_ascii=False)
        return f"{submission}\n{plan.files.describe()}"

    def prepare(self, plan: Plan) -> None:
        check_ray(self.api.ray_version())
        super().prepare(plan)

    def submit(self, plan: Plan) -> None:
        if packages := self.packages(plan):
            log.warning(f"The nodes will first install: {', '.join(packages)}")
        self.api.submit(self._submission(plan, self.api.upload))

    def state(self, job: str) -> State:
        details = self.api.details(job)
        if details is None:
            return State("ended", "The cluster does not know this job, so it has been restarted.")
        if details["status"] in ("PENDING", "RUNNING"):
            return State(details["status"].lower())
        by_ray = details["status"] == "FAILED" and details.get("driver_exit_code") is None
        return State("ended", _explained(details.get("message") or "") if by_ray else "")

    def log(self, job: str) -> str:
        return self.api.log(job)

    def stop(self, job: str) -> None:
        self.api.stop(job)

    def run_task_script(self, given: bytes) -> str:
        job = TASK_PREFIX + secrets.token_hex(6)
        package = self.api.upload(bundle.zipped({TASK_SCRIPT.name: TASK_SCRIPT, "input": given}))
        entrypoint = f"{_SWEEP}; python3 {TASK_SCRIPT.name} < input"
        self.api.submit(
            {"submission_id": job, "entrypoint": entrypoint, "runtime_env": {"working_dir": package}}
        )
        deadline = time.monotonic() + _TASK_SECONDS
        while (state := self.state(job)).phase != "ended":
            if time.monotonic() > deadline:
                self.stop(job)
                raise Unreachable(
                    f"{self.api.name} accepts jobs, but does not run them. Check its head node."
                )
            time.sleep(0.2)
        return f"{self.log(job)}\n{state.detail}"

    def _submission(self, plan: Plan, upload: Callable[[bytes], str]) -> dict[str, Any]:
        arguments = [
            *plan.arguments(plan.uploaded_file, self.remote_dir),
            f"--nodes={self.nodes_expected()}",
        ]
        environment: dict[str, Any] = {
            "working_dir": upload(bundle.zipped(plan.files.files)),
            "py_modules": [upload(bundle.zipped(bundle.raypso_files()))],
            "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": "60", **plan.study.settings.cluster.env},
        }
        if packages := self.packages(plan):
            environment["pip"] = {"packages": packages, "pip_check": False}
        return {
            "submission_id": plan.job,
            "entrypoint": shlex.join(["exec", "python3", "-m", JOB_MODULE, *arguments]),
            "runtime_env": environment,
        }


def _explained(failure: str) -> str:
    """Ray's reason for failing a job, without its traceback."""
    if from_pip := re.findall(r"^\s*ERROR: (.*)", failure, re.MULTILINE):
        remedy = "Check cluster.pip, and that the nodes can reach a package index, or install it there."
        return "\n".join(["pip failed on the cluster:", *from_pip, remedy])
    lines = [line for line in failure.splitlines() if line[:1].strip() and not line.startswith("Traceback")]
    return "\n".join(lines)[-2000:]
