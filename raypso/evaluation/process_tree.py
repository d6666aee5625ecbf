"""Finding and ending all that a process started.

Descendants are known by a mark in their environment, which survives new sessions and daemonising.
On Windows, a worker and a command also each have a job object.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import psutil

MARKS = "RAYPSO_STARTED_BY"
GRACE_SECONDS = 5.0  # between SIGTERM and SIGKILL
_POLL_SECONDS = 0.02
_DYING_SECONDS = 0.005  # for killed processes to go

# Options of Popen for a process that the terminal's Ctrl-C does not reach.
if sys.platform == "win32":
    APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NO_WINDOW}
else:
    APART: dict[str, Any] = {"start_new_session": True}


def marked(mark: str) -> dict[str, str]:
    """The environment entry that makes a new process, and all that it starts, carry this mark too."""
    return {MARKS: f"{os.environ.get(MARKS, '')} {mark}".strip()}


def adopt(mark: str) -> None:
    """Mark all that this process starts from now on. Windows also ends it all when this process goes."""
    os.environ.update(marked(mark))
    if sys.platform == "win32":
        from raypso.evaluation import job_object

        job_object.confine(os.getpid())


def members(mark: str, roots: Iterable[int] = ()) -> list[psutil.Process]:
    """The live processes that carry this mark, these others, and the descendants of both. Parents first."""
    ancestors: dict[psutil.Process, int] = {}
    for pid in {*roots, *_carriers(mark)}:
        with contextlib.suppress(psutil.Error):
            ancestors.setdefault(process := psutil.Process(pid), 0)
            for descendant in process.children(recursive=True):
                ancestors[descendant] = ancestors.get(descendant, 0) + 1
    return sorted(filter(is_alive, ancestors), key=ancestors.__getitem__)


def terminate(processes: Iterable[psutil.Process]) -> None:
    """Send SIGTERM to each: a shell runs its trap only once the program that it waits for has ended."""
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.terminate()


def wait(mark: str, processes: list[psutil.Process], meanwhile: Callable[[], object] | None = None) -> None:
    """Give these the grace period to end, and also any marked process that they start to clean up."""
    deadline = time.monotonic() + GRACE_SECONDS
    while processes and time.monotonic() < deadline:
        if not (meanwhile and meanwhile()):
            time.sleep(_POLL_SECONDS)
        processes = list(filter(is_alive, processes)) or members(mark)


def kill(mark: str, roots: Iterable[int] = ()) -> None:
    """Kill the `members`, and any group that one of them leads."""
    for _ in range(20):  # again while there are any, as they may be forking
        if not (found := members(mark, roots)):
            return
        for process in found:
            kill_group(process.pid)
            with contextlib.suppress(psutil.Error, OSError):
                process.kill()
        roots = ()
        time.sleep(_DYING_SECONDS)


def kill_group(leader: int) -> None:
    """Kill the process group that this process leads or led, where the system has groups."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _carriers(mark: str) -> list[int]:
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            if sys.platform == "linux":  # far quicker than parsing every process's environment
                carries = mark.encode() in Path(f"/proc/{pid}/environ").read_bytes()
            else:
                carries = mark in psutil.Process(pid).environ().get(MARKS, "")
            if carries and pid != os.getpid():
                found.append(pid)
    return found
