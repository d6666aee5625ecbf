"""PBS Professional and OpenPBS."""

import re

from raypso.launch.schedulers.base import Listed, Request, Scheduler, flags

# By job state. Those that run come last, as a job may start between two questions.
_STATES = {"QTW": Listed("queued"), "H": Listed("queued", "held"), "RSUE": Listed("running")}


class Pbs(Scheduler):
    title = "PBS"
    number_variable = "PBS_JOBID"
    cancel_command = ("qdel",)
    explain_commands = ("qstat -x -f",)
    explaining_lines = r"^\s*(comment|Exit_status|exec_host) ="

    def submit_command(self, request: Request) -> list[str]:
        size, time = request.size, request.clock_time
        chunk = {"ncpus": size.cpus, "ngpus": size.gpus, "mem": size.memory and f"{size.mebibytes}mb"}
        select = "select=1" + "".join(f":{name}={value}" for name, value in chunk.items() if value)
        return [
            *("qsub", "-V", "-S", "/bin/sh", "-j", "oe", "-r", "n", "-m", "n"),
            *([] if request.mentions("select=") or request.mentions("-lselect=") else ["-l", select]),
            *flags({"-l": time and f"walltime={time}", "-q": request.queue, "-A": request.account}),
            *request.extra,
            *("-N", request.name, "-o", "./"),
        ]

    def jobs(self, name: str) -> dict[str, Listed]:
        return {
            number: listed
            for states, listed in _STATES.items()
            for number in re.findall(r"(?<!\S)\d+", self.run(["qselect", "-N", name, "-s", states]))
        }
