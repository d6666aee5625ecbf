"""The files that go to a cluster, by `launch` or `run --address`: the study's, and raypso itself."""

import collections
import fnmatch
import glob
import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import raypso
from raypso.errors import InputError
from raypso.evaluation.model import input_files, objective_of
from raypso.evaluation.private_ray import token_file
from raypso.store import format
from raypso.study.study import Study

MOST_BYTES = 95 << 20  # Ray takes 100 MiB, with the zip's own records
MOST_FILES = 20_000
_PRIVATE = (".*/", ".env", ".env.*", ".netrc", "*.pem", "__pycache__/")
_OF_A_RUN = (*format.RUN_ENTRIES, format.LOCK, format.LAUNCH, format.LOGS)

Files = Mapping[str, Path | bytes]


@dataclass(frozen=True)
class Bundle:
    """A study's files in their relative layout. Its root is above the study's folder if `../` is named."""

    root: Path
    folder: str  # the study's, from the root
    files: dict[str, Path]  # by their path from the root

    def describe(self) -> str:
        lines = [f"Sent with raypso, from {self.root}:", *(f"  {name}" for name in sorted(self.files))]
        return "\n".join(f"# {line}" for line in lines)


def of_study(study: Study) -> Bundle:
    """The study's folder without runs, environments and secrets, plus every file that it names."""
    named, included = list(_named(study)), list(_included(study))
    root = _root(study.folder, [*named, *included])
    # What those files bring with them, such as the modules that they import.
    inputs = input_files(objective_of(study))
    named += [name for name in inputs if _normal(study.folder / name).is_relative_to(root)]
    own_run = _OF_A_RUN if _is_run_or_environment(study.folder) else ()
    excluded = (*_PRIVATE, *study.settings.cluster.exclude)
    walks = [_walk(study.folder, "", (*excluded, *own_run))]
    walks += [_walk(study.folder, name, excluded) for name in included]
    walks += [_walk(study.folder, name, ("__pycache__/",)) for name in named]
    files: dict[str, Path] = {}
    size = 0
    for path in (_normal(study.folder / name) for walk in walks for name in walk):
        if (name := path.relative_to(root).as_posix()) not in files:
            files[name] = path
            size += path.stat().st_size
        if size > MOST_BYTES or len(files) > MOST_FILES:
            raise InputError(
                f"{study.folder} is past the limit for an upload, {MOST_BYTES >> 20} MiB in {MOST_FILES:,} "
                f"files. Among the largest: {_largest(files, study.folder)}. Leave things out with [cluster] "
                'exclude = ["name"], or put them on the nodes and use their absolute path.'
            )
    return Bundle(root, study.folder.relative_to(root).as_posix(), files)


def raypso_files() -> dict[str, Path]:
    package = Path(raypso.__file__).parent
    return {f"raypso/{name}": package / name for name in _walk(package, "", _PRIVATE)}


def zipped(files: Files) -> bytes:
    """A reproducible zip of these files, so that Ray uploads the same files only once."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, source in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            content = source.read_bytes() if isinstance(source, Path) else source
            # Windows has no executable bit, so a script is also known by its first line.
            executable = content[:2] == b"#!" or (isinstance(source, Path) and source.stat().st_mode & 0o100)
            member.create_system = 3  # Unix, without which the mode is ignored
            member.external_attr = (0o100755 if executable else 0o100644) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, 1)
    return packed.getvalue()


def _named(study: Study) -> Iterator[str]:
    """The files and folders that the study names by a relative path."""
    settings, problem = study.settings, study.settings.problem
    methods = [settings.algorithm, *(settings.islands.algorithms if settings.islands else [])]
    references = [problem.objective or "", *problem.rules, *(method.name for method in methods)]
    perhaps_files = [
        study.file.resolve().name if study.file else "",
        *(reference.rpartition(":")[0].strip() for reference in references),
        *(argument for step in problem.commands for argument in step.command),
        settings.run.x0,
        settings.scenarios and settings.scenarios.listed,
        *(fit.data for fit in settings.fit.values()),
    ]
    names = [name for name in map(_relative, perhaps_files) if os.path.isfile(study.folder / name)]  # noqa: PTH113
    for pattern in filter(None, map(_relative, [*problem.templates, *problem.files])):
        names += _matches(pattern, study.folder)
    return (Path(name).as_posix() for name in names)


def _included(study: Study) -> Iterator[str]:
    for given in study.settings.cluster.include:
        if not (pattern := _relative(given)) or given.startswith("~"):
            raise InputError(f"cluster.include: give {given} as a path from {study.folder}")
        if not (names := _matches(pattern, study.folder)):
            raise InputError(f"cluster.include: there is no {given} in {study.folder}")
        yield from names


def _matches(pattern: str, folder: Path) -> list[str]:
    is_literal = os.path.exists(folder / pattern)  # noqa: PTH110 - unlike Path's, these take any text
    return [pattern] if is_literal else glob.glob(pattern, root_dir=folder)  # noqa: PTH207


def _root(folder: Path, named: list[str]) -> Path:
    """The folder that holds the study, what it names, and any package that those Python files are in."""
    paths = [_normal(folder / name) for name in named]
    for script in [path for path in paths if path.suffix == ".py"]:
        paths += [next((p for p in script.parents if not (p / "__init__.py").is_file()), folder)]
    return Path(os.path.commonpath([folder, *paths]))


def _relative(setting: object) -> str:
    """A setting as a relative path, perhaps written on Windows. Empty if it is none."""
    if not isinstance(setting, str) or Path(path := setting.replace("\\", "/")).anchor:
        return ""
    return os.path.normpath(path)


def _normal(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _walk(root: Path, name: str, excluded: tuple[str, ...], above: tuple[Path, ...] = ()) -> Iterator[str]:
    """The files at or under a name. Symbolic links are followed, except in a circle."""
    path = root / name
    if not name.isprintable() or (path.exists() and not os.access(path, os.R_OK)):
        raise InputError(f"{str(path)!r} cannot be sent. Correct its name or mode, or use cluster.exclude")
    if path.is_file() and path.resolve() != token_file().resolve():
        yield name
    elif path.is_dir() and path.resolve() not in above and not (above and _is_run_or_environment(path)):
        for child in sorted(path.iterdir()):
            inner = child.relative_to(root).as_posix()
            forms = [form + end for form in (inner, child.name) for end in {"", "/" * child.is_dir()}]
            if not any(fnmatch.filter(forms, pattern) or pattern in forms for pattern in excluded):
                yield from _walk(root, inner, excluded, (*above, path.resolve()))


def _is_run_or_environment(folder: Path) -> bool:
    marks = ([format.STUDY, format.JOURNAL], [format.LAUNCH, format.LOGS], ["pyvenv.cfg"], ["conda-meta"])
    return any(all((folder / name).exists() for name in mark) for mark in marks)


def _largest(files: Mapping[str, Path], folder: Path) -> str:
    sizes: collections.Counter[str] = collections.Counter()
    for path in files.values():
        parts = Path(os.path.relpath(path, folder)).parts
        sizes["/".join(parts[: parts.count("..") + 1])] += path.stat().st_size
    return ", ".join(f"{name} ({size / 2**20:.0f} MiB)" for name, size in sizes.most_common(3))
