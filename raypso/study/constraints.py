"""One entry of [constraints], and how far a value is from its limit."""

import functools
import re
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from raypso.algorithms.ordering import Array
from raypso.study.fields import Numbers, Table, without_unit
from raypso.text.showing import shown

Limit = float | Array  # one for all the elements of an output, or one for each

_SYMBOLS = {"min": "≥", "max": "≤", "equals": "=", "tolerance": "±"}
_NUMBERS = (*_SYMBOLS, "scale")


class Constraint(Table):
    min: Numbers | None = None
    """A number, or a list with one for each element of a vector output. So are the others."""
    max: Numbers | None = None
    equals: Numbers | None = None
    tolerance: Numbers | None = None
    """How far from `equals` is still equal."""
    scale: Numbers | None = None
    """What a violation is divided by. By default the limit's size, or 1 for a limit of 0."""
    unit: str = ""
    """Shown beside the output."""

    @model_validator(mode="before")
    @classmethod
    def _in_its_unit(cls, given: Any) -> Any:
        return without_unit(given, _NUMBERS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ValueError("needs min, max or both; or else equals and tolerance")
        if (self.equals is None) != (self.tolerance is None):
            raise ValueError("equals and tolerance go together, as in { equals = 0, tolerance = 1e-4 }")
        lengths = {key: len(value) for key in _NUMBERS if isinstance(value := getattr(self, key), list)}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            found = " and ".join(f"{key} has {length}" for key, length in lengths.items())
            raise ValueError(f"a list needs a number for each element of the output, but {found}")
        if self.tolerance is not None and np.min(self.tolerance) < 0:
            raise ValueError(f"tolerance should be greater than or equal to 0, but it is {self.tolerance}")
        if self.scale is not None and np.min(self.scale) <= 0:
            raise ValueError(f"scale should be greater than 0, but it is {self.scale}")
        if self.min is not None and self.max is not None:
            for low, high in np.broadcast(self.min, self.max):
                if low > high:
                    raise ValueError(f"min = {low:g} is above max = {high:g}. Swap them.")
        return self

    def sides(self) -> list[tuple[int, Limit, Limit]]:
        """(sign, limit, scale) for each side. An output y meets it when sign·(y − limit) <= 0."""
        sides: list[tuple[int, Any, Any]]
        if self.equals is not None and self.tolerance is not None:
            sides = [(sign, self.equals + sign * np.array(self.tolerance), self.equals) for sign in (-1, 1)]
        else:
            sides = [(sign, at, at) for sign, at in ((-1, self.min), (1, self.max)) if at is not None]
        found: list[tuple[int, Limit, Limit]] = []
        for sign, at, size in sides:
            limit, scale = np.broadcast_arrays(at, self.scale or np.where(size, np.abs(size), 1.0))
            found.append((sign, limit, scale) if limit.ndim else (sign, float(limit), float(scale)))
        return found

    def describe(self, unit: str = "") -> str:
        """Such as "≥ 20 MHz"."""
        given = {symbol: getattr(self, key) for key, symbol in _SYMBOLS.items()}
        parts = [f"{symbol} {shown(at, unit or self.unit)}" for symbol, at in given.items() if at is not None]
        return (" " if self.tolerance is not None else ", ").join(parts)


class Side(NamedTuple):
    """A lower or an upper limit. It has one column in an outcome, for its worst element."""

    key: str  # in [constraints]
    sign: int  # 1 for an upper limit
    limit: Limit
    scale: Limit

    def excess(self, values: Array) -> Array:
        return self.sign * (values - self.limit) / self.scale


class Margin(NamedTuple):
    """One element of one output, against one limit."""

    constraint: str  # its key in [constraints]
    output: str
    element: str  # such as loading[line 7]; the output's name if that is a scalar
    value: float
    sign: int
    limit: float
    scale: float

    @property
    def slack(self) -> float:
        """In the output's unit, and negative if the limit is broken."""
        return self.sign * (self.limit - self.value) + 0.0

    @property
    def met(self) -> bool:
        return self.slack >= 0


def is_wildcard(key: str) -> bool:
    return "*" in key or "?" in key


def matches(key: str, name: str) -> bool:
    """In a key, * is any text and ? is any character. Brackets are themselves, as in c[0]."""
    return bool(_pattern(key).fullmatch(name)) if is_wildcard(key) else key == name


@functools.lru_cache(maxsize=1024)
def _pattern(key: str) -> re.Pattern[str]:
    first, *rest = (re.escape(part).replace(r"\?", ".") for part in key.split("*"))
    # Atomic groups, so that many stars cannot make matching slow.
    middle = "".join(f"(?>.*?{part})" for part in rest[:-1])
    return re.compile(first + middle + (f".*{rest[-1]}" if rest else ""), re.DOTALL)
