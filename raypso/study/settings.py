"""The tables of a study. Keywords of the Python interface are the same keys."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from raypso.study import limits
from raypso.study.fields import (
    Amount,
    AnyCase,
    Count,
    Names,
    Natural,
    Number,
    Positive,
    Seconds,
    Table,
    to_whole,
)
from raypso.study.variables import Variable

DEFAULT_MAX_EVALS = 1000


class Problem(Table):
    objective: str | None = None
    """"file.py:name" or "module:name" of a function or a class."""
    args: dict[str, Any] = {}
    """Keyword arguments for the function, or for the class's constructor."""
    vectorized: bool = False
    """The objective takes many points at once."""
    command: list[str] | None = None
    """A simulator's argument list, in place of an objective. It may hold {{name}}."""
    templates: Names = []
    """Files copied to each evaluation's folder with {{name}} filled in."""
    files: Names = []
    """Files or folders copied as they are."""
    results: str | None = None
    """The file in which the command leaves its outputs."""
    outputs: dict[str, str] = {}
    """A regular expression for each output that is not printed as name = number."""
    minimize: Names = []
    maximize: Names = []
    noisy: bool = False
    """Turns the cache off, and re-evaluates the bests."""

    @field_validator("command", mode="before")
    @classmethod
    def _argument_list(cls, command: Any) -> Any:
        if isinstance(command, str) or command == []:
            raise ValueError(
                'needs a list of arguments, such as ["ngspice", "-b", "amp.cir"]; no shell is used'
            )
        if isinstance(command, list):
            return [repr(item) if type(item) in (int, float) else item for item in command]
        return command

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.objective is None) == (self.command is None):
            raise ValueError('needs either objective = "model.py:function" or command = [...], and not both')
        others = ("args", "vectorized") if self.command else ("templates", "files", "results", "outputs")
        for key in others:
            if getattr(self, key):
                raise ValueError(f"{key} applies only with {'objective' if self.command else 'command'}")
        if not (names := self.minimize + self.maximize):
            self.minimize = ["value"]
        if len(set(names)) < len(names):
            raise ValueError("minimize and maximize name the same output twice. Keep one.")
        if len(names) > limits.OBJECTIVES:
            raise ValueError(f"{len(names)} objectives are past the limit of {limits.OBJECTIVES}")
        if self.noisy and len(names) > 1:
            raise ValueError(
                "noisy applies to one objective, but there are several. Remove it and average a few "
                "samples in each evaluation, or make the other objectives constraints."
            )
        return self


class Constraint(Table):
    min: Number | None = None
    max: Number | None = None
    equals: Number | None = None
    tolerance: Amount | None = None
    """How far from `equals` is still equal."""
    scale: Positive | None = None
    """What a violation is divided by. By default the limit's size, or 1 for a limit of 0."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.equals is None) == (self.min is None and self.max is None):
            raise ValueError("needs min, max or both; or else equals and tolerance")
        if (self.equals is None) != (self.tolerance is None):
            raise ValueError("equals and tolerance go together, as in { equals = 0, tolerance = 1e-4 }")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min = {self.min:g} is above max = {self.max:g}. Swap them.")
        return self

    def sides(self) -> list[tuple[int, float, float]]:
        """(sign, limit, scale) for each side. An output y meets it when sign·(y − limit) <= 0."""
        if self.equals is not None and self.tolerance is not None:
            scale = self.scale or abs(self.equals) or 1
            return [(sign, self.equals + sign * self.tolerance, scale) for sign in (-1, 1)]
        sides = ((-1, self.min), (1, self.max))
        return [(sign, limit, self.scale or abs(limit) or 1) for sign, limit in sides if limit is not None]


class Method(Table):
    """An algorithm's name, and its options as further keys."""

    model_config = ConfigDict(extra="allow")

    name: str = "auto"
    particles: Annotated[int, Field(ge=1, le=limits.PARTICLES), BeforeValidator(to_whole)] | None = None
    """For each island. By default, enough to occupy every worker."""

    @model_validator(mode="before")
    @classmethod
    def _just_a_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class Islands(Table):
    count: Annotated[int, Field(ge=1, le=limits.ISLANDS), BeforeValidator(to_whole)] = 4
    topology: Annotated[Literal["ring", "full", "star"], AnyCase] = "ring"
    migrate_every: Count = 5
    """Generations between an island's departures."""
    migrants: Natural = 1
    emigrants: Annotated[Literal["best", "random"], AnyCase] = "best"
    """Who leaves."""
    replace: Annotated[Literal["worst", "random"], AnyCase] = "worst"
    """Who is replaced, if the migrant is better."""
    algorithms: list[Method] = []
    """Dealt to the islands in turn, in place of [algorithm]."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.algorithms) > self.count:
            raise ValueError(f"{len(self.algorithms)} algorithms do not fit on count = {self.count} islands")
        return self


class Run(Table):
    max_evals: Count | None = None
    max_iterations: Count | None = None
    """Generations."""
    max_time: Seconds | None = None
    """Seconds, summed over resumes."""
    target: Number | None = None
    """Stop at a feasible value this good."""
    patience: Count | None = None
    """Stop after this many generations without gain."""
    mode: Annotated[Literal["async", "sync"], AnyCase] = "async"
    workers: Annotated[int, Field(ge=0, le=limits.WORKERS), BeforeValidator(to_whole)] | None = None
    """By default as many as fit. 0 evaluates in this process, without Ray."""
    seed: Natural | None = None
    timeout: Seconds | None = None
    """Seconds for one evaluation."""
    retries: Natural = 2
    """Further tries of a point whose worker was lost."""
    x0: str | list[Any] | dict[str, Any] | None = None
    """Starting guesses, or the path of a CSV or Parquet file of them."""
    resources: dict[str, Amount] = {}
    """For each worker: cpus, gpus, memory in bytes, or a custom Ray resource."""

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if (
            not (self.max_evals or self.max_iterations or self.max_time or self.patience)
            and self.target is None
        ):
            self.max_evals = DEFAULT_MAX_EVALS
        return self


class Cluster(Table):
    pip: Names = []
    """Packages that the nodes lack."""
    env: dict[str, str] = {}
    """Environment variables for the driver and the workers. $NAME is the node's own."""
    exclude: Names = []
    """Files and folders of the study's folder that `launch` does not send. Wildcards are allowed."""

    def expanded_env(self) -> dict[str, str]:
        return {name: os.path.expandvars(text) for name, text in self.env.items()}


class Settings(Table):
    """A raypso study."""

    problem: Problem
    variables: Annotated[dict[str, Variable], Field(min_length=1)]
    constraints: dict[str, Constraint] = {}
    algorithm: Method = Method()
    islands: Islands | None = None
    run: Run = Field(default_factory=Run)
    cluster: Cluster = Cluster()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (width := sum(variable.width for variable in self.variables.values())) > limits.DIMENSIONS:
            raise ValueError(f"variables: {width:,} dimensions are past the limit of {limits.DIMENSIONS:,}")
        if self.run.target is not None and len(self.problem.minimize + self.problem.maximize) > 1:
            raise ValueError("run.target applies to one objective, but there are several. Remove it.")
        if (
            self.islands
            and self.islands.algorithms
            and (self.algorithm.name != "auto" or self.algorithm.options)
        ):
            raise ValueError(
                "islands.algorithms takes the place of [algorithm]'s name and options. Keep one."
            )
        return self
