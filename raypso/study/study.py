"""A study as the rest of raypso takes it: the validated settings, and all that is built from them."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.algorithms.task import Task
from raypso.errors import InputError
from raypso.study.composite import Composite, composite_of
from raypso.study.fit.measurements import Measurements
from raypso.study.goal import Goal
from raypso.study.rules import Rules
from raypso.study.rules.functions import RuleFunction
from raypso.study.scenarios import Scenario, Scenarios
from raypso.study.scorer import Scorer
from raypso.study.settings import Settings
from raypso.study.space import Space


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """A resolved study, built by `resolve_study`. It is frozen, and reads no further file."""

    settings: Settings
    space: Space
    goal: Goal
    scenarios: Scenarios | None
    rules: Rules | None
    guesses: Array  # the distinct starting guesses, as rows of values; design i is guess i
    folder: Path  # where relative paths start
    file: Path | None = None  # the study file, if there is one
    document: dict[str, Any] = dataclasses.field(default_factory=dict)  # that file, before overrides
    vector: bool = False  # the objective takes the variable x alone, not a dict
    default_swarm: bool = False  # its size was not given, but follows the workers
    function: Callable[..., Any] | None = None  # the objective, if it was given as an object
    rule_functions: Sequence[RuleFunction] = ()  # those of the rules that are Python functions

    def changed(self, keys: Mapping[str, Any] | None = None, /, **fields: Any) -> "Study":
        """A copy with other fields, and other dotted settings among those that nothing is built from.

        study.changed({"run.seed": 3}, default_swarm=True)
        """
        settings = self.settings
        for dotted, value in (keys or {}).items():
            settings = settings.changed(dotted, value)
        return dataclasses.replace(self, settings=settings, **fields)

    def with_guesses(self, guesses: Array) -> "Study":
        """A copy that starts from these rows of values."""
        guesses = np.reshape(guesses, (-1, len(self.space.free)))
        return self.changed(guesses=guesses, rules=self._rules(self.rule_functions, guesses))

    def without_code(self) -> "Study":
        """A copy that holds none of the user's functions, and so can be pickled."""
        return self.changed(function=None, rule_functions=(), rules=self._rules((), self.guesses))

    @functools.cached_property
    def size(self) -> float:
        """How many designs there are. An upper bound where rules or conditions apply to very many."""
        space = self.space
        if not (self.rules or space.formulas) or (x := space.all_points()) is None:
            return space.size
        values = space.decode(x)
        allowed = values[self.rules.obeys(values)] if self.rules else values
        return len(np.unique(allowed[:, ~space.computed], axis=0))

    @property
    def read_by_formulas(self) -> set[str]:
        """The names that computed variables, conditions and derived outputs read."""
        formulas = (*self.space.formulas.values(), *self.goal.derived.values())
        return {name for formula in formulas for name in formula.names}

    @property
    def measured(self) -> dict[str, Measurements]:
        """The data of each fit that has any, as a run records it."""
        return {fit.name: fit.measured for fit in self.goal.fits if fit.measured}

    @property
    def scorer(self) -> Scorer:
        return Scorer(self.space, self.goal)

    @functools.cached_property
    def composite(self) -> Composite | None:
        table = self.settings.scenarios
        return composite_of(self.scorer, self.scenarios, screened=bool(table and table.screen))

    @property
    def conditions(self) -> int:
        """How many evaluations it takes to verify a design."""
        return len(self.scenarios) if self.scenarios else 1

    def scenarios_of(self, conditions: Array) -> list[Scenario] | None:
        if not self.scenarios:
            return None
        distinct = {index: self.scenarios[index] for index in set(conditions.tolist())}
        return [distinct[index] for index in conditions.tolist()]

    def task(self) -> Task:
        """The problem as algorithms see it."""
        return Task(
            self.space.blocks,
            objectives=len(self.goal.objectives),
            constraints=len(self.goal.sides),
            sync=self.settings.run.mode == "sync",
            noisy=self.settings.problem.noisy,
            snap=self.space.snap,
            rules=self.rules,
            has_equalities=any(limit.equals is not None for limit in self.settings.constraints.values()),
            composite=self.composite,
        )

    def values(self, ids: Array, x: Array) -> Array:
        """The values of these designs. A guess is exact, where its point would round."""
        values = self.space.decode(x)
        if len(self.guesses):
            values[ids < len(self.guesses)] = self.guesses[ids[ids < len(self.guesses)]]
        return values

    def _rules(self, functions: Sequence[RuleFunction], guesses: Array) -> Rules | None:
        texts = self.settings.problem.rules
        return Rules(self.space, texts, functions, self.vector, guesses, self.folder) if texts else None


@contextlib.contextmanager
def blaming(file: Path | None) -> Iterator[None]:
    """Puts the study file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        if file is None or str(error).startswith((f"{file}:", f"{file.name}:")):
            raise
        raise type(error)("\n".join(f"{file}: {line}" for line in str(error).splitlines())) from None
