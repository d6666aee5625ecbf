"""From bytes to text, without guessing.

Unicode marks itself. A legacy code page does not, so its bytes are decoded only as far as the names that
the caller expects settle them. The rest stay as lone surrogates ("surrogateescape"): harmless in a
comment or a title, and refused with `UNDECODED` and `SAVE_AS_UTF8` wherever they would matter.
"""

import codecs
import contextlib
import re
import stat
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from raypso.errors import InputError

UNDECODED = re.compile("[\udc80-\udcff]")
SAVE_AS_UTF8 = "the file is not UTF-8 and does not say which code page it uses. Save it as UTF-8"

# UTF-8 is among them for a file that is UTF-8 but for a few stray bytes.
CODE_PAGES = (
    *("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "cp850", "cp437", "cp866", "koi8-r", "iso8859-2", "mac-roman"),
)
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")  # a UTF-32 mark begins with a UTF-16 one
_LEAST_ASCII = 0.3  # the share of wide text without a mark that must be ASCII; stray NULs give far less
_LINE_END = re.compile(r"\r+\n|[\r\x85\u2028\u2029]")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a device or a pipe'}, not a file")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:.3g} MiB")
    return data


def read_text(path: Path, limit: int, expected: Iterable[str] = ()) -> str:
    """The text of a file of at most `limit` bytes, as `decode` gives it."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook, a document or an archive. Save it as plain text (or CSV)")
    text = decode(data, expected).rstrip("\0\x1a")  # padding, and DOS's end-of-file mark
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds NUL bytes")
    return text


def decode(data: bytes, expected: Iterable[str] = ()) -> str:
    """Text with "\\n" line ends and no byte-order mark. `expected` are names that it probably holds."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8), expected)
    return _LINE_END.sub("\n", text.replace("\ufeff", ""))


def wide_encoding(data: bytes) -> str | None:
    """Which UTF-16 or UTF-32 the data is in, by its mark or by the NULs around its ASCII. Else None."""
    for encoding in _WIDE:
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    head = data[:4096]
    if b"\0" not in head:
        return None
    plain = {name: sum("\t" <= c <= "~" for c in head.decode(name, "replace")) for name in _WIDE}
    shares = {name: count * len(" ".encode(name)) / len(head) for name, count in plain.items()}
    best = max(_WIDE, key=shares.__getitem__)
    return best if shares[best] > _LEAST_ASCII else None


def fold(name: str) -> str:
    """A name without the differences that do not show, or that programs drop: form, spacing and case."""
    return " ".join(unicodedata.normalize("NFKC", name).replace("\u200b", "").casefold().split())


def printable(text: str, width: int = 200) -> str:
    """Text that is safe to store and to show in a message: no undecoded bytes or control codes."""
    text = text if len(text) <= width else text[:width] + "..."
    return re.sub("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text)


def require_decoded(text: str) -> str:
    if UNDECODED.search(text):
        raise ValueError(f"it has non-ASCII text, but {SAVE_AS_UTF8}")
    return text


def _decode_legacy(data: bytes, expected: Iterable[str]) -> str:
    """Decode each line on which the code pages that best explain the expected names agree."""
    undecoded = data.decode("ascii", "surrogateescape")
    names = [fold(name) for name in expected if not name.isascii()]
    if not names:
        return undecoded
    readings: dict[int, list[list[str]]] = {}
    for code_page in CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(code_page, "surrogateescape")
            folded = fold(text)
            if found := sum(name in folded for name in names):
                readings.setdefault(found, []).append(text.split("\n"))
    if not readings:
        return undecoded
    lines = zip(undecoded.split("\n"), *readings[max(readings)], strict=False)
    return "\n".join(read[0] if len(set(read)) == 1 else raw for raw, *read in lines)
