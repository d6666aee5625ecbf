"""auto beside pymoo's PSO on the 24 constrained problems of CEC 2006.

python -m benchmarks.constrained
"""

import warnings

import click
import numpy as np
from pymoo.problems import get_problem
from threadpoolctl import threadpool_limits

import raypso
from benchmarks.keeping import keep_option, kept
from benchmarks.peers import IN_FLIGHT, pymoo_pso
from benchmarks.trials import print_table

BUDGET = 1000
TOLERANCE = 1e-4  # on an equality, as in the competition
GAPS = {"feasible": np.finfo(float).max, "within 1%": 1e-2, "within 0.01%": 1e-4}


def solved(problem, seed):
    """A run that stops once it is within the smallest gap."""

    def model(x):
        value, inequalities, equalities = problem.evaluate(x, return_values_of=["F", "G", "H"])
        outputs = {"value": value}
        for letter, columns in (("g", inequalities), ("h", equalities)):
            outputs |= {f"{letter}{index}": column for index, column in enumerate(columns.T)}
        return outputs

    limits = {f"g{index}": {"max": 0} for index in range(problem.n_ieq_constr)}
    limits |= {f"h{index}": {"equals": 0, "tolerance": TOLERANCE} for index in range(problem.n_eq_constr)}
    settings = {"workers": 0, "mode": "sync", "particles": IN_FLIGHT, "max_evals": BUDGET, "seed": seed}
    known = problem.pareto_front().min()
    settings["target"] = known + 0.99 * min(GAPS.values()) * abs(known)
    box = np.column_stack(problem.bounds())
    return raypso.minimize(model, box, constraints=limits, vectorized=True, **settings)


def auto(problem, seed):
    """The best feasible value, or infinity."""
    result = solved(problem, seed)
    return result.fun if result.feasible else np.inf


def pymoo(problem, seed):
    values = []

    def f(x):
        value, inequalities, equalities = problem.evaluate(x, return_values_of=["F", "G", "H"])
        excess = np.concatenate((inequalities, np.abs(equalities) - TOLERANCE))
        values.append(value[0] if (excess <= 0).all() else np.inf)
        return np.concatenate((value, excess))

    pymoo_pso(f, *problem.bounds(), problem.n_var, BUDGET, seed, problem.n_ieq_constr + problem.n_eq_constr)
    return np.nanmin(values[:BUDGET])


OPTIMISERS = {"auto": auto, "pymoo PSO": pymoo}


def gap(name, number, seed):
    """How far above the best known value a run ends, as a share of that."""
    problem = get_problem(f"g{number}")
    known = problem.pareto_front().min()
    with warnings.catch_warnings(action="ignore"):
        return (OPTIMISERS[name](problem, seed) - known) / abs(known)


@click.command(help=__doc__)
@click.option("--seeds", default=3)
@keep_option
def main(seeds, keep):
    def row(name):
        gaps = [[kept(keep, gap, name, n, seed) for seed in range(1, seeds + 1)] for n in range(1, 25)]
        medians = np.median(gaps, axis=1)
        missed = ", ".join(f"g{n}" for n, median in enumerate(medians, 1) if median > GAPS["within 1%"])
        return [name, *(str((medians <= limit).sum()) for limit in GAPS.values()), missed]

    title = f"Problems of 24 whose median run of {seeds} is, after {BUDGET:,} evaluations:"
    print_table(title, ["", *GAPS, "not within 1%"], map(row, OPTIMISERS))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
