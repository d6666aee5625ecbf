"""After Clerc's discrete PSO (2000): a velocity is a list of moves toward p and g. The details are ours."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from raypso.algorithms.options import Share
from raypso.algorithms.ordering import Array, better, failed
from raypso.algorithms.particle_swarm import ParticleSwarm
from raypso.algorithms.task import Task
from raypso.algorithms.variants.moves import MOVES, Move

# All of these are ours, and were set by trial. examples/tour (14 and 52 cities) and the assignment and the
# schedule of tests/algorithms/variants/test_discrete_search.py check them.
_PARTICLES = 16
_CONTINUOUS_SHARE = 0.4  # of steps move the other variables, in a study that has some
_REDRAW_SHARE = 0.2  # of those draw one variable again instead
_UNIFORM_SHARE = 0.25  # of moves are drawn regardless of success, so that no kind dies out
_FORGETTING = 0.98  # each generation, of the counts of tries and successes
_PRIOR_TRIES, _PRIOR_SUCCESSES = 1e-2, 1e-4  # added each generation: an untried kind tends to 1% success
_GUIDED_MOVES_SCALE = 2  # a guided step makes 1 + ⌊an exponential draw of this mean⌋ moves
_LONGEST_RUN = 3  # that a random insertion carries
_RESTART_BASE, _RESTART_FACTOR = 500, 3  # restart after base + factor·D² evaluations without gain
_GBEST_RATE = 200  # see _gbest_probability


@dataclass(eq=False)
class PermutationSwarm(ParticleSwarm):
    """A step starts from p, and makes a few moves toward another particle's best, or one at random.

    The kind of move is drawn by its recent success. As the budget runs out, g replaces more and more of the
    personal bests. Other variables follow the velocity rule, in steps of their own.
    """

    moves: Annotated[tuple[Literal["reversal", "insertion", "swap"], ...], Field(min_length=1)] = (
        "reversal",
        "insertion",
        "swap",
    )
    guided: Share = 0.7  # the share of steps that go toward another best

    kinds: ClassVar[frozenset[str]] = ParticleSwarm.kinds | {"permutation"}
    needs: ClassVar[frozenset[str]] = frozenset({"permutation"})
    continuous: ClassVar[bool] = False

    def default_particles(self, task: Task) -> int:
        return _PARTICLES

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self._span_of = [span for span in task.spans("permutation") for _ in range(span.start, span.stop)]
        self._others = np.delete(np.arange(task.dimensions), np.r_[*task.spans("permutation")])
        self.other_x = self.x[:, self._others]  # each particle's position in the other variables
        self.kind = np.full(particles, -1)  # of each particle's move that is out
        self.tries, self.successes = np.ones(len(self.moves)), np.ones(len(self.moves))

    def move(self, ids: Array) -> Array:
        x = self.p[ids]
        continuous = self.rng.random(len(ids)) < (_CONTINUOUS_SHARE if len(self._others) else 0)
        if continuous.any():
            x[np.ix_(continuous, self._others)] = self._move_others(ids[continuous])
        rates = self.successes / self.tries
        chances = _UNIFORM_SHARE / len(rates) + (1 - _UNIFORM_SHARE) * rates / rates.sum()
        kinds = chances.cumsum()[:-1].searchsorted(self.rng.random(len(ids)))
        self.kind[ids] = np.where(continuous, -1, kinds)
        for row in np.flatnonzero(~continuous):
            self._reorder(x[row], MOVES[self.moves[kinds[row]]])
        self.x[ids] = x
        return x

    def remember(self, ids: Array, x: Array, outcomes: Array) -> Array:
        """Orders often tie, so an equal one also replaces the best: that crosses plateaus."""
        improved = super().remember(ids, x, outcomes)
        no_worse = ~better(self.p_outcome[ids], outcomes)
        self.p[ids[no_worse]], self.p_outcome[ids[no_worse]] = x[no_worse], outcomes[no_worse]
        kinds = self.kind[ids]
        self.tries += np.bincount(kinds[kinds >= 0], minlength=len(self.moves))
        self.successes += np.bincount(kinds[(kinds >= 0) & improved], minlength=len(self.moves))
        self.kind[ids] = -1
        return improved

    def end_generation(self) -> None:
        super().end_generation()
        self.tries = _FORGETTING * self.tries + _PRIOR_TRIES
        self.successes = _FORGETTING * self.successes + _PRIOR_SUCCESSES
        if failed(self.p_outcome[self.leader]):
            return
        patience = _RESTART_BASE + _RESTART_FACTOR * self.x.shape[1] ** 2
        if self.stalled * self.particles > patience:  # Clerc's "no hope" test
            self.stalled = 0
            self.reinitialise(np.delete(np.arange(self.particles), self.leader))
            return
        ids = np.flatnonzero(self.rng.random(self.particles) < self._gbest_probability())
        if len(ids):
            self.overwrite(ids, self.p[self.leader], self.p_outcome[self.leader])

    def _gbest_probability(self) -> float:
        """The chance that g replaces a personal best: high when few generations are left for a long order."""
        if self.task.budget:
            generations = self.task.budget / self.particles
        else:
            generations = self.generation / self.progress if self.progress else math.inf
        left = max(1, generations * (1 - min(self.progress, 0.999)))  # ∞·0 has no value
        return _GBEST_RATE * (self.x.shape[1] / generations) ** 2 / left

    def _reorder(self, x: Array, move: Move) -> None:
        """Change one permutation of the point x, in place."""
        r_variable, r_guide, r_guided, r_count, r_first, r_second, r_run = self.rng.random(7).tolist()
        span = self._span_of[int(r_variable * len(self._span_of))]
        start = x[span].argsort(kind="stable").tolist()
        order, n = start.copy(), len(start)
        first = int(r_first * n)
        if r_guided < self.guided:
            target = self.p[int(r_guide * self.particles), span].argsort(kind="stable").tolist()
            if target != start:
                count = 1 + int(-_GUIDED_MOVES_SCALE * math.log(1 - r_count))
                move.approach(order, target, first, count)
            if order == target:  # which has been evaluated
                order = start.copy()
        if order == start:
            second = (first + 1 + int(r_second * (n - 1))) % n
            run = max(1, int((_LONGEST_RUN + 2) * r_run) - 1)  # a single element three times in five
            move.apply(order, first, second, run)
        x[span][order] = (np.arange(n) + 0.5) / n

    def _move_others(self, ids: Array) -> Array:
        """A step by the velocity rule, or p with one variable drawn again, which frees a stuck choice."""
        self.x[np.ix_(ids, self._others)] = self.other_x[ids]
        self.other_x[ids] = x = super().move(ids)[:, self._others]
        rows = np.flatnonzero(self.rng.random(len(ids)) < _REDRAW_SHARE)
        x[rows] = self.p[np.ix_(ids[rows], self._others)]
        x[rows, self.rng.integers(x.shape[1], size=len(rows))] = self.rng.random(len(rows))
        return x
