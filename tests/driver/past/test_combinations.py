"""History, edits and retries together with scenarios, several objectives, islands and noise."""

import functools

import pytest

import raypso

CALLS, BROKEN = [], []
SIZES = {"w": {"low": 1, "high": 5, "step": 0.25}, "h": {"low": 1, "high": 5, "step": 0.25}}
QUICK = {"output": "mass", "constraints": {"stress": {"max": 5}}, "workers": 0, "seed": 1, "particles": 4}
LOADS = {"grid": {"load": [60, 40, 80]}}
KINDS = {
    "scenarios": {"scenarios": LOADS},
    "scenarios, sync": {"scenarios": LOADS, "mode": "sync"},
    "unscreened": {"scenarios": LOADS | {"screen": False}},
    "front": {"output": ["mass", "stress"], "algorithm": "mopso"},
    "scenarios' front": {"scenarios": LOADS, "output": ["mass", "stress"], "algorithm": "mopso"},
    "islands": {"islands": {"count": 2}, "mode": "sync"},
}


def beam(p, factor=1):
    """The factor matters at the highest load alone, if there are several."""
    CALLS.append((p["w"], p["h"], p.get("load")))
    if BROKEN and p["h"] > 3 and p.get("load", 80) == 80:
        raise ValueError("no convergence")
    load = p.get("load", 80)
    return {"mass": p["w"] * p["h"], "stress": load * factor ** (load == 80) / (p["w"] * p["h"] ** 2)}


def run(kind, factor=1, **given):
    CALLS.clear()
    return raypso.minimize(
        functools.partial(beam, factor=factor), SIZES, **(QUICK | {"algorithm": "pso"} | kind | given)
    )


def assert_true_of_todays_model(result, factor):
    rows = (
        result.pareto.to_pylist() if result.pareto else [{"params": result.params, "outputs": result.outputs}]
    )
    assert result.success
    for row in rows:
        assert row["outputs"] == beam(row["params"], factor)
    loaded = raypso.load(result.run_dir)
    assert (loaded.params, loaded.outputs, loaded.nfev) == (result.params, result.outputs, result.nfev)
    assert result.evaluations["id"].to_pylist() == list(range(result.nfev))


@pytest.fixture(params=KINDS.values(), ids=KINDS.keys())
def kind(request):
    BROKEN.clear()
    return request.param


def test_after_an_edit_the_answer_is_todays(kind, tmp_path):
    first = run(kind, max_evals=60, run_dir=tmp_path / "first")
    warm = run(kind, 1.5, max_evals=60, run_dir=tmp_path / "warm", history=first)
    assert_true_of_todays_model(warm, 1.5)
    assert_true_of_todays_model(
        raypso.resume(first.run_dir, objective=functools.partial(beam, factor=1.5), max_evals=120), 1.5
    )


def test_a_warm_start_repeats_only_what_it_confirms(kind, tmp_path):
    first = run(kind, max_evals=45, run_dir=tmp_path / "first", x0={"w": 2, "h": 4})
    paid = set(CALLS)
    warm = run(kind, max_evals=45, run_dir=tmp_path / "warm", x0={"w": 2, "h": 4}, history=first)
    rows = warm.evaluations.to_pylist()
    twins = {(row["params"]["w"], row["params"]["h"]) for row in rows if row["particle"] < -1}
    assert len(set(CALLS)) == len(CALLS) == warm.nfev
    assert {call[:2] for call in paid.intersection(CALLS)} == twins
    assert warm.confirmed and len(twins) <= (8 if warm.pareto else 2)
    assert warm.fun <= first.fun
    assert_true_of_todays_model(warm, 1)


def test_a_retry_mends_failures_and_repeats_nothing_else(kind, tmp_path):
    BROKEN.append(True)
    first = run(kind, max_evals=60, run_dir=tmp_path)
    failures = first.evaluations["status"].to_pylist().count("failed")
    paid = set(CALLS)
    BROKEN.clear(), CALLS.clear()
    result = raypso.resume(
        tmp_path, objective=functools.partial(beam, factor=1), retry_failed=True, max_evals=90
    )
    assert 0 < failures == len(set(CALLS) & paid)
    assert result.fun <= first.fun
    assert_true_of_todays_model(result, 1)


def test_a_past_design_wins_only_once_it_is_simulated_in_an_added_scenario(tmp_path):
    BROKEN.clear()
    first = run({"scenarios": {"grid": {"load": [60, 40]}}}, max_evals=40, run_dir=tmp_path / "first")
    ranked = run({"scenarios": LOADS}, max_evals=0, history=first)
    assert (ranked.success, ranked.params, CALLS) == (False, {}, [])
    assert_true_of_todays_model(
        run({"scenarios": LOADS}, max_evals=30, history=first, run_dir=tmp_path / "a"), 1
    )


def test_a_run_without_scenarios_can_be_the_history_of_one_with_them_and_back(tmp_path):
    BROKEN.clear()
    plain = run({}, max_evals=30, run_dir=tmp_path / "plain")
    corners = run(
        {"scenarios": {"grid": {"load": [80, 40]}}}, max_evals=20, history=plain, run_dir=tmp_path / "a"
    )
    assert "30 of 30 rows" in corners.warnings[0] and corners.fun <= plain.fun
    assert_true_of_todays_model(corners, 1)
    assert_true_of_todays_model(run({}, max_evals=0, history=corners, run_dir=tmp_path / "b"), 1)


def test_noise_from_the_evaluations_seed_is_not_taken_for_an_edit(tmp_path):
    def noisy(x):
        return x[0] + raypso.context().seed % 100 / 1000

    settings = {"noisy": True, "workers": 0, "algorithm": "pso", "particles": 4, "max_evals": 30}
    raypso.minimize(noisy, [(0, 1)], run_dir=tmp_path, **settings)
    assert "stayed the same" in raypso.resume(tmp_path, objective=lambda x: noisy(x)).warnings[0]
