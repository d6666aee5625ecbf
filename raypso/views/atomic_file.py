"""Writing a report or an export whole, or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from raypso.errors import InputError


@contextlib.contextmanager
def replacing(out: str | Path, *suffixes: str) -> Iterator[BinaryIO]:
    path = Path(out).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{out}: the file's name must end in {' or '.join(suffixes)}")
    partial = path.with_name(f".raypso-{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}. Choose another file.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
