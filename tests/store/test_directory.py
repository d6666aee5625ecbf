import json

import pytest

import raypso

QUICK = {"max_evals": 40, "workers": 0, "algorithm": "pso"}


def test_run_never_overwrites_a_run(tmp_path):
    first = raypso.minimize(sum, [(0, 1)], run_dir=tmp_path, **QUICK)
    with pytest.raises(raypso.InputError, match="already holds a run"):
        raypso.minimize(sum, [(0, 1)], run_dir=tmp_path, **QUICK)
    assert raypso.load(tmp_path).evaluations == first.evaluations


def test_a_live_run_can_be_loaded_but_not_driven_twice(tmp_path):
    def meddle(result):
        live = raypso.load(tmp_path)
        assert (live.nfev, live.fun, live.message, live.success) == (
            result.nfev,
            result.fun,
            "running",
            False,
        )
        with pytest.raises(raypso.InputError, match="another driver"):
            raypso.resume(tmp_path, objective=sum)
        return True

    assert raypso.minimize(sum, [(0, 1)], run_dir=tmp_path, callback=meddle, **QUICK).nfev == 20


def test_a_drawn_seed_and_the_default_swarm_size_are_recorded(tmp_path):
    result = raypso.minimize(sum, [(0, 1)], run_dir=tmp_path, **QUICK)
    study = json.loads((tmp_path / "study.json").read_text())["study"]
    assert (study["run"]["seed"], study["algorithm"]["particles"]) == (result.seed, 20)
    again = raypso.minimize(sum, [(0, 1)], seed=result.seed, **QUICK)
    assert again.evaluations["params"] == result.evaluations["params"]


def test_a_later_format_is_refused(tmp_path):
    raypso.minimize(sum, [(0, 1)], run_dir=tmp_path, **QUICK)
    manifest = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(raypso.InputError, match="Upgrade raypso"):
        raypso.load(tmp_path)
