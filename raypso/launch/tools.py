"""Running a cluster's own command-line tools, such as sbatch, kubectl and ssh."""

import subprocess
from typing import Any

from raypso.errors import InputError, RaypsoError


class Unreachable(RaypsoError):
    """The cluster does not answer, for now."""


def run_tool(command: list[str], if_missing: str, given: bytes = b"", **options: Any) -> bytes:
    """Run a command with `given` as its standard input, and return its standard output."""
    try:
        done = subprocess.run(command, input=given, capture_output=True, check=False, **options)
    except FileNotFoundError:
        raise InputError(f"{command[0]} was not found. {if_missing}") from None
    except subprocess.TimeoutExpired as error:
        raise Unreachable(f"{command[0]} gave no answer in {error.timeout:.0f} s") from None
    if done.returncode:
        complaint = (done.stderr or done.stdout).decode(errors="replace").strip()[-2000:]
        raise Unreachable(f"{command[0]} failed: {complaint}")
    return done.stdout
