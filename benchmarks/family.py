"""Every named algorithm for real variables, with its defaults, on shifted test functions."""

import argparse

import numpy as np
from scipy.stats import rankdata

from benchmarks.trials import figure, print_table, trial
from raypso import functions
from raypso.algorithms.presets import PRESETS

DIMENSIONS = 10
PROBLEMS = {
    "sphere": (functions.sphere, False),
    "rosenbrock": (functions.rosenbrock, False),
    "rastrigin": (functions.rastrigin, False),
    "schwefel_2_26": (functions.schwefel_2_26, False),
    "rotated ackley": (functions.ackley, True),
    "rotated rastrigin": (functions.rastrigin, True),
}


def medians(name, evaluations, runs):
    """For each problem, over runs that each have their own shift and rotation."""

    def run(function, rotated, seed):
        bounds = function.bounds(DIMENSIONS)
        return trial(function, bounds, name, evaluations, seed, shift=seed, rotate=seed * rotated)

    return [np.median([run(*problem, seed) for seed in range(1, runs + 1)]) for problem in PROBLEMS.values()]


def mean_ranks(table):
    return rankdata(np.clip(table, 1e-12, None), axis=0).mean(axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    names = [name for name in PRESETS if name not in ("binary", "permutation", "mopso")]
    short, long = ([medians(name, evaluations, runs) for name in names] for evaluations in (1000, 20_000))
    ranked = sorted(zip(mean_ranks(long), mean_ranks(short), names, long, strict=True))
    print_table(
        f"D = {DIMENSIONS}: the median of {runs} runs of 20,000 evaluations, and the mean rank",
        ["", *PROBLEMS, "rank", "rank at 1,000"],
        (
            [f"`{name}`", *map(figure, row), f"{rank:.1f}", f"{early:.1f}"]
            for rank, early, name, row in ranked
        ),
    )
