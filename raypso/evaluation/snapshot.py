"""The input files as they were when a run began, so that an edit cannot change its model half way."""

import hashlib
import os
import shutil
from pathlib import Path

from raypso.errors import EvaluationError, InputError

HELD_BYTES = 128 * 2**20  # over all files; every worker holds them in memory
SEEN = "seen:"  # starts the checksum of a file that the study does not name, but that its objective read


class InputFile:
    """One file's bytes. Of a file that is too large to hold, only enough to notice an edit."""

    def __init__(self, path: Path, hold: bool = True) -> None:
        self.path = path
        try:
            self._stamp = stamp(path)
            self.executable = os.access(path, os.X_OK)
            self.data = path.read_bytes() if hold else None
            self.digest = digest(self.data) if self.data is not None else _file_digest(path)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None

    def unchanged(self) -> bool:
        """Whether the file on this machine still has these bytes."""
        try:
            if (now := stamp(self.path)) != self._stamp and _file_digest(self.path) != self.digest:
                return False
        except OSError:
            return False
        self._stamp = now
        return True

    def write(self, target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.data is not None:
            target.write_bytes(self.data)
        else:
            shutil.copyfile(self.path, target)
            if not self.unchanged():
                raise EvaluationError(
                    f"{self.path} has changed since the run began, and is past the {HELD_BYTES >> 20} MiB "
                    "of inputs of which a run keeps a copy. Restore it, or stop the run and resume it"
                )
        if self.executable:
            make_executable(target)


class Snapshot(dict[Path, InputFile]):
    """Files by their absolute path, each read when it is first asked for."""

    _held = 0

    def __missing__(self, path: Path) -> InputFile:
        size = path.stat().st_size
        hold = self._held + size <= HELD_BYTES
        self._held += size * hold
        return self.setdefault(path, InputFile(path, hold))

    def relocate(self, old: Path, new: Path) -> None:
        """Point the files at the study's folder on this machine."""
        for path, file in self.items():
            file.path = Path(os.path.normpath(new / name_from(old, path)))


def name_from(folder: Path, path: Path) -> str:
    """A path relative to a folder, written alike on every system."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def data_checksum(path: Path) -> str:
    """Each worker takes it, so a large file is known by its size and time alone."""
    try:
        size, modified, *_ = stamp(path)
        return SEEN + (_file_digest(path) if size <= HELD_BYTES else f"{size} {modified}")
    except OSError:
        return SEEN


def make_executable(path: Path) -> None:
    path.chmod(path.stat().st_mode | 0o100)


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino
