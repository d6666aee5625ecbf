"""auto or mopso against pymoo's NSGA-II: the hypervolume of all that each has evaluated."""

import argparse
import time

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import raypso
from benchmarks.trials import print_table

BUDGETS = (1000, 5000, 25_000)
CLASSICS = 4  # the first problems, which always run to the largest budget


class Shifted(Problem):
    """A ZDT problem whose best values of x2, x3, ... are scattered inside the box, not at 0."""

    def __init__(self, name):
        self.inner = get_problem(name)
        self.best = np.random.default_rng(0).uniform(0.2, 0.8, self.inner.n_var - 1)
        super().__init__(n_var=self.inner.n_var, n_obj=2, xl=0, xu=1)

    def _evaluate(self, x, out):
        out["F"] = self.inner.evaluate(np.column_stack((x[:, 0], np.abs(x[:, 1:] - self.best))))


# Each problem with the least and the greatest value of each objective on its front.
PROBLEMS = {
    "ZDT1": (get_problem("zdt1"), [0, 0], [1, 1]),
    "ZDT2": (get_problem("zdt2"), [0, 0], [1, 1]),
    "ZDT3": (get_problem("zdt3"), [0, -0.773], [0.852, 1]),
    "DTLZ2": (get_problem("dtlz2", n_var=12), [0, 0, 0], [1, 1, 1]),
    "shifted ZDT1": (Shifted("zdt1"), [0, 0], [1, 1]),
    "shifted ZDT2": (Shifted("zdt2"), [0, 0], [1, 1]),
    "ZDT4 (many local fronts)": (get_problem("zdt4"), [0, 0], [1, 1]),
    "WFG4 (many local fronts)": (get_problem("wfg4", n_var=12, n_obj=2), [0, 0], [2, 4]),
    "OSY (6 constraints)": (get_problem("osy"), [-274, 4], [-42, 76]),
    "welded beam (4 constraints)": (get_problem("welded_beam"), [2.38, 0.00044], [36.4, 0.0158]),
}


def ours(problem, evaluations, seed, algorithm):
    """Each evaluation's objectives, infinite where it is infeasible."""
    names = [f"f{index}" for index in range(problem.n_obj)]

    def objective(x):
        f, g = problem.evaluate(x, return_values_of=["F", "G"])
        return dict(zip(names, f.T, strict=True)) | {f"g{index}": column for index, column in enumerate(g.T)}

    table = raypso.minimize(
        objective,
        np.column_stack(problem.bounds()),
        output=names,
        algorithm=algorithm,
        constraints={f"g{index}": {"max": 0} for index in range(problem.n_ieq_constr)},
        max_evals=evaluations,
        seed=seed,
        vectorized=True,
        workers=0,
        mode="sync",
    ).evaluations.flatten()
    values = np.column_stack([table[f"outputs.{name}"] for name in names])
    return np.where(table["feasible"].to_numpy()[:, None], values, np.inf)


def nsga2(problem, evaluations, seed, population):
    found = []

    def record(algorithm):
        f, feasible = algorithm.off.get("F", "FEAS")
        found.append(np.where(feasible, f, np.inf))

    minimize(problem, NSGA2(pop_size=population), ("n_eval", evaluations), seed=seed, callback=record)
    return np.concatenate(found)


def volume(values, low, high):
    """With the true front scaled to the unit box, and the reference point at 1.1."""
    scaled = (values - low) / np.subtract(high, low)
    inside = scaled[(scaled < 1.1).all(axis=1)]
    return moocore.hypervolume(inside, ref=1.1) if len(inside) else 0.0


def row(name, seeds, longest, algorithm):
    """Neither method's steps depend on its budget, so a long run holds the shorter ones."""
    problem, *box = PROBLEMS[name]
    began = time.process_time()
    own = [ours(problem, longest, seed, algorithm) for seed in seeds]
    middle = time.process_time()
    usual = [nsga2(problem, longest, seed, 100) for seed in seeds]
    ratio = (middle - began) / (time.process_time() - middle)
    small = [nsga2(problem, BUDGETS[1], seed, 40) for seed in seeds]

    def cell(budget):
        a, *b = (np.median([volume(run[:budget], *box) for run in runs]) for runs in (own, usual, small))
        return f"{a:.4f} / {max(b):.4f}" if budget <= longest else ""

    return [name, *map(cell, BUDGETS), f"{ratio:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--long", action="store_true", help="take every problem to the largest budget")
    parser.add_argument("--algorithm", default="mopso")
    given = parser.parse_args()
    print_table(
        f"Median hypervolume of {given.runs} runs: {given.algorithm} / NSGA-II (population 100 or 40)",
        ["", *(f"{budget:,}" for budget in BUDGETS), "CPU time ÷ NSGA-II's"],
        (
            row(
                name,
                range(1, given.runs + 1),
                BUDGETS[-1 if given.long or index < CLASSICS else 1],
                given.algorithm,
            )
            for index, name in enumerate(PROBLEMS)
        ),
    )
