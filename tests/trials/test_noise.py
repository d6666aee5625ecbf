from collections import Counter

import numpy as np
import pytest

import raypso

BOX = [(-5, 5)] * 2
NOISY = {"noisy": True, "workers": 0, "seed": 1, "max_evals": 1500}


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("algorithm", ["auto", "constriction"])
class TestNoise:
    @pytest.mark.slow
    def test_a_lucky_sample_does_not_hold_the_swarm(self, algorithm, mode, tmp_path):
        def objective(x):
            context = raypso.context()
            noise = np.random.default_rng(context.seed).normal(0, 0.05)
            return -1000 if context.id == 2 else ((x - 1) ** 2).sum() + noise

        result = raypso.minimize(objective, BOX, algorithm=algorithm, mode=mode, run_dir=tmp_path, **NOISY)
        assert result.x == pytest.approx([1, 1], abs=0.4)
        assert result.fun == pytest.approx(((result.x - 1) ** 2).sum(), abs=0.12)
        assert raypso.load(tmp_path).fun == result.fun

    @pytest.mark.slow
    def test_the_best_follows_a_drift(self, algorithm, mode):
        def objective(x):
            moved = min(raypso.context().id / 400, 1)
            return ((x - moved) ** 2).sum() + 5 * moved

        result = raypso.minimize(objective, BOX, algorithm=algorithm, mode=mode, **NOISY)
        assert result.x == pytest.approx([1, 1], abs=0.2)


def test_noise_turns_the_cache_off():
    result = raypso.minimize(lambda p: p["n"], {"n": {"choices": [1, 2, 3]}}, **NOISY | {"max_evals": 100})
    assert Counter(row["n"] for row in result.evaluations["params"].to_pylist())[1] > 10


@pytest.mark.parametrize(("mode", "scenarios"), [("sync", None), ("async", {"grid": {"shift": [0, 1]}})])
def test_a_front_holds_means_and_no_lucky_sample(mode, scenarios, tmp_path):
    def truth(p, shift=0):
        return np.array([p["a"], 1 - p["a"]]) + p["b"] + shift

    def objective(p):
        context = raypso.context()
        noise = np.random.default_rng(context.seed).normal(0, 0.02, 2)
        return list(truth(p, p.get("shift", 0)) + noise - 1000 * (context.id in (4, 5)))

    given = NOISY | {"output": ["f", "g"], "mode": mode, "scenarios": scenarios, "max_evals": 600}
    result = raypso.minimize(objective, {"a": (0, 1), "b": (0, 1)}, run_dir=tmp_path, **given)
    front = result.pareto.to_pylist()
    assert len(front) >= 5
    for row in front:
        means = [row["outputs"]["f"], row["outputs"]["g"]]
        assert means == pytest.approx(truth(row["params"], bool(scenarios)), abs=0.08)
    assert np.median([row["params"]["b"] for row in front]) < 0.1
    assert raypso.load(tmp_path).pareto.to_pylist() == front
    assert raypso.resume(tmp_path, objective=objective, max_evals=620).nfev == 620
