"""A farm job's program: one Ray node, until it is drained, cancelled or its head has gone.

Arguments: the farm's folder, the scheduler, the time limit in seconds or 0, then options of `ray start`.
"""

import contextlib
import json
import math
import os
import re
import signal
import socket
import sys
import time
from pathlib import Path

import psutil

from raypso.evaluation.cluster import ENDS_LABEL, FARM_VARIABLE
from raypso.evaluation.process_tree import is_alive
from raypso.launch.farm.folder import FarmFolder
from raypso.launch.remote.own_ray import OwnRay, Process, caught
from raypso.launch.schedulers import SCHEDULERS

assert sys.platform != "win32"

_BEAT_SECONDS, _CONNECT_SECONDS = 2, 30
_MARGIN_SECONDS, _MARGIN_SHARE = 60, 0.1  # of the time limit that is left unused: the lesser
_LONGEST_TEMP_DIR = 23  # leaves room for the paths of Ray's sockets


def main(path: str, kind: str, seconds: str, *options: str) -> str | None:
    """Why the job could not work, if it could not."""
    folder, scheduler, signals = (
        FarmFolder(Path(path)),
        SCHEDULERS[kind],
        caught(signal.SIGUSR2),
    )  # LSF's limit
    number = re.sub(r"\D.*", "", os.environ[scheduler.number_variable])
    ends = _end_of(scheduler.seconds_left(), int(seconds))
    try:
        address = folder.address()
        if not folder.token.exists():
            return "The run has ended."
    except OSError as error:
        return f"{socket.gethostname()} does not see the run directory: {error}. Put --out on a shared disk."
    if error_of_head := _knock(address):
        return (
            f"{socket.gethostname()} cannot reach Ray's head at {address}: {error_of_head}. If the run is "
            "still going, give --head-ip an address of its host that the nodes can reach, on any port."
        )
    variables = {"RAY_AUTH_TOKEN_PATH": str(folder.token), FARM_VARIABLE: "0"}
    variables["RAY_memory_monitor_refresh_ms"] = "0"  # it would kill workers for what other users' jobs take
    if ends < math.inf:  # the syntax of Ray's option --labels depends on its release
        variables["RAY_OVERRIDE_LABELS"] = json.dumps({ENDS_LABEL: f"{ends:.0f}"})
    with OwnRay(variables, _temporary(number)) as ray:
        node = ray.start([f"--address={address}", *options])
        if not (raylet := _raylet_of(node, signals)):
            return None if signals else f"Ray did not start on {socket.gethostname()}."
        while not signals and is_alive(raylet) and not isinstance(_knock(address), ConnectionRefusedError):
            folder.beat(number, ends)
            time.sleep(_BEAT_SECONDS)
    return None


def _end_of(left: int | None, limit: int) -> float:
    """The time by which evaluations must have finished."""
    if left is None and not limit:
        return math.inf
    start, seconds = (psutil.Process().create_time(), limit) if left is None else (time.time(), left)
    return start + seconds - min(_MARGIN_SECONDS, _MARGIN_SHARE * seconds)


def _knock(address: str) -> OSError | None:
    """What keeps this host from the head. A head that falls silent is Ray's to notice."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except OSError as error:
        return error
    return None


def _temporary(number: str) -> str:
    """The job's own temporary folder if it has one, which the scheduler removes even after a kill."""
    given = os.environ.get("TMPDIR") or os.environ.get("TMP", "")
    return given if number in given and len(given) <= _LONGEST_TEMP_DIR and Path(given).is_dir() else "/tmp"


def _raylet_of(node: Process, signals: set[int]) -> psutil.Process | None:
    while not signals and node.poll() is None:
        with contextlib.suppress(psutil.Error, StopIteration):
            return next(child for child in psutil.Process(node.pid).children() if child.name() == "raylet")
        time.sleep(0.2)
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
