"""auto on Jones's MOPTA08, a car's mass: 124 variables in [0, 1] and 68 limits, with 8 points in flight.

    python -m benchmarks.mopta08 path/to/model.py:function path/to/start.txt

Its coefficients have no licence, so they are not here. The function takes the variables, and returns the
mass and the limits, which are met at or below 0. The text file holds the usual feasible start.
"""

import runpy

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.trials import print_table
from benchmarks.usage import median_and_range
from benchmarks.virtual_clock import run_sync

MARKS, IN_FLIGHT = (250, 500, 1000), 8


def run(model, start, seed):
    masses = []

    def objective(x):
        mass, limits = model(x)
        masses.append(mass if (limits <= 0).all() else np.inf)
        return {"value": mass, "limits": limits}

    settings = {"constraints": {"limits": {"max": 0}}, "x0": start, "max_evals": MARKS[-1], "seed": seed}
    run_sync(objective, [(0, 1)] * len(start), IN_FLIGHT, **settings)
    return [min(masses[:mark]) for mark in MARKS]


@click.command(help=__doc__)
@click.argument("function")
@click.argument("start", type=click.Path(exists=True))
@click.option("--seeds", default=3, help="Runs seeds 1 to this. auto was tuned on seed 101.")
def main(function, start, seeds):
    path, name = function.rsplit(":", 1)
    runs = [run(runpy.run_path(path)[name], np.loadtxt(start), seed) for seed in range(1, seeds + 1)]
    cells = [median_and_range(masses, ".1f") for masses in zip(*runs, strict=True)]
    print_table("The least feasible mass. The best known is 222.2.", [f"{n:,}" for n in MARKS], [cells])


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
