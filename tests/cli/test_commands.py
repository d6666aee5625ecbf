import json
import os
import pty
import subprocess

import pytest
from click.testing import CliRunner

from raypso.cli import main
from tests.support import RAYPSO, cli, write_study

STUDY = """
    [problem]
    objective = "model.py:f"
    minimize = "cost"
    [variables]
    "[bold]a" = { low = 1, high = 2, unit = "mm" }
    [run]
    max_evals = 30
    workers = 0
    seed = 1
"""
MODEL = "def f(p): print('chatter'); return {'cost': p['[bold]a'], 'note': '\\x1b[2J', 'odd': float('nan')}"


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_init_writes_a_study_that_checks_and_runs_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("init").exit_code == 0
    assert "stress_ratio" in invoke("check", "study.toml").stdout
    ran = invoke("run", "study.toml", "--workers", 0)
    (run,) = tmp_path.glob("runs/*")
    assert ran.exit_code == 0
    assert f"raypso resume runs/{run.name}" in ran.stdout
    assert invoke("init").exit_code == 2


def test_run_takes_a_budget_in_place_of_the_studys(tmp_path):
    invoke("run", write_study(tmp_path, STUDY, MODEL), "--out", tmp_path / "run", "--max-evals", 3)
    assert json.loads(invoke("status", tmp_path / "run", "--json").stdout)["nfev"] == 3


def test_json_is_one_strict_object_and_progress_is_plain_lines_on_stderr(tmp_path):
    ran = cli("run", write_study(tmp_path, STUDY, MODEL), "--out", tmp_path / "run", "--json")
    result = json.loads(ran.stdout, parse_constant=pytest.fail)
    assert {"fun", "params", "outputs", "feasible", "nfev", "success", "message"} <= result.keys()
    assert "/30 evaluations" in ran.stderr
    assert "\x1b" not in ran.stderr
    assert result.items() <= json.loads(invoke("status", tmp_path / "run", "--json").stdout).items()
    assert (
        json.loads(invoke("resume", tmp_path / "run", "--max-evals", 31, "--json").stdout.splitlines()[-1])[
            "nfev"
        ]
        == 31
    )


def test_a_terminal_gets_live_progress_and_the_design_in_the_users_names(tmp_path):
    ours, theirs = pty.openpty()
    command = [*RAYPSO, "run", write_study(tmp_path, STUDY, MODEL), "--out", tmp_path / "run"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "160"}
    ran = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, text=True, env=environment)
    screen = os.read(ours, 4000).decode(errors="ignore")
    for part in ("\x1b[2K", "evaluations", "(feasible)", "0 failed", "1/1 workers busy", "left"):
        assert part in screen
    assert "[bold]a = 1 mm" in ran.stdout
    assert "\\x1b[2J" in ran.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evals", "max_eval", "run.max_eval is not a setting. Did you mean max_evals?"),
        ("low = 1", "low = 3", "low = 3 is above high = 2. Swap them."),
        ("model.py", "modle.py", "problem.objective: there is no file modle.py"),
        (":f", ":ff", "problem.objective: model.py has no ff. Did you mean f?"),
        ("model.py:f", "nowhere:f", "No module named 'nowhere'. Install it with pip."),
        ('minimize = "cost"', "args = { k = 1 }", "problem.args do not fit the objective"),
        ("[run]", '[algorithm]\nname = "psi"\n[run]', "Did you mean pso?"),
    ],
)
def test_a_bad_study_exits_2_before_ray_starts(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr("raypso.evaluation.connection.connected", pytest.fail)
    file = write_study(tmp_path, STUDY.replace(old, new), MODEL)
    for refused in (invoke("check", file), invoke("run", file, "--workers", 2, "--out", tmp_path / "run")):
        assert refused.exit_code == 2
        assert refused.stderr.startswith(f"{file}: ")
        assert message in refused.stderr
    assert not (tmp_path / "run").exists()


def test_a_missing_output_exits_2_early_with_the_key_and_the_mend(tmp_path):
    file = write_study(tmp_path, STUDY.replace('"cost"', '"cots"').replace("30", "9999"), MODEL)
    for refused in (invoke("check", file), invoke("run", file, "--out", tmp_path / "run")):
        assert refused.exit_code == 2
        assert (
            f"{file}: problem.minimize: there is no output named cots. Did you mean cost?" in refused.stderr
        )
    assert json.loads(invoke("status", tmp_path / "run", "--json").stdout)["nfev"] < 50


def test_nothing_feasible_exits_1(tmp_path):
    file = write_study(tmp_path, STUDY + "[constraints]\ncost = { max = 0 }", MODEL)
    ran = invoke("run", file, "--out", tmp_path / "run")
    assert ran.exit_code == 1
    assert "max 0: NOT MET" in ran.stdout


@pytest.mark.parametrize("command", ["status", "resume"])
def test_a_folder_that_is_no_run_exits_2(tmp_path, command):
    refused = invoke(command, tmp_path)
    assert (refused.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "is not a run directory" in refused.stderr


def test_algorithms_lists_names_and_options():
    listed = {entry["name"]: entry["options"] for entry in json.loads(invoke("algorithms", "--json").stdout)}
    assert listed["pso"]["inertia"] == [0.9, 0.4]
    assert all(name in invoke("algorithms").stdout for name in listed)
