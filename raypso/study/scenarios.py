"""Scenarios: the corners, load cases, contingencies and random samples in which a design must hold.

A *case* is one entry of `list` at one point of `grid`. A scenario is one case in one sample. Scenarios are
numbered with the cases running fastest, and are worked out on demand, so their number costs no memory.
"""

import functools
import json
import math
import statistics
import zlib
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_serializer, model_validator

from raypso.algorithms.ordering import Array
from raypso.errors import InputError
from raypso.study.fields import AnyCase, Count, Natural, Number, Positive, Table, to_number
from raypso.study.variables import choice_text
from raypso.text.numbers import AmbiguousNumber
from raypso.text.units import implied_unit

MOST_SCENARIOS = 100_000
NAME, WEIGHT = "name", "weight"  # the keys of a listed scenario that are not its values

_MOST_WORDS = 8  # of one value, beyond which they say too little of what scenarios share
_ROUNDING = 1e-9  # so that a yield of 0.9 excuses 1 sample of 10, though 10 × (1 − 0.9) < 1 in floats


class Distribution(Table):
    """Normal, with `mean` and `std`; or uniform, with `low` and `high`."""

    mean: Number | None = None
    std: Positive | None = None
    low: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if {key for key, value in self if value is not None} not in ({"mean", "std"}, {"low", "high"}):
            raise ValueError("needs mean and std, for a normal value; or low and high, for a uniform one")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError(f"low = {self.low:g} must be below high = {self.high:g}")
        return self

    def quantile(self, share: float) -> float:
        if self.low is not None and self.high is not None:
            return self.low + share * (self.high - self.low)
        return statistics.NormalDist(self.mean or 0, self.std or 1).inv_cdf(share)


def _to_share(value: Any) -> float:
    if not 0 < (share := to_number(value)) <= 1:
        raise ValueError(f"needs a share above 0 and up to 1, such as 0.99, but it is {value}")
    return share


class ScenarioSettings(Table):
    """`grid`, `list` and `samples` multiply. The first scenario is the nominal one."""

    grid: dict[str, list[Any]] = Field(default_factory=dict)
    """Every combination of these values."""
    listed: str | list[dict[str, Any]] | None = Field(None, alias="list")
    """Tables of values, each with an optional name and weight; or the path of a CSV file of them."""
    random: dict[str, Distribution] = Field(default_factory=dict)
    """Values that are drawn for each sample."""
    samples: Count | None = None
    """Without `random`, they differ only in the simulator's seed."""
    seed: Natural = 0
    """Another number gives another draw of samples."""
    required_yield: Annotated[float, BeforeValidator(_to_share)] = Field(1.0, alias="yield")
    """The share of samples that must meet every constraint."""
    objective: Annotated[Literal["worst", "mean", "sum", "nominal", "cvar"], AnyCase] = "worst"
    tail: Annotated[float, BeforeValidator(_to_share)] = 0.05
    """The worst share of the scenarios, by weight, of which `cvar` is the mean."""
    screen: bool = True
    """False simulates every design in every scenario."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.listed == [] or not (self.grid or self.listed or self.samples or self.random):
            raise ValueError("needs a grid, a list with at least one entry, or samples")
        for key, given in (("random", self.random), ("yield", self.required_yield < 1)):
            if given and not self.samples:
                raise ValueError(f"{key} applies to samples. Say how many, as in samples = 400")
        return self

    @model_serializer(mode="wrap")
    def _with_study_keys(self, dump: Any) -> dict[str, Any]:
        return {type(self).model_fields[name].alias or name: value for name, value in dump(self).items()}


class Scenario(NamedTuple):
    name: str
    values: dict[str, Any]
    seed: int | None  # a sample's, for the simulator


class Scenarios:
    """The scenarios of a study. `listed` is its list, read from the file if it names one."""

    def __init__(
        self, settings: ScenarioSettings, listed: list[dict[str, Any]], variables: Collection[str]
    ) -> None:
        self.listed = listed
        self.samples = settings.samples or 0
        self.required_yield = settings.required_yield
        self.is_random = bool(settings.random)
        self.objective, self.tail = settings.objective, settings.tail
        self.cases = max(1, len(listed)) * math.prod(map(len, settings.grid.values()))
        self._settings = settings
        if (count := self.cases * max(1, self.samples)) > MOST_SCENARIOS:
            raise InputError(
                f"scenarios: grid, list and samples multiply to {count:,}, which is past the limit of "
                f"{MOST_SCENARIOS:,}"
            )
        self._grid = {name: _grid_values(name, values) for name, values in settings.grid.items()}
        self._names, self._weights, self._entries = _entries(listed)
        in_list = list(dict.fromkeys(name for entry in self._entries for name in entry))
        self.value_names = [*in_list, *self._grid, *settings.random]
        for name in self.value_names:
            if name in variables or self.value_names.count(name) > 1:
                other = "a variable" if name in variables else "given in two of grid, list and random"
                raise InputError(f"scenarios: {name} is also {other}. Rename one.")

    def __len__(self) -> int:
        return self.cases * max(1, self.samples)

    def __getitem__(self, index: int) -> Scenario:
        if not 0 <= index < len(self):
            raise IndexError(index)
        sample, (entry, point) = index // self.cases, self._case(index)
        drawn = {name: draws[sample] for name, draws in self._draws.items()}
        seed = int(self._seeds[sample]) if self.samples else None
        return Scenario(self.name(index), self._entries[entry] | point | drawn, seed)

    def name(self, index: int) -> str:
        """Such as `peak, temp=125, sample 17`."""
        entry, point = self._case(index)
        parts = [self._names[entry], *(f"{name}={choice_text(value)}" for name, value in point.items())]
        parts += [f"sample {index // self.cases}"] if self.samples else []
        return ", ".join(filter(None, parts))

    def find(self, values: Mapping[str, Any], seed: int | None) -> int | None:
        """The index of the scenario with just these values and this seed."""
        return self._indices.get(_identity(values, seed))

    @property
    def choices(self) -> dict[str, list[Any] | None]:
        """The values that each name takes, or None for a random one."""
        listed = {
            name: [entry[name] for entry in self._entries if name in entry] for name in self.value_names
        }
        return {name: self._grid.get(name) or values or None for name, values in listed.items()}

    @property
    def uneven(self) -> str | None:
        """A value that some entries of the list have and others lack."""
        names = [set(entry) for entry in self._entries]
        return min(set.union(*names) - set.intersection(*names), default=None)

    @property
    def excusable(self) -> int:
        """How many samples may miss a constraint."""
        return max(0, min(self.samples - 1, int(self.samples * (1 - self.required_yield) + _ROUNDING)))

    def weights(self, indices: Array) -> Array:
        return self._weights[indices % self.cases // (self.cases // len(self._entries))]

    @functools.cached_property
    def total_weight(self) -> float:
        return float(self.weights(np.arange(len(self))).sum())

    def numbers(self) -> Array:
        """A row for each scenario, with a column for each value that is a number, and for each word."""
        rows, columns = [self[index].values for index in range(len(self))], [np.zeros(len(self))]
        for name in self.value_names:
            cells = [row.get(name) for row in rows]
            if all(isinstance(cell, int | float) for cell in cells):
                columns.append(np.array(cells, float))
            elif len(words := dict.fromkeys(texts := list(map(repr, cells)))) <= _MOST_WORDS:
                columns += [np.array(texts) == word for word in words]
        return np.column_stack(columns)

    def _case(self, index: int) -> tuple[int, dict[str, Any]]:
        """Its entry of the list, and its point of the grid. The grid's last name runs fastest."""
        rest, point = int(index) % self.cases, {}
        for name, values in reversed(self._grid.items()):
            rest, at = divmod(rest, len(values))
            point[name] = values[at]
        return rest, dict(reversed(point.items()))

    @functools.cached_property
    def _draws(self) -> dict[str, list[float]]:
        """Each random value in each sample. A name has its own stream, so adding one changes no other."""
        draws = {}
        for name, distribution in self._settings.random.items():
            shares = (self._words(zlib.crc32(name.encode())) + 0.5) / 2**32
            if not self._settings.seed:
                shares[0] = 0.5  # the nominal sample
            draws[name] = [distribution.quantile(share) for share in shares.tolist()]
        return draws

    @functools.cached_property
    def _seeds(self) -> Array:
        return self._words() % (2**31 - 1) + 1  # simulators take a positive 32-bit seed

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {_identity(*self[index][1:]): index for index in reversed(range(len(self)))}

    def _words(self, *stream: int) -> Array:
        """A random 32-bit word for each sample. NumPy promises that these never change."""
        words = np.random.PCG64(np.random.SeedSequence(self._settings.seed, spawn_key=stream))
        return (words.random_raw(self.samples) >> np.uint64(32)).astype(np.int64)


def _identity(values: Mapping[str, Any], seed: int | None) -> str:
    numbers = {name: float(v) if type(v) is int else v for name, v in values.items()}
    return json.dumps([numbers, seed], sort_keys=True)


def _grid_values(name: str, values: list[Any]) -> list[Any]:
    if not values:
        raise InputError(f"scenarios.grid.{name} is empty. List at least one value.")
    values = _checked("scenarios.grid.", name, values)
    if len({choice_text(value) for value in values}) < len(values):
        raise InputError(f"scenarios.grid.{name} has the same value twice. Keep one.")
    return values


def _entries(listed: list[dict[str, Any]]) -> tuple[list[str], Array, list[dict[str, Any]]]:
    """The name, weight and values of each entry. Without a list, there is one with no values."""
    names: dict[str, int] = {}
    weights, entries = [], []
    for index, given in enumerate(listed):
        entry = {k.lower() if k.lower() in (NAME, WEIGHT) else k: value for k, value in given.items()}
        where, name = f"scenarios.list[{index}]", choice_text(entry.pop(NAME, f"case {index}"))
        if names.setdefault(name, index) != index:
            raise InputError(f"{where}: the name {name} is also that of entry {names[name]}. Rename one.")
        try:
            weights.append(to_number(entry.pop(WEIGHT, 1)))
        except ValueError as error:
            raise InputError(f"{where}.{WEIGHT}: {error}") from None
        entries.append(entry)
    if listed and (min(weights) < 0 or not any(weights)):
        raise InputError("scenarios.list: no weight may be negative, and at least one must be above 0")
    for key in dict.fromkeys(key for entry in entries for key in entry):
        holders = [entry for entry in entries if key in entry]
        values = _checked("scenarios.list: ", key, [entry[key] for entry in holders])
        for entry, value in zip(holders, values, strict=True):
            entry[key] = value
    return list(names) or [""], np.array(weights or [1.0]), entries or [{}]


def _checked(table: str, name: str, values: list[Any]) -> list[Any]:
    """The values of one name. If they all read as numbers, and any has an SI suffix, they become numbers."""
    where = table + name
    try:
        json.dumps(values, allow_nan=False)
    except (TypeError, ValueError):
        raise InputError(f"{where}: needs finite numbers, text, true or false, or lists of them") from None
    if any(isinstance(value, str) and value[-1:].isalpha() for value in values):
        try:
            return [to_number(value, implied_unit(name)) for value in values]
        except AmbiguousNumber as error:
            raise InputError(f"{where}: {error}") from None
        except ValueError:
            pass
    return values
