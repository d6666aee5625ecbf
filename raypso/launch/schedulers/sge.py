"""Grid Engine."""

import getpass
from xml.etree import ElementTree

from raypso.launch.schedulers.base import Listed, Request, Scheduler, flags
from raypso.launch.tools import Unreachable


class GridEngine(Scheduler):
    title = "Grid Engine"
    number_variable = "JOB_ID"
    cancel_command = ("qdel",)
    explain_commands = ("qstat -j", "qacct -j")
    explaining_lines = "^(error reason|hostname|failed|exit_status)"

    def submit_command(self, request: Request) -> list[str]:
        """Memory and GPUs are left to the user's options, since each site has its own names for them."""
        cpus, time = request.size.cpus, request.clock_time
        return [
            *("qsub", "-terse", "-V", "-cwd", "-S", "/bin/sh", "-b", "n", "-j", "y", "-r", "n", "-m", "n"),
            *("-w", "e"),  # refuse a job that no queue could ever run
            *(["-pe", "smp", str(cpus)] if cpus > 1 and not request.mentions("-pe") else []),
            *flags({"-l": time and f"h_rt={time}", "-q": request.queue, "-A": request.account}),
            *request.extra,
            *("-N", request.name, "-o", "$JOB_ID.log"),
        ]

    def jobs(self, name: str) -> dict[str, Listed]:
        listing = self.run(["qstat", "-xml", "-s", "prs", "-u", getpass.getuser()])
        try:
            jobs = ElementTree.fromstring(listing).iter("job_list")
        except ElementTree.ParseError:
            raise Unreachable(f"qstat is not Grid Engine's, or failed: {listing[:200]}") from None
        return {
            job.findtext("JB_job_number", ""): _listed(job.findtext("state", ""))
            for job in jobs
            if job.findtext("JB_name") == name
        }


def _listed(state: str) -> Listed:
    if "q" not in state:
        return Listed("running")
    return Listed("failed") if "E" in state else Listed("queued", "held" * ("h" in state))
