"""The contract between the driver and every algorithm."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raypso.algorithms.options import Options
from raypso.algorithms.ordering import Array, best, better, failed, order
from raypso.algorithms.state import Stateful
from raypso.algorithms.task import Task


@dataclass(eq=False)
class Algorithm(Stateful):
    """A population of remembered bests, searched through `ask` and `tell`.

    A subclass is a dataclass whose fields are its options. It writes `propose`, and extends `start`
    and `tell` if it keeps more than the bests.

    Ids are slots, each with at most one point out at a time: first the particles, then any extra
    probes. A sync run asks once for all slots, tells them all in slot order, and so on. An async run
    asks and tells any number, in any order.
    """

    kinds: ClassVar[frozenset[str]] = frozenset({"real", "int", "choice", "bool"})
    needs: ClassVar[frozenset[str]] = frozenset()  # kinds of variable that a study must have
    several_objectives: ClassVar[bool] = False
    handles_noise: ClassVar[bool] = False
    is_sampling_plan: ClassVar[bool] = False  # a design of experiments, whose points ignore results
    uses_blas: ClassVar[bool] = True  # then it runs on one thread, so that every process agrees

    def assemble(self, options: Options) -> None:
        """Build the parts that have options of their own."""

    def default_particles(self, task: Task) -> int:
        return 20

    def fewest_particles(self) -> int:
        return 1

    def group_count(self) -> int:
        """How many groups the particles form, if each can run apart, given the global best by `share`."""
        return 1

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        self.task = task
        self.rng = rng
        self.particles = particles
        self.slots = particles
        self.idle = np.arange(particles)  # slots that can be asked, longest waiting first
        self.p = rng.random((particles, task.dimensions))  # each particle's best point
        self.p_outcome = task.failures(particles)
        self.leader = 0  # the particle with the best of the bests
        # The driver sets these three before each ask.
        self.progress = 0.0  # the share of the budget spent
        self.allowance = np.inf  # seconds that a point may take to propose before workers go idle
        self.evaluation_seconds = 0.0  # the mean so far; 0 if unknown, and always in a sync run

    def ask(self, n: int) -> tuple[Array, Array]:
        """Up to n ids and their points. It may give none only while some point is out."""
        ids, self.idle = self.idle[:n], self.idle[n:]
        return ids, self.propose(ids) if len(ids) else self.p[:0]

    def propose(self, ids: Array) -> Array:
        """A point in the unit cube for each of these slots."""
        raise NotImplementedError

    def tell(self, ids: Array, x: Array, outcomes: Array) -> None:
        """Take results. x is what was evaluated, which need not be what was proposed.

        The driver puts starting guesses, unvisited designs and journalled points in a proposal's place.
        """
        self.remember(ids, x, outcomes)
        self.idle = np.concatenate((self.idle, ids))

    def remember(self, ids: Array, x: Array, outcomes: Array) -> Array:
        """Update these particles' bests where they are strictly improved, and say where."""
        improved = better(outcomes, self.p_outcome.take(ids, 0))
        if len(winners := ids[improved]):
            self.p[winners] = x.compress(improved, 0)
            self.p_outcome[winners] = outcomes.compress(improved, 0)
            self.leader = best(self.p_outcome)
        return improved

    def overwrite(self, ids: Array, x: Array, outcomes: Array) -> None:
        """Replace these particles' bests, even by worse ones."""
        self.p[ids], self.p_outcome[ids] = x, outcomes
        self.leader = best(self.p_outcome)

    def emigrants(self, count: int, policy: str) -> tuple[Array, Array]:
        """Points and outcomes to send to other islands: the `best`, or `random` ones."""
        ids = order(self.p_outcome) if policy == "best" else self.rng.permutation(self.particles)
        ids = ids[~failed(self.p_outcome[ids])][:count]
        return self.p[ids], self.p_outcome[ids]

    def adopt(self, x: Array, outcomes: Array, policy: str) -> None:
        """Take in points evaluated elsewhere, in place of the `worst` bests or of `random` ones."""
        known = (x[:, None] == self.p[None]).all(axis=2).any(axis=1)
        arrivals = np.flatnonzero(~known)[order(outcomes[~known])][: self.particles]
        ids = order(self.p_outcome)[::-1] if policy == "worst" else self.rng.permutation(self.particles)
        self.remember(ids[: len(arrivals)], x[arrivals], outcomes[arrivals])

    def share(self, x: Array, outcome: Array) -> None:
        """Hear the global best, when running as one of several groups."""

    @property
    def out_of_points(self) -> bool:
        """Whether it has proposed every point that it ever will, as a grid does."""
        return False

    def describe(self) -> str:
        """A few words for the progress display, such as the current phase."""
        return ""
