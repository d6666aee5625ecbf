"""The part of a study that evaluating needs, with its input files as they are now."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from raypso.evaluation.command import Command, Request
from raypso.evaluation.command.deck import listed_files
from raypso.evaluation.job import Job
from raypso.evaluation.outputs import Attempt, as_columns
from raypso.evaluation.python.dependencies import Dependencies
from raypso.evaluation.python.function import Function
from raypso.evaluation.scratch import place_of
from raypso.evaluation.snapshot import InputFile, name_from
from raypso.study.evaluated import Evaluated
from raypso.study.goal import Goal
from raypso.study.references import UNNAMED
from raypso.study.scorer import Scorer
from raypso.study.space import Space
from raypso.study.study import Study

OBJECT = "the objective"  # among the inputs, one that was given as an object


@dataclass(frozen=True)
class Model:
    objective: Command | Function
    space: Space
    goal: Goal
    vector: bool  # the objective takes an array, not a dict
    vectorized: bool
    seed: int
    timeout: float | None
    scratch: str | None = None  # where evaluations' folders go

    @classmethod
    def of(cls, study: Study) -> Self:
        problem, run = study.settings.problem, study.settings.run
        objective = objective_of(study)
        return cls(
            objective,
            study.space,
            study.goal,
            study.vector,
            problem.vectorized,
            run.seed or 0,
            run.timeout,
            place_of(run.scratch, study.folder),
        )

    @property
    def folder(self) -> Path:
        return self.objective.folder

    @property
    def is_command(self) -> bool:
        return isinstance(self.objective, Command)

    @property
    def scorer(self) -> Scorer:
        return Scorer(self.space, self.goal)

    def scored(self, job: Job, attempts: Sequence[Attempt], worker: str, node: str) -> Evaluated:
        """The results of a job's first points."""
        ids, started, finished, rows, failures, warnings = zip(*attempts, strict=True)
        job, unfinished = job.part(0, len(ids)), {row: why for row, why in enumerate(failures) if why}
        score = self.scorer.judge(as_columns(rows), job.values, job.scenarios, unfinished)
        batch = Evaluated.of(np.array(ids), score, np.array(started), np.array(finished), worker, node)
        batch.warnings = {id: text for id, text in zip(ids, warnings, strict=True) if text}
        return batch


def objective_of(study: Study) -> Command | Function:
    problem = study.settings.problem
    if not problem.commands:
        target = study.function if study.function is not None else problem.objective or UNNAMED
        data = listed_files(study.folder.resolve(), problem.files, "problem.files")
        return Function(target, problem.args, study.folder, data)
    sizes = {name: variable.size for name, variable in study.space.variables.items()}
    if study.scenarios:
        nominal = study.scenarios[0].values
        sizes |= {name: len(value) if isinstance(value, list) else None for name, value in nominal.items()}
    goal = study.goal
    request = Request(goal.keys, goal.patterns, problem.repeated, goal.derived, goal.unit)
    return Command(problem, study.folder, sizes, request, study.settings.run.timeout)


def input_files(objective: Command | Function) -> dict[str, InputFile]:
    """Templates, files, scripts and the user's modules, by their path from the study's folder."""
    return {name_from(objective.folder.resolve(), path): file for path, file in objective.inputs.items()}


def checksums(objective: Command | Function) -> dict[str, str]:
    """A digest of each input as this objective holds it."""
    digests = {name: file.digest for name, file in input_files(objective).items()}
    if isinstance(objective, Function) and not isinstance(objective.target, str):
        digests[OBJECT] = Dependencies(objective.target).digest
    return digests
