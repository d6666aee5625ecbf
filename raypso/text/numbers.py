"""Numbers as people, spreadsheets and Fortran write them. A form with two readings is refused."""

import math
import re
from collections.abc import Iterable

from raypso.text.decoding import printable
from raypso.text.units import power_of_ten, scaled

STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d(?!.*\d[-/:>]\d)(?![-/:>])")  # but not a label such as 4-5

_QUOTES = "\"'“”„‘’"
_PLAIN_FORMS = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width characters
    | dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
# Fortran drops the letter before an exponent of three digits: 0.1234-100.
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[.,]?\d(?:\d|[.,]|[ _'’](?=\d{3}))*)"
    r"(?:[edq](?P<exponent>[+-]?\d+)|(?P<bare_exponent>[+-]\d{3})$)?",
    re.IGNORECASE | re.ASCII,
)
_NOT_FINITE = re.compile(
    r"[+-]?(?:(?P<inf>inf(?:inity)?|1\.#inf\d*|∞)|nan(?:\(\w*\)|q)?|1\.#[a-z]+\d*)", re.I
)
_TWO_READINGS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "G": 9, "%": -2}
# As SPICE reads them, so a capital is the same, but for M and F, which have a second reading.
_SUFFIXES = {key: power for key, power in _PREFIXES.items() if key.islower()} | {"meg": 6, "g": 9, "t": 12}
# Suffixes that are also units, each with the units of the same quantity.
_ALSO_UNITS = {
    "K": ("K", "°C", "°F"),
    "m": ("m",),
    "g": ("g", "t"),
    "t": ("g", "t"),
    "T": ("T",),
    "G": ("T", "G"),
    "N": ("N",),
}
_SUFFIXED = re.compile(r"(?P<number>[^a-z]*\d\.?(?:e[+-]?\d+)?)(?P<gap> *)(?P<letters>[^\d\s.,].*)", re.I)


class AmbiguousNumber(ValueError):
    """The text is a number, but has two readings."""


def parse_number(text: str, decimal: str | None = None) -> float:
    """The number, or a ValueError that names the cause.

    `decimal` is the decimal mark of the text around it, if known: it settles "1,234".
    """
    plain = _plain(text)
    if match := _NOT_FINITE.fullmatch(plain):
        return math.nan if not match["inf"] else -math.inf if plain[0] == "-" else math.inf
    shown = f'"{printable(plain, 40)}"'
    match = _NUMBER.match(plain)
    if not match:
        raise ValueError(f"{shown} is not a number" if plain else "the number is missing")
    digits, exponent = match["digits"], match["exponent"] or match["bare_exponent"]
    if rest := plain[match.end() :].strip():
        raise ValueError(f"{shown} is not a plain number. {_without_suffix(match[0], rest)}")
    if not exponent and _TWO_READINGS.fullmatch(digits):
        if ("," in digits and decimal is None) or ("." in digits and decimal == ","):
            whole, part = re.split("[.,]", digits)
            advice = f"{whole}{decimal or '.'}{part} or {whole}{part}"
            raise AmbiguousNumber(f"{shown} is ambiguous: it may mark decimals or thousands. Write {advice}")
        mark = decimal or "."
    else:
        mark = _mark(digits)
    whole, _, part = digits.partition(mark)
    grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}([ _'’.,])(?:\d{2,3}\1)*\d{3}", whole)
    if not grouped or re.search(r"[^\d_]", part) or (match["bare_exponent"] and not part):
        raise ValueError(f"{shown} is not a number")
    whole, part = re.sub(r"\D", "", whole), re.sub(r"\D", "", part)
    return float(f"{match['sign']}{whole}.{part}e{exponent or 0}")


def parse_quantity(text: str, decimal: str | None = None, unit: str = "") -> float:
    """`parse_number`, but it may end in a suffix such as k or meg, and then in this unit: "20.2 µA"."""
    try:
        return parse_number(text, decimal)
    except ValueError:
        if not (match := _SUFFIXED.fullmatch(_plain(text))) or not _NUMBER.fullmatch(match["number"]):
            raise
    number, letters = match["number"], match["letters"]
    suffix = letters.removesuffix(unit)
    if not suffix and not match["gap"] and unit.lower() in _SUFFIXES:  # 5m is milli, and 5 m is metres
        suffix = letters
    if suffix == "M" or (suffix == letters and re.match("M(?!(?i:eg))", suffix)):
        advice = f"M is mega in SI and milli in SPICE. Write {number}meg or {number}m"
    elif suffix == "F" or (suffix == letters and _may_be_a_unit(suffix, unit, bool(match["gap"]))):
        advice = f"{suffix} may be a unit or a suffix. Write {number} or {number}e{_SUFFIXES[suffix.lower()]}"
    elif not suffix or suffix.lower() in _SUFFIXES:
        return scaled(parse_number(number, decimal), _SUFFIXES.get(suffix.lower(), 0))
    else:
        advice = "A number may end in f, p, n, u, m, k, meg, g or t, as in 4.7k, but in no unit"
        advice += f" other than {unit}" if unit else ""
    refusal = AmbiguousNumber if suffix.lower() in _SUFFIXES and suffix != "F" else ValueError
    raise refusal(f'"{printable(_plain(text), 40)}" is not a plain number. {advice}')


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that those of the texts which are numbers show beyond doubt."""
    marks = set()
    for text in texts:
        if "," not in text and text.count(".") <= ("." in marks):
            continue  # it can show nothing new
        suffixed = _SUFFIXED.fullmatch(plain := _plain(text))
        match = _NUMBER.fullmatch(plain)
        if not match and suffixed and suffixed["letters"].lower() in _SUFFIXES:
            match = _NUMBER.fullmatch(suffixed["number"])
        if match and (match["exponent"] or not _TWO_READINGS.fullmatch(match["digits"])):
            marks |= {_mark(match["digits"])} & set(match["digits"])
    return marks


def _may_be_a_unit(suffix: str, unit: str, is_apart: bool) -> bool:
    """Whether a suffix may be kelvins, metres or the like: it stands apart, or it is akin to the `unit`."""
    if suffix not in _ALSO_UNITS:
        return suffix == unit != ""
    if suffix == "K" and power_of_ten(unit, "\u03a9") is not None:
        return False
    return is_apart or (
        suffix + unit != "mm" and any(power_of_ten(unit, u) is not None for u in _ALSO_UNITS[suffix])
    )


def _plain(text: str) -> str:
    return text.translate(_PLAIN_FORMS).strip().strip(_QUOTES).strip()


def _mark(digits: str) -> str:
    """The last point or comma marks the decimals, unless it is repeated and so groups thousands."""
    last = "," if digits.rfind(",") > digits.rfind(".") else "."
    return last if digits.count(last) <= 1 else {".": ",", ",": "."}[last]


def _without_suffix(number: str, suffix: str) -> str:
    if re.search(r"\d[,;]\s*[-+]\d", number + suffix):
        return "It looks like a pair, or a complex number"
    power = 6 if suffix.lower().startswith("meg") else _PREFIXES.get(suffix[0])
    if power and re.fullmatch(r"[+-]?\d+(\.\d+)?", number) and not re.search(r"\d", suffix):
        return f"Units and SI prefixes are not read: if it means {number}e{power}, write that"
    return "Units and SI prefixes are not read: write the number alone, such as 4700 or 4.7e3"
