"""`--kuberay`: a RayJob, with the study and the run on a persistent volume."""

import importlib.metadata
import json
import logging
import re
import secrets
import shlex
import textwrap
from typing import Any, Literal

import yaml
from pydantic import PositiveInt, field_validator

from raypso.errors import InputError
from raypso.evaluation import bundle
from raypso.launch import manifests
from raypso.launch.launchers.base import Launcher, State
from raypso.launch.launchers.remote import TASK_SCRIPT, Remote
from raypso.launch.node_size import NodeSize, node_size
from raypso.launch.plan import JOB_MODULE, Plan
from raypso.launch.tools import Unreachable, run_tool

log = logging.getLogger("raypso")

_ADVICE = {  # by the operator's reason
    "JobStatusCheckTimeoutExceeded": "KubeRay does not retry a job whose head has fallen silent. "
    "The run is on the volume: continue it with launch --resume.",
    "PreRunningDeadlineExceeded": "The head's pod did not start. See `kubectl get events`.",
}
_NO_KUBECTL = "Install it, and point it at a cluster that runs the KubeRay operator."


class KubeRay(Remote):
    poll_seconds = 3
    kind: Literal["kuberay"] = "kuberay"
    image: str
    nodes: PositiveInt = 1
    cpus: PositiveInt | None = None
    namespace: str = ""
    volume: str = ""
    context: str = ""  # kubectl's at the launch, so that switching it does not lose the run

    @field_validator("namespace", "volume")
    @classmethod
    def _kubernetes_name(cls, given: str) -> str:
        if given and not re.fullmatch(r"[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?", given):
            raise ValueError(f"needs at most 63 lower-case letters, digits and hyphens, not {given!r}")
        return given

    @field_validator("remote_dir")
    @classmethod
    def _on_the_volume(cls, given: str) -> str:
        if given and not re.fullmatch(rf"{manifests.MOUNT}(/\w[\w.-]*)+", given, re.ASCII):
            raise ValueError(f"needs a plain path on the volume, such as {manifests.MOUNT}/amp")
        return given

    def fill_defaults(self, name: str, previous: Launcher | None) -> None:
        if isinstance(previous, KubeRay):
            for field in ("namespace", "volume", "remote_dir"):
                setattr(self, field, getattr(self, field) or getattr(previous, field))
        self.volume = self.volume or name
        self.remote_dir = self.remote_dir or f"{manifests.MOUNT}/{name}"

    def preview(self, plan: Plan) -> str:
        documents = yaml.safe_dump_all([manifests.claim(self.volume), self._ray_job(plan)], sort_keys=False)
        script = textwrap.indent(self._script(plan), "#   ")
        return f"{documents}# Put on the volume first, as job.sh:\n{script}{plan.files.describe()}"

    def prepare(self, plan: Plan) -> None:
        self.context = self._kubectl("config", "current-context").strip()
        default = self._kubectl("config", "view", "--minify", "--output=jsonpath={..namespace}").strip()
        self.namespace = self.namespace or default or "default"
        if "rayjobs" not in self._kubectl("api-resources", "--api-group=ray.io", "--output=name"):
            raise InputError(
                f"{self.context} has no RayJob resource. Install the KubeRay operator, 1.6 or later."
            )
        self._apply(self._ray_job(plan), "--dry-run=server")
        if not self._get("persistentvolumeclaim", self.volume):
            self._apply(manifests.claim(self.volume))
        super().prepare(plan)
        if not manifests.has_token(self._ray_version):
            log.warning(
                "The image's Ray %s has no token, so any pod can submit work to it.", self._ray_version
            )

    def submit(self, plan: Plan) -> None:
        study = {f"study/{name}": path for name, path in plan.files.files.items()}
        code: bundle.Files = {**study, **bundle.raypso_files(), "job.sh": self._script(plan).encode()}
        self.remote_task("unzip", bundle.zipped(code), name="code")
        self._apply(self._ray_job(plan))

    def state(self, job: str) -> State:
        if not (found := self._get("rayjob", job)):
            return State("ended", "The RayJob has been deleted.")
        status = found.get("status", {})
        stage = status.get("jobDeploymentStatus", "")
        if stage == "Complete":
            return State("ended")
        if stage in ("Failed", "ValidationFailed"):
            return State(
                "ended", f"{status.get('message', '')}\n{_ADVICE.get(status.get('reason'), '')}".strip()
            )
        return State("running") if status.get("jobStatus") == "RUNNING" else State("pending", stage)

    def log(self, job: str) -> str:
        try:
            return self._kubectl("logs", f"job/{job}", "--tail=-1")
        except Unreachable:  # the pod that submits and prints is not there yet, or no longer
            return ""

    def stop(self, job: str) -> None:
        if self.state(job).phase == "running" and (head := self._head()):
            self._kubectl("exec", head, "--container=ray", "--", "ray", "job", "stop", "--no-wait", job)
        elif self.state(job).phase == "pending":
            self.take_down(job)

    def take_down(self, job: str) -> None:
        self._kubectl("delete", "rayjob", job, "--ignore-not-found")

    def run_task_script(self, given: bytes) -> str:
        """Run the script in the head pod if there is one, and otherwise in a temporary pod."""
        program = ["--", "python3", "-c", TASK_SCRIPT.read_text()]
        if head := self._head():
            return self._kubectl("exec", "--stdin", head, "--container=ray", *program, given=given)
        pod = f"raypso-task-{secrets.token_hex(6)}"
        self._apply(manifests.task_pod(pod, self.image, self.volume))
        try:
            self._kubectl("wait", f"pod/{pod}", "--for=condition=Ready", "--timeout=10m")
            return self._kubectl("exec", "--stdin", pod, "--container=ray", *program, given=given)
        finally:
            self._kubectl("delete", "pod", pod, "--now")

    def _script(self, plan: Plan) -> str:
        code = f"{self.remote_dir}/code"
        arguments = plan.arguments(plan.uploaded_file, self.remote_dir)
        arguments += [
            f"--nodes={self.nodes + 1}",
            f"--request-cpus={self._size(plan).cpus}",
            "--exit-to-retry",
        ]
        command = shlex.join(["python3", "-m", JOB_MODULE, *arguments])
        return f'cd {code}/study\nexport PYTHONPATH="{code}${{PYTHONPATH:+:$PYTHONPATH}}"\nexec {command}\n'

    def _ray_job(self, plan: Plan) -> dict[str, Any]:
        return manifests.ray_job(
            plan.job,
            entrypoint=f"sh {self.remote_dir}/code/job.sh",
            packages=self.packages(plan),
            image=self.image,
            volume=self.volume,
            nodes=self.nodes,
            size=self._size(plan),
            ray_version=self._ray_version or importlib.metadata.version("ray"),
        )

    def _size(self, plan: Plan) -> NodeSize:
        return node_size(self.cpus, plan.study.settings.run.resources)

    def _head(self) -> str:
        selector = f"--selector=ray.io/node-type=head,{manifests.VOLUME_LABEL}={self.volume}"
        pods = self._kubectl(
            "get", "pods", selector, "--field-selector=status.phase=Running", "--output=name"
        )
        return pods.partition("\n")[0]

    def _get(self, kind: str, name: str) -> dict[str, Any]:
        return json.loads(self._kubectl("get", kind, name, "--ignore-not-found", "--output=json") or "{}")

    def _apply(self, manifest: dict[str, Any], *options: str) -> None:
        self._kubectl("apply", "--filename=-", *options, given=json.dumps(manifest).encode())

    def _kubectl(self, *arguments: str, given: bytes = b"") -> str:
        where = [f"--{name}={value}" for name in ("context", "namespace") if (value := getattr(self, name))]
        return run_tool(["kubectl", *where, *arguments], _NO_KUBECTL, given).decode(errors="replace")

    def __str__(self) -> str:
        return f"Kubernetes ({self.context})"
