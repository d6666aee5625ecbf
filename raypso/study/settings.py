"""The tables of a study. Keywords of the Python interface are the same keys."""

import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from raypso.study import limits
from raypso.study.constraints import Constraint, is_wildcard, limits_in, unit_of
from raypso.study.fields import (
    Amount,
    AnyCase,
    Arguments,
    Count,
    FormulaText,
    KeyProblem,
    Names,
    Natural,
    Number,
    Seconds,
    Table,
    Wait,
    to_whole,
)
from raypso.study.fit.settings import MISFIT, RESIDUALS, FitSettings, fit_tables
from raypso.study.formula import Formula
from raypso.study.formula_checks import check_derived, check_rules, resolve_variables
from raypso.study.mask import MARGIN
from raypso.study.scenarios import ScenarioSettings
from raypso.study.variables import Variable

DEFAULT_MAX_EVALS = 1000
DEFAULT_OUTAGE_SECONDS = 900

_COMMAND_KEYS = ("templates", "results", "outputs", "repeated")


def split_args(args: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """`args` as positional and keyword arguments. Those named "0", "1" and so on are positional."""
    count = next(position for position in itertools.count() if str(position) not in args)
    keywords = dict(args)
    return [keywords.pop(str(position)) for position in range(count)], keywords


def _entries(table: Mapping[Any, Any], are_tables: bool) -> Iterator[tuple[Any, Any]]:
    """Each entry under its whole dotted name. `are_tables` if an entry is itself a table of plain values."""
    for name, entry in table.items():
        inner = list(entry.values()) if isinstance(entry, Mapping) and "expr" not in entry else []
        if inner and (not are_tables or all(isinstance(item, Mapping) for item in inner)):
            yield from ((f"{name}.{rest}", item) for rest, item in _entries(entry, are_tables))
        else:
            yield name, entry


def _dotted(table: Mapping[Any, Any], are_tables: bool) -> dict[Any, Any]:
    flat = {}
    for name, entry in _entries(table, are_tables):
        if name in flat:
            raise KeyProblem(name, "is given twice, with and without quotes. Keep one.")
        flat[name] = entry
    return flat


class Step(Table):
    """One of several commands that run in order, in one folder."""

    command: Arguments
    """Its argument list. It may hold {{name}}."""
    results: str | list[str] | None = None
    """The file or the files in which it leaves its outputs."""
    outputs: dict[str, str] = {}
    """A regular expression for each output that is not printed as name = number."""
    when: FormulaText | None = None
    """A formula of the variables and of earlier steps' outputs. Where it is false, the step is skipped."""

    @property
    def results_files(self) -> list[str]:
        return list(filter(None, self.results if isinstance(self.results, list) else [self.results]))


class Problem(Table):
    objective: str | None = None
    """"file.py:name" or "module:name" of a function or a class."""
    args: dict[str, Any] = {}
    """Keyword arguments for the function, or for the class's constructor."""
    vectorized: bool = False
    """The objective takes many points at once."""
    command: Arguments | None = None
    """A simulator's argument list, in place of an objective. It may hold {{name}}."""
    steps: list[Step] = []
    """Several commands, in place of one."""
    templates: Names = []
    """Files copied to each evaluation's folder with {{name}} filled in."""
    files: Names = []
    """Files or folders copied as they are; with an objective, data that it reads."""
    results: str | list[str] | None = None
    """The file or the files in which the command leaves its outputs."""
    outputs: dict[str, str] = {}
    """A regular expression for each output that is not printed as name = number."""
    repeated: Annotated[Literal["all", "last"], AnyCase] | None = None
    """What an output that is printed several times is: a vector of all its values, or the last."""
    rules: Names = []
    """Formulas of the variables, or "file.py:function". A design that breaks one is never simulated."""
    minimize: Names = []
    maximize: Names = []
    noisy: bool = False
    """Turns the cache off, and re-evaluates the bests."""

    @property
    def commands(self) -> list[Step]:
        """The steps of one evaluation: `steps`, or `command` as the only one. Empty for an objective."""
        if self.command:
            return [Step(command=self.command, results=self.results, outputs=self.outputs)]
        return self.steps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.objective is not None) + (self.command is not None) + bool(self.steps) != 1:
            raise ValueError(
                'needs either objective = "model.py:function" or command = [...], and not both. '
                "[[problem.steps]] take the place of command."
            )
        for key in ("args", "vectorized") if self.objective is None else _COMMAND_KEYS:
            if getattr(self, key):
                raise ValueError(f"{key} applies only with {'command' if self.objective else 'objective'}")
        if self.steps and (self.results or self.outputs):
            raise ValueError("with steps, results and outputs belong to the step that gives them. Move them.")
        if self.steps and self.steps[0].when is not None:
            raise ValueError(
                "the first step always runs, so it takes no when. Limit inputs by problem.rules."
            )
        names = self.minimize + self.maximize
        if len(set(names)) < len(names):
            raise ValueError("minimize and maximize name the same output twice. Keep one.")
        if len(names) > limits.OBJECTIVES:
            raise ValueError(f"{len(names)} objectives are past the limit of {limits.OBJECTIVES}")
        return self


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
    history: Names = []
    """Past evaluations: run directories, and CSV or Parquet files."""
    max_evals: Natural | None = None
    """Evaluations, failures included. With `history`, 0 only ranks the past ones again."""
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
    outage: Wait = DEFAULT_OUTAGE_SECONDS
    """Seconds to wait for a fault of the machines to pass. 0 never waits."""
    resources: dict[str, Amount] = {}
    """For each worker: cpus, gpus, memory in bytes, or a custom Ray resource."""
    scratch: str | None = None
    """The folder in which evaluations' folders are made. By default each node's temporary one."""

    @field_validator("max_evals")
    @classmethod
    def _something_to_do(cls, count: int | None, info: ValidationInfo) -> int | None:
        if count == 0 and not info.data.get("history"):
            raise ValueError("should be greater than or equal to 1, unless there is a run.history to rank")
        return count

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if {self.max_evals, self.max_iterations, self.max_time, self.patience, self.target} == {None}:
            self._resolve(max_evals=DEFAULT_MAX_EVALS)
        return self


class Cluster(Table):
    pip: Names = []
    """Packages that the nodes lack."""
    env: dict[str, str] = {}
    """Environment variables for the driver and the workers. $NAME is the node's own."""
    include: Names = []
    """Further files and folders to send, such as data in ../ that the objective reads."""
    exclude: Names = []
    """Files and folders of the study's folder that `launch` does not send. Wildcards are allowed."""

    def expanded_env(self) -> dict[str, str]:
        return {name: os.path.expandvars(text) for name, text in self.env.items()}


class Settings(Table):
    """A raypso study."""

    problem: Problem
    variables: Annotated[dict[str, Variable], Field(min_length=1)]
    derived: dict[str, FormulaText] = {}
    """Further outputs, as formulas of the outputs and the variables."""
    constraints: dict[str, Constraint] = {}
    """Limits on outputs. In a key, * stands for any text."""
    fit: dict[str, FitSettings] = {}
    """Outputs that should match measurements. Their `misfit` is the default objective."""
    units: dict[str, str] = {}
    """The unit to show beside each output."""
    scenarios: ScenarioSettings | None = None
    algorithm: Method = Method()
    islands: Islands | None = None
    run: Run = Field(default_factory=Run)
    cluster: Cluster = Cluster()

    @model_validator(mode="before")
    @classmethod
    def _in_their_units(cls, given: Any) -> Any:
        """A limit may end in the unit that [units] gives its output, as "400 K" does."""
        tables = {str(key).lower(): key for key in given} if isinstance(given, Mapping) else {}
        units, limits = (given[tables[key]] if key in tables else None for key in ("units", "constraints"))
        if not (isinstance(units, Mapping) and isinstance(limits, Mapping)):
            return given
        units, read = dict(_entries(units, False)), {}
        for name, limit in _dotted(limits, True).items():
            try:
                read[name] = limits_in(limit, unit_of(str(name), units))
            except KeyProblem as error:
                raise KeyProblem(f"constraints.{name}.{error.key}", str(error)) from None
        return {**given, tables["constraints"]: read}

    def mask_formulas(self) -> dict[str, Formula]:
        """For each mask, the name and the formula of its margins."""
        masks = filter(None, (limit.mask(key) for key, limit in self.constraints.items()))
        return {mask.name + MARGIN: mask.formula(self.units.get(mask.over, "")) for mask in masks}

    @field_validator("derived", "constraints", "units", mode="before")
    @classmethod
    def _dotted_names(cls, table: Any, info: ValidationInfo) -> Any:
        """TOML reads an output's name such as ac.gain, without quotes, as a table within a table."""
        return _dotted(table, info.field_name == "constraints") if isinstance(table, Mapping) else table

    @field_validator("fit", mode="before")
    @classmethod
    def _dotted_fits(cls, table: Any) -> Any:
        return dict(fit_tables(table)) if isinstance(table, Mapping) else table

    @property
    def is_least_squares(self) -> bool:
        """Whether the best design is a fit's estimate."""
        is_summed = not self.scenarios or self.scenarios.objective in ("sum", "mean")
        return (
            bool(self.fit) and (self.problem.minimize, self.problem.maximize) == ([MISFIT], []) and is_summed
        )

    def _resolve_fit(self) -> None:
        for name in (MISFIT, *(name + RESIDUALS for name in self.fit)):
            if name in self.derived or name in self.variables or name in self.fit:
                raise ValueError(
                    f"fit: {name} is an output of the fit, and names something else too. Rename that."
                )
        objectives, table = self.problem.minimize + self.problem.maximize, self.scenarios
        if table and MISFIT in objectives and "objective" not in table.model_fields_set:
            if objectives[1:]:
                raise ValueError(
                    f"scenarios.objective: {MISFIT} is a sum over the scenarios, but this key applies to "
                    'every objective. Give it, as in objective = "mean".'
                )
            # Each scenario has measurements of its own, so none can stand for another.
            screen = table.screen and "screen" in table.model_fields_set
            self._resolve(scenarios=table.changed("objective", "sum").changed("screen", screen))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._resolve(variables=resolve_variables(self.variables))
        if not (self.problem.minimize or self.problem.maximize):
            self._resolve(problem=self.problem.changed("minimize", [MISFIT if self.fit else "value"]))
        if self.fit:
            self._resolve_fit()
        for key in filter(is_wildcard, self.constraints):
            if self.constraints[key].over:
                raise ValueError(f"constraints.{key}: a mask is on one output. Name it, without * or ?")
        for key in (key for key, limit in self.constraints.items() if limit.aggregate != "worst"):
            if not self.scenarios or any(step.when for step in self.problem.steps):
                why = (
                    "a skipped step has nothing to add" if self.scenarios else "the study has no [scenarios]"
                )
                raise ValueError(
                    f"constraints.{key}: aggregate cannot apply, as {why}. Remove one or the other."
                )
        check_derived(self.derived, self.variables, self.mask_formulas())
        check_rules(self.problem.rules, self.variables)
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
