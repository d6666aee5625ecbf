"""After Coello's MOPSO (2004) and Nebro's SMPSO (2009): particles follow leaders from an archive."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from raypso.algorithms.algorithm import Algorithm
from raypso.algorithms.dataset import ELSEWHERE, Dataset, keys_of
from raypso.algorithms.geometry import batches
from raypso.algorithms.observations import ARRIVAL, EVIDENCE, RESULT, REVISION, Observations, Proposer
from raypso.algorithms.options import Weight
from raypso.algorithms.ordering import VIOLATION, Array, failed
from raypso.algorithms.pareto.archive import Archive, toward_ends
from raypso.algorithms.pareto.dominance import dominates, leads
from raypso.algorithms.pareto.outcome_model import OutcomeModel
from raypso.algorithms.pareto.steps import Step, steps_for
from raypso.algorithms.task import Task
from raypso.surrogate.linalg import distances
from raypso.surrogate.training import training_rows

# Ours, tuned on the problems of benchmarks/pareto.py.
_RECENT = 150  # evaluations that the model learns from, beside the archive
_FROM_ELSEWHERE = 400  # past evaluations and migrants that it also learns from: those nearest the front
_REFIT = 10  # results between two fits, at least
_TO_AN_END = 0.1  # the share of steps that try to extend the front
_EVEN_SHARE = 0.3  # of steps, whose kind is drawn whatever its record
_REFINEMENTS = 2
_MOST_MERIT = 0.1  # so that one lucky step does not decide the record
_RECHECKS = 0.2  # the share that measure a leader again, under noise
_MEMORY = 0.995  # of a kind of step's record, for each result
_REFINING_WEIGHT, _REFINING_CROSSOVER = 0.7, 0.5  # as in differential evolution
_CANDIDATE_SECONDS = 2e-5  # for each result, on one core of an AMD EPYC


@dataclass(eq=False)
class ParetoSwarm(Proposer):
    """A particle draws a leader from the sparse parts of the front, and a kind of step by recent success.

    A guided step is the one of many that is predicted to lead the front by most. Blind steps have records
    of their own, so they take over where the model misleads.
    """

    archive: Annotated[int, Field(ge=2, le=1000, strict=True)] = 100
    candidates: Annotated[int, Field(ge=1, le=1000, strict=True)] = 24
    effort: Weight | None = None  # the most seconds of modelling for each result

    kinds: ClassVar[frozenset[str]] = Algorithm.kinds | {"permutation"}
    several_objectives: ClassVar[bool] = True
    handles_noise: ClassVar[bool] = True

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        if self.effort is not None:
            self.candidates = int(np.clip(self.effort / _CANDIDATE_SECONDS, 1, self.candidates))
        self.x, self.v = self.p.copy(), np.zeros_like(self.p)
        self.front = Archive(task, self.archive)
        self.model = OutcomeModel(task)
        self.data = Dataset(task)
        self.unlearned = 0  # results since the last fit
        self._steps: list[Step] = steps_for(task)
        self.step = np.full(particles, -1)  # that each has out: twice its kind, plus 1 if it is guided
        self.tries, self.wins = np.ones(2 * len(self._steps)), np.tile([0.1, 1], len(self._steps))

    def propose(self, ids: Array) -> Array:
        x = self.rng.random((len(ids), self.task.dimensions))
        self.step[ids] = -1
        rows = np.flatnonzero(~failed(self.p_outcome[ids])) if len(self.front) else ids[:0]
        if len(self.front) and self.data.count >= min(2 * self.particles, _RECENT):
            rows = np.arange(len(ids))
        if len(rows):
            self._learn()
            for part in batches(len(rows), self.candidates * (self.task.dimensions + self.archive + _RECENT)):
                x[rows[part]] = self._advance(ids[rows[part]])
        return x

    def observe(self, observations: Observations, replace: str) -> None:
        """Arrivals and revised designs compete for the archive, so no particle is replaced."""
        known = self.data.count
        _, ids, x, outcomes, *_ = observations.of(RESULT)
        self.data.observe(observations, self._credit(ids, x, outcomes) if len(ids) else ids)
        self.unlearned += max(self.data.count - known, int(np.sum(observations.roles != EVIDENCE)))
        if len(ids):
            self._take_results(ids, x, outcomes)
        if len((revised := observations.of(REVISION)).x):
            super().observe(revised, replace)
            stale = (self.task.snap(self.front.x)[:, None] == self.task.snap(revised.x)).all(axis=2)
            self.front.forget(self.front.x[stale.any(axis=1)])
        if (offered := np.isin(observations.roles, (ARRIVAL, REVISION))).any():
            self._offer(observations.x[offered], observations.outcomes[offered])

    def _credit(self, ids: Array, x: Array, outcomes: Array) -> Array:
        """The source of each result."""
        return np.zeros(len(ids), int)

    def _take_results(self, ids: Array, x: Array, outcomes: Array) -> None:
        stepped = self.step[ids] >= 0
        self.v[ids] = np.where(stepped[:, None], x - self.x[ids], 0)
        self.x[ids] = x
        self.tell(ids, x, outcomes)
        merits, steps = self._merits(outcomes), self.step[ids[stepped]]
        merits *= self._offer(x, outcomes)
        fade = _MEMORY ** len(steps)
        self.tries = fade * self.tries + np.bincount(steps, minlength=len(self.tries))
        self.wins = fade * self.wins + np.bincount(steps, merits[stepped], len(self.wins))

    def remember(self, ids: Array, x: Array, outcomes: Array) -> Array:
        """A particle's best is its latest point that the one before does not beat."""
        moved = ~(dominates(self.p_outcome[ids], outcomes, self.task.objectives) | failed(outcomes))
        self.overwrite(ids[moved], x[moved], outcomes[moved])
        return moved

    def emigrants(self, count: int, policy: str) -> tuple[Array, Array]:
        """Members of the archive. The `best` are drawn as leaders are, from where it is sparse."""
        luck = self.rng.random(len(self.front))
        chosen = np.argsort(-luck * self.front.lead if policy == "best" else luck)[:count]
        return self.front.x[chosen], self.front.outcomes[chosen]

    def describe(self) -> str:
        return f"{len(self.front)} leaders"

    def _merits(self, outcomes: Array) -> Array:
        """What each would earn its kind of step by entering the archive: more for a greater lead."""
        front = self.front
        lead = leads(front.scaled(outcomes), front.scaled(front.outcomes)).min(axis=1, initial=_MOST_MERIT)
        return lead.clip(1e-6)

    def _offer(self, x: Array, outcomes: Array) -> Array:
        if self.task.noisy:
            self.front.forget(x)
        return self.front.add(x, outcomes)

    def _learn(self) -> None:
        if self.candidates > 1 and self.unlearned >= _REFIT:
            self.unlearned = 0
            data, members = self.data, self.task.snap(self.front.x)
            others = np.flatnonzero(data.sources == ELSEWHERE)
            others = training_rows(others, distances(data.x[others], members).min(axis=1), _FROM_ELSEWHERE)
            rows = np.concatenate((data.find(keys_of(members)), others))
            rows = np.union1d(rows[rows >= 0], np.flatnonzero(data.sources != ELSEWHERE)[-_RECENT:])
            rows = np.unique(data.find(data.keys[rows]))
            outcomes = np.hstack((data.outcomes[rows], data.filled_constraints(rows)))
            if not failed(outcomes).all():
                self.model.learn(data.x[rows], outcomes)

    def _advance(self, ids: Array) -> Array:
        rng, front, count = self.rng, self.front, len(ids)
        a, b = rng.integers(len(front), size=(2, count))
        end = np.where(rng.random(count) < _TO_AN_END, rng.integers(self.task.objectives, size=count), -1)
        ends = toward_ends(front.scaled(front.outcomes)).argmin(axis=0)
        leaders = front.x[np.where(end >= 0, ends[end], np.where(front.lead[a] > front.lead[b], a, b))]

        rates = (self.wins + 1e-3) / (self.tries + 1)
        chances = _EVEN_SHARE / len(rates) + (1 - _EVEN_SHARE) * rates / rates.sum()
        self.step[ids] = chances.cumsum()[:-1].searchsorted(rng.random(count))
        kinds, guided = np.divmod(self.step[ids], 2)
        options = np.empty((count, self.candidates, self.task.dimensions))
        for index, step in enumerate(self._steps):
            if (mine := kinds == index).any():
                options[mine] = step(self, ids[mine], leaders[mine, None]).clip(0, 1)

        x = options[:, 0].copy()
        if self.model.ready and len(rows := np.flatnonzero(guided)):
            x[rows] = self._refine(options[rows], end[rows])
        return np.where(rng.random((count, 1)) < _RECHECKS, leaders, x) if self.task.noisy else x

    def _refine(self, options: Array, end: Array) -> Array:
        """Each particle's most promising option, then varied by the differences between its options."""
        rows, chosen = np.arange(len(options))[:, None], self._choose(options, end)
        for _ in range(_REFINEMENTS):
            a, b = self.rng.integers(self.candidates, size=(2, *options.shape[:2]))
            changed = self.rng.random(options.shape) < _REFINING_CROSSOVER
            change = _REFINING_WEIGHT * (options[rows, a] - options[rows, b]) * changed
            change[:, 0] = 0
            chosen = self._choose((chosen[:, None] + change).clip(0, 1), end)
        return chosen

    def _choose(self, options: Array, end: Array) -> Array:
        """For each particle, the option with the least violation and then the greatest lead."""
        front, shape, rows = self.front, options.shape[:2], np.arange(len(options))
        outcomes = self.model.predict(self.task.snap(options.reshape(-1, options.shape[2])))
        lead = leads(front.scaled(outcomes), front.scaled(front.outcomes)).min(axis=1).reshape(shape)
        extent = -toward_ends(front.scaled(outcomes)).reshape(*shape, -1)[rows, :, end]
        gain = np.where(end[:, None] >= 0, extent, lead)
        return options[rows, np.lexsort((-gain, outcomes[:, VIOLATION].reshape(shape)))[:, 0]]
