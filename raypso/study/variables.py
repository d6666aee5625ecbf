"""One entry of [variables]."""

import json
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from raypso.algorithms.ordering import Array
from raypso.study import limits
from raypso.study.fields import AnyCase, Count, FormulaText, Numbers, Table, to_number, to_whole, without_unit
from raypso.study.grids import SLACK, Steps, series_values

_BOOLS = {"true": 1, "yes": 1, "on": 1, "1": 1, "1.0": 1, "false": 0, "no": 0, "off": 0, "0": 0, "0.0": 0}
_Series = Annotated[
    Literal["E6", "E12", "E24", "E48", "E96", "E192"],
    BeforeValidator(lambda name: name.strip().upper() if isinstance(name, str) else name),
]


def choice_text(choice: Any) -> str:
    """A choice as text, where choices of different types share a column."""
    return choice if isinstance(choice, str) else json.dumps(choice, ensure_ascii=False)


class Variable(Table):
    type: Annotated[Literal["real", "int", "bool", "permutation"], AnyCase] = "real"
    low: Numbers | None = None
    high: Numbers | None = None
    log: bool = False
    """Search evenly over the decades between low and high."""
    step: Numbers | None = None
    """Only low + k·step is allowed."""
    series: _Series | None = None
    """Only the preferred values of this series are allowed."""
    choices: list[Any] | None = None
    size: Count | None = None
    """Makes it a vector of this many elements."""
    expr: FormulaText | None = None
    """A formula of other variables. It is computed and recorded, not searched."""
    when: FormulaText | None = None
    """A formula of other variables. Where it is false, this one is switched off."""
    default: Any = None
    """Its value while it is switched off. By default the middle of its range, or false."""
    unit: str = ""
    """Shown beside the value."""

    @model_validator(mode="before")
    @classmethod
    def _pair(cls, given: Any) -> Any:
        if isinstance(given, list) and len(given) == 2:
            return {"low": given[0], "high": given[1]}
        if isinstance(given, str):
            raise ValueError(f'needs a table, such as {{ low = 0, high = 1 }} or {{ expr = "{given[:40]}" }}')
        return without_unit(given, ("low", "high", "step"))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.expr is not None:
            return self._check_computed()
        for key, bound in (("low", self.low), ("high", self.high), ("step", self.step)):
            if isinstance(bound, list):
                self._resolve(size=self.size or len(bound) or 1)
                if len(bound) != self.size:
                    raise ValueError(f"{key} has {len(bound)} elements, but size is {self.size}")
        if self.width > limits.DIMENSIONS:
            raise ValueError(f"size = {self.size} is past the limit of {limits.DIMENSIONS:,} dimensions")
        if self.choices is not None:
            self._check_choices(self.choices)
        elif self.type == "permutation" and self.size is None:
            raise ValueError("a permutation needs a size")
        if self.kind in ("real", "int"):
            self._check_range()
        elif self.low is not None or self.high is not None or self.log:
            raise ValueError(f"low, high and log do not apply to a {self.kind} variable. Remove them.")
        if self.step is not None or self.series:
            self._check_grid()
        if self.default is not None:
            self._check_default()
        return self

    def _check_computed(self) -> Self:
        if self.low is not None or self.high is not None:
            raise ValueError("expr is computed, so it has no low and high. Limit it by problem.rules.")
        for key in ("log", "step", "series", "choices", "when", "default"):
            if getattr(self, key) is not None and (key != "log" or self.log):
                raise ValueError(f"expr is computed, so {key} does not apply. Remove it.")
        if self.type == "permutation":
            raise ValueError('expr and type = "permutation" do not go together. Remove the type.')
        return self

    def _check_grid(self) -> None:
        key = "series" if self.series else "step"
        if self.series and self.step is not None:
            raise ValueError("step and series do not go together. Keep one.")
        if self.kind not in (("real",) if self.series else ("real", "int")):
            raise ValueError(f"{key} does not apply to a variable of type {self.kind}. Remove it.")
        low, high = self._written_bounds()
        if self.series:
            if low.min() <= 0:
                raise ValueError(f"series needs low > 0, but low = {low.min():g}")
            for first, last in set(zip(low.tolist(), high.tolist(), strict=True)):
                if not len(series_values(self.series, first, last)):
                    raise ValueError(
                        f"{self.series} has no value from {first:g} to {last:g}. Widen the range."
                    )
            return
        step = self.steps()
        if step.min() <= 0 or (self.type == "int" and (step % 1).any()):
            wanted = "a whole number above 0" if self.type == "int" else "above 0"
            raise ValueError(f"step needs to be {wanted}, but it is {self.step}")
        if (np.maximum(np.abs(low), np.abs(high)) / limits.GRID_VALUES > step).any():
            raise ValueError(f"step is finer than the limit of {1 / limits.GRID_VALUES:g} of low or high")
        if (wide := (low < high) & (self.bounds()[1] == low)).any():
            at = wide.argmax()
            raise ValueError(
                f"step = {step[at]:g} is more than the range, {low[at]:g} to {high[at]:g}. Check its suffix."
            )

    def _check_default(self) -> None:
        if self.when is None:
            raise ValueError("default applies only with when. For a starting value, give run.x0.")
        try:
            self.default_numbers()
        except ValueError as error:
            raise ValueError(f"default {error}") from None

    def _check_choices(self, choices: list[Any]) -> None:
        if self.type != "real":
            raise ValueError(f'choices and type = "{self.type}" do not go together. Remove the type.')
        if not choices:
            raise ValueError("choices is empty. List at least one.")
        try:
            texts = [json.dumps(float(c) if type(c) is int else c, allow_nan=False) for c in choices]
        except (TypeError, ValueError, OverflowError):
            raise ValueError("choices must be finite numbers, text or lists. Give others a name.") from None
        if len(set(texts)) < len(texts) or len(set(map(choice_text, choices))) < len(choices):
            raise ValueError("choices lists the same value twice. Keep one.")

    def _check_range(self) -> None:
        if self.low is None or self.high is None:
            raise ValueError('needs both low and high, or choices, or type = "bool" or "permutation"')
        low, high = self._written_bounds()
        if (low > high).any():
            at = (low > high).argmax()
            raise ValueError(f"low = {low[at]:g} is above high = {high[at]:g}. Swap them.")
        if self.log and low.min() <= 0:
            raise ValueError(f"log = true needs low > 0, but low = {low.min():g}")
        ends = np.concatenate((low, high))
        if self.type == "int" and ((ends % 1).any() or np.abs(ends).max() > limits.LARGEST_INTEGER):
            raise ValueError(f'type = "int" needs whole low and high, within ±{limits.LARGEST_INTEGER:.0e}')

    @property
    def kind(self) -> str:
        return "choice" if self.choices is not None else self.type

    @property
    def width(self) -> int:
        return self.size or 1

    @property
    def numeric_choices(self) -> bool:
        """Whether it has choices that one array of numbers holds exactly."""
        if self.choices is None or not (types := set(map(type, self.choices))) <= {int, float}:
            return False
        return all(abs(c) < 2 ** (53 if float in types else 63) for c in self.choices if type(c) is int)

    @property
    def ordered(self) -> bool:
        """Whether its values have an order, so that those which are near are alike."""
        if self.choices and self.numeric_choices:
            return sorted(self.choices) in (self.choices, self.choices[::-1])
        return self.kind not in ("choice", "permutation")

    @property
    def gridded(self) -> bool:
        return self.step is not None or self.series is not None

    def steps(self) -> Array:
        """Each element's step, or 1."""
        return np.full(self.width, 1 if self.step is None else self.step, float)

    def bounds(self) -> tuple[Array, Array]:
        """Each element's least and greatest value. A choice is its index, and a bool is 0 or 1."""
        low, high = self._written_bounds()
        if self.series:
            values = series_values(self.series, low.min(), high.max())
            first, last = (
                values.searchsorted(low * (1 - SLACK)),
                values.searchsorted(high / (1 - SLACK), "right"),
            )
            return values[first], values[last - 1]
        if self.step is not None:
            low, high = Steps(low, high, self.steps()).nearest(np.array([[-np.inf], [np.inf]]))
        return low, high

    def _written_bounds(self) -> tuple[Array, Array]:
        if self.expr is not None:
            low = high = 0
        elif self.choices is not None:
            low, high = 0, len(self.choices) - 1
        elif self.low is None or self.high is None:
            low, high = 0, 1 if self.type == "bool" else self.width - 1
        else:
            return np.full(self.width, self.low, float), np.full(self.width, self.high, float)
        return np.full(self.width, low, float), np.full(self.width, high, float)

    def default_numbers(self) -> list[float]:
        """The default as a number for each element. It may lie outside the range, as 0 often does."""
        one = self.size and not isinstance(self.default, list)
        return self.numbers([self.default] * self.width if one else self.default)

    def numbers(self, given: Any) -> list[float]:
        """The user's value as a number for each element: the inverse of `typed`."""
        if self.size and not (isinstance(given, list) and len(given) == self.size):
            raise ValueError(f"needs a list of {self.size} values, but it is {str(given)[:60]}")
        numbers = [self.number(item) for item in (given if self.size else [given])]
        if self.kind == "permutation" and sorted(numbers) != list(range(self.width)):
            raise ValueError(f"needs each of 0 to {self.width - 1} once")
        return numbers

    def number(self, given: Any) -> float:
        if self.choices is not None:
            return _choice(self.choices, given, self.unit)
        if self.type == "bool":
            if (word := str(given).strip().lower()) not in _BOOLS:
                raise ValueError(f"needs true or false, but it is {given!r}")
            return _BOOLS[word]
        return to_number(given, self.unit) if self.type == "real" else to_whole(given)

    def typed(self, values: Array) -> Array:
        """An array of this variable's numbers as a new array of the user's values."""
        if self.expr is not None and self.type != "real":
            values = np.where(np.abs(values) <= limits.LARGEST_INTEGER, values, 0)  # see `Space.undefined`
        if self.choices is None:
            return values.astype({"real": float, "bool": bool}.get(self.type, np.int64))
        if self.numeric_choices and self.size:
            return np.array(self.choices)[values.astype(int)]
        return np.fromiter(self.choices, object)[values.astype(int)]


def _choice(choices: list[Any], given: Any, unit: str) -> int:
    """The index of the closest choice: the same value, then the same text, then number or word."""
    text = choice_text(given)
    tests = (
        lambda choice: type(choice) is type(given) and choice == given,
        lambda choice: choice_text(choice) == text,
        lambda choice: type(choice) in (int, float) and _same_number(choice, given, unit),
        lambda choice: choice_text(choice).casefold() == text.strip().casefold(),
    )
    for test in tests:
        if len(matches := [index for index, choice in enumerate(choices) if test(choice)]) == 1:
            return matches[0]
    raise ValueError(f"= {given!r} is not one of its choices, {str(choices)[:200]}")


def _same_number(choice: float, given: Any, unit: str) -> bool:
    try:
        return math.isclose(choice, to_number(given, unit), rel_tol=1e-12)
    except ValueError:
        return False
