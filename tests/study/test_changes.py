import pytest

import raypso
from raypso.algorithms.auto.effort import Account
from raypso.errors import InputError
from raypso.study.changes import amended
from raypso.study.loading import load_study

STUDY = '[problem]\nobjective = "model.py:f"\n[variables]\nw = [0, 1]\n'


def edited(tmp_path, before, after, overrides=None):
    (file := tmp_path / "study.toml").write_text(STUDY + before)
    study = load_study(file)
    file.write_text(STUDY + after)
    return amended(study, None, overrides or {}).settings


def test_effort_and_outage_may_change_on_resume(tmp_path):
    settings = edited(tmp_path, "", "[algorithm]\neffort = 2\n[run]\noutage = 0")
    assert (settings.algorithm.options, settings.run.outage) == ({"effort": 2}, 0)
    assert edited(tmp_path, "[algorithm]\neffort = 2", "").algorithm.options == {}
    assert edited(tmp_path, "", "", {"algorithm.effort": 3}).algorithm.options == {"effort": 3}


def test_resume_takes_an_algorithm_with_only_a_new_effort_and_keeps_to_it(tmp_path, monkeypatch):
    spent, spend = [], Account.spend
    monkeypatch.setattr(Account, "spend", lambda self, seconds: spent.append(seconds) or spend(self, seconds))
    raypso.minimize(sum, [(0, 1)] * 3, max_evals=48, particles=8, workers=0, seed=1, run_dir=tmp_path)
    assert spent
    spent.clear()
    result = raypso.resume(tmp_path, objective=sum, max_evals=96, algorithm={"name": "auto", "effort": 0})
    assert result.nfev == 96 and not spent
    with pytest.raises(InputError, match=r"algorithm\.name has changed"):
        raypso.resume(tmp_path, objective=sum, algorithm="constriction")


def test_another_option_may_not(tmp_path):
    with pytest.raises(InputError, match=r"algorithm\.inertia has changed"):
        edited(tmp_path, "", "[algorithm]\ninertia = 0.5")


def test_a_changed_study_leaves_the_first_as_it_was(tmp_path):
    (file := tmp_path / "study.toml").write_text(STUDY)
    study = load_study(file)
    seeded = study.changed({"run.seed": 3}, default_swarm=True)
    assert (seeded.settings.run.seed, seeded.default_swarm) == (3, True)
    assert (study.settings.run.seed, study.default_swarm) == (None, False)
    assert seeded.space is study.space
    with pytest.raises(AttributeError):
        study.default_swarm = True
