"""A Ray of this process's own, which listens on loopback alone and contacts nothing."""

import contextlib
import logging
import math
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from raypso.errors import RaypsoError
from raypso.evaluation import ray_internals, reaper
from raypso.evaluation.process_tree import APART, is_alive

log = logging.getLogger("raypso")

_ATTEMPTS = 3  # Ray's start has fixed timeouts, which a loaded host can miss
# A socket's path may have 103 bytes on macOS, and Ray's own part of it takes 68.
_LONGEST_TEMP_DIR = 35
_PROCESSOR_GROUP = 64  # the most cores that Windows shows in an affinity mask
_VITAL = {"raylet": "raylet", "gcs_server": "GCS"}  # by program


class PrivateRay:
    def __init__(self, workers: int | None = None, cpus: float = 1) -> None:
        """Ray is given enough CPUs for these workers, even if they outnumber the cores."""
        self._cores = usable_cores()
        self._cpus = self._cores
        if cpus <= self._cores:
            self._cpus = max(self._cores, math.ceil((workers or 0) * cpus))
        self._processes: dict[str, psutil.Process] = {}
        self._reaper: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        warn_if_unprotected(loopback=True)
        _create_token()
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                return self._start_once()
            except Exception as error:  # Ray raises a bare Exception for a timeout
                reason = " ".join(str(error).split())[:300].rstrip(".")
                if attempt == _ATTEMPTS:
                    raise RaypsoError(
                        f"Ray could not start: {reason}. With workers = 0, raypso runs without it."
                    ) from error
                log.warning("Ray did not start, and is tried again: %s", reason)

    def stop(self) -> None:
        import ray

        ray.shutdown()
        if self._reaper:
            self._reaper.communicate()
        self._reaper, self._processes = None, {}

    def dead_part(self) -> str | None:
        """The name of a process that has died, and that Ray cannot work without."""
        return next((name for name, process in self._processes.items() if not is_alive(process)), None)

    def _start_once(self) -> None:
        earlier = set(psutil.Process().children())
        try:
            ray_internals.init(
                True, self._variables(), address="local", num_cpus=self._cpus, include_dashboard=False
            )
        except BaseException:
            for process in _family(_vital_processes(earlier)):  # Ray has lost track of them
                with contextlib.suppress(psutil.Error):
                    process.kill()
            self.stop()
            raise
        self._processes = _vital_processes(earlier)
        pids = [str(process.pid) for process in _family(self._processes)]
        self._reaper = subprocess.Popen(
            [sys.executable, "-P", reaper.__file__, *pids], stdin=subprocess.PIPE, **APART
        )

    def _variables(self) -> dict[str, str]:
        # `dead_part` takes the place of Ray's health checks, which a pause or a loaded host would fail.
        variables = {"RAY_health_check_failure_threshold": "1000000000"}
        if self._cpus > self._cores:  # Ray would start a process for each CPU at once, and all would crawl
            variables |= {"RAY_enable_worker_prestart": "0", "RAY_prestart_worker_first_driver": "0"}
        temporary = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or ""
        if sys.platform != "win32" and len(os.fsencode(temporary)) > _LONGEST_TEMP_DIR:
            variables["RAY_TMPDIR"] = "/tmp" if os.access("/tmp", os.W_OK) else "/var/tmp"
        return variables


def usable_cores() -> int:
    """The cores left to this process by a container's quota, its CPU affinity and a Slurm allocation."""
    limits = [ray_internals.container_cpus()]
    in_groups = sys.platform == "win32" and limits[0] > _PROCESSOR_GROUP
    if not in_groups and (affinity := getattr(psutil.Process(), "cpu_affinity", None)):
        limits.append(len(affinity()))
    if (allocated := os.environ.get("SLURM_CPUS_ON_NODE", "")).isdecimal():
        limits.append(int(allocated))
    return max(1, min(limits))


def warn_if_unprotected(loopback: bool) -> None:
    import ray

    for action in ray_internals.unprotected(loopback):
        log.warning("Ray %s is newer than this raypso, and will %s.", ray.__version__, action)


def token_file() -> Path:
    return Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or "~/.ray/auth_token").expanduser()


def _create_token() -> None:
    """Create Ray's token file, which Ray would announce in the middle of the progress display."""
    if {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys() or not ray_internals.uses_token():
        return
    with contextlib.suppress(OSError):  # the file exists, or Ray will say what is wrong
        token_file().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=token_file().parent) as new:
            print(secrets.token_hex(32), end="", file=new, flush=True)
            os.link(new.name, token_file())


def _vital_processes(earlier: set[psutil.Process]) -> dict[str, psutil.Process]:
    found = {}
    for process in set(psutil.Process().children()) - earlier:
        with contextlib.suppress(psutil.Error):
            if name := _VITAL.get(Path(next(iter(process.cmdline()), "")).stem):
                found[name] = process
    return found


def _family(processes: dict[str, psutil.Process]) -> list[psutil.Process]:
    """These processes, and their children."""
    family = list(processes.values())
    for process in processes.values():
        with contextlib.suppress(psutil.Error):
            family += process.children()
    return family
