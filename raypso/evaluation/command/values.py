"""From a value as a program wrote it, perhaps with a unit and remarks, to a number, a bool or a vector."""

import math
import re
from typing import Any

import numpy as np

from raypso.evaluation.command.ltspice import Polar
from raypso.study import limits
from raypso.text.decoding import printable
from raypso.text.numbers import parse_number
from raypso.text.units import BASE_UNITS, PREFIXED, SI_UNITS, power_of_ten, scaled

# Units that may touch their number. Written so, K, m, F and G could be prefixes.
UNIT = re.compile(rf"(?:{BASE_UNITS})(?!\w)")
# A number and its unit, perhaps in brackets. One letter that touches the number may be a SPICE suffix.
_QUANTITY = re.compile(r"(\S*\d)(?![fpnumkgtFKMGT]\b)\s*[(\[]?([^\s\d.,;()\[\]]+)[)\]]?(?=$|[\s,;])")
# A word that scales its number. A program may choose it by the size, as in 900 W and then 1.2 kW.
_SCALE = re.compile(
    r"[%‰]|(?:[fpnuµμkMGijx×]|(?i:meg\w*|mil|thousands?|[mb]illions?|percent|ppm|[eEdD][-+]?\d+)"
    rf"|(?!kg|ft|pu|mi|Gs)[fpnuµμmkKMGT](?:{SI_UNITS}))(?![^\W\d])"
)
# After one of these, further numbers say where or when, as in "at time = 2e-4" or "FROM 0 TO 1e-9".
_REMARK = re.compile(
    r"(?i)(?:^|\s)(?:at|from|when|after|in|for|with|on|over|using)\b|[(\[@±]|\+/?-|[,;]\s+[^\W\d]"
)


class Text(str):
    """A string in JSON. Unlike the words after a stray =, it is an output even if it is not a number."""


def literal(text: str) -> Any:
    """The text after an = as a bool, a list of texts, or itself."""
    text = text.strip().rstrip(",;").strip()
    if text[:1] + text[-1:] == "[]" or re.fullmatch(r"\(\s[^(),]*\)", text):  # the second is ngspice's
        return [item for item in re.split(r"[\s,;]+", text[1:-1]) if item]
    return {"true": True, "false": False}.get(text.lower(), text)


def number(value: Any, comma: bool, unit: str = "") -> Any:
    """A printed value as a number, a bool or a list. Raises ValueError with the cause.

    `comma` says that the program marks decimals with commas. `unit` is the study's for this output.
    """
    if isinstance(value, ValueError):
        raise value
    if isinstance(value, Polar):
        return value.number(unit)
    if isinstance(value, float | bool | complex):
        return value
    if isinstance(value, list | np.ndarray) and len(value) > limits.OUTPUT_ELEMENTS:
        raise TooLong(f"its {len(value):,} elements are past the limit of {limits.OUTPUT_ELEMENTS:,}")
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list) and not any(isinstance(item, list) for item in value):
        return [math.nan if item is None else float(number(item, comma, unit)) for item in value]
    if not isinstance(value, str):
        raise ValueError(f"it is {'null' if value is None else printable(str(value), 40)}, not a number")
    if (quantity := _QUANTITY.match(value)) and (power := power_of_ten(quantity[2], unit)) is not None:
        return scaled(number(quantity[1] + value[quantity.end() :], comma), power)
    digits, rest = [*value.split(maxsplit=1), "", ""][:2]
    if rest and not _SCALE.match(rest.lstrip("([")):
        words = _REMARK.split(f"{digits[-1]} {rest}", maxsplit=1)[0][1:]
        if re.search(r"(?:^|\s)(?:[-+*/^.]\s*)?\d", words) and not re.match(r"\s*1/", words):
            raise ValueError(f'"{printable(value, 40)}" is several numbers. Pick one in [problem.outputs]')
        value = digits = digits.rstrip(",;")
    elif not rest and (touching := re.fullmatch(rf"(.*\d)(?:{BASE_UNITS}|kg)", digits)):
        value = touching[1]
    try:
        return parse_number(value, "," if comma and "," in digits else None)
    except ValueError as error:
        if quantity and (quantity[2] == "%" or PREFIXED.fullmatch(quantity[2])):
            raise ValueError(f'{error}. Or give this output the unit "{quantity[2]}" in [units]') from None
        raise


class TooLong(ValueError):
    """A vector is past the size limit. That fails the evaluation even if the study does not use it."""
