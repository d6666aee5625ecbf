"""One entry of [constraints], and how far a value is from its limit."""

import functools
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from raypso.algorithms.ordering import Array
from raypso.study.fields import AnyCase, Limits, Numbers, Table, without_unit
from raypso.study.formula.operations import ROUNDING
from raypso.study.mask import MARGIN, Corners, Mask, check_corners
from raypso.text.showing import shown

Limit = float | Array  # one for all the elements of an output, or one for each

_SYMBOLS = {"min": "≥", "max": "≤", "equals": "=", "tolerance": "±"}
_NUMBERS = (*_SYMBOLS, "scale")


class Constraint(Table):
    min: Limits | None = None
    """A number, or a list with one for each element of a vector output. So are the others."""
    max: Limits | None = None
    equals: Limits | None = None
    tolerance: Numbers | None = None
    """How far from `equals` is still equal."""
    scale: Numbers | None = None
    """What a violation is divided by. By default the limit's size, or 1 for a limit of 0."""
    unit: str = ""
    """Shown beside the output."""
    over: str | None = None
    """The output along which a mask runs. Then min, max or equals is a list of [place, limit] corners."""
    aggregate: Annotated[Literal["worst", "mean", "sum", "cvar"], AnyCase] = "worst"
    """How the output counts over the scenarios, by their weights."""

    @model_validator(mode="before")
    @classmethod
    def _in_its_unit(cls, given: Any) -> Any:
        return limits_in(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ValueError("needs min, max or both; or else equals and tolerance")
        if (self.equals is None) != (self.tolerance is None):
            raise ValueError("equals and tolerance go together, as in { equals = 0, tolerance = 1e-4 }")
        lists = {key: value for key in _NUMBERS if isinstance(value := getattr(self, key), list)}
        if {np.ndim(value) for value in lists.values()} - {1} != ({2} if self.over else set()):
            raise ValueError(
                'a mask has both over and corners, as in over = "time", max = [[0, 1.2], [5, 1.05]]'
            )
        if self.over and any(np.ndim(value) == 1 for value in lists.values()):
            raise ValueError("beside the corners of a mask, a limit, a tolerance or a scale is one number")
        lengths = {key: len(value) for key, value in lists.items() if not self.over}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            found = " and ".join(f"{key} has {length}" for key, length in lengths.items())
            raise ValueError(f"a list needs a number for each element of the output, but {found}")
        if self.tolerance is not None and np.min(self.tolerance) < 0:
            raise ValueError(f"tolerance should be greater than or equal to 0, but it is {self.tolerance}")
        if self.scale is not None and np.min(self.scale) <= 0:
            raise ValueError(f"scale should be greater than 0, but it is {self.scale}")
        if self.aggregate != "worst" and (lists or self.over):
            raise ValueError(f'aggregate = "{self.aggregate}" applies to a number, not to a mask or a list')
        if self.over:
            check_corners(self._corners())
        elif self.min is not None and self.max is not None:
            for low, high in np.broadcast(self.min, self.max):
                if low > high:
                    raise ValueError(f"min = {low:g} is above max = {high:g}. Swap them.")
        return self

    def mask(self, key: str) -> Mask | None:
        return Mask(key, self.over, self._corners()) if self.over else None

    def sides(self, key: str) -> list["Side"]:
        """The sides that it has under this key of [constraints]."""
        sides = []
        for sign, at, size in self._limits():
            if np.ndim(at) < 2:
                arrays = np.broadcast_arrays(at, self.scale or np.where(size, np.abs(size), 1.0))
                limit, scale = (n if n.ndim else float(n) for n in arrays)
                sides.append(Side(key, sign, limit, scale, aggregate=self.aggregate))
        if mask := self.mask(key):
            scales = np.array([self.scale or band.scale for band in mask.bands])
            sides.append(Side(key, -1, np.zeros(len(scales)), scales, MARGIN))
        return sides

    def describe(self, unit: str = "") -> str:
        """Such as "≥ 20 MHz"."""
        if self.over:
            return f"a mask over {self.over}"
        given = {symbol: getattr(self, key) for key, symbol in _SYMBOLS.items()}
        parts = [f"{symbol} {shown(at, unit or self.unit)}" for symbol, at in given.items() if at is not None]
        return f"{self.aggregate} " * (self.aggregate != "worst") + (
            " " if self.tolerance is not None else ", "
        ).join(parts)

    def _limits(self) -> list[tuple[int, Any, Any]]:
        """Each side's sign, its limit, and the number whose size scales it."""
        if self.equals is None or self.tolerance is None:
            return [(sign, at, at) for sign, at in ((-1, self.min), (1, self.max)) if at is not None]
        tolerance = np.array([0, self.tolerance] if self.over else self.tolerance)
        return [(sign, self.equals + sign * tolerance, self.equals) for sign in (-1, 1)]

    def _corners(self) -> dict[int, Corners]:
        return {sign: np.array(at).tolist() for sign, at, _ in self._limits() if np.ndim(at) == 2}


class Side(NamedTuple):
    """A lower or an upper limit. It has one column in an outcome, for its worst element."""

    key: str  # in [constraints]
    sign: int  # 1 for an upper limit
    limit: Limit
    scale: Limit
    suffix: str = ""  # after the key, in the name of the output that it limits
    aggregate: str = "worst"

    @property
    def is_total(self) -> bool:
        """Whether it limits all the scenarios together, so that no one of them meets or breaks it."""
        return self.aggregate != "worst"

    @property
    def output(self) -> str:
        return self.key + self.suffix

    def excess(self, values: Array) -> Array:
        return self.sign * _beyond(values, self.limit) / self.scale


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
        return -self.sign * float(_beyond(self.value, self.limit)) + 0.0

    @property
    def met(self) -> bool:
        return self.slack >= 0


def _beyond(values: Limit, limit: Limit) -> Array:
    """values − limit, but 0 where only rounding parts them, as it does 0.1 + 0.2 and 0.3."""
    gap = np.subtract(values, limit)
    return np.where(np.abs(gap) < ROUNDING * np.abs(limit), 0.0, gap)


def limits_in(constraint: Any, unit: str = "") -> Any:
    """A constraint as it was written, with its limits as numbers in its own unit, or else in this one."""
    return without_unit(constraint, _NUMBERS, unit)


def unit_of(name: str, units: Mapping[str, str]) -> str:
    """An output's unit: that under its own name, or else under the first wildcard that matches."""
    return units.get(name) or next((unit for key, unit in units.items() if matches(str(key), name)), "")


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
