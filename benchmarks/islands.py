"""What islands buy: python -m benchmarks.islands [quality] [asks]"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pygmo

import raypso
from benchmarks.trials import figure, print_table
from raypso import functions
from raypso.evaluation import cluster

DIMENSIONS, EVALUATIONS, SEEDS = 20, 60_000, 7
ISLANDS, PARTICLES, INTERVAL = 6, 10, 20
RUGGED = ("rastrigin", "ackley", "griewank", "schwefel_2_26", "alpine", "salomon")
MIXED = ["depso", "constriction", "clpso"]


class PygmoProblem:
    def __init__(self, name: str, shift: int) -> None:
        self.name, self.shift = name, shift

    def fitness(self, x: np.ndarray) -> list[float]:
        return [getattr(functions, self.name)(x, shift=self.shift)]

    def get_bounds(self) -> tuple:
        return tuple(zip(*getattr(functions, self.name).bounds(DIMENSIONS), strict=True))


def archipelago(name: str, seed: int) -> float:
    """pygmo's PSO islands on a ring, with the same sizes and interval. Velocities survive migration."""
    islands = pygmo.archipelago(t=pygmo.ring())
    pygmo.set_global_rng_seed(seed)
    for island in range(ISLANDS):
        algorithm = pygmo.pso(gen=INTERVAL, memory=True, seed=100 * seed + island)
        problem = PygmoProblem(name, seed)
        islands.push_back(
            algo=algorithm, prob=problem, size=PARTICLES, udi=pygmo.mp_island(), seed=100 * seed + island
        )
    islands.evolve(EVALUATIONS // (ISLANDS * PARTICLES * INTERVAL))
    islands.wait_check()
    return min(value[0] for value in islands.get_champions_f())


def ours(name: str, seed: int, **settings) -> float:
    function = getattr(functions, name)
    settings |= {"max_evals": EVALUATIONS, "seed": seed, "vectorized": True, "workers": 0, "mode": "sync"}
    return raypso.minimize(partial(function, shift=seed), function.bounds(DIMENSIONS), **settings).fun


def quality() -> None:
    """The median best value at equal evaluations and an equal number of particles."""
    pygmo.mp_island.init_pool(1)
    ring = {"count": ISLANDS, "migrate_every": INTERVAL}
    entrants: dict[str, Callable[[str, int], float]] = {}
    for algorithm in ("constriction", "depso"):
        entrants[f"`{algorithm}`: one swarm"] = partial(
            ours, algorithm=algorithm, particles=ISLANDS * PARTICLES
        )
        entrants[f"`{algorithm}`: islands"] = partial(
            ours, algorithm=algorithm, particles=PARTICLES, islands=ring
        )
    entrants["mixed islands"] = partial(ours, particles=PARTICLES, islands=ring | {"algorithms": MIXED})
    entrants["pygmo's archipelago"] = archipelago
    rows = (
        [
            name,
            *(
                figure(np.median([run(name, seed) for seed in range(1, SEEDS + 1)]))
                for run in entrants.values()
            ),
        ]
        for name in RUGGED
    )
    print_table("Islands on shifted functions", ["Function", *entrants], rows)


def asks() -> None:
    """Points a second from `auto` islands on Ray when modelling, at full effort, is the only cost."""
    cluster.start_private()
    rates = []
    for count in (1, 2):
        settings = {"islands": {"count": count}, "particles": 16, "mode": "sync", "workers": 1, "seed": 1}
        function = partial(functions.rosenbrock, shift=1, rotate=1)
        result = raypso.minimize(
            function, functions.rosenbrock.bounds(20), max_evals=2000 * count, **settings
        )
        started = np.sort(result.evaluations["started"])[500 * count :]
        rates.append(len(started) / np.ptp(started))
    rows = ([str(count), f"{rate:.0f}", f"{rate / rates[0]:.2f}"] for count, rate in enumerate(rates, 1))
    print_table("Asks", ["`auto` islands", "Points a second", "Ratio"], rows)


if __name__ == "__main__":
    for table in (quality, asks):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
