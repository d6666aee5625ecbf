"""Fronts from few evaluations: auto beside mopso and pymoo's NSGA-II, with 4 points in flight.

    python -m benchmarks.fronts

Each cell is the median share of a reference front's hypervolume, with its corner at 1.1 of its range.
"""

import functools
import time

import click
import moocore
import numpy as np
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from threadpoolctl import threadpool_limits

from benchmarks.pareto import nsga2, volume
from benchmarks.trials import print_table
from benchmarks.virtual_clock import run_async, run_sync

MARKS, IN_FLIGHT = (40, 100), 4
ROOT2 = np.sqrt(2)


class Truss(ElementwiseProblem):
    """The four-bar truss, RE21 of Tanabe and Ishibuchi (2020): its volume and its displacement."""

    def __init__(self):
        super().__init__(n_var=4, n_obj=2, xl=np.array([1, ROOT2, ROOT2, 1]), xu=3.0)

    def _evaluate(self, x, out):
        lengths = np.array([2, ROOT2, x[2] ** -0.5, 1])
        out["F"] = [200 * lengths @ x, 0.02 * np.sum([1, ROOT2, -ROOT2, 1] / x)]


class Brake(ElementwiseProblem):
    """The disc brake, their CRE23: its mass and its stopping time."""

    def __init__(self):
        low, high = np.array([[55.0, 75, 1000, 11], [80, 110, 3000, 20]])
        super().__init__(n_var=4, n_obj=2, n_ieq_constr=4, xl=low, xu=high)

    def _evaluate(self, x, out):
        inner, outer, force, surfaces = x
        area, moment = outer**2 - inner**2, outer**3 - inner**3
        out["F"] = [4.9e-5 * area * (surfaces - 1), 9.82e6 * area / (force * surfaces * moment)]
        pressure, heat = force / (3.14 * area), 2.22e-3 * force * moment / area**2
        torque = 2.66e-2 * force * surfaces * moment / area
        out["G"] = [20 - (outer - inner), pressure - 0.4, heat - 1, 900 - torque]


PROBLEMS = {
    "four-bar-truss": Truss(),
    "side-impact": get_problem("carside"),
    # These were kept out of the tuning.
    "disc-brake": Brake(),
    "two-bar-truss": get_problem("truss2d"),
    "kursawe": get_problem("kursawe"),
}


def run(name, problem_name, seed, evaluations):
    """Each evaluation's objectives, infinite where it is infeasible."""
    problem, found = PROBLEMS[problem_name], []
    if name == "NSGA-II":
        return nsga2(problem, evaluations, seed, 12)[:evaluations]
    names = [f"f{index}" for index in range(problem.n_obj)]

    def objective(x):
        f, g = problem.evaluate(x, return_values_of=["F", "G"])
        found.append(f if (g <= 0).all() else f + np.inf)
        return dict(zip(names, f, strict=True)) | {"g": np.append(g, -1)}

    algorithm, _, mode = name.partition(", ")
    settings = {"algorithm": algorithm, "output": names, "max_evals": evaluations, "seed": seed}
    settings["constraints"] = {"g": {"max": 0}} if problem.n_ieq_constr else {}
    (run_async if mode else run_sync)(objective, np.column_stack(problem.bounds()), IN_FLIGHT, **settings)
    return np.array(found)


@functools.cache
def reference(name):
    """The range and the hypervolume of the front of 10,000 evaluations of NSGA-II."""
    values = nsga2(PROBLEMS[name], 10_000, 0, 100)
    front = moocore.filter_dominated(values[np.isfinite(values).all(axis=1)])
    box = front.min(axis=0), front.max(axis=0)
    return box, volume(front, *box)


def share(name, values):
    box, whole = reference(name)
    return volume(values, *box) / whole


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(PROBLEMS)))
@click.option("--seeds", default=5, help="Runs seeds 1 to this. auto was tuned on seeds from 101.")
def main(names, seeds):
    optimisers = ["auto", "auto, async", "mopso", "NSGA-II"]

    def cell(optimiser, name):
        began = time.process_time()
        runs = [run(optimiser, name, seed, MARKS[-1]) for seed in range(1, seeds + 1)]
        milliseconds = 1e3 * (time.process_time() - began) / (seeds * MARKS[-1])
        shares = (np.median([share(name, values[:mark]) for values in runs]) for mark in MARKS)
        return ", ".join(f"{figure:.3f}" for figure in shares) + f" ({milliseconds:.1f} ms)"

    rows = ([name, *(cell(optimiser, name) for optimiser in optimisers)] for name in names or PROBLEMS)
    print_table(f"After {MARKS} evaluations, with the CPU time for each", ["", *optimisers], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
