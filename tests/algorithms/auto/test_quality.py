"""What auto reaches on each kind of problem, within budgets far too small for a plain swarm."""

import numpy as np
import pytest

import raypso
from tests.algorithms.by_hand import k_of_n_seeds

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
BOX = [(-5, 5)] * 6


def solved(f, variables, max_evals, seed, **settings):
    settings = {"mode": "sync", "particles": 16, "seed": seed} | settings
    return raypso.minimize(f, variables, max_evals=max_evals, workers=0, **settings)


def sphere(x):
    return ((x - 1) ** 2).sum()


def ellipsoid(x):
    return (ROTATION @ (x - 1)) ** 2 @ np.logspace(0, 6, 6)


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum()


@pytest.mark.parametrize("settings", [{}, {"particles": 1}, {"mode": "async"}, {"particles": 50}], ids=str)
@k_of_n_seeds(2, 3)
def test_a_rotated_narrow_valley(seed, settings):
    assert solved(ellipsoid, BOX, 600, seed, target=1e-8, **settings).fun <= 1e-8


@k_of_n_seeds(2, 3)
def test_a_curved_valley_with_results_out_of_order(seed):
    opt, rng, out = (
        raypso.Optimizer([(-2, 2)] * 3, workers=16, max_evals=700, target=1e-8, seed=seed),
        np.random.default_rng(0),
        [],
    )
    while not opt.done:
        batch = opt.ask(16 - len(out))
        out += zip(batch.ids, batch.x, strict=True)
        id, x = out.pop(rng.integers(len(out)))
        opt.tell(id, rosenbrock(x))
    assert opt.result.fun <= 1e-8


@k_of_n_seeds(2, 3)
def test_an_optimum_on_the_bounds_is_met_exactly(seed):
    result = solved(lambda x: sphere(x[:3]) + x[3] - x[4] + 2 * x[5], BOX, 300, seed)
    assert result.x[3:].tolist() == [-5, 5, -5]
    assert result.fun == pytest.approx(-20, abs=1e-6)


@k_of_n_seeds(2, 3)
def test_values_over_a_hundred_decades(seed):
    assert solved(lambda x: np.exp(2 * sphere(x)), BOX, 500, seed, target=1.001).fun <= 1.001


@k_of_n_seeds(2, 3)
def test_it_leaves_local_minima(seed):
    def rastrigin(x):
        return sphere(x) + 10 * (1 - np.cos(2 * np.pi * (x - 1))).sum()

    assert solved(rastrigin, BOX[:3], 4000, seed, target=1e-6).fun <= 1e-6


@pytest.mark.slow
@k_of_n_seeds(2, 3)
def test_a_hundred_and_fifty_dimensions(seed):
    assert solved(sphere, [(-5, 5)] * 150, 400, seed, target=1).fun <= 1


@k_of_n_seeds(2, 3)
def test_an_equality_constraint(seed):
    def model(x):
        return {"value": x.sum(), "radius": np.linalg.norm(x)}

    limits = {"radius": {"equals": 2, "tolerance": 1e-4}}
    result = solved(model, BOX[:4], 400, seed, constraints=limits)
    assert result.feasible and result.fun == pytest.approx(-4, abs=1e-3)


@pytest.mark.slow
@k_of_n_seeds(2, 3)
def test_the_pressure_vessel_with_whole_thicknesses(seed):
    def vessel(p):
        (shell, head), (r, length) = p["plates"] / 16, p["size"]
        cost = 0.6224 * shell * r * length + 1.7781 * head * r**2 + shell**2 * (3.1661 * length + 19.84 * r)
        thin = [0.0193 * r - shell, 0.00954 * r - head]
        return {
            "value": cost,
            "shell": thin[0],
            "head": thin[1],
            "volume": np.pi * r**2 * (length + 4 / 3 * r),
        }

    variables = {
        "plates": {"low": 1, "high": 99, "type": "int", "size": 2},
        "size": {"low": 10, "high": 200, "size": 2},
    }
    limits = {"shell": {"max": 0}, "head": {"max": 0}, "volume": {"min": 1_296_000}}
    result = solved(vessel, variables, 1000, seed, constraints=limits, target=6059.72)
    assert result.feasible and result.fun == pytest.approx(6059.714, abs=0.01)


@k_of_n_seeds(2, 3)
def test_choices_bools_and_reals_together(seed):
    prices = dict(zip("abcde", [3, 1, 4, 0, 5], strict=True))

    def cost(p):
        return sum(prices[c] for c in p["parts"]) + (p["on"] != [1, 0, 1]).sum() + sphere(p["x"] + p["on"])

    variables = {
        "parts": {"choices": list(prices), "size": 3},
        "on": {"type": "bool", "size": 3},
        "x": {"low": -5, "high": 5, "size": 3},
    }
    assert solved(cost, variables, 1200, seed, target=1e-4).fun <= 1e-4


@k_of_n_seeds(2, 3)
def test_an_optimum_beside_a_failing_region(seed):
    assert solved(lambda x: np.nan if x[0] > 0.5 else sphere(x), BOX[:3], 500, seed).fun < 0.26


@k_of_n_seeds(2, 3)
def test_a_small_region_that_does_not_fail(seed):
    assert (
        solved(lambda x: np.nan if sphere(x) > 6 else sphere(x), BOX[:4], 800, seed, target=1e-6).fun <= 1e-6
    )


@k_of_n_seeds(2, 3)
def test_a_good_guess_is_refined_though_its_valley_is_narrow(seed):
    def well(x):
        return min(1 + sphere(x) / 100, 20 * ((x + 3) ** 2).sum())

    assert solved(well, BOX, 400, seed, x0=[-3.05] * 6, target=1e-4).fun <= 1e-4


@k_of_n_seeds(2, 3)
def test_under_noise_it_reports_a_repeated_point_that_is_better_than_the_noise(seed):
    rng = np.random.default_rng(seed)
    result = solved(lambda x: sphere(x) + rng.normal(), BOX[:4], 500, seed, noisy=True)
    points = [row["x"] for row in result.evaluations["params"].to_pylist()]
    assert points.count(result.x.tolist()) > 1
    assert sphere(result.x) < 0.3


def test_a_straight_slope_is_not_taken_for_a_valley():
    runs = [raypso.minimize(sum, [(0, 1)], max_evals=30, workers=0, seed=seed) for seed in range(30)]
    assert {run.fun for run in runs} == {0}


@pytest.mark.slow
@k_of_n_seeds(2, 3)
def test_a_noisy_run_restarts_and_leaves_the_valley_in_the_middle(seed):
    rng = np.random.default_rng(seed)

    def two_valleys(x):
        return min(np.square(x).sum(), np.square(np.abs(x) - 3.5).sum() - 3) + 0.1 * rng.normal()

    algorithm = {"name": "auto", "effort": 3e-4}
    result = solved(two_valleys, BOX[:2], 2000, seed, noisy=True, algorithm=algorithm, particles=4)
    assert np.abs(result.x) == pytest.approx([3.5, 3.5], abs=0.4)


@k_of_n_seeds(2, 3)
def test_many_limits_on_many_variables(seed):
    """Each pair of neighbours lies in a disc, which has its best point on the diagonal."""

    def chain(x):
        return {"value": -x.sum(), "discs": x**2 + np.roll(x, 1) ** 2}

    result = solved(chain, [(-2, 2)] * 40, 500, seed, constraints={"discs": {"max": 2}}, target=-39.8)
    assert result.feasible and -40 <= result.fun <= -39.8


@k_of_n_seeds(2, 3)
def test_after_a_bound_is_widened_its_history_leads_to_the_far_optimum(seed, tmp_path):
    def amplifier(p):
        return {
            "power": p["bias"] * (1 + p["copies"]),
            "gain": (p["bias"] * p["copies"] * p["length"]) ** 0.5,
        }

    def study(longest, max_evals, **more):
        variables = {
            "bias": (0.1, 5.0),
            "copies": {"low": 1, "high": 9, "type": "int"},
            "length": (1, longest),
        }
        goal = {"output": "power", "constraints": {"gain": {"min": 4}}}
        return solved(amplifier, variables, max_evals, seed, **goal, **more)

    assert study(2.0, 160, run_dir=tmp_path / str(seed)).fun == pytest.approx(80 / 9, rel=0.01)
    assert study(6.0, 64, history=[tmp_path / str(seed)]).fun == pytest.approx(80 / 27, rel=0.02)
