"""auto beside least-squares solvers: the simulations until a fit is within 1% of the best.

    python -m benchmarks.fits
    python -m benchmarks.fits --problems mine.py

Such a file has a dict FITS, whose values have `residuals`, `low`, `high` and the `best` sum of squares.
"""

import contextlib
import functools
import runpy
import warnings
from collections.abc import Callable
from typing import NamedTuple

import click
import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from benchmarks.trials import print_table
from benchmarks.virtual_clock import run_async

TIME = np.linspace(0, 10, 100)
OMEGA = np.logspace(-1, 5, 40)


class Fit(NamedTuple):
    residuals: Callable
    low: list
    high: list
    best: float


def measured(model, truth, low, high, noise):
    """A fit to simulated measurements."""
    data = model(truth) + noise * np.random.default_rng(0).standard_normal(len(model(truth)))
    best = optimize.least_squares(lambda p: model(p) - data, truth, bounds=(low, high), x_scale="jac")
    return Fit(lambda p: model(p) - data, low, high, 2 * best.cost)


def impedance(p):
    """A cell's series resistance and two depressed arcs, with resistances and times as logarithms."""
    series, r1, t1, r2, t2 = 10.0 ** np.array(p[:5])
    z = np.log(series + r1 / (1 + (1j * OMEGA * t1) ** p[5]) + r2 / (1 + (1j * OMEGA * t2) ** p[6]))
    return np.append(z.real, z.imag)


def peaks(p):
    """Two overlapping lines on a sloping background."""
    lines = (
        height * np.exp(-(((TIME - at) / width) ** 2)) for height, at, width in np.reshape(p[2:], (2, 3))
    )
    return p[0] + p[1] * TIME + sum(lines)


def ringdown(p):
    """A damped oscillation, whose frequency has many wrong valleys."""
    return p[0] + p[1] * np.exp(-p[2] * TIME) * np.cos(p[3] * TIME + p[4])


def fits():
    return {
        "impedance": measured(
            impedance,
            [0.3, 1.2, -3.2, 1.6, -0.7, 0.9, 0.75],
            [-1, 0, -5, 0, -3, 0.5, 0.5],
            [2, 3, -1, 3, 1, 1, 1],
            0.01,
        ),
        "peaks": measured(
            peaks,
            [0.4, -0.03, 2, 3.6, 0.7, 1.1, 5.4, 1.2],
            [-1, -0.2, *[0, 0, 0.2] * 2],
            [1, 0.2, *[4, 10, 3] * 2],
            0.03,
        ),
        "ringdown": measured(ringdown, [0.2, 1.4, 0.25, 6.1, 0.8], [-1, 0, 0, 1, -4], [1, 3, 2, 10, 4], 0.03),
    }


# Each optimiser calls the residuals of a point in the unit cube, until that raises to stop it.


def auto(in_flight, f, d, budget, seed):
    settings = {"derived": {"misfit": "sum(r**2)"}, "output": "misfit", "max_evals": budget, "seed": seed}
    run_async(lambda x: {"r": f(x)}, [(0, 1)] * d, in_flight, **settings)


def auto_on_the_sum(f, d, budget, seed):
    run_async(lambda x: np.square(f(x)).sum(), [(0, 1)] * d, 4, max_evals=budget, seed=seed)


def dfo_ls(f, d, budget, seed):
    import dfols

    rng = np.random.default_rng(seed)
    while True:
        dfols.solve(f, rng.random(d), bounds=(np.zeros(d), np.ones(d)), maxfun=budget, do_logging=False)


def least_squares(f, d, budget, seed):
    rng = np.random.default_rng(seed)
    while True:
        optimize.least_squares(f, rng.random(d), bounds=(0, 1))


OPTIMISERS = {
    "auto-4": functools.partial(auto, 4),
    "auto-16": functools.partial(auto, 16),
    "auto-on-the-sum": auto_on_the_sum,
    "DFO-LS": dfo_ls,
    "least_squares": least_squares,
}


class _Over(Exception):
    pass


def simulations(optimiser, fit, budget, seed):
    """Infinity if the budget is too small."""
    low, high, sums = np.array(fit.low, float), np.array(fit.high, float), []

    def f(x):
        residuals = fit.residuals(low + x * (high - low))
        sums.append(residuals @ residuals)
        if sums[-1] <= 1.01 * fit.best or len(sums) == budget:
            raise _Over
        return residuals

    with contextlib.suppress(_Over), warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        optimiser(f, len(low), budget, seed)
    return len(sums) if sums[-1] <= 1.01 * fit.best else np.inf


def cell(counts):
    low, middle, high = (
        f"{n:.0f}".replace("inf", "–") for n in (min(counts), np.median(counts), max(counts))
    )
    return f"{middle} ({low} to {high}), {np.isfinite(counts).sum()}/{len(counts)}"


@click.command()
@click.option("--problems", type=click.Path(exists=True, dir_okay=False))
@click.option("--only", multiple=True, type=click.Choice(list(OPTIMISERS)))
@click.option("--seeds", default=7)
@click.option("--budget", default=400)
def main(problems, only, seeds, budget):
    chosen = only or [name for name in OPTIMISERS if name != "auto-on-the-sum"]
    rows = (
        [
            name,
            *(cell([simulations(OPTIMISERS[o], fit, budget, seed) for seed in range(seeds)]) for o in chosen),
        ]
        for name, fit in (runpy.run_path(problems)["FITS"] if problems else fits()).items()
    )
    print_table(
        "Simulations: median (range), and the runs that found the best fit", ["Problem", *chosen], rows
    )


if __name__ == "__main__":
    main()
