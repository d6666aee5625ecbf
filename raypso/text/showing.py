"""Users' text and numbers as they are shown, on a terminal or in a report."""

import math
import re
from decimal import Decimal
from typing import Any

from raypso.text.numbers import parse_number, parse_quantity
from raypso.text.units import scaled

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SHOWN_ELEMENTS, _SHOWN_OF_A_CURVE = 60, 4  # all of a vector up to this long, and the start of a longer one
_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
# Not dB, % or pu; nor MW or µm, which have a prefix; nor m², where one would be squared too.
_TAKES_PREFIX = re.compile(
    r"(m|s|A|V|W|F|H|S|J|N|Hz|Pa|Wb|Wh|Ah|VA|var|VAr|\u03a9|\u2126|[Oo]hms?)(/[\w√]+)?"
)


def plain_text(text: object) -> str:
    """With control characters spelled out, so that a simulator's output cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text).replace("\r\n", "\n"))


def shown(value: Any, unit: str = "", digits: int = 8) -> str:
    """A value with its unit. One in an SI unit is in engineering form: 20.2 µA."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        more = [f"... {len(value)} in all"] if len(value) > _SHOWN_ELEMENTS else []
        each = unit if takes_prefix(unit) else ""
        items = [shown(item, each, digits) for item in value[: _SHOWN_OF_A_CURVE if more else None]]
        return f"[{', '.join([*items, *more])}] {'' if each else plain_text(unit)}".rstrip()
    if isinstance(value, bool):
        text = str(value).lower()
    elif isinstance(value, int | float) and value and math.isfinite(value) and takes_prefix(unit):
        return _engineering(value, digits) + unit
    else:
        text = _decimal(value, digits) if isinstance(value, float) else plain_text(value)
    return text + " " * (unit not in ("", "°")) + plain_text(unit)


def shown_with_error(value: float, error: float, unit: str = "") -> str:
    """Both to the error's second digit, and in one power of ten: 612.0 ± 4.1 mΩ, or (2.52 ± 0.11)e-09."""
    if not error:
        return shown(value, unit)
    last = max(Decimal(f"{error:.2g}").adjusted() - 1, Decimal(value).adjusted() - 15)
    numbers = [Decimal(number).quantize(Decimal(1).scaleb(last)) + 0 for number in (value, error)]
    size = max(map(abs, numbers)).adjusted()
    has_prefix = takes_prefix(unit) and 3 * (size // 3) in _PREFIXES
    power = 3 * (size // 3) if has_prefix else 0 if -4 < size < 6 else size
    text = " ± ".join(f"{number.scaleb(-power):f}" for number in numbers)
    if has_prefix:
        return f"{text} {_PREFIXES[power]}{unit}"
    return shown(f"({text})e{power:+03}" if power else text, unit)


def takes_prefix(unit: str) -> bool:
    """Whether values in this unit are shown in engineering form."""
    return bool(_TAKES_PREFIX.fullmatch(unit))


def read_shown(text: str, unit: str) -> float:
    """A number as `shown` or a plot gives it, where M is mega; or else as a study would have it."""
    if unit and text.endswith(unit):
        text = text.removesuffix(unit).strip()
        for power, prefix in _PREFIXES.items() if takes_prefix(unit) else ():
            if prefix and text.endswith(prefix):
                return scaled(parse_number(text[:-1], "."), power)
    return parse_quantity(text, ".", unit)


def _decimal(value: float, digits: int) -> str:
    """Below a billion, a large number is written out: 42017, not 4.202e+04."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e9 else text


def _engineering(value: float, digits: int) -> str:
    rounded = Decimal(f"{value:.{digits}g}")
    power = 3 * (rounded.adjusted() // 3)
    if power not in _PREFIXES:
        return f"{value:.{digits}g} "
    return f"{rounded.scaleb(-power).normalize():f} {_PREFIXES[power]}"


def duration(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"
