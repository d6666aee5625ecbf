"""The CLPSO paper's table, and RLPSO's comparison and ablation, beside the published figures."""

import argparse
from functools import partial

import numpy as np

from benchmarks.trials import figure, print_table, trial
from raypso import functions

# Liang et al. 2006, table IV: the means of pso, fdr, fips, CPSO-H and clpso.
CLPSO_ALGORITHMS = ["pso", "fdr", "fips", "cpso", "clpso"]
CLPSO_MEANS = {
    "sphere": [9.78e-30, 4.88e-102, 2.69e-12, 1.16e-113, 4.46e-14],
    "rosenbrock": [29.3, 5.39, 24.5, 7.08, 21.0],
    "ackley": [3.94e-14, 2.84e-14, 4.81e-7, 4.93e-14, 0],
    "griewank": [8.13e-3, 1.01e-2, 1.16e-6, 3.63e-2, 3.14e-10],
    "rastrigin": [29.0, 28.4, 73.0, 0, 4.85e-10],
    "schwefel_2_26": [1100, 3610, 2050, 1080, 1.27e-12],
}

# Xia et al. 2015: CLPSO's means at D = 30 and 100, and what the t-tests against it imply for RLPSO at 100.
RLPSO_MEANS = {
    "ackley": (0.970, 6.05, "≤ 0.02"),
    "alpine": (4.47, 31.4, "≤ 15.3"),
    "rastrigin": (105, 469, "≤ 163"),
    "schwefel_2_26": (95.5, 3370, "> 3370"),
    "griewank": (0.849, 10.6, "≤ 0.13"),
    "salomon": (1.27, 7.64, "≤ 5.75"),
    "sphere": (1.13, 1050, "≤ 14"),
    "rosenbrock": (533, 1.46e5, "≤ 1530"),
    "schwefel_2_22": (0.171, 16.3, "about 0"),
    "different_powers": (1.28e-16, 6.61e-20, "> 6.6e-20"),
}
RLPSO_ALGORITHMS = {
    "spso2007": {"name": "spso2007"},
    "fdr": {"name": "fdr"},
    "wFIPS": {"name": "fips", "weighted": True},
    "cpso": {"name": "cpso"},
    "depso": {"name": "depso"},
    "rcpso": {"name": "rcpso"},
    "clpso": {"name": "clpso", "inertia": [0.9, 0.4]},
    "rlpso": {"name": "rlpso"},
}


def values(name, algorithm, dimensions, particles, evaluations, runs, limit=None):
    function = getattr(functions, name)
    bounds = [(-limit, limit)] * dimensions if limit else function.bounds(dimensions)
    return np.array(
        [trial(function, bounds, algorithm, evaluations, seed, particles) for seed in range(runs)]
    )


def clpso(runs):
    def row(name):
        limit = 2.048 if name == "rosenbrock" else None
        means = [values(name, a, 30, 40, 200_000, runs, limit).mean() for a in CLPSO_ALGORITHMS]
        pairs = zip(means, CLPSO_MEANS[name], strict=True)
        return [name, *(f"{figure(ours)} ({figure(theirs)})" for ours, theirs in pairs)]

    title = f"D = 30, N = 40, 200,000 evaluations: the mean of {runs} runs (and the published mean)"
    print_table(title, ["", *CLPSO_ALGORITHMS], map(row, CLPSO_MEANS))
    found = values("rastrigin", "clpso", 30, 40, 200_000, 10)
    solved, median = (found < 1e-6).sum(), figure(np.median(found))
    print(f"\nclpso on rastrigin: {solved} of 10 runs under 1e-6, median {median}")


def rlpso(size, runs):
    large = size[0] == 100

    def row(name):
        means = [values(name, algorithm, *size, runs).mean() for algorithm in RLPSO_ALGORITHMS.values()]
        at_30, at_100, implied = RLPSO_MEANS[name]
        return [name, *map(figure, means), *([figure(at_100), implied] if large else [figure(at_30)])]

    title = "D = {}, N = {}, {:,} evaluations: the mean of {} runs".format(*size, runs)
    header = ["", *RLPSO_ALGORITHMS, "published CLPSO", *(["implied RLPSO"] if large else [])]
    print_table(title, header, map(row, RLPSO_MEANS))


def ablation(runs):
    def row(name):
        algorithms = [{"name": "rlpso"}, {"name": "rlpso", "reverse_share": 0}]
        return [name, *(figure(values(name, a, 20, 30, 100_000, runs).mean()) for a in algorithms)]

    title = f"D = 20, N = 30, 100,000 evaluations: the mean of {runs} runs"
    print_table(title, ["", "rlpso", "without reverse learning"], map(row, list(RLPSO_MEANS)[:4]))


if __name__ == "__main__":
    tables = {
        "clpso": (clpso, 3),
        "rlpso-30": (partial(rlpso, (30, 20, 100_000)), 3),
        "rlpso-100": (partial(rlpso, (100, 30, 200_000)), 1),
        "ablation": (ablation, 10),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--runs", type=int, help="for each figure; the papers made 30")
    arguments = parser.parse_args()
    for key, (table, default_runs) in tables.items():
        if arguments.only in (None, key):
            table(arguments.runs or default_runs)
