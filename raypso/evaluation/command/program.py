"""The argument list, and where its program and the files that it names are found."""

import os
import shutil
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from raypso.errors import InputError
from raypso.evaluation.command import ngspice
from raypso.evaluation.command.deck import Deck, relative
from raypso.evaluation.command.template import PLACEHOLDER, Template, words
from raypso.text.decoding import decode

_SHELL_SYNTAX = {"|", "<", ">", ">>", "2>", "2>&1", "&&", "||"}
_SNIFFED_BYTES = 2**20


class Program:
    """A command runs in a private folder, yet should work as it does when typed in the study's folder."""

    def __init__(self, command: Sequence[str], deck: Deck) -> None:
        self.name = command[0]
        self._deck = deck
        self._file: Path | None = None  # the program, if it is found
        syntax = min(_SHELL_SYNTAX.intersection(command), default="")
        self.doubt = syntax and f'\nNo shell is used, so {syntax} is a plain argument. Use ["sh", "run.sh"].'
        arguments = [self._locate(self.name), *map(self._bring, command[1:])]
        self._arguments = [Template(argument, deck.sizes, "problem.command") for argument in arguments]

    def argv(self, params: Mapping[str, Any]) -> list[str]:
        """A vector that is a whole argument gives an argument for each element."""
        argv = []
        for argument in self._arguments:
            whole = argument.pieces[::2] == ["", ""]
            argv += words(argument.slots[0], params) if whole else [argument.fill(params)]
        return argv

    def check(self) -> None:
        if self._arguments[0].slots:
            return  # a variable chooses the program
        if self._file is None:
            raise InputError(f"problem.command: the program {self.name} was not found. {self._mend()}")
        first_line = _head(self._file).partition(b"\n")[0]
        if first_line.startswith(b"#!") and first_line.endswith(b"\r"):
            raise InputError(f"problem.command: {self.name} has Windows line ends. Save it with LF line ends")
        if first_line.startswith(b"\xef\xbb\xbf#!"):
            raise InputError(f"problem.command: {self.name} has a byte-order mark before #!. Save it without")
        if self._file.suffix in (".py", ".sh") and not first_line.startswith(b"#!"):
            runner = "python" if self._file.suffix == ".py" else "sh"
            raise InputError(f'problem.command: {self.name} has no #! line. Use ["{runner}", "{self.name}"]')

    def _mend(self) -> str:
        if " " in self.name and shutil.which(self.name.split()[0]):
            return 'Give each argument as its own item, as in ["ngspice", "-b", "amp.cir"].'
        if ngspice.is_program(self.name):
            return ngspice.INSTALL
        return f"Install it on PATH, or give its path: absolute, or from {self._deck.folder}."

    def _locate(self, name: str) -> str:
        """PATH comes first, then the folder of this Python, then the study's folder."""
        deck, place = self._deck, relative(name).expanduser()
        search = os.pathsep.join([*os.get_exec_path(), str(Path(sys.executable).parent)])
        if "/" not in name and (found := shutil.which(name, path=search)):
            self._file = Path(found).absolute()
            return str(self._file)
        source = deck.sources.get(place, deck.folder / place)
        if not os.path.isfile(source):  # noqa: PTH113 - any text may be asked about
            return name
        self._file = source
        if place not in deck.sources and os.access(source, os.X_OK):
            return str(source)
        # A copy can be made executable, where an archive or an upload has dropped the bit.
        deck.executable = place if place in deck.sources else Path(place.name)
        deck.sources[deck.executable] = source
        return f"./{deck.executable}"

    def _bring(self, argument: str) -> str:
        """A file that an argument names is copied along, or named in full if it is outside the study's."""
        deck, place = self._deck, Path(os.path.normpath(argument))
        source = deck.folder / place
        if place.is_absolute() or place in deck.sources or not os.path.isfile(source):  # noqa: PTH113
            return argument
        if place.parts[0] == "..":
            return str(source.resolve())
        if any(name.strip() in deck.sizes for name in PLACEHOLDER.findall(decode(_head(source)))):
            raise InputError(
                f'problem.templates: {argument} has placeholders. Add templates = ["{argument}"] to fill '
                "them in, or list it under files to copy it as it is"
            )
        deck.sources[place] = source
        return argument


def _head(path: Path) -> bytes:
    if not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(_SNIFFED_BYTES)
