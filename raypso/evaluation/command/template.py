"""Text with {{name}} placeholders."""

import json
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from raypso.errors import EvaluationError, InputError, suggest
from raypso.text.decoding import CODE_PAGES, SAVE_AS_UTF8, UNDECODED, printable, wide_encoding

Sizes = Mapping[str, int | None]  # each variable's size, or None for a scalar
Slot = tuple[str, int | None]  # a variable, and the index of one element

# The innermost pair of double braces, so that SPICE's {2*{{r}}} and {{{r}}/2} keep their own.
PLACEHOLDER = re.compile(r"\{\{([^{}\r\n]{1,300})\}\}")
_ELEMENT = re.compile(r"(.*?)\s*\[\s*(-?\d{1,9})\s*\]")
_LIKE_A_NAME = re.compile(r"(?![\d .-])[\w .\udc80-\udcff-]+")


class Template:
    def __init__(self, text: str, sizes: Sizes, where: str) -> None:
        self.where = where
        self.pieces: list[str | Slot] = []
        names = {unicodedata.normalize("NFC", name): name for name in sizes}
        end = 0
        for match in PLACEHOLDER.finditer(text):
            try:
                slot = _slot(match[1].strip(), names, sizes)
            except ValueError as error:
                line = len(re.findall(r"\r\n?|\n", text[: match.start()])) + 1
                place = f"{where}, line {line}" if re.search(r"[\r\n]", text) else where
                raise InputError(printable(f"{place}: {match[0]} {error}", 2000)) from None
            if slot:
                self.pieces += [text[end : match.start()], slot]
                end = match.end()
        self.pieces.append(text[end:])

    @property
    def slots(self) -> list[Slot]:
        return [piece for piece in self.pieces if isinstance(piece, tuple)]

    def fill(self, params: Mapping[str, Any]) -> str:
        return "".join(p if isinstance(p, str) else " ".join(words(p, params)) for p in self.pieces)


class FileTemplate(Template):
    """A file's bytes. Values are written in its encoding, and every other byte stays as it is."""

    def __init__(self, data: bytes, sizes: Sizes, where: str) -> None:
        wide = wide_encoding(data)
        self._codec = (wide, "surrogatepass") if wide else ("utf-8", "surrogateescape")
        try:
            text = data.decode(*self._codec)
        except UnicodeDecodeError:
            raise InputError(f"{where} starts as {wide} text but is cut short. Save it again") from None
        self._legacy = not wide and bool(UNDECODED.search(text))
        super().__init__(text, sizes, where)

    def encode(self, params: Mapping[str, Any]) -> bytes:
        if self._legacy and not all(word.isascii() for slot in self.slots for word in words(slot, params)):
            raise EvaluationError(f"{self.where}: a value has non-ASCII text, but {SAVE_AS_UTF8}")
        return self.fill(params).encode(*self._codec)


def words(slot: Slot, params: Mapping[str, Any]) -> list[str]:
    """A value as text, with a word for each element. Numbers keep every digit; a bool is 1 or 0."""
    name, index = slot
    value = params[name] if index is None else params[name][index]
    return [
        item if isinstance(item, str) else json.dumps(int(item) if isinstance(item, bool) else item)
        for item in (value if isinstance(value, list) else [value])
    ]


def _slot(inside: str, names: Mapping[str, str], sizes: Sizes) -> Slot | None:
    """What a placeholder stands for. None for braces that are the file's own, such as {{1, 2}}."""
    if name := _variable(inside, names):
        return name, None
    element = _ELEMENT.fullmatch(inside)
    if element and (name := _variable(element[1], names)):
        if not (size := sizes[name]):
            raise ValueError(f"has an index, but {name} is not a vector")
        if not 0 <= int(element[2]) < size:
            raise ValueError(f"is out of range: {name} has elements 0 to {size - 1}")
        return name, int(element[2])
    written = element[1] if element else inside
    if _LIKE_A_NAME.fullmatch(written):
        mend = (
            f"It is non-ASCII, but {SAVE_AS_UTF8}." if UNDECODED.search(written) else suggest(written, sizes)
        )
        raise ValueError(f"is not a variable. {mend}")
    if '"' not in inside and any(word in names for word in re.findall(r"\w+", inside)):
        raise ValueError("is not a variable. A placeholder holds a name alone: no arithmetic or format")
    return None


def _variable(written: str, names: Mapping[str, str]) -> str | None:
    """The variable that this spells; in a legacy file, the only one that it spells in any code page."""
    spellings = {written}
    if UNDECODED.search(written):
        raw = written.encode("utf-8", "surrogateescape")
        spellings = {raw.decode(code_page, "replace") for code_page in CODE_PAGES}
    found = {names.get(unicodedata.normalize("NFC", spelling)) for spelling in spellings} - {None}
    return found.pop() if len(found) == 1 else None
