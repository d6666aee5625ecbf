"""The data files that a Python objective reads, found by watching it, so that an edit of one is noticed."""

import ast
import contextlib
import functools
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from raypso.evaluation.python.modules import is_users
from raypso.evaluation.snapshot import data_checksum, name_from, stamp

MOST_FILES = 1000
_MOST_PATHS = 100_000  # that are remembered not to be data
_WRITING = os.O_WRONLY | os.O_RDWR
_CODE = {".py", ".pyc", ".so", ".pyd", ".dll", ".dylib", ".exe"}
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr", "/bin", "/lib", "/System", sys.prefix, sys.base_prefix)
_READER = re.compile(r"(?:read|load|from_|genfromtxt|fromfile|parse)\w*|open|File|Dataset")

_watching: list["DataFiles"] = []


class DataFiles:
    """Within it, each file that is opened is noted. One that the run itself writes is no data."""

    def __init__(self, folder: Path, began: int, named: Iterable[Path]) -> None:
        """`began` is the file system's time when the worker started. `named` count as opened."""
        self.checksums: dict[str, str] = {}  # by path from `folder`, as each was first read
        self._folder, self._began = folder.resolve(), began
        self._opened = set(map(os.path.normpath, named))  # since the last look
        self._stamps: dict[str, tuple[int, ...]] = {}
        self._others: set[str] = set()
        _listen()

    def __enter__(self) -> None:
        _watching.append(self)

    def __exit__(self, *_: object) -> None:
        _watching.pop()

    def note(self, file: Any, is_written: bool = False) -> None:
        with contextlib.suppress(TypeError, ValueError, OSError):  # a descriptor, or no path at all
            if (path := os.path.abspath(os.fsdecode(file))) not in self._others:  # noqa: PTH100
                (self._others if is_written else self._opened).add(path)

    def look(self) -> Iterator[str]:
        """Take the checksums of the files that are new. It yields the names of those that were edited."""
        if len(self._others) > _MOST_PATHS:
            self._others.clear()
        while self._opened:
            if (path := self._opened.pop()) in self._others:
                continue
            with contextlib.suppress(OSError, ValueError):
                if (now := stamp(file := Path(path))) == self._stamps.get(path):
                    continue
                if path not in self._stamps and (len(self._stamps) >= MOST_FILES or not self._is_data(file)):
                    self._others.add(path)
                    continue
                name, checksum, self._stamps[path] = self._name(file), data_checksum(file), now
                if self.checksums.setdefault(name, checksum) != checksum:
                    yield name

    def _is_data(self, file: Path) -> bool:
        inside = file.is_relative_to(self._folder)
        parts = (file.relative_to(self._folder) if inside else file).parts
        return (
            file.is_file()
            and file.suffix not in _CODE
            and not self._began < file.stat().st_mtime_ns <= time.time_ns()  # as a simulator's output is
            and not any(part.startswith(".") for part in parts)
            and (inside or not any(map(file.is_relative_to, _SYSTEM)))
            and is_users(f"{file}.py")
        )

    def _name(self, file: Path) -> str:
        """One that lies near the study moves with it."""
        name = name_from(self._folder, file)
        return file.as_posix() if name.count("../") > 2 else name


def named_in(source: bytes) -> Iterator[str]:
    """The text within calls that read a file, as in np.load("a.npy"). They may have run before the watch."""
    with contextlib.suppress(SyntaxError, ValueError, RecursionError):
        for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
            if _READER.fullmatch(getattr(call.func, "attr", None) or getattr(call.func, "id", "")):
                constants = [node for node in ast.walk(call) if isinstance(node, ast.Constant)]
                constants.sort(key=lambda node: (node.lineno, node.col_offset))
                texts = [node.value for node in constants if isinstance(node.value, str)]
                if not any(re.fullmatch(r"[wax][bt+]*|r\+b?", text) for text in texts):
                    yield from (*texts, *("/".join(texts[:count]) for count in range(2, len(texts) + 1)))


@functools.cache
def _listen() -> None:
    def hear(event: str, details: tuple[Any, ...]) -> None:
        if not _watching:
            return
        if event == "open":
            _watching[-1].note(details[0], bool(details[2] & _WRITING))
        elif event == "sqlite3.connect":
            _watching[-1].note(details[0])
        elif event == "subprocess.Popen" and isinstance(details[1], list | tuple):
            for argument in details[1]:
                _watching[-1].note(argument)

    sys.addaudithook(hear)
