"""Particle swarm optimisation, composed from a velocity rule, a topology and operators."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from raypso.algorithms.boundary import BOUNDARIES
from raypso.algorithms.component import Component
from raypso.algorithms.operators import OPERATORS
from raypso.algorithms.operators.base import Operator
from raypso.algorithms.operators.reevaluation import Reevaluation
from raypso.algorithms.options import Options, T
from raypso.algorithms.ordering import Array, better, failed
from raypso.algorithms.particles import Particles
from raypso.algorithms.task import Task
from raypso.algorithms.topology import TOPOLOGIES
from raypso.algorithms.velocity.base import Velocity
from raypso.errors import InputError, suggest

_STEPS_OUTSIDE = 10  # ours: Liang et al. 2006 wait for a particle to return for as long as it takes


@dataclass(eq=False)
class ParticleSwarm(Particles):
    """A generation is as many results of particles as there are particles, in sync and async alike.

    The slots after the particles' belong to operators' probes: extra points, evaluated once a generation.
    """

    boundary: Literal["clamp", "reflect", "random", "skip"] = "clamp"
    operators: tuple[str, ...] = ()

    handles_noise: ClassVar[bool] = True
    continuous: ClassVar[bool] = True  # whether x ← x + v holds, as most operators assume

    @property
    def uses_blas(self) -> bool:  # type: ignore[override]
        return any(component.uses_blas for component in self.components)

    @property
    def components(self) -> tuple[Component, ...]:
        return self.velocity, self.velocity.topology, *self.active_operators

    def assemble(self, options: Options) -> None:
        self.velocity: Velocity = options.build(options.defaults["velocity"])
        topology = options.build(_TopologyName).topology if self.velocity.uses_topology else "gbest"
        self.velocity.connect(options.build(_named("topology", topology, TOPOLOGIES)))
        added = [_named("operators", name, OPERATORS) for name in self.operators]
        kinds = dict.fromkeys([*options.defaults.get("own_operators", ()), *added])
        self.active_operators: list[Operator] = [options.build(kind) for kind in kinds]
        for name, kind in zip(self.operators, added, strict=True):
            if kind.continuous and not self.continuous:
                able = ", ".join(key for key, other in OPERATORS.items() if not other.continuous)
                raise InputError(
                    f"algorithm.operators: {name} needs continuous positions. These do not: {able}."
                )
            if any(other is not kind and issubclass(other, kind) for other in kinds):
                raise InputError(f"algorithm.operators: another operator already includes {name}. Remove it.")

    def default_particles(self, task: Task) -> int:
        return max(self.velocity.default_particles(task), self.fewest_particles())

    def fewest_particles(self) -> int:
        return max(component.fewest_particles for component in self.components)

    def start(self, task: Task, particles: int, rng: np.random.Generator) -> None:
        super().start(task, particles, rng)
        self.results = 0  # of particles, told in this generation
        if task.noisy:
            self.active_operators.append(Reevaluation())
        for component in self.components:
            component.start(self)
        probes = sum(operator.probes for operator in self.active_operators)
        self.probe_pending = np.zeros(probes, bool)  # queued or out
        self.slots = particles + probes

    def inertia_weight(self) -> float:
        return self.velocity.inertia_weight(self)

    def propose(self, ids: Array) -> Array:
        x = np.empty((len(ids), self.p.shape[1]))
        is_particle = ids < self.particles
        if is_particle.any():
            x[is_particle] = self._next_positions(ids[is_particle])
        for operator, rows, probes in self._probes_by_operator(ids):
            x[rows] = np.clip(operator.propose_probes(self, probes), 0, 1)
        return x

    def tell(self, ids: Array, x: Array, outcomes: Array) -> None:
        for operator in self.active_operators:
            outcomes = operator.transform_outcomes(self, x, outcomes)
        for operator, rows, probes in self._probes_by_operator(ids):
            operator.on_probe_results(self, probes, x[rows], outcomes[rows])
            self.probe_pending[ids[rows] - self.particles] = False
        is_particle = ids < self.particles
        self._tell_particles(ids[is_particle], x[is_particle], outcomes[is_particle])
        if self.results >= self.particles:
            self.end_generation()

    def emigrants(self, count: int, policy: str) -> tuple[Array, Array]:
        x, outcomes = super().emigrants(count, policy)
        for operator in self.active_operators:
            true = operator.untransformed(outcomes)
            x, outcomes = x[true], outcomes[true]
        return x, outcomes

    def adopt(self, x: Array, outcomes: Array, policy: str) -> None:
        for operator in self.active_operators:
            outcomes = operator.transform_outcomes(self, x, outcomes)
            operator.on_migrants(self, x)
        super().adopt(x, outcomes, policy)

    def move(self, ids: Array) -> Array:
        """One step of these particles: the velocity rule, vmax, then the boundary rule."""
        x = self.x[ids]
        v = self._step(ids, x)
        if self.boundary == "skip":
            self._step_until_inside(ids, x, v)
        BOUNDARIES[self.boundary](x, v, self.rng)
        self.x[ids], self.v[ids] = x, v
        return x

    def end_generation(self) -> None:
        self.results -= self.particles
        self.generation += 1
        self.stalled = 0 if better(self.p_outcome[self.leader], self.previous_best) else self.stalled + 1
        self.previous_best = self.p_outcome[self.leader].copy()
        for component in self.components:
            component.on_generation_end(self)
        if not failed(self.p_outcome[self.leader]):
            due = np.flatnonzero(~self.probe_pending)
            self.probe_pending[due] = True
            self.idle = np.concatenate((self.idle, self.particles + due))

    def _next_positions(self, ids: Array) -> Array:
        self.relocated[ids] = False
        if len(moving := ids[~self.unevaluated[ids]]):
            if failed(self.p_outcome[self.leader]):  # there is no best to move toward: go on sampling
                self.x[moving] = self.p[moving] = self.rng.random((len(moving), self.p.shape[1]))
            else:
                self.move(moving)
        self.unevaluated[ids] = False
        return self.x[ids]

    def _tell_particles(self, ids: Array, x: Array, outcomes: Array) -> None:
        self.idle = np.concatenate((self.idle, ids))
        self.results += len(ids)
        # A relocated particle is no longer at x. Unless it was reset, x may still be its personal best.
        if self.active_operators and (relocated := self.relocated[ids]).any():
            valid = relocated & ~self.unevaluated[ids]
            self.remember(ids[valid], x[valid], outcomes[valid])
            ids, x, outcomes = ids[~relocated], x[~relocated], outcomes[~relocated]
        self.x[ids] = x
        self.outcome[ids] = outcomes
        improved = self.remember(ids, x, outcomes)
        for component in self.components:
            component.on_results(self, ids, improved)

    def _step(self, ids: Array, x: Array) -> Array:
        """x ← x + v, in place. Returns the new velocities."""
        v = self.velocity.update(self, ids, x)
        if self.vmax:
            v.clip(-self.vmax, self.vmax, out=v)
        for operator in self.active_operators:
            operator.adjust_velocities(self, ids, x, v)
        x += v
        return v

    def _step_until_inside(self, ids: Array, x: Array, v: Array) -> None:
        """Particles outside the box take further steps without being evaluated (Liang et al. 2006)."""
        rows = np.arange(len(ids))
        for _ in range(_STEPS_OUTSIDE):
            rows = rows[np.abs(x[rows] - 0.5).max(axis=1) > 0.5]
            if not len(rows):
                return
            self.x[ids[rows]] = outside = x[rows]
            self.v[ids[rows]] = v[rows]
            v[rows] = self._step(ids[rows], outside)
            x[rows] = outside

    def _probes_by_operator(self, ids: Array) -> list[tuple[Operator, Array, Array]]:
        """Each operator with probes among ids: a mask of them, and its own numbers for them."""
        found, first = [], self.particles
        for operator in self.active_operators:
            if (rows := (ids >= first) & (ids < first + operator.probes)).any():
                found.append((operator, rows, ids[rows] - first))
            first += operator.probes
        return found


@dataclass
class _TopologyName:
    topology: str = "gbest"


def _named(option: str, name: str, table: dict[str, type[T]]) -> type[T]:
    if name not in table:
        raise InputError(f"algorithm.{option}: {name!r} is not known. {suggest(name, table)}")
    return table[name]
