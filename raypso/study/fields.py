"""The base of every table in a study, and the kinds of value that they hold."""

import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from raypso.errors import suggest
from raypso.study import limits
from raypso.study.formula import Formula
from raypso.text.numbers import parse_quantity
from raypso.text.units import axis_unit


class KeyProblem(ValueError):
    """What is wrong with one key of the table being read."""

    def __init__(self, key: object, message: str) -> None:
        super().__init__(message)
        self.key = key


class Table(BaseModel):
    """Keys match in any letter case, and an unknown one is refused with the nearest known."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        table, known = {}, [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in given.items():
            name = str(key).strip().lower()
            if name not in known and cls.model_config["extra"] == "forbid":
                raise KeyProblem(key, f"is not a setting. {suggest(key, known)}")
            if name in table:
                raise KeyProblem(key, "is given twice, in different letter case. Keep one.")
            table[name] = value
        return table

    def _resolve(self, **values: Any) -> None:
        """Fill in values that follow from the others, during validation."""
        self.__dict__.update(values)

    def changed(self, dotted: str, value: Any) -> Self:
        """A copy with one key, such as `run.seed`, set to a value that is not validated."""
        key, _, rest = dotted.partition(".")
        return self.model_copy(update={key: getattr(self, key).changed(rest, value) if rest else value})


def plain(value: Any) -> Any:
    """NumPy and pandas values, paths and tuples as the plain data that a study file would hold."""
    if isinstance(value, np.ndarray | np.generic) or (hasattr(value, "iloc") and value.ndim == 1):
        return value.tolist()
    if hasattr(value, "iloc"):
        return plain(value.to_dict("records"))
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def to_number(value: Any, unit: str = "") -> float:
    if isinstance(value, str):
        value = parse_quantity(value, unit=unit)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"needs a number, but it is {value!r}")
    if not abs(value) <= math.nextafter(math.inf, 0):
        raise ValueError(f"needs a finite number, but it is {str(value)[:30]}")
    return float(value)


def to_whole(value: Any) -> int:
    if type(value) is int:
        return value
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if not (number := to_number(value)).is_integer():
        raise ValueError(f"needs a whole number, but it is {value!r}")
    return int(number)


def _to_seconds(value: Any) -> float:
    """ "5m" is not read as 5e-3, since minutes are more likely meant."""
    if re.search(r"\d\s*((?!k$)[a-z]+$|:)", str(value).strip(), re.IGNORECASE):
        raise ValueError(f"needs a number of seconds, such as 3600 for an hour, but it is {value}")
    return to_number(value)


def _to_numbers(value: Any) -> float | list[float]:
    return [to_number(item) for item in value] if isinstance(value, list) else to_number(value)


def _to_limits(value: Any) -> float | list[float] | list[list[float]]:
    if not (isinstance(value, list) and any(isinstance(item, list) for item in value)):
        return _to_numbers(value)
    if len(value) > limits.MASK_CORNERS:
        raise ValueError(f"{len(value):,} corners are past the limit of {limits.MASK_CORNERS:,}")
    for corner in value:
        if not isinstance(corner, list) or len(corner) != 2:
            raise ValueError(f"a corner of a mask is [place, limit], but one is {str(corner)[:40]}")
    return [list(map(to_number, corner)) for corner in value]


def _to_arguments(command: Any) -> Any:
    if isinstance(command, str) or command == []:
        raise ValueError('needs a list of arguments, such as ["ngspice", "-b", "amp.cir"]; no shell is used')
    if isinstance(command, list):
        return [repr(item) if type(item) in (int, float) else item for item in command]
    return command


def without_unit(table: Any, keys: Collection[str], unit: Any = "") -> Any:
    """A table whose numbers under these keys no longer end in a unit, as "2.2pF" does: its own, or this."""
    if not isinstance(table, Mapping):
        return table
    given = {str(key).lower(): value for key, value in table.items()}
    unit = given.get("unit") or unit

    def read(key: str, value: Any, unit: Any = unit, depth: int = 0) -> Any:
        if isinstance(value, list) and depth and value:  # a mask's corner starts with its place
            return [read(key, value[0], axis_unit(str(given.get("over")))), *read(key, value[1:])]
        if isinstance(value, list):
            return [read(key, item, depth=1) for item in value]
        try:
            return to_number(value, unit) if isinstance(value, str) and isinstance(unit, str) else value
        except ValueError as error:
            raise KeyProblem(f"{key}:", str(error)) from None

    return {key: read(key, value) if str(key).lower() in keys else value for key, value in table.items()}


def _to_formula(text: Any) -> str:
    if not isinstance(text, str):
        raise ValueError(f'needs a formula in quotes, such as "2 * w", but it is {str(text)[:40]}')
    return Formula(text).text


def _to_names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _to_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
Seconds = Annotated[float, Field(gt=0), BeforeValidator(_to_seconds)]
Wait = Annotated[float, Field(ge=0), BeforeValidator(_to_seconds)]
Amount = Annotated[float, Field(ge=0), BeforeValidator(to_number)]
Numbers = Annotated[float | list[float], BeforeValidator(_to_numbers)]
Limits = Annotated[float | list[float] | list[list[float]], BeforeValidator(_to_limits)]
Count = Annotated[int, Field(ge=1), BeforeValidator(to_whole)]
Natural = Annotated[int, Field(ge=0), BeforeValidator(to_whole)]
Names = Annotated[list[str], BeforeValidator(_to_names, json_schema_input_type=str | list[str])]
Arguments = Annotated[list[str], BeforeValidator(_to_arguments)]
FormulaText = Annotated[str, BeforeValidator(_to_formula)]
AnyCase = BeforeValidator(_to_word)
