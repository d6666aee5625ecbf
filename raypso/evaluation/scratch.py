"""A worker's temporary folder: the evaluations' working folders, and a log that outlives a crash."""

import contextlib
import io
import os
import pickle
import re
import shutil
import socket
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import psutil

from raypso.errors import InputError
from raypso.evaluation import process_tree, ray_internals
from raypso.evaluation.outputs import Attempt
from raypso.evaluation.watchdog import end_started

FOLDER_BYTES = 64 * 2**20  # kept of one working folder; the largest files are left out first
_PREFIX = "raypso-worker-"
_SAME_START_SECONDS = 2  # a start time is reckoned from the clock, which may be adjusted


def place_of(setting: str | None, study_folder: Path) -> str | None:
    """`run.scratch` from any working directory. `~` and variables are left for each node to fill in."""
    return setting if not setting or setting[0] in "~$%" else str(study_folder / setting)


def make(place: str | None = None) -> Path:
    """A new scratch folder, in `place` if given. Its name is also the mark on what its owner starts."""
    if not place:
        return Path(tempfile.mkdtemp(prefix=_PREFIX))
    filled = os.path.expandvars(place)
    if unset := re.search(r"\$\{?[A-Za-z_]\w*\}?|^%\w+%", filled):
        raise InputError(f"run.scratch: the environment variable {unset[0]} is not set")
    try:
        (parent := Path(filled).expanduser()).mkdir(parents=True, exist_ok=True)
        return Path(os.path.abspath(tempfile.mkdtemp(prefix=_PREFIX, dir=parent)))  # noqa: PTH100
    except (OSError, RuntimeError, ValueError) as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else getattr(error, "strerror", error)
        raise InputError(f"run.scratch: no folder can be made in {filled}: {cause}") from None


def sign(scratch: Path) -> None:
    """Note that this process is the folder's worker, and which process started it."""
    (scratch / "worker").write_text(f"{os.getpid()} {psutil.Process().create_time()} {socket.gethostname()}")
    (scratch / "node.pid").write_text(str(ray_internals.raylet_pid() or os.getppid()))


def stop_simulators(folders: Sequence[Path]) -> None:
    """End what these workers have started, with time to clean up. Ray would kill it with the worker."""
    with ThreadPoolExecutor(max(1, len(folders))) as threads:
        list(threads.map(_stop_simulators, folders))


def start_stopping(folders: Sequence[Path]) -> Future[None]:
    """`stop_simulators` in the background."""
    thread = ThreadPoolExecutor(1)
    stopping = thread.submit(stop_simulators, folders)
    thread.shutdown(wait=False)
    return stopping


def set_inner(scratch: Path, inner: str) -> None:
    """Note how far a working folder lies below its evaluation's own, so that `recover` finds it too."""
    if inner:
        (scratch / "inner").write_bytes(os.fsencode(inner))


def take_folder(scratch: Path, id: int, keep: bool) -> bytes | None:
    """Remove an evaluation's working folder, and return it as a tar archive if it is to be kept."""
    folder = scratch / str(id)
    archive = _pack(folder / _inner(scratch)) if keep and folder.is_dir() else None
    shutil.rmtree(folder, ignore_errors=True)
    return archive


class AttemptLog:
    """The current job's number, then each of its finished attempts."""

    def __init__(self, scratch: Path) -> None:
        self._file = (scratch / "attempts").open("ab", buffering=0)

    def begin(self, job: int) -> None:
        self._file.truncate(0)
        self._write(job)

    def add(self, attempt: Attempt) -> None:
        self._write(tuple(attempt))

    def _write(self, entry: object) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the log, not the evaluation
            self._file.write(pickle.dumps(entry))


class Recovered(NamedTuple):
    began: bool
    finished: list[Attempt]
    folders: dict[int, bytes]


def recover(scratch: Path, job: int) -> Recovered:
    """What a dead worker got done of this job. It then clears up after that worker."""
    end_started(scratch)
    entries = []
    with (scratch / "attempts").open("rb") as log, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            entries.append(pickle.load(log))
    began = entries[:1] == [job]
    used = [path for path in scratch.iterdir() if path.name.isdecimal()]
    folders = {int(path.name): _pack(path / _inner(scratch)) for path in used}
    shutil.rmtree(scratch, ignore_errors=True)
    return Recovered(began, [Attempt(*entry) for entry in entries[1:]] if began else [], folders)


def clear(scratch: Path) -> None:
    process_tree.kill(scratch.name)
    shutil.rmtree(scratch, ignore_errors=True)


def _stop_simulators(scratch: Path) -> None:
    with contextlib.suppress(OSError, ValueError, psutil.Error):
        pid, since, host = (scratch / "worker").read_text().split(" ", 2)
        worker = psutil.Process(int(pid))
        if host != socket.gethostname() or abs(worker.create_time() - float(since)) > _SAME_START_SECONDS:
            return
        if sys.platform == "win32":
            worker.kill()  # and so its job object
        elif worker.children() or process_tree.members(scratch.name):
            try:
                worker.suspend()  # or it would take the simulator's end for a result, and carry on
                end_started(scratch, [child.pid for child in worker.children()])
            finally:
                worker.kill()


def _inner(scratch: Path) -> str:
    return os.fsdecode((scratch / "inner").read_bytes()) if (scratch / "inner").exists() else ""


def _pack(folder: Path) -> bytes:
    buffer, room, left_out = io.BytesIO(), FOLDER_BYTES, []
    with tarfile.open(fileobj=buffer, mode="w", dereference=True) as archive, contextlib.suppress(OSError):
        for size, path in sorted((path.stat().st_size, path) for path in folder.rglob("*") if path.is_file()):
            if (room := room - size - tarfile.BLOCKSIZE) >= 0:
                archive.add(path, path.relative_to(folder))
            else:
                left_out.append(f"{path.relative_to(folder)}: {size:,} bytes\n")
        if note := "".join(left_out[:1000]).encode(errors="replace"):
            entry = tarfile.TarInfo("too-large-to-keep.txt")
            entry.size = len(note)
            archive.addfile(entry, io.BytesIO(note))
    return buffer.getvalue()
