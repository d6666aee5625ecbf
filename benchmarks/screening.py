"""Simulations to reach a verified target, with screening and without: python -m benchmarks.screening"""

import contextlib
import functools
import heapq
import runpy
from pathlib import Path

import click
import numpy as np
from scipy.optimize import minimize

from benchmarks.keeping import keep_option, kept
from benchmarks.trials import print_table
from raypso.evaluation.resources import local_workers
from raypso.proposals.population import default_particles
from raypso.schedule.search import Search
from raypso.study.loading import load_study
from raypso.study.study import Study

EXAMPLES = Path(__file__).parents[1] / "examples"
MOST_DESIGNS, MOST_SCREENED_SIMULATIONS = 400, 2000


def simulations(study: Study, in_flight: int) -> float:
    """How many an async run starts to reach its target, on a virtual clock. Infinite if it never does."""
    search = Search(study.changed({"algorithm.particles": default_particles(study, in_flight)}))
    rng, running, now = np.random.default_rng(study.settings.run.seed), [], 0.0
    with contextlib.closing(local_workers(study, batched=True)) as executor:
        while not (ending := search.ending()):
            for id, values in zip(*search.ask(in_flight - len(running)), strict=True):
                heapq.heappush(running, (now + rng.lognormal(0, 0.5), id, values))
            if running:
                now, id, values = heapq.heappop(running)
                executor.submit(ids := np.array([id]), values[None], search.scenarios_of(ids))
                while id in search.jobs.out:
                    search.tell(search.entry(executor.collect(1)))
    return search.ledger.count + len(running) if "target" in ending else np.inf


def load(example: str, screen: bool, seed: int, target: float) -> Study:
    study = load_study(
        EXAMPLES / example, {"run.seed": seed, "run.target": target, "scenarios.screen": screen}
    )
    budget = MOST_SCREENED_SIMULATIONS if screen else MOST_DESIGNS * len(study.scenarios)
    return study.changed({"run.max_evals": budget})


@functools.cache
def linear_grid():
    """The example's model, 100 times faster. A DC power flow is linear in the units' outputs and the load,
    so ten of pandapower's give all the others with the same outage."""
    grid = runpy.run_path(str(EXAMPLES / "secure_dispatch/model.py"))["Grid"]()
    responses = {
        outage: np.array([np.hstack(grid.solve(unit[:-1], unit[-1], outage)) for unit in np.eye(10)])
        for outage in ["none", *grid.lines]
    }

    def solve(p_mw, load, outage):
        response = np.append(p_mw, load) @ responses[outage]
        return response[0], response[1:]

    grid.solve = solve
    return grid


@functools.cache
def dispatch_optimum() -> float:
    """By SLSQP, with every line's limit in every scenario as a constraint."""
    grid, study = linear_grid(), load_study(EXAMPLES / "secure_dispatch")
    high, limit = study.space.high, study.settings.constraints["loading"].max

    def margins(shares):
        cases = [scenario.values for scenario in study.scenarios]
        flows = [grid.solve(grid.dispatch(shares * high, c["load"]), c["load"], c["outage"]) for c in cases]
        loadings, slack = np.concatenate([flow for _, flow in flows]) / limit, flows[0][0] / 646
        return np.r_[1 - loadings, 1 + loadings, slack, 1 - slack]

    def cost(shares):
        return grid({"p_mw": shares * high} | study.scenarios[0].values)["cost"] / 1e4

    limits = {"type": "ineq", "fun": margins}
    return 1e4 * minimize(cost, np.full(9, 0.8), bounds=[(0, 1)] * 9, constraints=limits, tol=1e-9).fun


def dispatch(gap: float, screen: bool, seed: int, workers: int) -> float:
    study = load("secure_dispatch", screen, seed, dispatch_optimum() * (1 + gap))
    return simulations(study.changed(function=linear_grid()), workers)


def amplifier(current: float, screen: bool, seed: int, workers: int) -> float:
    return simulations(load("sky130", screen, seed, current), workers)


# For each example and target, what counts its simulations.
CASES = {
    ("dispatch", "within 0.1% of the optimum"): functools.partial(dispatch, 1e-3),
    ("dispatch", "within 0.01% of the optimum"): functools.partial(dispatch, 1e-4),
    ("amplifier", "45 µA"): functools.partial(amplifier, 45e-6),
}


def spread(counts: list[float]) -> str:
    return f"{np.median(counts):,.0f} ({min(counts):,.0f} to {max(counts):,.0f})".replace("inf", "never")


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(["dispatch", "amplifier"]))
@click.option("--seeds", default=5)
@click.option("--workers", default=16)
@keep_option
def main(names: tuple[str, ...], seeds: int, workers: int, keep: Path | None) -> None:
    def run(example, target, screen, seed, workers):
        return CASES[example, target](screen, seed, workers)

    def row(case) -> list[str]:
        every, screened = (
            [float(kept(keep, run, *case, screen, seed, workers)) for seed in range(1, seeds + 1)]
            for screen in (False, True)
        )
        return [*case, spread(every), spread(screened), f"{np.median(every) / np.median(screened):.1f}"]

    rows = (row(case) for case in CASES if case[0] in names or not names)
    print_table("Simulations", ["Example", "Target", "screen = false", "screen = true", "Times fewer"], rows)


if __name__ == "__main__":
    main()
