"""Ends what a process started, once that process is gone, however it went.

A worker cannot clean up after its own SIGKILL, so a small watcher does.
"""

import contextlib
import os
import select
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

from raypso.evaluation import process_tree

_POLL_SECONDS = 0.2
_RECOVERY_SECONDS = 30  # how long a dead worker's files wait for the driver to collect them
_WATCHER = f"import sys; sys.path[:] = sys.argv[3:]; import {__name__} as it; it.watch(*sys.argv[1:3])"


class Watchdog:
    """Watches this process. Afterwards it ends all that is marked with `scratch`'s name, and removes that."""

    def __init__(self, scratch: Path) -> None:
        search_path = [*filter(None, sys.path), str(Path(__file__).parents[2])]
        self._watcher = _start_outliving(
            [sys.executable, "-I", "-c", _WATCHER, str(os.getpid()), str(scratch), *search_path],
            cwd=scratch.parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        if sys.platform != "win32":
            self._watcher.wait()  # it forks at once: Ray ends a worker's children with the worker

    def dismiss(self) -> None:
        """Stop the watchdog without ending any marked process."""
        if self._watcher.stdin:
            with contextlib.suppress(OSError), self._watcher.stdin as line:
                line.write(b".")


def end_started(scratch: Path, roots: Sequence[int] = ()) -> None:
    """End all that is marked with `scratch`'s name, and these others: by SIGTERM, and if need be by force."""
    if not (started := process_tree.members(scratch.name, roots)):
        return
    try:
        if _is_first_to_end(scratch):
            process_tree.terminate(started)
        process_tree.wait(scratch.name, started)
    finally:
        process_tree.kill(scratch.name, [process.pid for process in started if process.is_running()])


def watch(owner: str, folder: str) -> None:
    """The watcher's main function."""
    if sys.platform != "win32" and os.fork():
        return
    scratch = Path(folder)
    with contextlib.suppress(ProcessLookupError):
        while sys.platform != "win32" and not select.select([0], [], [], _POLL_SECONDS)[0]:
            os.kill(int(owner), 0)  # a fork of the owner may hold the pipe open
        if os.read(0, 1):
            shutil.rmtree(scratch, ignore_errors=True)
            return
    end_started(scratch)
    deadline = time.monotonic() + _RECOVERY_SECONDS
    while _awaited(scratch) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    shutil.rmtree(scratch, ignore_errors=True)


def _start_outliving(argv: list[str], **options: Any) -> subprocess.Popen[bytes]:
    if sys.platform == "win32":  # Ray's job object would end it together with the driver
        flags = process_tree.APART["creationflags"] | subprocess.CREATE_BREAKAWAY_FROM_JOB
        with contextlib.suppress(PermissionError):  # from a job that forbids this
            return subprocess.Popen(argv, creationflags=flags, **options)
    return subprocess.Popen(argv, **process_tree.APART, **options)


def _is_first_to_end(scratch: Path) -> bool:
    """The driver and the watcher may both try, and a second SIGTERM would hit the `bkill` of a trap."""
    try:
        (scratch / "ending").touch(exist_ok=False)
    except OSError as error:
        return not isinstance(error, FileExistsError)
    return True


def _awaited(scratch: Path) -> bool:
    """Whether the worker's files are uncollected, and its Ray node is still there to collect from."""
    try:
        return psutil.pid_exists(int((scratch / "node.pid").read_text()))
    except (OSError, ValueError):
        return False
