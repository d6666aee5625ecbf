import contextlib
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support import RAYPSO, wait_for

PYTHON = sys._base_executable  # starts sooner than a virtual environment's

# It leaves an orphan with no environment and no console, which only a job object can find. Then it hangs.
HANG = """
import os, pathlib, subprocess, sys, time
role, here = sys.argv[1], pathlib.Path(sys.argv[2])
if role == "orphan":
    (here / f"{os.getpid()}.hung").touch()
else:
    bare = {name: os.environ[name] for name in ("SYSTEMROOT", "PATH")}
    argv = [sys.executable, __file__, "parent" if role == "top" else "orphan", here]
    subprocess.Popen(argv, env=bare, creationflags=subprocess.DETACHED_PROCESS)
if role != "parent":
    time.sleep(600)
"""
PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def hung(folder):
    """The ids of the orphans of HANG."""
    return [int(file.stem) for file in folder.glob("*.hung")]


@contextlib.contextmanager
def in_a_console(*arguments):
    """A raypso command in a console of its own. What it prints goes to console.txt."""
    with Path("console.txt").open("wb") as output:
        options = {"stdout": output, "stderr": output, "creationflags": subprocess.CREATE_NO_WINDOW}
        with subprocess.Popen([*RAYPSO, *arguments], **options) as process:
            try:
                yield process
            finally:
                process.kill()
                print(Path("console.txt").read_text())


def press_ctrl_c(process):
    subprocess.run([PYTHON, "-c", PRESS_CTRL_C, str(process.pid)], check=True)


def started_by(process):
    return psutil.Process(process.pid).children(recursive=True)


def wait_until_gone(processes):
    wait_for(lambda: not any(process.is_running() for process in processes), 60)
