"""Standard errors of fits against those from the exact Jacobian, and how often 95% intervals hold the truth.

    python -m benchmarks.calibration [repeats] [problem ...]

Each repeat draws fresh noise, and runs the default search from no starting guess. The exact Jacobian is
taken by complex steps, at the design that the run reports.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import raypso
from raypso.api.result import findings_of


class Problem(NamedTuple):
    curve: Callable
    truth: dict
    variables: dict
    sigma: float
    max_evals: int
    is_sigma_given: bool = True
    digits: int = 17  # to which the simulator prints


T = np.linspace(0, 5, 40)
F = np.linspace(0.9, 1.1, 81)
DECAY = (
    lambda p: p["a"] * np.exp(-T / p["tau"]) + p["c"],
    {"a": 2.0, "tau": 1.3, "c": 0.4},
    {"a": (0, 10), "tau": {"low": 0.1, "high": 10, "log": True}, "c": (-1, 1)},
    0.03,
    70,
)
PROBLEMS = {
    "decay": Problem(*DECAY),
    "decay, no sigma, 5 digits": Problem(*DECAY, is_sigma_given=False, digits=5),
    "two decays": Problem(
        lambda p: p["a"] * np.exp(-T * p["k"]) + p["b"] * np.exp(-T * p["m"]) + p["c"],
        {"a": 2.0, "k": 0.6, "b": -1.5, "m": 1.6, "c": 0.4},
        {"a": (0, 5), "k": (0, 1), "b": (-5, 0), "m": (1, 5), "c": (0, 1)},
        0.0005,
        200,
    ),
    "resonance": Problem(
        lambda p: p["a"] / np.sqrt(1 + (p["q"] * (F / p["f0"] - p["f0"] / F)) ** 2),
        {"a": 1.0, "q": 150.0, "f0": 1.013},
        {"a": (0.5, 2), "q": {"low": 10, "high": 1000, "log": True}, "f0": (0.9, 1.1)},
        0.005,
        120,
    ),
}


def exact_errors(curve, params, sigma):
    slopes = np.transpose([curve(params | {name: x + 1e-30j}).imag / 1e-30 for name, x in params.items()])
    return sigma * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))


def repeat(problem, seed):
    """For each parameter: its error over the exact one, and whether its interval holds the truth.

    None if the run gave no errors, or warned of its fit.
    """
    clean = problem.curve(problem.truth)
    measured = np.random.default_rng(seed).normal(clean, problem.sigma)
    fit = {"data": measured} | ({"sigma": problem.sigma} if problem.is_sigma_given else {})
    result = raypso.minimize(
        lambda p: {"y": [float(f"{y:.{problem.digits}g}") for y in problem.curve(p)]},
        problem.variables,
        fit={"y": fit},
        max_evals=problem.max_evals,
        workers=0,
        seed=seed,
    )
    estimates = findings_of(result).calibration.estimates  # as in `explain`, which takes longer
    if result.warnings or not all(each["determined"] for each in estimates.values()):
        return None
    freedom = len(clean) - len(estimates)
    sigma = problem.sigma if problem.is_sigma_given else np.sqrt(result.fun / freedom)
    width = stats.norm.ppf(0.975) if problem.is_sigma_given else stats.t.ppf(0.975, freedom)
    errors = np.array([each["std"] for each in estimates.values()])
    misses = np.abs([each["value"] - problem.truth[name] for name, each in estimates.items()])
    return errors / exact_errors(problem.curve, result.params, sigma), misses < width * errors


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Problem | Runs that warn | Error ÷ exact, least and most | Intervals that hold the truth |")
    for name in sys.argv[2:] or PROBLEMS:
        found = list(filter(None, (repeat(PROBLEMS[name], seed) for seed in range(repeats))))
        ratios, holds = map(np.array, zip(*found, strict=True))
        print(
            f"| {name} | {repeats - len(found)} of {repeats} | {ratios.min():.3f} to {ratios.max():.3f} "
            f"| {holds.mean():.1%} of {holds.size} |",
            flush=True,
        )
