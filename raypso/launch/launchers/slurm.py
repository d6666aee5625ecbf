"""`--slurm`: one batch job, which holds the driver and all the nodes."""

import logging
import os
import re
import shlex
import sys
from typing import Literal

from pydantic import PositiveInt

from raypso.errors import InputError
from raypso.launch.launchers.base import State
from raypso.launch.launchers.batch import Batch
from raypso.launch.node_size import node_size
from raypso.launch.plan import Plan, log_file
from raypso.launch.schedulers import SLURM, Scheduler
from raypso.launch.tools import Unreachable

log = logging.getLogger("raypso")

WARNING_SECONDS = 90


class Slurm(Batch):
    poll_seconds = 5  # the controller serves everyone
    kind: Literal["slurm"] = "slurm"
    nodes: PositiveInt = 1

    @property
    def scheduler(self) -> Scheduler:
        return SLURM

    def preview(self, plan: Plan) -> str:
        return _script(plan, self._sbatch_options(plan))

    def submit(self, plan: Plan) -> None:
        options = self._sbatch_options(plan)
        obstacle = _obstacle(plan, options)
        without = [option for option in options if option != "--requeue"]
        if obstacle and (other := _obstacle(plan, without)) != obstacle:  # the site forbids requeueing
            options, obstacle = without, other
        try:
            _sbatch(plan, options)
        except Unreachable as error:
            if SLURM.jobs(plan.job).keys() - {os.environ.get(SLURM.number_variable)}:
                return  # it was only the controller's answer that was lost
            remedy = (
                "Check --nodes, --cpus, --time, --partition, --account and run.resources against `sinfo`."
            )
            raise InputError(f"{error}\n{remedy}") from None
        if obstacle:
            log.warning("Slurm has queued the job, but cannot start it as things stand: %s", obstacle)

    def state(self, job: str) -> State:
        if not (listed := SLURM.jobs(job).values()):
            return State("ended")
        waiting = [State("pending", reason) for phase, reason in listed if phase == "queued"]
        return waiting[0] if waiting else State("running")

    def stop(self, job: str) -> None:
        for number, listed in SLURM.jobs(job).items():
            # Only the batch script is told, so that no simulation is killed before the driver can stop.
            gently = ["--batch", "--signal=TERM"] if listed.phase == "running" else []
            SLURM.run([*SLURM.cancel_command, *gently, number])

    def _sbatch_options(self, plan: Plan) -> list[str]:
        output = log_file(plan.out, plan.job)
        request = self.request(plan, node_size(self.cpus, plan.study.settings.run.resources), output.parent)
        lasting = ["--requeue", "--no-kill", "--open-mode=append", f"--signal=B:USR1@{WARNING_SECONDS}"]
        return [*lasting, *SLURM.options(request, self.nodes, output.name)]


def _script(plan: Plan, options: list[str]) -> str:
    program = [sys.executable, "-m", "raypso.launch.remote.allocation", *plan.local_arguments]
    directives = "".join(
        f"\n#SBATCH {_quoted(word)}" if word[:1] == "-" else f" {_quoted(word)}" for word in options
    )
    return f"#!/bin/sh{directives}\n\nexec {shlex.join(program)}"


def _quoted(word: str) -> str:
    """As sbatch reads a directive."""
    if re.fullmatch(r"[^\s'\"\\#]+", word):
        return word
    option, value = re.findall(r"^(--[\w-]+=)?(.*)", word)[0]
    return option + '"' + re.sub(r'["\\]', r"\\\g<0>", value) + '"'


def _sbatch(plan: Plan, options: list[str], *more: str) -> None:
    # The options are given again, since sbatch's variables beat the script's lines but not these.
    SLURM.run(["sbatch", *options, *more], _script(plan, options) + "\n", plan.file.parent)


def _obstacle(plan: Plan, options: list[str]) -> str:
    """Why Slurm would refuse the job, or only have it wait, as for drained nodes."""
    try:
        _sbatch(plan, options, "--test-only")
    except Unreachable as error:
        return str(error).removeprefix("sbatch failed: ")
    return ""
