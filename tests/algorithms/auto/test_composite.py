"""`auto` on objectives whose formula it sees through. The plain score would need far more."""

import numpy as np
import pytest

import raypso

pytestmark = pytest.mark.filterwarnings("error")

BOX = [(0, 2), (0.1, 3), (-1, 1), (0.5, 4)]
TRUTH = np.array([1.3, 0.6, 0.2, 1.7])


def wave(x, points=40):
    time = np.linspace(0, 3, points)
    return x[0] * np.exp(-x[1] * time) * np.cos(x[3] * time) + x[2]


def residuals(x):
    return {"r": wave(x) - wave(TRUTH)}


def solve(formula, seed=0, f=residuals, variables=BOX, **settings):
    defaults = {"max_evals": 80, "particles": 4, "mode": "sync", "workers": 0, "seed": seed}
    return raypso.minimize(f, variables, derived={"e": formula}, output="e", **defaults | settings)


def wins(formula, target, seeds=3, **settings):
    results = [solve(formula, seed, target=target, **settings) for seed in range(seeds)]
    return sum(result.feasible and result.fun <= target for result in results)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_fit_takes_few_simulations(mode):
    assert wins("sum(r**2)", 1e-8, mode=mode) >= 2


@pytest.mark.parametrize("formula", ["max(abs(r))", "mean(abs(r))", "rms(r[:20]) + 2 * max(abs(r[20:]))"])
def test_so_do_other_norms(formula):
    assert wins(formula, 1e-4) >= 2


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["rms(r)", "max(abs(r))", "mean(abs(r))"])
def test_so_does_a_long_curve(formula):
    assert wins(formula, 1e-4, f=lambda x: {"r": wave(x, 10_000) - wave(TRUTH, 10_000)}) >= 2


@pytest.mark.slow
def test_it_finds_chebyshevs_polynomial():
    t = np.cos(np.linspace(0, np.pi, 61))
    problem = {"f": lambda x: {"r": t**6 - np.polyval(x, t)}, "variables": [(-2, 2)] * 6}
    assert wins("max(abs(r))", 1.0001 / 32, 5, **problem) >= 4


@pytest.mark.slow
def test_it_leaves_a_wrong_valley():
    box, truth = [*BOX[:3], (0.5, 30)], [1.3, 0.3, 0.2, 24]
    problem = {"f": lambda x: {"r": wave(x, 100) - wave(truth, 100)}, "variables": box, "max_evals": 400}
    assert wins("sum(r**2)", 1e-6, 7, **problem) >= 6


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"constraints": {"sum": {"max": 1}}}, {"rules": ["sum(x) <= 1"]}])
def test_a_fit_ends_on_its_limit(limit):
    problem = {"f": lambda x: {"r": x - 1, "sum": x.sum()}, "variables": [(-2, 2)] * 5}
    assert wins("sum(r**2)", 3.2001, 5, **problem | limit) >= 4


@pytest.mark.slow
def test_an_objective_of_the_variables_alone_is_not_modelled():
    """The cantilever of Svanberg (1987)."""
    problem = {"f": lambda x: {"sag": [61, 37, 19, 7, 1] @ x**-3.0}, "variables": [(1, 10)] * 5}
    assert wins("0.0624 * sum(x)", 1.341, 5, constraints={"sag": {"max": 1}}, max_evals=100, **problem) >= 4


@pytest.mark.slow
def test_integers_choices_and_failures():
    def model(p):
        if p["rate"] > 2:
            raise RuntimeError("no convergence")
        x = [p["gain"], p["rate"], p["steps"] / 10, {"slow": 1.0, "right": 1.7, "fast": 3.0}[p["kind"]]]
        return residuals(x)

    variables = {"gain": (0, 2), "rate": (0.1, 3), "kind": {"choices": ["slow", "right", "fast"]}}
    variables["steps"] = {"low": -10, "high": 10, "type": "int"}
    assert wins("rms(r)", 1e-6, 5, f=model, variables=variables, max_evals=120) >= 4


@pytest.mark.slow
@pytest.mark.parametrize(("formula", "objective"), [("rms(r)", "mean"), ("max(abs(r))", "worst")])
def test_scenarios_make_one_fit(formula, objective):
    def model(p):
        return {"r": residuals(p["x"])["r"][p["part"] :: 2]}

    variables = {"x": {"low": [low for low, _ in BOX], "high": [high for _, high in BOX], "size": 4}}
    scenarios = {"grid": {"part": [0, 1]}, "objective": objective}
    assert wins(formula, 1e-4, f=model, variables=variables, scenarios=scenarios, max_evals=160) >= 2


@pytest.mark.slow
def test_islands_each_descend():
    assert wins("sum(r**2)", 1e-8, islands={"count": 2, "migrate_every": 2}, max_evals=160) >= 2


def test_a_fit_to_measurements_is_seen_through():
    settings = {"fit": {"y": {"data": {"y": wave(TRUTH)}}}, "max_evals": 80, "target": 1e-8, "workers": 0}
    found = [raypso.minimize(lambda x: {"y": wave(x)}, BOX, seed=seed, **settings).fun for seed in range(3)]
    assert np.median(found) <= 1e-8


@pytest.mark.slow
def test_history_brings_its_components(tmp_path):
    solve("max(r)", run_dir=tmp_path, algorithm="sobol", max_evals=64)
    assert wins("sum(r**2)", 1e-5, history=[tmp_path], max_evals=40) >= 2


def test_a_sync_run_is_the_same_in_any_order_of_arrival_and_after_a_resume(tmp_path):
    whole = solve("rms(r)", max_evals=32).evaluations["params"]
    solve("rms(r)", max_evals=32, run_dir=tmp_path, callback=lambda progress: progress.nfev >= 20)
    assert raypso.load(tmp_path).nfev < 32
    assert raypso.resume(tmp_path, objective=residuals).evaluations["params"].to_pylist() == whole.to_pylist()
    settings = {"derived": {"e": "rms(r)"}, "output": "e", "particles": 4, "mode": "sync", "seed": 0}
    optimizer = raypso.Optimizer(BOX, max_evals=32, **settings)
    while not optimizer.done:
        batch = optimizer.ask(4)
        for id, x in zip(batch.ids[::-1], batch.x[::-1], strict=True):
            optimizer.tell(id, residuals(x))
    assert optimizer.result.evaluations["params"].to_pylist() == whole.to_pylist()


@pytest.mark.parametrize(
    ("formula", "f"),
    [
        ("rms(r)", lambda x: {"r": (x - TRUTH).repeat(1 + int(50 * x[0]))}),  # its length varies
        ("sum(w * r**2)", lambda x: {"r": np.append(x - TRUTH, 0), "w": [1, 1, 1, 1, -1]}),
        ("sum(r**2)", lambda x: {"r": np.append(x - TRUTH, 1e150 * (x[0] < 0.7))}),
        ("max(r)", lambda x: {"r": np.zeros(3)}),
    ],
)
def test_awkward_outputs_do_not_stop_the_search(formula, f):
    assert solve(formula, f=f, max_evals=60).fun < 0.1
