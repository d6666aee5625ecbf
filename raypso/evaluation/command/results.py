"""The files in which a step leaves its outputs."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from raypso.errors import EvaluationError, InputError
from raypso.evaluation.command import raw, wrdata
from raypso.evaluation.command.deck import relative
from raypso.evaluation.command.plots import Plot
from raypso.text.decoding import read_bytes, read_text

TEXT_BYTES = 64 * 2**20
RAW_BYTES = 512 * 2**20
_HEAD_BYTES = 2**14  # in which a raw file shows what it is
_STALE_TIME = 10**9  # a modification time in 2001


class Written(NamedTuple):
    """Each file is known by its content, whatever its name."""

    texts: dict[Path, str]
    plots: dict[Path, list[Plot]]


class ResultsFiles:
    def __init__(self, names: Sequence[str], key: str, netlists: Iterable[str] = ()) -> None:
        self.paths = list(dict.fromkeys(map(relative, names)))
        self._key = f"{key}.results"
        self._headings = wrdata.headings(netlists)
        for path in self.paths:
            if path.is_absolute() or ".." in path.parts:
                raise InputError(
                    f"{self._key}: {path} is outside an evaluation's own folder, so evaluations would "
                    "overwrite each other's. Give a path inside it, such as results.json"
                )

    def mark_stale(self, folder: Path) -> None:
        """Backdate those that exist before the step runs, so that they cannot pass for new."""
        for path in self.paths:
            if (folder / path).exists():
                os.utime(folder / path, (_STALE_TIME, _STALE_TIME))

    def read(self, folder: Path, expected: Sequence[str], as_text: bool = False) -> Written:
        """With `as_text`, a table that names no columns is left to the patterns."""
        written = Written({}, {})
        for path in self.paths:
            if not (file := folder / path).exists() or file.stat().st_mtime == _STALE_TIME:
                raise EvaluationError(f"{self._key}: the program wrote no file {path}")
            try:
                if _is_raw(file):
                    written.plots[path] = raw.read_raw(read_bytes(file, RAW_BYTES))
                    continue
                written.texts[path] = text = read_text(file, TEXT_BYTES, expected)
                if wrdata.is_wrdata(text) and (
                    path in self._headings or wrdata.has_header(text) or not as_text
                ):
                    written.plots[path] = wrdata.read_wrdata(text, self._headings.get(path, []))
            except InputError as error:
                raise EvaluationError(f"{self._key}: {error}") from None
            except (OSError, ValueError) as error:
                raise EvaluationError(f"{self._key}: {path} cannot be read: {error}") from None
        return written


def _is_raw(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if raw.is_raw(head):
        return True
    if file.suffix.lower() == ".raw" and b"Title:".startswith(head.replace(b"\0", b"")[:6]):
        raise ValueError("it is cut short in a header" if head else "it is empty")
    return False
