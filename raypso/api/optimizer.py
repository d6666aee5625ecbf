"""Ask and tell, for callers who run the evaluations themselves."""

import copy
import functools
import numbers
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from raypso.algorithms.ordering import Array
from raypso.api.added import AddedEvaluations
from raypso.api.keywords import study_of
from raypso.api.result import Result
from raypso.driver.progress import Progress
from raypso.driver.recovery import recover
from raypso.errors import Cause, EvaluationError, InputError
from raypso.evaluation.outputs import as_columns, named, named_columns
from raypso.proposals.population import check_population, default_particles, seeded
from raypso.store.log import EvaluationLog
from raypso.store.past.history import with_past_guesses
from raypso.study.evaluated import Evaluated
from raypso.study.scenarios import Scenario
from raypso.study.space import Space
from raypso.views.findings import Findings

_NOT_OURS = ("timeout", "retries", "resources", "scratch", "vectorized", "cluster")


class Batch:
    """Points to evaluate: `ids`, and each as a row of `x` and as a dict in `params`.

    With scenarios, `params` has the scenario's values too, and `scenarios` has each one's `name`, `values`
    and `seed`.
    """

    def __init__(self, ids: Array, values: Array, space: Space, scenarios: list[Scenario] | None) -> None:
        self.ids = ids
        self.scenarios = scenarios
        self._values = values.reshape(len(ids), len(space.free))
        self._space = space

    @functools.cached_property
    def x(self) -> Array:
        return self._space.numbers(self._values)

    @functools.cached_property
    def params(self) -> list[dict[str, Any]]:
        params = self._space.params(self._values)
        for design, scenario in zip(params, self.scenarios or (), strict=False):
            design |= copy.deepcopy(scenario.values)
        return params

    def __len__(self) -> int:
        return len(self.ids)


class Optimizer:
    """The search of `minimize`, without the workers.

        opt = raypso.Optimizer([(-5, 5)] * 10, max_evals=1000)
        while not opt.done:
            batch = opt.ask(16)
            opt.tell(batch.ids, (batch.x**2).sum(axis=1))
        opt.result

    `output` names what to minimise; or give `maximize`. `workers` only sizes the default swarm.
    """

    def __init__(self, variables: Any, *, output: str | list[str] | None = None, **settings: Any) -> None:
        for key in _NOT_OURS:
            if settings.get(key):
                raise InputError(f"{key} does not apply to an Optimizer, whose caller runs the evaluations")
        study = seeded(study_of(None, variables, {"minimize": output} | settings))
        workers = study.settings.run.workers or 1
        particles = study.settings.algorithm.particles or default_particles(study, workers)
        study = study.changed({"algorithm.particles": particles})
        check_population(study)
        self._history = EvaluationLog(study)
        self._past = AddedEvaluations(study, self._history)
        self._study = self._history.study = study = with_past_guesses(study, self._history)
        self._search = recover(study, self._history, confirm=False)
        self._began = time.monotonic()
        self._asked: dict[int, tuple[float, Array]] = {}  # of each id that is out: when, and its values

    def ask(self, n: int = 1) -> Batch:
        """Up to n points: fewer, or none, while it must wait for results."""
        if not isinstance(n, numbers.Integral) or n < 0:
            raise InputError(f"ask needs a number of points, but it is {n!r}")
        ids, values = self._search.ask(0 if self.done else int(n))
        self._asked |= {id: (time.time(), row.copy()) for id, row in zip(ids.tolist(), values, strict=True)}
        return Batch(ids, values, self._study.space, self._search.scenarios_of(ids))

    def tell(self, ids: Any, values: Any) -> None:
        """Results for any of the points that are out, in any order.

        `values` has a number or a mapping of outputs for each id, or is one mapping of arrays. NaN or
        None marks a failure.
        """
        if not isinstance(ids := np.asarray(ids).tolist(), list):
            ids, values = [ids], [values]
        for id in ids:
            if id not in self._search.jobs.out:
                raise InputError(f"tell: id {id!r} is not out: it was told already, or never asked")
        if len(set(ids)) < len(ids):
            raise InputError("tell: the same id is given twice")
        if ids:
            entry = self._search.entry(self._evaluated(np.array(ids, int), values))
            self._history.append(entry)
            self._search.tell(entry)
            self._history.curves.retain(self._search.ledger)
            for id in ids:
                del self._asked[id]

    def add(self, params: Any, outputs: Any) -> None:
        """Take a past evaluation, or a list of them. It costs no budget, is never asked for, and can win."""
        self._past.add(self._search, params, outputs)

    @property
    def done(self) -> bool:
        self._search.budget.seconds = time.monotonic() - self._began
        return bool(self._search.ending())

    @property
    def result(self) -> Result:
        """The best so far."""
        search = self._search
        state, message = ("finished", search.ending() or "") if self.done else ("running", "running")
        if self.done:
            search.ledger.review()
        progress = Progress(
            state, message, generations=search.budget.generations, seconds=search.budget.seconds
        )
        progress = progress.with_ledger(self._study, search.ledger)
        return Result(Findings(self._history, search.ledger.standing(), progress, None))

    def _evaluated(self, ids: Array, results: Any) -> Evaluated:
        goal, count = self._study.goal, len(ids)
        started, values = map(np.array, zip(*(self._asked[id] for id in ids.tolist()), strict=True))
        try:
            if isinstance(results, Mapping):
                outputs = named_columns(results, count, goal, goal.objectives)
            elif hasattr(results, "__len__") and len(results) == count:
                outputs = as_columns([named(result, goal, goal.objectives) for result in results])
            else:
                raise EvaluationError(f"{count} ids need {count} values")
        except EvaluationError as error:
            raise InputError(f"tell: {error}") from None
        score = self._study.scorer.judge(outputs, values, self._search.scenarios_of(ids))
        for failure in (each for each in score.failures.values() if each.cause is Cause.VECTOR):
            raise InputError(f"tell: {failure.error}")
        return Evaluated.of(ids, score, started, np.full(count, time.time()))
