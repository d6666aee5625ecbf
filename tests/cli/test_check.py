import sys

import pytest
from click.testing import CliRunner

from raypso.cli import main
from tests.support import write_study

STUDY = """
[problem]
objective = "model.py:f"
minimize = "fom"
[variables]
w = { low = "1u", high = "39.4u", step = "0.2u", unit = "m" }
units = { low = 0, high = 6, type = "int", size = 4 }
twice = { expr = "2 * w", unit = "m" }
[derived]
fom = "idd / w"
[constraints]
loading = { max = [100, 80] }
[units]
idd = "A"
"""
MODEL = """
import pandas as pd
def f(p):
    assert p["units"].sum() <= p.get("most", 99), "too many"
    return {"idd": p["w"], "loading": pd.Series([50, 75 * p.get("load", 1)], ["line 3", "line 7"])}
"""


@pytest.fixture
def check(tmp_path):
    def check(*arguments, study=STUDY, model=MODEL):
        file = write_study(tmp_path, study, model)
        return CliRunner().invoke(main, ["check", str(file), *arguments], catch_exceptions=False)

    return check


def test_it_shows_computed_and_derived_values_with_units_and_labels(check):
    lines = {" ".join(line.split()) for line in check().stdout.splitlines()}
    assert {"w = 20.2 µm", "twice = 40.4 µm", "idd = 20.2 µA", "fom = 1 (minimised)"} <= lines
    assert any("loading[line 7] = 75" in line for line in lines)


@pytest.mark.parametrize(
    ("rule", "share"), [("units[0] > 3", "The rules leave 4"), ("sum(units) <= 1", "The rules leave 0.2")]
)
def test_it_gives_the_share_that_rules_leave_and_evaluates_a_design_that_obeys(check, rule, share):
    most = "scenarios.grid.most=[1]" if "sum" in rule else "run.seed=1"
    checked = check("--set", f"problem.rules=['{rule}']", "--set", most)
    assert checked.exit_code == 0
    assert share in checked.stdout


def test_it_runs_the_nominal_scenario_or_all(check):
    study = STUDY + "[scenarios]\ngrid = { most = [99, 0], load = [1, 1.2] }"
    nominal, every = check(study=study), check("--all-scenarios", study=study)
    assert nominal.exit_code == 0
    assert "most=99, load=1\n" in nominal.stdout
    assert "the first of 4 scenarios" in nominal.stdout
    assert every.exit_code == 1
    assert "most=99, load=1.2: NOT MET by loading[line 7] = 90; fom = 1" in every.stdout
    assert "2 of 4 evaluations failed: AssertionError: too many" in every.stderr


def test_a_misspelt_name_in_a_derived_output_is_refused(check):
    refused = check("--set", "derived.fom=idd / twise")
    assert refused.exit_code == 2
    assert "derived.fom: there is no output named twise. Did you mean twice?" in refused.stderr


def test_it_reads_the_history(check, tmp_path):
    assert "past.csv does not exist" in check("--set", "run.history=past.csv").stderr


def test_it_warns_of_a_repeated_output_and_of_an_unused_variable(check, caplog):
    study = f"""
    [problem]
    command = ['{sys.executable}', '-c', 'print("pm = 56"); print("pm = {{{{w}}}}")']
    maximize = "pm"
    [variables]
    w = [60, 64]
    forgotten = [0, 1]
    """
    checked = check(study=study)
    assert checked.exit_code == 0
    assert "Warning: pm" in checked.stdout
    assert "problem.repeated" in checked.stdout
    assert "No template or argument uses forgotten" in caplog.text + checked.stderr


@pytest.mark.parametrize("limit", ["max = 197.5", f"max = {[300] * 198 + [197.5] * 2}"], ids=["one", "each"])
def test_a_verdict_comes_before_a_long_vectors_worst_elements(check, limit):
    study = STUDY.replace("max = [100, 80]", limit) + "[scenarios]\ngrid = { t = [1, 2] }"
    model = "def f(p): return {'idd': 1, 'loading': list(range(200)), 'wave': [i / 7 for i in range(900)]}"
    lines = check("--all-scenarios", study=study, model=model).stdout.splitlines()
    assert max(map(len, lines[:-1])) <= 110
    assert {
        "max 197.5: NOT MET loading = 200 values (2 not met, worst: loading[199] = 199, loading[198] = 198)",
        "wave = 900 values, from 0 to 128.4",
    } <= {" ".join(line.split()) for line in lines}
