"""Helpers for tests that run raypso as a user does."""

import contextlib
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil

import raypso

REPOSITORY = Path(__file__).parents[1]
RAYPSO = [sys.executable, "-m", "raypso"]

# Python that hides what Windows lacks. Libraries keep it, as they would choose their own Windows code.
HIDE_POSIX = """
import asyncio, multiprocessing, os, select, shutil, signal, subprocess, sys, tempfile, types
import numpy, psutil

subprocess.signal = psutil.signal = types.SimpleNamespace(**vars(signal))
for name in ("fcntl", "grp", "posix_ipc", "pty", "pwd", "resource", "termios", "tty"):
    sys.modules[name] = None
for module, names in [
    (os, "fork killpg getpgid setsid setpgid getuid geteuid sched_getaffinity nice mkfifo O_NONBLOCK"),
    (os, "O_DIRECTORY fdatasync pread pwrite statvfs uname register_at_fork"),
    (signal, "SIGKILL SIGUSR1 SIGHUP SIGALRM SIGPIPE SIGCHLD SIGSTOP SIGCONT alarm setitimer"),
    (signal, "pthread_sigmask pthread_kill"),
]:
    for name in names.split():
        delattr(module, name)
"""
INLINE = {"workers": 0, "mode": "sync", "seed": 1}  # a quick run that is the same every time


def cli(*arguments, **options):
    return subprocess.run([*RAYPSO, *map(str, arguments)], capture_output=True, text=True, **options)


def told(variables, rows, **settings):
    """The result of a run in which the evaluations gave these outputs."""
    usual = {"algorithm": "pso", "particles": max(2, len(rows)), "seed": 1}
    optimizer = raypso.Optimizer(variables, **usual | settings)
    optimizer.tell(optimizer.ask(len(rows)).ids, rows)
    return optimizer.result


def write_study(folder, study, model=None):
    folder.mkdir(parents=True, exist_ok=True)
    if model:
        (folder / "model.py").write_text(textwrap.dedent(model))
    (folder / "study.toml").write_text(textwrap.dedent(study))
    return folder / "study.toml"


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)
    return found


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def processes_tagged(tag):
    """Live processes with this text in their command line or environment."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if tag in " ".join([*process.cmdline(), *process.environ().values()]) and alive(process.pid):
                found.append(process)
    return found


def essentials(result):
    """What must be bit-identical between two sync runs."""
    return result.evaluations.select(["id", "status", "params", "outcome", "island", "particle"]).to_pylist()
