"""Starting a .bat file. Windows hands it to cmd.exe, which would read its arguments as shell syntax."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from raypso.errors import EvaluationError

_PLAIN = re.compile(r"[\w.+:/\\-]+")
_UNQUOTABLE = re.compile(r'["%\r\n]')


def is_batch(program: str) -> bool:
    return sys.platform == "win32" and program.lower().endswith((".bat", ".cmd"))


def command_line(argv: Sequence[str], folder: Path) -> str:
    """The line that runs a batch file in `folder`, with each argument as one piece of text."""
    if str(folder).startswith("\\\\"):  # it would run in C:\Windows instead
        raise EvaluationError(f"cmd.exe cannot work in {folder}. Give run.scratch by a drive letter")
    for word in argv:
        if found := _UNQUOTABLE.search(word):
            raise EvaluationError(
                f"a batch file cannot be given {word!r}, since cmd.exe would act on its {found[0]!r}. "
                "Pass that value in a template"
            )
    script, *arguments = argv
    words = [f'"{script}"', *(word if _PLAIN.fullmatch(word) else f'"{word}"' for word in arguments)]
    # /d: no AutoRun script. /v:off: no !name!. /s: only the outer quotes are cmd.exe's.
    return f'"{os.environ.get("COMSPEC", "cmd.exe")}" /d /v:off /s /c "{" ".join(words)}"'
