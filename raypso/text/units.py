"""Units: which are known, and how two that differ in an SI prefix compare."""

import copy
import re
from decimal import Decimal
from typing import Any

import numpy as np

from raypso.text.decoding import fold

BASE_UNITS = r"V|A|W|J|N|s|Hz|Pa|dBm?|deg(?:rees?)?|°C?|rad|[Oo]hms?|\u03a9|\u2126|pu|p\.u\."
SI_UNITS = rf"{BASE_UNITS}|[FHSmgCTlLB]|i?B|Wh|Ah|VA[Rr]?|[Vv]ar|Nm|sec|bar|eV"

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "": 0}
_PREFIXES |= {"k": 3, "M": 6, "G": 9, "T": 12}
PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})({SI_UNITS})")
_OTHERS = re.compile(r"%|K|°F|deg ?[CF]|h|min|rpm|ppm|[$€£]|\S+/\S+")
_TEMPERATURE = re.compile(r"temp(?!o|l)|amb(?:ient)?(?![a-z])|^t_?[ajc]?$", re.IGNORECASE)
_SPELLINGS = {
    **dict.fromkeys(("ohm", "ohms", "Ohm", "Ohms", "\u2126"), "\u03a9"),
    **dict.fromkeys(("deg", "degree", "degrees"), "°"),
    **dict.fromkeys(("VAR", "VAr", "Var"), "var"),
    **dict.fromkeys(("C", "degC", "deg C"), "°C"),
    **{"sec": "s", "p.u.": "pu", "L": "l"},
}


def is_unit(text: str) -> bool:
    return bool(PREFIXED.fullmatch(text) or _OTHERS.fullmatch(text))


def power_of_ten(theirs: str, ours: str) -> int | None:
    """The factor from their unit to ours, if they differ at most in a prefix or in their spelling."""
    (power, base), (our_power, our_base) = prefix_of(theirs), prefix_of(ours)
    if base == our_base:
        return power - our_power
    is_same = fold(theirs) == fold(ours) and (
        theirs[:1] == ours[:1] or theirs[:1] not in "mMpP"
    )  # KW, not MW
    return 0 if is_same and len(ours) > 1 else None


def scaled(numbers: Any, power: int) -> Any:
    """A number, a list or an array times a power of ten, as in decimals: 0.42 µm is exactly 4.2e-7 m."""
    if not power or isinstance(numbers, str | bool | None):
        return numbers
    if isinstance(numbers, int | float | Decimal):
        return float(Decimal(str(numbers)).scaleb(power))
    each = [scaled(number, power) for number in numbers]
    if isinstance(numbers, np.ndarray):
        return np.array(each)
    converted = copy.copy(numbers)  # with its labels, if it has any
    converted[:] = each
    return converted


def axis_unit(name: str) -> str:
    """That of an axis as SPICE names it, if the name tells."""
    return {"frequency": "Hz", "time": "s"}.get(name.rpartition(".")[2].lower(), "")


def implied_unit(name: str) -> str:
    """A temperature's, so that its 300K is not taken for 300,000."""
    return "°C" if _TEMPERATURE.search(name) else ""


def prefix_of(unit: str) -> tuple[int, str]:
    """The power of ten that its prefix stands for, and the unit without it."""
    prefix, base = match.groups() if (match := PREFIXED.fullmatch(unit)) else ("", unit)
    return _PREFIXES[prefix], _SPELLINGS.get(base, base)
