import json
import re
import statistics

import pytest
from click.testing import CliRunner
from scipy.stats import binomtest

import raypso
from raypso.cli import main
from raypso.store.verification import read_verification
from tests.support import write_study

MODEL = """
    import os, raypso

    def f(p):
        if raypso.context().id == int(os.environ.get("STOP_AT", -1)):
            raise KeyboardInterrupt
        with open("calls", "a") as calls:
            print(raypso.context().seed, file=calls)
        if p.get("t") == 99:
            raise ValueError("no convergence")
        return {"out": p["a"], "level": p["a"] + p.get("drift", 0) + p.get("t", 0) / 100}
"""
STUDY = """
    [problem]
    objective = "model.py:f"
    maximize = "out"
    [variables]
    a = { low = 0, high = 5 }
    [constraints]
    level = { max = 3 }
    [algorithm]
    name = "pso"
    particles = 5
    [run]
    max_evals = 250
    seed = 1
    workers = 0
"""
SAMPLES = """
    [scenarios]
    grid = { t = [0, 10] }
    random = { drift = { mean = 0, std = 1 } }
    samples = 10
    yield = 0.8
"""


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def calls(run):
    """The seeds of the simulations since this was last called."""
    seeds = (run.parent / "calls").read_text().split()
    (run.parent / "calls").write_text("")
    return seeds


@pytest.fixture
def run(tmp_path):
    raypso.run(write_study(tmp_path, STUDY + SAMPLES, MODEL), tmp_path / "run")
    return tmp_path / "run"


def test_the_summary_names_the_worst_scenario_and_calls_its_own_yield_too_kind(run):
    table = raypso.load(run).scenarios.to_pylist()
    worst = max(table, key=lambda row: row["outputs"]["level"])["scenario"]
    text = command("status", run).stdout
    assert re.search(rf"max 3: met by only 8 of 10 samples  level = .*\(worst in {worst}\)", text)
    assert "8 of 10 samples meet every constraint, and 80% are required" in text
    assert "optimistic" in text


def test_the_yield_is_that_of_fresh_samples_with_an_exact_interval(run):
    best, optimised_on = raypso.load(run), calls(run)
    done = command("verify", run, "--samples", 300, "--json")
    verdict, seeds = json.loads(done.stdout), calls(run)
    assert (len(seeds), len(set(seeds)), set(seeds) & set(optimised_on)) == (600, 300, set())
    assert verdict["params"] == best.params
    assert verdict["interval"] == pytest.approx(binomtest(verdict["passed"], 300).proportion_ci())
    assert verdict["interval"][0] < statistics.NormalDist().cdf(2.9 - best.fun) < verdict["interval"][1]
    assert verdict["feasible"] == (verdict["yield"] >= 0.8) == (done.exit_code == 0)
    assert read_verification(run) == verdict
    assert raypso.load(run).nfev == best.nfev


def test_a_sample_that_fails_in_one_case_counts_against_the_yield(run):
    done = command("verify", run, "--set", "scenarios.grid.t=[0, 99]")
    assert done.exit_code == 1
    assert "10 of them failed" in done.stdout
    assert "Yield: 0.0% (0 of 10 fresh samples), with a 95% interval of 0.0% to 30.8%" in done.stdout
    assert "The required 80% is NOT MET" in done.stdout


def test_an_interrupted_verification_goes_on_and_a_finished_one_is_made_anew(run, monkeypatch):
    calls(run)
    monkeypatch.setenv("STOP_AT", "12")
    assert command("verify", run).exit_code == 130
    assert read_verification(run) is None
    monkeypatch.delenv("STOP_AT")
    assert "of 10 fresh samples" in command("verify", run).stdout
    assert len(calls(run)) == 20
    command("verify", run)
    assert len(calls(run)) == 20


def test_the_samples_that_were_optimised_on_are_refused(run):
    done = command("verify", run, "--set", "scenarios.seed=0")
    assert (done.exit_code, "optimised on" in done.stderr) == (2, True)


def test_a_design_from_a_run_without_scenarios_can_be_tried_at_corners(tmp_path):
    raypso.run(write_study(tmp_path, STUDY, MODEL), tmp_path / "run", target=2.9)
    plain = command("verify", tmp_path / "run").output.replace(str(tmp_path), "")
    assert "It holds." in plain and not re.search("scenario|nominal", plain)
    done = command("verify", tmp_path / "run", "--set", "scenarios.grid.t=[0, 50]")
    assert done.exit_code == 1
    assert re.search(r"max 3: NOT MET  level = .*\(worst in t=50\)", done.stdout)


def test_a_run_with_no_verified_design_has_nothing_to_verify(tmp_path):
    raypso.run(write_study(tmp_path, STUDY + SAMPLES, MODEL), tmp_path / "run", max_evals=5)
    done = command("verify", tmp_path / "run")
    assert (done.exit_code, "too few for 20 scenarios" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("model.py", "/ 100", "/ 50", "model.py changed since the run"),
        ("study.toml", "max = 3", "max = 2", "The study was edited since the run"),
    ],
)
def test_it_says_what_was_edited_since_the_run(run, file, old, new, said):
    assert "Warning" not in command("verify", run).stdout
    (run.parent / file).write_text((run.parent / file).read_text().replace(old, new))
    assert f"Warning: {said}" in command("verify", run).stdout
    assert read_verification(run)["edited"] == [file] * (file == "model.py")
