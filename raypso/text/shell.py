"""Commands for the user to type."""

import re
import shlex
import sys

_PLAIN_ON_WINDOWS = re.compile(r"[\w.+=:/\\-]+")


def typed(*words: object) -> str:
    """These words as this system's shell takes them. cmd.exe knows only double quotes."""
    texts = list(map(str, words))
    if sys.platform == "win32":
        return " ".join(text if _PLAIN_ON_WINDOWS.fullmatch(text) else _doubly_quoted(text) for text in texts)
    return shlex.join(texts)


def _doubly_quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
