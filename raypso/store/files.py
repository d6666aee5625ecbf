"""Writing files so that a crash leaves the old one or the new one."""

import os
from pathlib import Path
from typing import Any

from raypso.store import format


def write_atomically(root: Path, path: Path, data: Any, durable: bool = True) -> None:
    partial = root / format.PARTIAL
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def numbered(folder: Path) -> list[Path]:
    """The Arrow files in a folder that are named by a row number, in order."""
    return sorted((path for path in folder.glob("*.arrow") if path.stem.isdecimal()), key=row_of)


def row_of(path: Path) -> int:
    return int(path.stem)


def named_for(folder: Path, row: int) -> Path:
    return folder / f"{row:012d}.arrow"
