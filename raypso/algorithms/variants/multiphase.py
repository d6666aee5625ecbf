"""Al-kazemi and Mohan 2002 (MPPSO), partly reconstructed: groups move toward or away from the best."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from raypso.algorithms.boundary import BOUNDARIES
from raypso.algorithms.options import Count
from raypso.algorithms.ordering import Array, better, failed
from raypso.algorithms.particle_swarm import ParticleSwarm
from raypso.algorithms.task import Task
from raypso.algorithms.variants.binary import draw_bits
from raypso.algorithms.velocity.base import Velocity

_PHASES = (
    "away from the best",
    "toward the best",
    "away from the best, a coordinate at a time",
    "toward the best, a coordinate at a time",
)
_LONGEST_BLOCK = 10  # reconstructed: a step moves 1 to min(10, D) coordinates
_BIT_VMAX = 4.0  # as in Kennedy and Eberhart's binary swarm
_RESET_GENERATIONS_PER_DIMENSION = 10  # ours: about 30 steps of each coordinate


@dataclass(eq=False)
class MultiPhaseVelocity(Velocity):
    """v ← Cv·v + Cg·g + Cx·x. Cg is positive in even phases, and Cx has the opposite sign.

    Magnitudes are uniform on [0, 1], or 1 for bits. Cg and Cx share one, which is ours: `independent`
    magnitudes draw the swarm toward the centre of the box.
    """

    independent: bool = False

    uses_topology: ClassVar[bool] = False

    def update(self, swarm: "MultiPhaseSwarm", ids: Array, x: Array) -> Array:  # type: ignore[override]
        cv, cg, cx = np.where(swarm.bits, 1, swarm.rng.random((3, *x.shape)))
        sign = np.where(swarm.phase(ids) % 2, -1, 1)[:, None]
        g, x = (np.where(swarm.bits, point >= 0.5, point) for point in (swarm.global_best()[0], x))
        step = cg * (g - 0.5) - cx * (x - 0.5) if self.independent else cg * (g - x)
        return cv * swarm.v[ids] + sign * step


@dataclass(eq=False)
class MultiPhaseSwarm(ParticleSwarm):
    """Each step moves the next block of coordinates, and is kept only if it improves: x is always p.

    An instance holds every group, or only `task.group`, and then hears of the others through `share`.
    """

    boundary: Literal["clamp", "reflect", "random"] = "clamp"
    groups: Annotated[Count, Field(le=1000)] = 2
    phases: Annotated[int, Field(ge=2, le=4, strict=True)] = 2
    phase_change: Literal["fixed", "adaptive"] = "fixed"
    phase_every: Count = 5
    velocity_reset: Literal["fixed", "adaptive"] = "fixed"
    reset_every: Count | None = None  # by default 10·D

    def group_count(self) -> int:
        return self.groups

    def fewest_particles(self) -> int:
        return self.groups

    def default_particles(self, task: Task) -> int:
        return max(10, 2 * self.groups)

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        self.bits = np.zeros(task.dimensions, bool)
        for span in task.spans("bool"):
            self.bits[span] = True
        super().start(task, particles, rng)
        self.group = (
            np.arange(particles) % self.groups if task.group is None else np.full(particles, task.group)
        )
        self.cursor = np.full(particles, task.dimensions)  # each particle's next coordinate
        self.length = np.ones(particles, int)  # of its blocks in this sweep
        self.shared, self.shared_outcome = self.p[0].copy(), task.failures(1)[0]
        self.common_best = task.failures(1)[0]  # the best that every group knew at the last generation's end
        self.changes = 0  # of phase
        self.phase_clock = self.reset_clock = 0

    def phase(self, ids: Array) -> Array:
        """Each particle's phase, from 1."""
        return (self.group[ids] + self.changes) % self.phases + 1

    def share(self, x: Array, outcome: Array) -> None:
        self.shared, self.shared_outcome = x.copy(), outcome.copy()

    def global_best(self) -> tuple[Array, Array]:
        if better(self.shared_outcome, self.p_outcome[self.leader]):
            return self.shared, self.shared_outcome
        return self.p[self.leader], self.p_outcome[self.leader]

    def describe(self) -> str:
        phases = self.phase(np.arange(min(self.particles, self.groups))).tolist()
        return "; ".join(f"phase {phase}: {_PHASES[phase - 1]}" for phase in dict.fromkeys(phases))

    def random_velocities(self, count: int) -> Array:
        v = super().random_velocities(count)
        v[:, self.bits] = self.rng.uniform(-_BIT_VMAX, _BIT_VMAX, (count, self.bits.sum()))
        return v

    def move(self, ids: Array) -> Array:
        block, start = self._next_blocks(ids), self.p[ids]
        limit = np.where(self.bits, _BIT_VMAX, self.vmax or 1)
        v = self.velocity.update(self, ids, start).clip(-limit, limit)
        x = start + v
        x[:, self.bits] = draw_bits(v[:, self.bits], self.rng)
        BOUNDARIES[self.boundary](x, v, self.rng)
        self.v[ids] = np.where(block, v, self.v[ids])
        x = np.where(block, x, start)
        lost = failed(self.p_outcome[ids])  # there is no best to move from
        x[lost] = self.rng.random((lost.sum(), x.shape[1]))
        self.x[ids] = x
        return x

    def end_generation(self) -> None:
        super().end_generation()
        # Groups that run apart go by the shared best alone, so that they change phase together.
        known = self.global_best()[1] if self.task.group is None else self.shared_outcome
        gained = better(known, self.common_best)
        self.common_best = known.copy()
        self.phase_clock = 0 if gained and self.phase_change == "adaptive" else self.phase_clock + 1
        self.reset_clock = 0 if gained and self.velocity_reset == "adaptive" else self.reset_clock + 1
        if self.phase_clock >= self.phase_every:
            self.changes, self.phase_clock = self.changes + 1, 0
        if self.reset_clock >= (self.reset_every or _RESET_GENERATIONS_PER_DIMENSION * self.task.dimensions):
            self.v, self.reset_clock = self.random_velocities(self.particles), 0

    def _next_blocks(self, ids: Array) -> Array:
        """A mask of the coordinates that each of these particles moves now."""
        coordinates = np.arange(self.x.shape[1])
        swept = ids[self.cursor[ids] >= len(coordinates)]
        self.cursor[swept] = 0
        self.length[swept] = 1 + self.rng.integers(min(_LONGEST_BLOCK, len(coordinates)), size=len(swept))
        first = self.cursor[ids]
        self.cursor[ids] += np.where(self.phase(ids) > 2, 1, self.length[ids])
        return (first[:, None] <= coordinates) & (coordinates < self.cursor[ids, None])
