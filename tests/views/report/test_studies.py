"""What the report and the export show of units, scenarios, past rows, edited inputs and outages."""

import json
import shutil

import pandas as pd
import pytest

import raypso
from raypso import report
from raypso.api.result import findings_of
from raypso.api.verification import verify
from raypso.views.display.scenarios import SpecSheet
from tests.support import INLINE, write_study
from tests.views.reading import text_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def exported(result, folder, **choice):
    report.export(result, out=folder / "table.parquet", **choice)
    return pd.read_parquet(folder / "table.parquet")


def test_units_formulas_rules_and_labels(amplifier_run, tmp_path):
    result = amplifier_run(x0={"i": 20e-6})
    text = text_of(result, folder=tmp_path)
    for words in (
        "Best idd 40 µA",
        "i 20 µA 1 µA to 100 µA, step 1 µA",
        "tail 40 µA = 2 * i",
        "when i > 50e-6 switched off",
        "fom 5e+11 = gbw / idd",
        "gbw 20 MHz ≥ 19.9 MHz 100 kHz met",
        "loading[line 7] 62 ≤ 100 38 met",
        "Rule i >= 2e-6",
        "What drives each output",
    ):
        assert words in text
    assert report.plots(result)["convergence"].axes[0].yaxis.get_major_formatter()(4e-5) == "40 µA"
    table = exported(result, tmp_path)
    assert table.loc[0, ["i", "tail", "loading[line 7]"]].tolist() == [20e-6, 40e-6, 62]
    pd.testing.assert_frame_equal(result.to_pandas(), table)


def test_specs_are_shown_against_scenarios(corners, tmp_path):
    text = text_of(corners, folder=tmp_path)
    assert "simulated in all 4 scenarios" in text
    assert "gbw ≥ 19.9 MHz 25 MHz 20 MHz 100 kHz process=ss, temp=27 met in all 4" in text
    assert "process=ss, temp=125 50 µA 20 MHz 62.5 at loading[line 7]" in text


def test_a_design_that_was_screened_is_never_drawn_or_exported_as_the_best(corners, tmp_path):
    rows = exported(corners, tmp_path)
    assert (len(rows), set(rows.process)) == (corners.nfev, {"tt", "ss"})
    assert rows.idd[rows.feasible].min() < corners.fun  # in one scenario
    assert report.plots(corners)["convergence"].axes[0].lines[0].get_ydata().min() == corners.fun
    best = exported(corners, tmp_path, best=1000)
    assert (best.value[0], "scenario" in best) == (corners.fun, False)
    assert set(rows.groupby("design").size()[best.design]) == {4}


def test_samples_have_histograms_and_a_yield_that_is_called_too_kind(amplifier_run, tmp_path):
    scenarios = {"random": {"drift": {"low": -0.2, "high": 0.2}}, "samples": 20, "yield": 0.5}
    result = amplifier_run(scenarios=scenarios, x0={"i": 22e-6}, max_evals=20)
    passed = sum(result.scenarios["feasible"].to_pylist())
    assert 10 <= passed < 20
    met, missed = report.plots(result)["samples"].axes[0].containers
    assert (sum(met.datavalues), sum(missed.datavalues)) == (passed, 20 - passed)

    text = text_of(result, folder=tmp_path)
    assert f"Yield: {passed} of 20 samples meet every constraint, and 50% are required" in text
    assert "optimistic" in text


def test_the_fresh_samples_of_verify_are_drawn_and_a_missed_yield_is_a_warning(tmp_path):
    study = """
        [problem]
        objective = "model.py:f"
        minimize = "cost"
        [variables]
        a = [0, 1]
        [constraints]
        y = { min = 0.5 }
        [scenarios]
        grid = { spread = [0] }
        random = { drift = { low = -1, high = 1 } }
        samples = 2
    """
    model = "def f(p): return {'cost': p['a'], 'y': p['a'] + p['spread'] * p['drift']}"
    result = raypso.run(write_study(tmp_path, study, model), tmp_path / "run", max_evals=30, **INLINE)
    changes = {"scenarios.samples": 50, "scenarios.grid.spread": [1], "run.workers": 0}
    verdict = verify(findings_of(result), changes, None, lambda progress: None).verdict
    met, missed = report.plots(result)["samples"].axes[0].containers
    assert 0 < sum(met.datavalues) == verdict["passed"] == 50 - sum(missed.datavalues) < 50
    text = text_of(result, folder=tmp_path)
    assert f"Verified yield, with scenarios.grid.spread changed: {verdict['yield']:.1%} (" in text
    assert text.index("The required 100% is NOT MET") < text.index("Best design")

    shutil.rmtree(tmp_path / "run/verify")  # then the run's own samples are drawn
    assert sum(report.plots(result)["samples"].axes[0].containers[0].datavalues) == 2


def test_of_many_scenarios_the_nominal_and_the_tightest_are_listed():
    settings = {"scenarios": {"grid": {"k": list(range(200))}}, "constraints": {"y": {"max": 198.99999}}}
    result = raypso.minimize(
        lambda p: {"value": 0, "y": p["k"]}, {"a": [0, 1]}, max_evals=200, **settings, **INLINE
    )
    rows = SpecSheet(findings_of(result).study, findings_of(result).design_rows).by_scenario().rows
    assert [row.cells[0] for row in rows] == [f"k={k}" for k in (0, *range(141, 200))]
    assert (rows[-1].cells[2], rows[-1].tones[2], rows[-2].tones[2]) == ("199", "bad worst", "")


def test_past_rows_count_from_the_start_and_runs_show_how_they_differ(amplifier_run, tmp_path):
    cold = amplifier_run(x0={"i": 22e-6})
    limits = {"gbw": {"min": "21.9meg"}, "loading": {"max": 100}}
    warm = amplifier_run(history=[cold], constraints=limits, max_evals=5)
    x, y = report.plots(warm)["convergence"].axes[0].lines[0].get_data()
    assert (x.tolist(), y.tolist()) == ([0, 5], [44e-6] * 2)
    assert (len(exported(warm, tmp_path)), exported(warm, tmp_path, best=1).value[0]) == (5, warm.fun)
    text = text_of(cold, warm, folder=tmp_path)
    assert f"History: {cold.nfev} of {cold.nfev} rows" in text
    assert "constraints.gbw.min 19.9 MHz 21.9 MHz" in text
    assert "constraints.loading" not in text


def test_rows_from_before_an_edit_are_marked_and_cannot_be_best(tmp_path):
    study = "[problem]\nobjective = 'model.py:f'\n[variables]\na = [0, 1]\n[algorithm]\nname = 'pso'"
    file = write_study(tmp_path, study, "def f(p): return p['a']")
    raypso.run(file, tmp_path / "run", max_evals=20, **INLINE)
    (tmp_path / "model.py").write_text("def f(p): return 100 + p['a']")
    result = raypso.resume(tmp_path / "run", max_evals=40)
    status = json.loads((tmp_path / "run/status.json").read_text())
    (tmp_path / "run/status.json").write_text(json.dumps(status | {"incidents": ["An outage of 20 s."]}))

    text = text_of(tmp_path / "run", folder=tmp_path)
    assert "model.py changed after 20 evaluations" in text
    assert "Stale 20" in text
    assert "An outage of 20 s." in text
    assert report.plots(result)["convergence"].axes[0].lines[0].get_ydata().min() == result.fun >= 100
    assert exported(result, tmp_path, best=99).value.min() == result.fun
    assert exported(result, tmp_path).stale.tolist() == [True] * 20 + [False] * 20
