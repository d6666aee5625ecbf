"""The input deck: the files that each evaluation's folder starts with."""

import glob
import os
import shutil
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from raypso.errors import InputError, suggest
from raypso.evaluation.command import ngspice
from raypso.evaluation.command.template import FileTemplate, Sizes
from raypso.study.settings import Problem
from raypso.text.decoding import read_bytes

TEMPLATE_BYTES = 64 * 2**20
MOST_FILES = 10_000


class Deck:
    def __init__(self, problem: Problem, folder: Path, sizes: Sizes) -> None:
        self.folder = folder
        self.sizes = sizes
        self.sources: dict[Path, Path] = {}  # by their place in an evaluation's folder
        self.templates: dict[Path, FileTemplate] = {}
        self.executable: Path | None = None
        # Copies of these, left by a run by hand, would pass for an evaluation's own.
        self._fresh = {
            relative(name) for name in (problem.results or "", "params.json", "stdout.txt", "stderr.txt")
        }
        if "params.json" in problem.files:
            raise InputError("problem.files: raypso writes the variables to params.json. Rename your file")
        self._for_ngspice = ngspice.is_program((problem.command or [""])[0])
        for name in problem.files:
            self._add(name, "problem.files")
        for name in problem.templates:
            for place in self._add(name, "problem.templates"):
                self.templates[place] = FileTemplate(self._read(place), sizes, f"problem.templates: {place}")

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        for place, source in self.sources.items():
            target = folder / place
            target.parent.mkdir(parents=True, exist_ok=True)
            if place in self.templates:
                target.write_bytes(self.templates[place].encode(params))
            elif source.is_dir():
                target.mkdir(exist_ok=True)
            elif place in self._fresh:
                continue
            else:
                shutil.copyfile(source, target)
            if place == self.executable or os.access(source, os.X_OK):
                target.chmod(target.stat().st_mode | 0o100)

    def _add(self, name: str, key: str) -> list[Path]:
        """Take in a file, a folder or a wildcard, and give the places of its files."""
        places = []
        for path in self._find(name, key):
            if self.folder.is_relative_to(path):
                raise InputError(
                    f"{key}: {name} holds the study and its runs. List the files that are needed"
                )
            base = self.folder if path.is_relative_to(self.folder) else path.parent
            for source in _walk(path):
                place = source.relative_to(base)
                if self.sources.setdefault(place, source) != source:
                    raise InputError(f"{key}: {source} and {self.sources[place]} would both be {place}")
                if not (source.is_file() or source.is_dir()) or not os.access(source, os.R_OK):
                    raise InputError(f"{key}: {source} is not a file that can be read")
                if len(self.sources) > MOST_FILES:
                    raise InputError(
                        f"{key}: {name} goes past the limit of {MOST_FILES:,} files for each evaluation. "
                        "Let the simulator read them where they are, by an absolute path"
                    )
                places += [place] if source.is_file() else []
        return places

    def _find(self, name: str, key: str) -> list[Path]:
        path = self.folder / relative(name).expanduser()
        spellings = [str(path), *(unicodedata.normalize(form, str(path)) for form in ("NFC", "NFD"))]
        found = list(filter(os.path.exists, spellings))[:1]
        found = found or sorted(glob.glob(str(relative(name)), root_dir=self.folder))  # noqa: PTH207
        if not found:
            beside = [entry.name for entry in path.parent.glob("*")]
            raise InputError(f"{key}: there is no file {name} in {self.folder}. {suggest(path.name, beside)}")
        return [Path(os.path.normpath(self.folder / each)) for each in found]

    def _read(self, place: Path) -> bytes:
        try:
            data = read_bytes(self.sources[place], TEMPLATE_BYTES)
        except InputError as error:
            raise InputError(f"problem.templates: {error}") from None
        return ngspice.readable(data) if self._for_ngspice else data


def relative(name: str) -> Path:
    """A path as it is written in a study, perhaps on Windows."""
    return Path(os.path.normpath(name.replace("\\", "/")))


def _walk(path: Path) -> Iterator[Path]:
    yield path
    for parent, folders, files in os.walk(path, followlinks=True):
        yield from (Path(parent, name) for name in sorted(folders + files))
