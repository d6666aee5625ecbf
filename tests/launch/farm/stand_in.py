"""Stand-ins for LSF's and PBS's commands, with the options, states and messages of their manuals.

They are neither scheduler. A job in the queue `normal` starts at once on this host, and one in `busy` waits.
"""

import argparse
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = ("bsub", "bjobs", "bkill", "qsub", "qselect", "qstat", "qdel")


def install(folder):
    folder.mkdir()
    for name in COMMANDS:
        (folder / name).write_text(
            f'#!/bin/sh\nexec {sys.executable} -S {__file__} "${{0%/*}}" {name} "$@"\n'
        )
        (folder / name).chmod(0o755)


def parse(arguments, switches="", valued="", repeated="", words="*"):
    parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False)
    for names, action in ((switches, "store_true"), (valued, "store"), (repeated, "append")):
        for name in names.split():
            parser.add_argument(f"-{name}", action=action)
    if words:
        parser.add_argument("words", nargs=words)
    return parser.parse_args(arguments)


def refuse(message, status):
    print(message, file=sys.stderr)
    sys.exit(status)


def jobs(state):
    """Each job by its number, with its `status` once it has ended."""
    found = {file.stem: json.loads(file.read_text()) for file in sorted(state.glob("*.job"))}
    for number, job in found.items():
        with contextlib.suppress(OSError, ValueError):
            job["status"] = int((state / f"{number}.status").read_text())
    return found


def submit(state, name, queue, output, variables):
    number = str(101 + len(jobs(state)))
    (state / f"{number}.sh").write_text(sys.stdin.read())
    job = {"name": name, "pid": None}
    if queue != "busy":
        env = os.environ | {key: text.replace("%J", number) for key, text in variables.items()}
        wrapper = ["sh", "-c", 'trap : INT TERM; sh "$0.sh"; echo $? >"$0.status"', state / number]
        with Path(output.replace("%J", number)).open("a") as file:
            job["pid"] = subprocess.Popen(
                wrapper, stdout=file, stderr=file, env=env, start_new_session=True
            ).pid
    (state / f"{number}.job").write_text(json.dumps(job))
    return number


def descendants(pid):
    with contextlib.suppress(OSError):
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in children.read_text().split():
                yield from descendants(child)
                yield int(child)


def kill(state, numbers, first_signal):
    """Signal every process of each job, the simulators first. False if a job had already ended."""
    known = jobs(state)
    unfinished = [number for number in numbers if "status" not in known[number]]
    for number in unfinished:
        if not known[number]["pid"]:
            (state / f"{number}.status").write_text("1")
        for pid in list(descendants(known[number]["pid"])):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, first_signal)
                time.sleep(0.005)
    return unfinished == numbers


def bsub(state, arguments):
    given = parse(arguments, "rn", "n W q P J o gpu", "R", words=None)
    if given.q not in (None, "normal", "busy"):
        refuse(f"{given.q}: No such queue. Job not submitted.", 255)
    if not re.fullmatch(r"(\d+:)?\d+", given.W or "1") or "".join(given.R).count("span[") > 1:
        refuse("Bad resource requirement syntax. Job not submitted.", 255)
    number = submit(state, given.J, given.q, given.o, {"LSB_JOBID": "%J"})
    print(f"Job <{number}> is submitted to {f'queue <{given.q}>' if given.q else 'default queue <normal>'}.")


def bjobs(state, arguments):
    given = parse(arguments, "noheader UF", "o J")
    if given.UF:
        (number,) = given.words
        print(f"Job <{number}>, User <ada>, Status <EXIT>")
        return print(f"Mon Jan  5 10:00:00: Exited with exit code {jobs(state)[number]['status']}.")
    assert given.noheader and given.o == "jobid stat"
    listed = {n: job for n, job in jobs(state).items() if job["name"] == given.J and "status" not in job}
    if not listed:
        refuse(f"Job <{given.J}> is not found", 255)
    for number, job in listed.items():
        print(number, "RUN" if job["pid"] else "PEND")


def bkill(state, arguments):
    if not kill(state, parse(arguments).words, signal.SIGINT):
        refuse("Job has already finished", 255)


def qsub(state, arguments):
    given = parse(arguments, "V", "S j r m q A N o", "l", words=None)
    if given.q not in (None, "normal", "busy"):
        refuse("qsub: Unknown queue", 170)
    known = r"select=1(:(ncpus|ngpus)=\d+|:mem=\d+[mg]b)+|walltime=\d+:\d\d:\d\d"
    if not all(re.fullmatch(known, resource) for resource in given.l):
        refuse("qsub: Illegal attribute or resource value", 1)
    assert given.V and given.j == "oe"
    number = submit(state, given.N, given.q, f"{given.o}/%J.server.OU", {"PBS_JOBID": "%J.server.example"})
    print(f"{number}.server")


def qselect(state, arguments):
    given = parse(arguments, valued="N s", words=None)
    for number, job in jobs(state).items():
        if job["name"] == given.N and "status" not in job and ("R" if job["pid"] else "Q") in given.s:
            print(f"{number}.10-0-0-1")


def qstat(state, arguments):
    (number,) = parse(arguments, "x f").words
    print(f"Job Id: {number}.server\n    job_state = F\n    Exit_status = {jobs(state)[number]['status']}")


def qdel(state, arguments):
    if not kill(state, parse(arguments).words, signal.SIGTERM):
        refuse("qdel: Job has finished", 35)


if __name__ == "__main__":
    globals()[sys.argv[2]](Path(sys.argv[1]), sys.argv[3:])
