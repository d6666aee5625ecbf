"""The argument list, and where its program and the files that it names are found."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.evaluation import cores
from raypso.evaluation.command import batch, ngspice
from raypso.evaluation.command.deck import Deck, relative
from raypso.evaluation.command.template import Template, fills_in
from raypso.evaluation.python import modules
from raypso.evaluation.snapshot import InputFile
from raypso.text.decoding import decode

_SHELL_SYNTAX = {"|", "<", ">", ">>", "2>", "2>&1", "&&", "||"}
_SHELL_SCRIPT = '["run.bat"]' if sys.platform == "win32" else '["sh", "run.sh"]'
_SUFFIXES = (".com", ".exe", ".bat", ".cmd") if sys.platform == "win32" else ()  # that may be left out
_SNIFFED_BYTES = 2**20
# An argument from outside the deck is an input if it is one of these. Any other may be a file to write.
_SCRIPTS = {".py", ".sh", ".pl", ".rb", ".m", ".tcl", ".jl", ".js", ".r", ".bat", ".cmd", ".ps1"}
_SCRIPTS |= {".cir", ".sp", ".spice", ".net", ".dss"}


class Program:
    """A command runs in a private folder, yet should work as it does when typed in the study's folder.

    It is made once, where the study is. `prepare` then finds the program on the machine that runs it.
    """

    def __init__(self, command: Sequence[str], deck: Deck, key: str = "problem.command") -> None:
        self.name = _spelt_out(command[0], deck.folder)
        self.env: dict[str, str] = {}  # that it needs on this machine
        self._command = command
        self._key = key
        self._deck = deck
        self._own: InputFile | None = None  # the program, if it comes with the study
        self._found = ""  # the program on this machine, if it does not
        # Scripts that run where they are, since they may look for files beside themselves.
        self._in_place: dict[int, InputFile] = {}  # by their position in the argument list
        self._imported: list[InputFile] = []  # by those
        self._copies = Path()
        syntax = min(_SHELL_SYNTAX.intersection(command), default="")
        self.shell_hint = (
            syntax and f"\nNo shell is used, so {syntax} is a plain argument. Use {_SHELL_SCRIPT}."
        )
        texts = [self._locate(), *(self._bring(at, text) for at, text in enumerate(command) if at)]
        self.arguments = [Template(text, deck.sizes, key) for text in texts]

    def prepare(self, scratch: Path, cpus: int) -> None:
        self._copies = scratch / "scripts"
        self.check()
        self.env = cores.mpi_defaults()
        if any(map(cores.starts_ranks, self._texts())):
            self.env |= cores.for_ranks(cpus)

    def check(self) -> None:
        """Raise InputError if it cannot be started on this machine."""
        if self.arguments[0].placeholders:
            return  # a variable chooses the program
        self._found = "" if self._own else self._installed()
        if not (self._own or self._found):
            raise InputError(f"{self._key}: the program {self.name} was not found. {self._install_hint()}")
        file = self._own.path if self._own else Path(self._found)
        first_line = ((self._own and self._own.data) or _head(file)).partition(b"\n")[0]
        if first_line.startswith(b"#!") and first_line.endswith(b"\r"):
            raise InputError(f"{self._key}: {self.name} has Windows line ends. Save it with LF line ends")
        if first_line.startswith(b"\xef\xbb\xbf#!"):
            raise InputError(f"{self._key}: {self.name} has a byte-order mark before #!. Save it without")
        if file.suffix.lower() in (".bat", ".cmd") and sys.platform != "win32" and first_line[:2] != b"#!":
            raise InputError(f"{self._key}: {self.name} is a batch file, which only Windows can run")
        if batch.is_batch(file.name) and first_line.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError(
                f"{self._key}: {self.name} is in UTF-16, which cmd.exe cannot read. Save it as ANSI"
            )
        if file.suffix in (".py", ".sh") and (sys.platform == "win32" or not first_line.startswith(b"#!")):
            cause = "cannot start by itself on Windows" if first_line.startswith(b"#!") else "has no #! line"
            runner = "python" if file.suffix == ".py" else "sh"
            raise InputError(f'{self._key}: {self.name} {cause}. Use ["{runner}", "{self.name}"]')

    def argv(self, params: Mapping[str, Any], folder: Path) -> list[str]:
        """The argument list for one design. A vector that is a whole argument gives one for each element."""
        parts = [argument.words(params) for argument in self.arguments]
        if self._found or (self._own and 0 not in self._in_place):
            parts[0] = [self._found or str(folder / parts[0][0])]
        files = [*self._in_place.values(), *self._imported]
        edited = not all(file.unchanged() for file in files)
        if edited and not all(self._copy_of(file.path).exists() for file in files):
            self._copy(files)
        for position, file in self._in_place.items():
            parts[position] = [str(self._copy_of(file.path) if edited else file.path)]
        return [word for part in parts for word in part]

    def _texts(self) -> Iterator[bytes]:
        """The arguments, and the scripts among them."""
        yield from map(os.fsencode, self._command)
        scripts = [
            self._deck.text(place) for place in map(relative, self._command) if place in self._deck.sources
        ]
        scripts += [file.data or b"" for file in self._in_place.values()]
        scripts += [_head(Path(self._found))] if self._found else []
        yield from (text[:_SNIFFED_BYTES] for text in scripts if b"\0" not in text)

    def _copy_of(self, path: Path) -> Path:
        return self._copies.joinpath(*path.parts[1:])

    def _copy(self, files: Sequence[InputFile]) -> None:
        """Write out the scripts as they were, among links to all that lies around them."""
        for file in files:
            self._copy_of(file.path).unlink(missing_ok=True)
            file.write(self._copy_of(file.path))
        for folder in {parent for file in files for parent in file.path.parents[:2]}:
            for neighbour in folder.glob("*"):
                with contextlib.suppress(OSError):
                    self._copy_of(neighbour).symlink_to(neighbour)

    def _install_hint(self) -> str:
        if " " in self.name and shutil.which(self.name.split()[0]):
            return 'Give each argument as its own item, as in ["ngspice", "-b", "amp.cir"].'
        if ngspice.is_program(self.name):
            return ngspice.INSTALL
        return f"Install it on PATH, or give its path: absolute, or from {self._deck.folder}."

    def _installed(self) -> str:
        """The program's path on this machine, or "". PATH comes first, then the folder of this Python."""
        if "/" in self.name or "\\" in self.name:
            path = self._deck.folder / relative(self.name).expanduser()
            return str(path) if os.path.isfile(path) else ""  # noqa: PTH113 - any text may be asked about
        # Not shutil.which: on Windows that looks in the working directory first.
        folders = [*os.get_exec_path(), str(Path(sys.executable).parent)]
        paths = [Path(folder, name).absolute() for folder in folders for name in _spellings(self.name)]
        return next((str(p) for p in paths if os.path.isfile(p) and os.access(p, os.X_OK)), "")  # noqa: PTH113

    def _locate(self) -> str:
        """Take in a program that comes with the study, and give the text that starts it."""
        deck, place = self._deck, relative(self.name).expanduser()
        source = Path(os.path.normpath(deck.sources.get(place, deck.folder / place)))
        if not os.path.isfile(source) or (place.name == self.name and self._installed()):  # noqa: PTH113
            return self.name
        if place in deck.sources or not os.access(source, os.X_OK):
            # A copy can be made executable, where an archive or an upload has dropped the bit.
            place = place if place in deck.sources else Path(place.name)
            deck.add(place, source)
            deck.executables.add(place)
            self._own = deck.inputs[source]
            self._bring_imports(source)
            return str(place)
        is_script = _head(source).startswith(b"#!")
        is_installed = (place.is_absolute() or source.is_symlink()) and not is_script
        if not is_installed and (source.is_relative_to(deck.folder) or not place.is_absolute()):
            self._own = self._run_in_place(0, source)
        return self.name

    def _bring(self, position: int, argument: str) -> str:
        """A file that an argument names is copied along, or named in full if it is outside the study's."""
        deck, place = self._deck, Path(os.path.normpath(argument))
        source = Path(os.path.normpath(deck.folder / place))
        if not os.path.isfile(source):  # noqa: PTH113
            return argument
        if place not in deck.sources and (place.is_absolute() or place.parts[0] == ".."):
            if source.suffix.lower() in _SCRIPTS and modules.is_users(str(source.with_suffix(".py"))):
                self._run_in_place(position, source)
            return str(source)
        if place not in deck.sources:
            if fills_in(decode(_head(source)), deck.sizes):
                raise InputError(
                    f'problem.templates: {argument} has placeholders. Add templates = ["{argument}"] to fill '
                    "them in, or list it under files to copy it as it is"
                )
            deck.add(place, source)
        self._bring_imports(source)
        return argument

    def _bring_imports(self, script: Path) -> None:
        for module in _imported_by(script):
            if module.is_relative_to(self._deck.folder):
                self._deck.add(module.relative_to(self._deck.folder), module)

    def _run_in_place(self, position: int, script: Path) -> InputFile:
        self._imported += [self._deck.inputs[module] for module in _imported_by(script)]
        return self._in_place.setdefault(position, self._deck.inputs[script])


def _spellings(name: str) -> list[str]:
    """The file names that a program's name can stand for."""
    is_whole = not _SUFFIXES or name.lower().endswith(_SUFFIXES)
    return [name] if is_whole else [name + suffix for suffix in _SUFFIXES]


def _spelt_out(name: str, folder: Path) -> str:
    """With the suffix that Windows would add, if such a file is found from the study's folder."""
    files = (full for full in _spellings(name) if os.path.isfile(folder / relative(full).expanduser()))  # noqa: PTH113
    return next(files, name)


def _imported_by(script: Path) -> list[Path]:
    is_python = script.suffix == ".py" or re.match(rb"#!.{0,200}python", _head(script))
    return modules.imported_files([script], [script.parent])[1:] if is_python else []


def _head(path: Path) -> bytes:
    if not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(_SNIFFED_BYTES)
