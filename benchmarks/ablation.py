"""What each of auto's strategies is worth: the same sync runs with each switched off in turn.

    python -m benchmarks.ablation
    python -m benchmarks.ablation dispatch13 --without "additive model"

Each cell is the median over the seeds, with its range, of a gap in percent: less is better.
"""

import functools
from unittest import mock

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import bbob, constrained, design_problems, fronts
from benchmarks.trials import print_table
from raypso.algorithms.auto.front.portfolio import FrontPortfolio
from raypso.algorithms.auto.portfolio import Portfolio


def design(name, seed):
    return design_problems.run("auto, sync", name, seed)[-1]


def missed_targets(functions, seed):
    """On BBOB in 5 dimensions, after 500 evaluations."""
    return 100 - 100 * np.mean([bbob.run("auto, sync", f, 20 + seed, 5, 500, 16)[-1] for f in functions])


def budget_used(numbers, seed):
    """On CEC 2006, to come within 0.01%."""
    runs = [constrained.solved(constrained.get_problem(f"g{number}"), seed) for number in numbers]
    return 100 * np.mean([run.nfev for run in runs]) / constrained.BUDGET


def front(name, seed):
    return 100 - 100 * fronts.share(name, fronts.run("auto", name, seed, 100))


CASES = {
    **{name: (Portfolio, functools.partial(design, name)) for name in design_problems.MARKS},
    "bbob-unimodal": (Portfolio, functools.partial(missed_targets, range(1, 15))),
    "bbob-multimodal": (Portfolio, functools.partial(missed_targets, range(15, 20))),
    "bbob-deceptive": (Portfolio, functools.partial(missed_targets, range(20, 25))),
    "cec-inequalities": (Portfolio, functools.partial(budget_used, (1, 7, 9, 10, 16, 18, 19))),
    "cec-equalities": (Portfolio, functools.partial(budget_used, (3, 5, 14, 15, 23))),
    **{name: (FrontPortfolio, functools.partial(front, name)) for name in fronts.PROBLEMS},
}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--without", multiple=True, help="The strategies to switch off. By default, each.")
@click.option("--seeds", default=3)
def main(names, without, seeds):
    def rows():
        for name in names or CASES:
            portfolio, gap = CASES[name]
            every = portfolio.strategy_types
            for off in [None, *(kind for kind in every if not without or kind.name in without)]:
                with mock.patch.object(
                    portfolio, "strategy_types", [kind for kind in every if kind is not off]
                ):
                    gaps = np.array([gap(seed) for seed in range(1, seeds + 1)])
                yield [name, off.name if off else "", design_problems.cell(gaps)]

    print_table("Gaps in percent", ["Problem", "Without", "Gap"], rows())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
