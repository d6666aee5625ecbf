"""The input deck: the files that each evaluation's folder starts with."""

import functools
import glob
import itertools
import os
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from raypso.errors import InputError, suggest
from raypso.evaluation.command import ngspice, stops
from raypso.evaluation.command.template import FileTemplate, Sizes
from raypso.evaluation.snapshot import Snapshot, make_executable, name_from
from raypso.text.decoding import read_bytes

TEMPLATE_BYTES = 64 * 2**20
MOST_FILES = 10_000
PARAMS = "params.json"


class Deck:
    """A *place* is a file's path from the study's folder, `../` included, and so from the working one."""

    def __init__(
        self,
        folder: Path,
        sizes: Sizes,
        files: Sequence[str],
        templates: Sequence[str],
        written: Collection[Path] = (),
        for_ngspice: bool = False,
    ) -> None:
        """`written` are the places of an evaluation's own files, which must not start as stale copies."""
        self.folder = folder
        self.sizes = sizes
        self.inputs = Snapshot()
        self.sources: dict[Path, Path] = {}  # by place
        self.templates: dict[Path, FileTemplate] = {}
        self.executables: set[Path] = set()
        self._folders: list[Path] = []
        self._written = {*written, *map(Path, (PARAMS, "stdout.txt", "stderr.txt"))}
        self._aliases: dict[Path, Path] = {}  # a file from ../ is also at the top, unless that name is taken
        if PARAMS in files:
            raise InputError(f"problem.files: raypso writes the variables to {PARAMS}. Rename your file")
        for name in files:
            self._add_listed(name, "problem.files")
        for name in templates:
            for place in self._add_listed(name, "problem.templates"):
                data = self._template_bytes(place)
                data = ngspice.readable(data) if for_ngspice else data
                self.templates[place] = FileTemplate(data, sizes, f"problem.templates: {place}")

    @property
    def inner(self) -> str:
        """The path to nest the working folder in, so that the deck's `../` stay inside the evaluation's."""
        climb = max((place.parts.count("..") for place in [*self.sources, *self._folders]), default=0)
        return "/".join(self.folder.parts[len(self.folder.parts) - climb :])

    @functools.cached_property
    def _with_stop(self) -> set[Path]:
        return {place for place in self.sources if stops.has_stop(self.text(place).decode("latin-1"))}

    @property
    def places(self) -> set[Path]:
        """The files that a working folder starts with."""
        return {*self.sources, *self._aliases, Path(PARAMS)}

    def add(self, place: Path, source: Path) -> None:
        if place not in self._written:
            self.sources[place] = source
            self.inputs[source]

    def text(self, place: Path) -> bytes:
        return self.inputs[self.sources[place]].data or b""

    def write(self, folder: Path, params: Mapping[str, Any]) -> None:
        for place in self._folders:
            (folder / place).mkdir(parents=True, exist_ok=True)
        aliases = {alias: place for alias, place in self._aliases.items() if not (folder / alias).is_dir()}
        for name, place in (aliases | {place: place for place in self.sources}).items():
            target, file = Path(os.path.normpath(folder / name)), self.inputs[self.sources[place]]
            if place in self.templates:
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(self.templates[place].encode(params))
            else:
                file.write(target)
            if place in self._with_stop:
                target.write_bytes(stops.with_probes(target.read_bytes()))
            if place in self.executables or file.executable:
                make_executable(target)

    def _add_listed(self, name: str, key: str) -> list[Path]:
        """Take in a file, a folder or a wildcard, and give the places of its files."""
        places, is_absolute = [], relative(name).expanduser().is_absolute()
        for path in _find(self.folder, name, key):
            outside = not path.is_relative_to(self.folder)
            for source in _walk(path):
                on_top = source.relative_to(path.parent)
                place = on_top if outside and is_absolute else Path(name_from(self.folder, source))
                if not (source.is_file() or source.is_dir()) or not os.access(source, os.R_OK):
                    raise InputError(f"{key}: {source} is not a file that can be read")
                if self.sources.get(place, source) != source:
                    raise InputError(f"{key}: {source} and {self.sources[place]} would both be {place}")
                if len(self.sources) + len(self._folders) >= MOST_FILES:
                    raise InputError(
                        f"{key}: {name} goes past the limit of {MOST_FILES:,} files for each evaluation. "
                        "Let the simulator read them where they are, by an absolute path"
                    )
                if source.is_dir():
                    self._folders.append(place)
                elif place not in self._written or key == "problem.templates":
                    self._written.discard(place)
                    self.add(place, source)
                    places.append(place)
                    if outside and place != on_top and on_top not in self._written:
                        self._aliases.setdefault(on_top, place)
        return places

    def _template_bytes(self, place: Path) -> bytes:
        if 0 < len(data := self.text(place)) <= TEMPLATE_BYTES:
            return data
        try:
            return read_bytes(self.sources[place], TEMPLATE_BYTES)
        except InputError as error:
            raise InputError(f"problem.templates: {error}") from None


def relative(name: str) -> Path:
    """A path as it is written in a study, perhaps on Windows."""
    return Path(os.path.normpath(name.replace("\\", "/")))


def listed_files(folder: Path, names: Sequence[str], key: str) -> list[Path]:
    """The files that these names, folders and wildcards stand for."""
    paths = (path for name in names for found in _find(folder, name, key) for path in _walk(found))
    if len(files := list(itertools.islice(filter(Path.is_file, paths), MOST_FILES + 1))) > MOST_FILES:
        raise InputError(f"{key} goes past the limit of {MOST_FILES:,} files")
    return files


def _find(folder: Path, name: str, key: str) -> list[Path]:
    path = folder / relative(name).expanduser()
    spellings = [str(path), *(unicodedata.normalize(form, str(path)) for form in ("NFC", "NFD"))]
    found = list(filter(os.path.exists, spellings))[:1]
    found = found or sorted(glob.glob(str(relative(name)), root_dir=folder))  # noqa: PTH207
    if not found:
        beside = [entry.name for entry in path.parent.glob("*")]
        raise InputError(f"{key}: there is no file {name} in {folder}. {suggest(path.name, beside)}")
    paths = [Path(os.path.normpath(folder / each)) for each in found]
    if any(map(folder.is_relative_to, paths)):
        raise InputError(f"{key}: {name} holds the study and its runs. List the files that are needed")
    return paths


def _walk(path: Path) -> Iterator[Path]:
    yield path
    for parent, folders, files in os.walk(path, followlinks=True):
        folders[:] = sorted(set(folders) - {"__pycache__"})
        yield from (Path(parent, name) for name in sorted(folders + files))
