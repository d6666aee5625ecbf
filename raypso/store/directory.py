"""A run directory, held by one driver at a time."""

import contextlib
import errno
import fcntl
import json
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.store import format
from raypso.store.files import numbered, write_atomically

_LOCK_SECONDS = 2  # a reader holds the lock for an instant, and a killed driver's is freed about as fast


@contextlib.contextmanager
def claimed(path: Path, new: bool) -> Iterator[Path]:
    """The directory's absolute path, locked against other drivers. A new one must not hold a run."""
    root = path.expanduser().resolve()
    if new:
        _refuse_existing(path, root)
    with contextlib.ExitStack() as stack:
        try:
            for name in (format.JOURNAL, format.CHECKPOINTS):
                (root / name).mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((root / format.LOCK).open("a"))
        except OSError as error:
            raise InputError(f"the run directory {path} cannot be written: {error.strerror}") from None
        deadline = time.monotonic() + _LOCK_SECONDS
        while not _lock(lock, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(f"{path} is locked: another driver is running it. Stop that one first.")
            time.sleep(0.05)
        if new:
            _refuse_existing(path, root)
        yield root


def discard_if_unused(root: Path) -> None:
    """Clear away a run that never evaluated anything, so that it can be started again once mended."""
    if not numbered(root / format.JOURNAL):
        for name in (format.STUDY, format.STATUS, format.LOCK):
            (root / name).unlink(missing_ok=True)
        for name in (format.JOURNAL, format.CHECKPOINTS):
            shutil.rmtree(root / name, ignore_errors=True)
        with contextlib.suppress(OSError):
            root.rmdir()


def is_running(root: Path) -> bool:
    try:
        with (root / format.LOCK).open() as lock:
            return not _lock(lock, fcntl.LOCK_SH)
    except OSError:
        return False


def write_status(root: Path, status: dict[str, Any]) -> None:
    write_atomically(root, root / format.STATUS, json.dumps(status).encode(), durable=False)


def read_status(root: Path) -> dict[str, Any]:
    """The driver's last word. The journal is the truth, so a missing or damaged file is no fault."""
    try:
        status = json.loads((root / format.STATUS).read_bytes())
    except (OSError, ValueError):
        return {}
    return status if isinstance(status, dict) else {}


def _refuse_existing(path: Path, root: Path) -> None:
    with contextlib.suppress(OSError):
        if (root / format.STUDY).exists() or any(
            any(root.glob(f"{n}/*")) for n in (format.JOURNAL, format.CHECKPOINTS)
        ):
            raise InputError(
                f"{path} already holds a run. Continue it with `raypso resume`, or choose another."
            )


def _lock(file: Any, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # a file system without locks
    return True
