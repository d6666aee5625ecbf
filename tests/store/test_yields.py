"""Samples that never differ give no yield."""

import json

import pytest
from click.testing import CliRunner

import raypso
from raypso.cli import main
from raypso.store.yields import NEVER_DIFFER
from tests.support import write_study
from tests.viewing import command, words

STUDY = """
    [problem]
    objective = "model.py:f"
    minimize = "cost"
    [variables]
    r = { choices = [1.1, 2.1, 9.1] }
    [constraints]
    level = { min = 1 }
    [scenarios]
    grid = { t = [0, 0.25] }
    samples = 6
    yield = 0.8
    screen = false
    [run]
    workers = 0
    seed = 1
    [algorithm]
    name = "grid"
"""
MODEL = """
import random, time, raypso
def f(p):
    draw = random.Random(raypso.context().seed).random()
    return dict(cost=p["r"], {})
"""


def run_of(folder, outputs):
    return raypso.run(write_study(folder, STUDY, MODEL.format(outputs)), folder / "run")


@pytest.mark.parametrize(
    "outputs",
    ["level=p['r'] + p['t']", "level=p['r'], seconds=time.time()", "level=[p['r'], 5.5]", "level=True"],
    ids=["corners differ", "a run time differs", "vector", "flag"],
)
def test_check_run_and_verify_say_so_and_give_no_yield(tmp_path, outputs):
    result = run_of(tmp_path, outputs)
    assert result.warnings == [NEVER_DIFFER]
    assert NEVER_DIFFER in command("check", tmp_path / "study.toml")
    assert "yield_on_optimised_samples" not in json.loads(command("status", result.run_dir, "--json"))
    verified = CliRunner().invoke(main, ["verify", str(result.run_dir)])
    for text in (command("status", result.run_dir), verified.stdout):
        assert NEVER_DIFFER in text and "%" not in text
    verdict = json.loads((result.run_dir / "verification.json").read_text())
    assert (verified.exit_code, verdict["yield"], verdict["feasible"]) == (1, None, False)


def test_nor_does_the_report(tmp_path):
    run = run_of(tmp_path, "level=p['r']").run_dir
    CliRunner().invoke(main, ["verify", str(run)])
    command("report", run)
    text = words((run / "report.html").read_text())
    assert (
        "samples never differ" in text and "samples meet every" not in text and "Verified yield" not in text
    )


@pytest.mark.parametrize(
    "outputs",
    ["level=p['r'] + draw", "level=True, volts=draw", "level=p['r'] > 2 or draw > 0.6"],
    ids=["level", "a flag that always holds", "a flag that differs in other designs"],
)
def test_samples_that_do_differ_have_a_yield(tmp_path, outputs):
    result = run_of(tmp_path, outputs)
    assert result.warnings == []
    verified = command("verify", result.run_dir)
    assert "Yield: 100.0%" in verified and NEVER_DIFFER not in verified
