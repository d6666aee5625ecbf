"""IBM Spectrum LSF."""

import math
import re

from raypso.errors import InputError
from raypso.launch.schedulers.base import Listed, Request, Scheduler, flags
from raypso.launch.tools import Unreachable

_WAITING = {"PEND": "", "PROV": "", "WAIT": "", "PSUSP": "held"}


class Lsf(Scheduler):
    title = "LSF"
    number_variable = "LSB_JOBID"
    cancel_command = ("bkill",)
    explain_commands = ("bjobs -UF",)
    explaining_lines = "Exited|TERM_"
    submitted = r"Job <(\d+)> is submitted"
    lag_seconds = 20

    def submit_command(self, request: Request) -> list[str]:
        """Memory is left to the user's options, since sites count it by the job or by the slot."""
        gpus = 0 if request.mentions("-gpu") else request.size.gpus
        return [
            *("bsub", "-rn", "-n", str(request.size.cpus)),
            *([] if request.mentions("span[") else ["-R", "span[hosts=1]"]),
            *flags({"-gpu": gpus and f"num={gpus}"}),
            *flags({"-W": math.ceil(request.seconds / 60), "-q": request.queue, "-P": request.account}),
            *request.extra,
            *("-J", request.name, "-o", "%J.log"),
        ]

    def check(self, request: Request) -> None:
        if re.fullmatch(r"\d+:\d+", time := request.time or ""):
            raise InputError(
                f"--time {time} is hours to LSF and minutes to others. Write {time}:00 or 0:{time}."
            )

    def jobs(self, name: str) -> dict[str, Listed]:
        try:
            listing = self.run(["bjobs", "-noheader", "-o", "jobid stat", "-J", name])
        except Unreachable as error:
            if re.search("is not found|No (unfinished )?job found", str(error)):
                return {}
            raise
        return {
            number: Listed("queued", _WAITING[state]) if state in _WAITING else Listed("running")
            for number, state in re.findall(r"^(\d+) +(\w+)", listing, re.MULTILINE)
            if state not in ("DONE", "EXIT")
        }
