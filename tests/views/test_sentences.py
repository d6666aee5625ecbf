"""The terminal and the pages say the same of how a run ended, and of what it did not simulate."""

import json
import re

import pytest

import raypso
from raypso import report
from tests.support import INLINE, write_study
from tests.viewing import command, live_page, words
from tests.views.reading import text_of

UNIT = {"x": (0, 1)}
SWEEP = {"output": "cost", "constraints": {"margin": {"min": 0}}, "algorithm": "pso"} | INLINE


def beam(p):
    return {"cost": p["x"], "sag": 1 - p["x"], "margin": p["x"] - 0.3 - 0.001 * p.get("k", 0)}


def test_a_killed_run_says_why_it_stopped_what_awaits_a_check_and_how_to_go_on(killed):
    frame = raypso.load(killed).to_pandas()
    designs = frame.groupby("design").feasible.agg(["all", "size"])
    count = int((designs["all"] & (designs["size"] < 40)).sum())
    assert count > 1 and not raypso.load(killed).feasible

    (state,) = live_page(killed, "/state")
    for text in (command("status", killed), state["message"], text_of(killed, folder=killed.parent)):
        assert "it was killed" in text and f"raypso resume {killed}" in text
        assert f"{count} designs are within the limits so far" in text and "nothing is feasible" not in text
    hope = frame[frame.design.isin(designs.index[designs["all"]])].cost.min()
    assert (state["curve"]["y"], state["curve"]["unverified"]["y"][-1]) == ([], hope)
    assert report.plots(killed)["convergence"].axes[0].lines[1].get_ydata()[-1] == hope


@pytest.mark.parametrize(
    ("objective", "badge"),
    [
        (beam, ["finished", "good"]),
        (lambda p: {"cost": 1, "margin": -1}, ["finished, with no feasible design", "bad"]),
        (lambda p: {"cost": float("nan"), "margin": 1}, ["finished, all failed", "bad"]),
    ],
)
def test_only_a_success_is_green(tmp_path, objective, badge):
    raypso.minimize(objective, UNIT, max_evals=5, run_dir=tmp_path, **SWEEP)
    assert live_page(tmp_path, "/state")[0]["badge"] == badge


def test_an_unspent_budget_is_explained():
    scenarios = {"grid": {"k": list(range(4))}, "screen": False}
    result = raypso.minimize(beam, UNIT, max_evals=23, scenarios=scenarios, **SWEEP)
    assert result.nfev == 20
    assert "max_evals = 23, but for 3: too few to simulate another design in all 4" in result.message


def test_past_designs_are_as_recorded_everywhere_and_never_met(tmp_path):
    settings = SWEEP | {"output": ["cost", "sag"], "algorithm": "mopso"}
    past = raypso.minimize(beam, UNIT, max_evals=8, run_dir=tmp_path / "past", **settings)
    result = raypso.minimize(beam, UNIT, max_evals=0, history=[past], run_dir=tmp_path / "run", **settings)
    id = result.pareto["id"][1].as_py()
    state, design = live_page(result.run_dir, "/state", f"/design?id={id}")
    assert state["badge"] == ["finished, as recorded", "near"]
    assert f"A past evaluation, from {past.run_dir} It is on the Pareto front." in words(design["html"])
    for page in (state["html"]["best"], design["html"], result._repr_html_()):
        assert "as recorded" in words(page) and not re.search(r"\bmet\b", words(page))
    for text in (command("status", result.run_dir), words(result._repr_html_())):
        assert re.search(rf"{id} +\S+ +\S+ .*as recorded", text)


def test_a_noisy_value_has_its_error(tmp_path):
    def noisy(p):
        return beam(p) | {"cost": p["x"] + raypso.context().seed % 100 / 1000}

    result = raypso.minimize(noisy, UNIT, max_evals=60, noisy=True, run_dir=tmp_path, **SWEEP)
    state, sample = live_page(tmp_path, "/state", "/design?id=0")
    for page in (state["html"]["summary"], state["html"]["best"], result._repr_html_()):
        value, error = map(float, re.search(r"cost (\S+) ± (\S+)", words(page)).groups())
        assert (value, error) == pytest.approx((result.fun, result.standard_error), rel=0.05)
    assert "It is one noisy sample." in sample["html"]


def test_a_design_from_before_an_edit_is_no_longer_met(tmp_path):
    study = "[problem]\nobjective = 'model.py:f'\n[variables]\na = [0, 1]\n[constraints]\ny = { max = 2 }"
    file = write_study(tmp_path, study, "def f(p): return {'value': 1, 'y': p['a']}")
    raypso.run(file, tmp_path / "run", max_evals=4, algorithm="pso", **INLINE)
    before, design = live_page(tmp_path / "run", "/state", "/design?id=2")
    assert " met " in words(design["html"])
    (tmp_path / "model.py").write_text("def f(p): return {'value': 1, 'y': p['a'] + 5}")
    raypso.resume(tmp_path / "run", max_evals=8)
    after, design = live_page(tmp_path / "run", "/state", "/design?id=2")
    assert "no longer hold" in design["html"] and " met " not in words(design["html"])
    assert before["model"] != after["model"]

    (tmp_path / "model.py").write_text("def f(p): return 0")
    warning = json.dumps(live_page(tmp_path / "run", "/state")[0]["html"]["summary"])
    assert "<code>raypso resume</code>" in warning and "`" not in warning
