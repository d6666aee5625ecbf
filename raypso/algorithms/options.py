"""An algorithm's options: one flat table, from which each component takes its dataclass fields."""

import dataclasses
import functools
from collections.abc import Hashable, Mapping
from typing import Annotated, Any, TypeVar, cast, get_type_hints

from pydantic import Field, TypeAdapter, ValidationError

from raypso.errors import InputError, suggest
from raypso.text.numbers import parse_quantity

T = TypeVar("T")

Count = Annotated[int, Field(ge=1, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]
Schedule = Weight | tuple[Weight, Weight]  # a constant, or linear from start to end


def scheduled(schedule: Schedule, progress: float) -> float:
    if isinstance(schedule, tuple):
        return schedule[0] + (schedule[1] - schedule[0]) * progress
    return schedule


class Options:
    def __init__(self, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        self.given = given
        self.defaults = defaults
        self.taken: dict[str, Any] = {}

    def build(self, component: type[T]) -> T:
        """The component, with each of its fields from the user, the preset or its own default.

        The fields that a preset lists as `fixed` are not options.
        """
        values = {}
        for name, (adapter, default) in _fields(cast(Hashable, component)).items():
            if name in self.defaults.get("fixed", ()):
                values[name] = self.defaults.get(name, default)
                continue
            value = self.given.get(name, self.defaults.get(name, default))
            try:
                self.taken[name] = values[name] = _validated(adapter, value)
            except ValidationError as error:
                reasons = dict.fromkeys(e["msg"].removeprefix("Input ") for e in error.errors())
                raise InputError(f"algorithm.{name} = {value!r}: it {', or '.join(reasons)}") from None
        return component(**values)

    def refuse_unused(self, algorithm: str) -> None:
        for name in self.given:
            if name not in self.taken:
                hint = suggest(name, ["particles", *self.taken])
                raise InputError(f"algorithm.{name} is not an option of {algorithm} as set up here. {hint}")


def _validated(adapter: TypeAdapter[Any], value: Any) -> Any:
    """Where the option takes no text, a number may be written with a suffix: "100m"."""
    try:
        return adapter.validate_python(value)
    except ValidationError as refusal:
        try:
            number = parse_quantity(value if isinstance(value, str) else "")
        except ValueError:
            raise refusal from None
        return adapter.validate_python(int(number) if number.is_integer() else number)


@functools.cache
def _fields(component: Any) -> dict[str, tuple[TypeAdapter[Any], Any]]:
    hints = get_type_hints(component, include_extras=True)
    return {f.name: (TypeAdapter(hints[f.name]), f.default) for f in dataclasses.fields(component)}
