"""A run directory: claiming it for one driver, and its status file."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.store import format
from raypso.store.files import numbered, write_atomically
from raypso.store.lock import LockedError, is_held_here, locked
from raypso.store.lock import is_running as is_running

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
            stack.enter_context(locked(root, _LOCK_SECONDS))
        except OSError as error:
            raise InputError(f"the run directory {path} cannot be written: {error.strerror}") from None
        except LockedError:
            raise InputError(
                f"{path} is locked: another driver is running it. Stop that one first."
            ) from None
        if new:
            _refuse_existing(path, root)
        _clear_stop_request(root)
        stack.callback(_clear_stop_request, root)
        yield root


def discard_if_unused(root: Path) -> None:
    """Clear away a run that never evaluated anything, so that it can be started again once mended."""
    if is_held_here(root) and not numbered(root / format.JOURNAL):
        for name in (format.JOURNAL, format.CHECKPOINTS, format.HELD):
            shutil.rmtree(root / name, ignore_errors=True)
        with contextlib.suppress(OSError):  # Windows keeps the lock file while it is open
            for name in (format.STUDY, format.STATUS, format.PAST, format.STOP, format.LOCK):
                (root / name).unlink(missing_ok=True)
            root.rmdir()


def write_status(root: Path, status: dict[str, Any]) -> None:
    write_atomically(root, root / format.STATUS, json.dumps(status).encode(), durable=False)


def read_status(root: Path) -> dict[str, Any]:
    """The latest progress. It can be rebuilt from the journal, so a missing or damaged file is no fault."""
    try:
        status = json.loads((root / format.STATUS).read_bytes())
    except (OSError, ValueError):
        return {}
    return status if isinstance(status, dict) else {}


def lost_rows(root: Path, status: dict[str, Any], rows: int) -> list[str]:
    """A warning, if the status counts more evaluations than the journal holds. No crash can cause that."""
    if not isinstance(made := status.get("evaluations"), int) or made <= rows:
        return []
    journal = root / format.JOURNAL
    return [f"{made - rows:,} of {made:,} evaluations are missing: {journal} was deleted or damaged."]


def _clear_stop_request(root: Path) -> None:
    with contextlib.suppress(OSError):
        (root / format.STOP).unlink()


def _refuse_existing(path: Path, root: Path) -> None:
    with contextlib.suppress(OSError):
        if (root / format.STUDY).exists() or any(
            any(root.glob(f"{n}/*")) for n in (format.JOURNAL, format.CHECKPOINTS)
        ):
            raise InputError(
                f"{path} already holds a run. Continue it with `raypso resume`, or choose another."
            )
