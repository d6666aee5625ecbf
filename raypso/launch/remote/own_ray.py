"""The processes of a Ray cluster that is one launch's own, each of which ends when its parent does."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from raypso.evaluation import ray_internals

GRACE_SECONDS = 20
_NODE = [sys.executable, "-m", "raypso.launch.remote.node"]

Process = subprocess.Popen[bytes]


def caught(*more: int) -> set[int]:
    """A set that gains SIGTERM, SIGINT and these signals as they arrive."""
    received: set[int] = set()
    for number in (signal.SIGTERM, signal.SIGINT, *more):
        signal.signal(number, lambda number, _: received.add(number))
    return received


class OwnRay(contextlib.ExitStack):
    """The nodes end with the block. `variables` name the cluster's token, which replaces the user's."""

    def __init__(self, variables: dict[str, str], parent: str = "/tmp") -> None:
        super().__init__()
        inherited = {name: text for name, text in os.environ.items() if not name.startswith("RAY_AUTH_")}
        self.env = {"GRPC_VERBOSITY": "ERROR", **inherited, **ray_internals.NO_REPORTS, **variables}
        self.env["RAY_AUTH_MODE"] = "token"
        # Not under TMPDIR, which may be shared, or too long for the path of a socket.
        self._folder = self.enter_context(tempfile.TemporaryDirectory("", "raypso-", parent, True))

    def start(self, options: list[str], through: list[str] | None = None) -> Process:
        """Start a node, or have a command such as srun start several."""
        command = [*(through or []), *_NODE, self._folder, *options]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=self.env)
        self.callback(finish, process)
        return process

    def address_once_up(self, node: Process, signals: set[int]) -> str | None:
        """The head's address, once this machine's node is up. None if it fails, or a signal comes first."""
        published = Path(self._folder, "ray_current_cluster")
        while not (published.exists() and (address := published.read_text())):
            if signals or node.poll() is not None:
                return None
            time.sleep(0.2)
        return address


def finish(process: Process, seconds: float = GRACE_SECONDS) -> None:
    try:
        process.communicate(timeout=seconds)  # which closes a node's input
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
