"""Runs that earlier releases wrote, most of them killed part-way. The fixtures are never written again."""

import json
import shutil
import sys
import tarfile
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


@pytest.fixture
def kinds(tmp_path, monkeypatch):
    """A folder of studies and their runs, and what the release that wrote them read back."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "helper", raising=False)
    shutil.unpack_archive(FIXTURES / "format-1/other-kinds.zip", tmp_path)
    return json.loads((tmp_path / "expected.json").read_text())


def rows_of(result, expected):
    return result.evaluations.select(list(expected["rows"][0])).to_pylist()


@pytest.mark.parametrize("kind", ["sync", "async", "finished", "islands", "objectives", "noisy", "command"])
def test_each_kind_of_format_1_run_opens_whole_and_resumes(kinds, tmp_path, kind):
    assert_opens_whole(tmp_path / kind, kinds[kind])
    after = assert_resumes(tmp_path / kind, kinds[kind], max_evals=30)
    assert (after.nfev, after.warnings) == (30, [])


def assert_opens_whole(run, expected):
    before = raypso.load(run)
    assert (before.nfev, before.params) == (expected["nfev"], expected["params"])
    assert before.message.startswith(expected["message"])
    assert rows_of(before, expected) == expected["rows"]
    assert (before.pareto and before.pareto["id"].to_pylist()) == expected["front"]
    if not run.name.startswith("nois"):  # which samples make the mean is not part of the format
        assert before.fun == expected["fun"]


def assert_resumes(run, expected, max_evals):
    after = raypso.resume(run, workers=0, max_evals=max_evals)
    assert after.success and expected["nfev"] <= after.nfev <= max_evals
    assert after.evaluations["id"].to_pylist() == list(range(after.nfev))
    rows = rows_of(after, expected)
    assert all(row in rows for row in expected["rows"])
    assert (raypso.load(run).fun, raypso.load(run).params) == (after.fun, after.params)
    return after


def test_a_sync_run_of_format_1_ends_as_it_would_have(kinds, tmp_path):
    resumed = raypso.resume(tmp_path / "sync")
    assert resumed.evaluations["params"].to_pylist() == list(
        map(pytest.approx, kinds["sync"]["uninterrupted"])
    )


def test_an_edit_is_found_in_a_file_of_which_format_1_kept_no_checksum(kinds, tmp_path):
    (tmp_path / "helper.py").write_text("def bowl(p):\n    return 7 + p['a']\n")
    result = raypso.resume(tmp_path / "finished")
    assert result.fun == 7 + result.params["a"]
    assert result.warnings[0].startswith("helper.py changed after 24 evaluations")


@pytest.mark.parametrize(
    ("ending", "checkpoints"),
    [pytest.param("killed", "lost", marks=pytest.mark.slow), ("killed", "kept"), ("finished", "kept")],
)
@pytest.mark.parametrize(
    ("version", "kind"),
    [
        *(
            (2, kind)
            for kind in (
                "auto",
                "scenarios",
                "yield",
                "noise",
                "front",
                "islands",
                "history",
                "edited",
                "retried",
            )
        ),
        *((3, kind) for kind in ("noise", "history")),
    ],
)
def test_each_kind_of_later_run_opens_whole_and_resumes(
    tmp_path, monkeypatch, version, kind, ending, checkpoints
):
    """Commit b7d77cb wrote those of format 2. Their model lists its calls in the file BEAM_CALLS."""
    with tarfile.open(FIXTURES / f"format-{version}/runs.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = tmp_path / f"{kind}-{ending}"
    expected = json.loads((tmp_path / "expected.json").read_text())[run.name]
    if checkpoints == "lost":
        shutil.rmtree(run / "checkpoints")
    assert_opens_whole(run, expected)

    monkeypatch.setenv("BEAM_CALLS", str(tmp_path / "calls"))
    monkeypatch.setenv("BEAM_FAILS_OVER", "inf")  # a failure would bring a call that tests for an outage
    after = assert_resumes(run, expected, max_evals=expected["nfev"] + 20)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == after.nfev - expected["nfev"] >= 10
    assert after.outputs["stress"].labels == ("root", "middle")
    assert sum(after.evaluations["stale"].to_pylist()) == (12 if kind == "edited" else 0)
    if kind != "noise":
        assert after.fun <= expected["fun"]
        # A call that repeated a row would now be a second row like it.
        new = after.evaluations.to_pylist()[expected["nfev"] :]
        paid = {point_of(row) for row in expected["rows"] if not row["stale"]}
        assert len({point_of(row) for row in new} - paid) == len(new)


def test_a_value_that_format_2_took_for_thousands_stays_what_its_rows_were_simulated_with(tmp_path):
    def run(**given):
        return {"objective": lambda p: p["x"] + p["temp"] * p["gap"], "workers": 0} | given

    scenarios = {"grid": {"temp": [300e3, 400e3]}, "list": [{"name": "3 m", "gap": 0.003}]}
    first = raypso.minimize(
        variables={"x": (0, 1)}, **run(scenarios=scenarios, max_evals=8, run_dir=tmp_path)
    )
    manifest = json.loads((tmp_path / "study.json").read_text())
    manifest["study"]["scenarios"] |= {
        "grid": {"temp": ["300 K", "400K"]},
        "list": [{"name": "3 m", "gap": "3 m"}],
    }
    manifest |= {"format": 2, "scenarios": manifest["study"]["scenarios"]["list"]}
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    shutil.rmtree(tmp_path / "checkpoints")
    assert raypso.load(tmp_path).fun == first.fun
    resumed = raypso.resume(tmp_path, **run(max_evals=16))
    assert resumed.nfev > 8 and resumed.fun == resumed.params["x"] + 1200


def point_of(row):
    return row["params"]["w"], row["params"]["h"], row.get("scenario")
