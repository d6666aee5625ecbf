"""The folder that one launch's supervisor shares with its jobs. Each job's output goes there too."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from raypso.store.files import write_atomically

_TAIL_LINES = 12


class FarmFolder:
    """The supervisor holds its lock, and obeys a request to stop in it, as a driver does in a run's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.token = path / "token"
        self._address, self._report = path / "address", path / "report.json"

    def invite(self, address: str) -> None:
        self._address.write_text(address)

    def address(self) -> str:
        return self._address.read_text()

    def report(self) -> dict[str, Any]:
        """The supervisor's last: `jobs` by phase, why they wait in `reason`, and whether it is `driving`."""
        try:
            return json.loads(self._report.read_bytes())
        except (OSError, ValueError):
            return {}

    def write_report(self, report: dict[str, Any]) -> None:
        with contextlib.suppress(OSError):  # a full disk is the driver's to deal with
            write_atomically(self.path, self._report, json.dumps(report).encode(), durable=False)

    def beat(self, number: str, ends: float) -> None:
        """Show that a job has joined and is alive, and when it must have finished its evaluations."""
        with contextlib.suppress(OSError):
            if (file := self._heartbeat(number)).exists():
                os.utime(file)
            else:
                file.write_text(str(ends))

    def last_beat(self, number: str) -> tuple[int, float] | None:
        """When a job last beat, by any clock, and its end. None until it has joined."""
        try:
            with self._heartbeat(number).open() as file:  # opening it makes NFS refresh what it has cached
                return os.fstat(file.fileno()).st_mtime_ns, float(file.read())
        except (OSError, ValueError):
            return None

    def output(self, number: str) -> list[str] | None:
        """The last lines that a job wrote, or None if it has no file here."""
        if not (files := sorted(self.path.glob(f"{number}.*"))):
            return None
        lines = [line for file in files for line in file.read_text("utf-8", "replace").splitlines()]
        return [line for line in lines if line.strip()][-_TAIL_LINES:]

    def _heartbeat(self, number: str) -> Path:
        return self.path / f"alive-{number}"


def jobs_line(counts: dict[str, int]) -> str:
    return "Jobs: " + ", ".join(f"{count} {phase}" for phase, count in counts.items())
