"""A run of each format version, killed in mid-generation. The fixtures are never written again."""

import shutil
from pathlib import Path

import pytest

import raypso
from raypso.store import format

FIXTURES = Path(__file__).with_name("fixtures")


def test_every_version_has_a_fixture():
    assert {path.name for path in FIXTURES.iterdir()} == {f"format-{n + 1}" for n in range(format.VERSION)}


@pytest.mark.parametrize("checkpoints", ["kept", "lost"])
def test_format_1_opens_whole_and_resumes(tmp_path, checkpoints):
    run = shutil.copytree(FIXTURES / "format-1", tmp_path / "moved") / "run"
    if checkpoints == "lost":
        shutil.rmtree(run / "checkpoints")
    before = raypso.load(run)
    rows = before.evaluations.to_pylist()
    assert (before.nfev, before.fun, before.params["r"], before.params["c"]) == (
        16,
        7.6439816918325905,
        76439.8169183259,
        2,
    )
    assert rows[0]["params"] == {"r": 4700, "n": 2, "c": "a", "b": [True, False]}
    assert (rows[4]["status"], rows[4]["error"]) == (
        "failed",
        "ValueError: no convergence (model.py, line 10)",
    )

    after = raypso.resume(run)
    assert after.evaluations["id"].to_pylist() == list(range(30))
    assert str(after.evaluations.select(before.evaluations.column_names).to_pylist()[:16]) == str(rows)
    assert after.fun >= before.fun
