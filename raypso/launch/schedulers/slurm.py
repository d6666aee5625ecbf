"""Slurm."""

import os
import re

from raypso.errors import InputError, RaypsoError
from raypso.launch.schedulers.base import Listed, Request, Scheduler, seconds_in

# Each of these would hide a job from squeue or scancel, or divert, multiply or wait for it in sbatch.
_OVERRIDES = ("SQUEUE_", "SCANCEL_", "SBATCH_ERROR", "SBATCH_ARRAY_INX", "SBATCH_WAIT")


class Slurm(Scheduler):
    title = "Slurm"
    number_variable = "SLURM_JOB_ID"
    cancel_command = ("scancel", "--quiet")
    explain_commands = ("scontrol show job",)
    explaining_lines = "JobState=|ExitCode=|BatchHost="

    def submit_command(self, request: Request) -> list[str]:
        return ["sbatch", "--parsable", "--no-requeue", *self.options(request, 1, "%j.log")]

    def check(self, request: Request) -> None:
        if re.search(r'["\\]', str(request.folder)):
            raise InputError(
                f"Slurm cannot write to {request.folder}. Choose an --out without quotes or backslashes."
            )
        if os.environ.get("SBATCH_CLUSTERS") or request.mentions("-M") or request.mentions("--clusters"):
            raise InputError(
                "SBATCH_CLUSTERS or --clusters sends the job where raypso cannot follow it. Launch "
                "without it, from that cluster's login node."
            )

    def options(self, request: Request, nodes: int, output: str) -> list[str]:
        """`output` is a file in the request's folder, and may have Slurm's patterns."""
        size, folder = request.size, str(request.folder).replace("%", "%%")
        values = {
            "nodes": nodes,
            "ntasks-per-node": 1,
            "cpus-per-task": size.cpus,
            "gres": size.gpus and not request.mentions("--gpus") and f"gpu:{size.gpus}",
            "mem": size.memory and not request.mentions("--mem-per-") and f"{size.mebibytes}M",
            "time": request.time,
            "partition": request.queue,
            "account": request.account,
        }
        options = [f"--{name}={value}" for name, value in values.items() if value]
        return [*options, *request.extra, f"--job-name={request.name}", f"--output={folder}/{output}"]

    def jobs(self, name: str) -> dict[str, Listed]:
        listing = self.run(["squeue", "--noheader", "--all", f"--name={name}", "--format=%i %T %r"])
        return {
            number: Listed("queued", "" if reason == "None" else reason)
            if state in ("PENDING", "CONFIGURING")
            else Listed("running")
            for number, state, reason in (line.split(maxsplit=2) for line in listing.splitlines())
        }

    def seconds_left(self) -> int | None:
        try:
            shown = self.run(["squeue", "-h", f"--jobs={os.environ[self.number_variable]}", "--format=%L"])
        except RaypsoError:
            return None
        return seconds_in(shown.strip())

    def passes_on(self, variable: str) -> bool:
        # A job that is submitted from within another must not inherit that one's sizes.
        within_job = self.number_variable in os.environ and variable.startswith("SLURM_")
        if within_job and not variable.startswith(("SLURM_CONF", "SLURM_JWT")):
            return False
        return super().passes_on(variable) and not variable.startswith(_OVERRIDES)
