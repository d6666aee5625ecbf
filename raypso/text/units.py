"""Units: which are known, and how two that differ in an SI prefix compare."""

import re

BASE_UNITS = r"V|A|W|J|N|s|Hz|Pa|dBm?|deg(?:rees?)?|°C?|rad|[Oo]hms?|\u03a9|\u2126|pu|p\.u\."
SI_UNITS = rf"{BASE_UNITS}|[FHSmgCTlLB]|i?B|Wh|Ah|VA[Rr]?|[Vv]ar|Nm|sec|bar|eV"

_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_PREFIXES |= {"k": 3, "M": 6, "G": 9, "T": 12}
PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})({SI_UNITS})")
_OTHERS = re.compile(r"%|K|°F|deg ?[CF]|h|min|rpm|ppm|[$€£]|\S+/\S+")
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
    (power, base), (our_power, our_base) = _parts(theirs), _parts(ours)
    return power - our_power if base == our_base else None


def axis_unit(name: str) -> str:
    """That of an axis as SPICE names it, if the name tells."""
    return {"frequency": "Hz", "time": "s"}.get(name.rpartition(".")[2].lower(), "")


def _parts(unit: str) -> tuple[int, str]:
    prefix, base = match.groups() if (match := PREFIXED.fullmatch(unit)) else ("", unit)
    return _PREFIXES[prefix], _SPELLINGS.get(base, base)
