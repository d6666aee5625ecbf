"""The measurements in LTspice's log."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from raypso.text.units import prefix_of, scaled

_HEAD = re.compile(r"([^\s:]+): (.+)")  # vmax: MAX(v(out))=0.95 FROM 0 TO 0.001
_EXPRESSION = re.compile(r"\S*\(.*\)|\S*[-+*/]\S*")
_PLACE = re.compile(r"\S+ (?:at|AT|FROM) \S")
_STEPPED = re.compile(r"^Measurement: (\S+) *\n *step\t([^\t\n]*).*\n((?: *\d+\t.*(?:\n|$))*)", re.MULTILINE)
_POLAR = re.compile(r"\(([-+]?(?:[\d.]+(?:e[-+]?\d+)?|inf))dB, ?([-+]?[\d.]+(?:e[-+]?\d+)?)[^,()]*\)", re.I)
_SIGNAL = re.compile(r"(?!.*\b(?:ph|re|im)\().*\b(?:mag|v|i[a-z]?)\(", re.IGNORECASE)


class Polar(str):
    """A result of an AC analysis, such as (39.9dB,0°). LTspice shows even a bandwidth like that."""

    is_signal = True

    def number(self, unit: str) -> float:
        level, angle = map(float, _POLAR.findall(self)[0])
        if unit.startswith("dB") or (not unit and self.is_signal):
            return level
        if not unit:
            raise ValueError(
                f'LTspice gives it as {level:g} dB. Give it the unit "dB", or its own, in [units]'
            )
        size = math.copysign(10 ** min(level / 20, 300), -1 if abs(angle) == 180 else 1)
        return scaled(size, -prefix_of(unit)[0])


def measure(head: str, rest: str, wanted: Callable[[str], bool]) -> tuple[str, Any] | None:
    """The name and the value in a line `head=rest`, if it is a measurement."""
    if not (match := _HEAD.fullmatch(head)) or wanted(head):
        return None
    name, expression = match.groups()
    is_sure = (
        wanted(name) and not rest.startswith(" ") and (_PLACE.match(rest) or re.search("[-+*/(]", expression))
    )
    if not (is_sure or (_EXPRESSION.fullmatch(expression) and not wanted(expression))):
        return None
    if re.search(r"\sAT\s", rest):
        return name, ValueError("it is a level and a time. Pick one in [problem.outputs]")
    return name, _value(rest.strip(), expression)


def stepped(text: str) -> Iterator[tuple[int, str, Any]]:
    """Where each table of a .step run is, its measurement's name, and its value in each step."""
    for table in _STEPPED.finditer(text) if "Measurement: " in text else ():
        steps = len(re.findall(r"^\.step ", text, re.MULTILINE))
        cells = [_value(row.split("\t")[1].strip(), table[2]) for row in table[3].splitlines()]
        missing = ValueError(f"it was measured in {len(cells)} of {steps} steps")
        yield table.start(), table[1], cells if len(cells) >= max(1, steps) else missing


def _value(text: str, expression: str) -> str:
    if not _POLAR.match(text):
        return text
    polar = Polar(text)
    polar.is_signal = bool(_SIGNAL.match(expression))
    return polar
