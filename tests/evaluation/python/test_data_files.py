"""An edit of the data that a Python objective reads is an edit of the model."""

import os

import pytest

import raypso
from tests.support import write_study
from tests.viewing import command

STUDY = """
    [problem]
    objective = "model.py:f"
    minimize = "cost"
    [variables]
    x = [0, 1]
    [constraints]
    margin = { min = 0 }
    [run]
    workers = 0
    seed = 1
    max_evals = 20
    [algorithm]
    name = "pso"
    particles = 5
"""
MODEL = """
import os, pathlib, subprocess
import numpy as np
NAME = os.path.join("data", "lo" + "ad.txt")
{}
def f(p):
    return dict(cost=p["x"], margin=p["x"] - float({}))
"""
UNSEEN = "", "subprocess.getoutput('cat ' + NAME)"


def study_with(folder, on_import, in_call, load=0.3):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data/load.txt").write_text(str(load))
    return write_study(folder, STUDY, MODEL.format(on_import, in_call))


def edit(folder):
    (folder / "data/load.txt").write_text("0.8")


def assert_noticed(result):
    assert result.feasible and result.fun >= 0.8
    assert "data/load.txt changed" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("on_import", "in_call"),
    [
        ("", "pathlib.Path(NAME).read_text()"),
        ("LOAD = np.loadtxt(NAME)", "LOAD"),
        ("", "subprocess.check_output(['cat', NAME])"),
        ("load_in_c = lambda *path: subprocess.getoutput('cat ' + NAME)", "load_in_c('data', 'load.txt')"),
    ],
    ids=["opened", "on import", "argument", "named"],
)
def test_status_verify_and_resume_notice_an_edit(tmp_path, on_import, in_call):
    run = raypso.run(study_with(tmp_path, on_import, in_call), tmp_path / "run").run_dir
    assert raypso.resume(run, max_evals=25).warnings == []
    (tmp_path / "data/load.txt").write_text("0.1")
    assert "data/load.txt changed" in command("status", run)
    assert "data/load.txt changed" in command("verify", run)
    edit(tmp_path)
    assert_noticed(raypso.resume(run, max_evals=60))


def test_ray_workers_report_what_they_read(shared_ray, tmp_path):
    raypso.run(study_with(tmp_path, "", "np.loadtxt(NAME)"), tmp_path / "run", workers=1)
    edit(tmp_path)
    assert_noticed(raypso.resume(tmp_path / "run", max_evals=60, workers=0))


def test_a_run_of_other_data_is_checked_before_it_serves_as_history(tmp_path):
    old = raypso.run(study := study_with(tmp_path, "", "np.loadtxt(NAME)"), tmp_path / "old")
    edit(tmp_path)
    assert_noticed(raypso.run(study, history=old, max_evals=40))


@pytest.mark.parametrize("files", ["data", ["data/*.txt"]])
def test_files_names_what_cannot_be_seen(tmp_path, files):
    raypso.run(study_with(tmp_path, *UNSEEN), tmp_path / "run", files=files, max_evals=10)
    edit(tmp_path)
    assert_noticed(raypso.resume(tmp_path / "run", max_evals=40))


def test_a_missing_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "load.txt").touch()
    with pytest.raises(raypso.InputError, match=r"files: there is no file laod\.txt .* Did you mean load"):
        raypso.minimize(sum, [(0, 1)], files="laod.txt", workers=0)


def test_what_the_run_writes_is_no_data(tmp_path):
    def f(x):
        (tmp_path / "count").write_text((tmp_path / "count").read_text() + ".")
        os.system(f'sleep 0.02; echo {x[0]} > "{tmp_path}/answer"')
        return float((tmp_path / "answer").read_text())

    for name in ("count", "answer"):
        (tmp_path / name).touch()
    raypso.minimize(f, [(0, 1)], algorithm="sobol", max_evals=4, workers=0, run_dir=tmp_path / "run")
    assert raypso.resume(tmp_path / "run", objective=f, max_evals=6).warnings == []
    assert (tmp_path / "count").read_text() == "." * 6


def test_an_edit_during_a_run_is_told(tmp_path):
    result = raypso.run(study_with(tmp_path, "", "np.loadtxt(NAME)"), callback=lambda _: edit(tmp_path))
    assert result.warnings == ["data/load.txt changed during the run, so earlier results are of other data."]
