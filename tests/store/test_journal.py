import shutil
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest

import raypso
from raypso.store import journal
from tests.support import essentials


def sphere(x):
    return float((x**2).sum())


def run(folder, objective=sphere, **settings):
    settings = {"max_evals": 30, "workers": 0, "seed": 1, "algorithm": "pso", "mode": "sync"} | settings
    return raypso.minimize(objective, [(-1, 1)] * 2, particles=4, run_dir=folder, **settings)


def test_pyarrow_alone_reads_a_run_directory(tmp_path):
    result = run(tmp_path)
    script = """
import json, pathlib, sys
import pyarrow as pa
root = pathlib.Path(sys.argv[1])
rows = pa.concat_tables(pa.ipc.open_stream(path).read_all() for path in sorted(root.glob("journal/*")))
states = [pa.ipc.open_file(path).read_all() for path in root.glob("checkpoints/*")]
assert states and "raypso" not in sys.modules
print(len(rows), min(rows["value"].to_pylist()), json.loads((root / "study.json").read_text())["format"])
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True)
    assert printed.split() == ["30", repr(result.fun), "3"]


@pytest.mark.parametrize("damage", ["cut", "zeros", "noise"])
def test_a_torn_tail_costs_only_its_own_rows(tmp_path, damage):
    whole = run(tmp_path / "whole")
    (segment,) = (tmp_path / "whole/journal").iterdir()
    data, rng = segment.read_bytes(), np.random.default_rng(0)
    for case, keep in enumerate([0, 3, len(data) - 1, *rng.integers(len(data), size=5)]):
        torn = shutil.copytree(tmp_path / "whole", tmp_path / str(case))
        tail = {"cut": b"", "zeros": bytes(len(data) - keep), "noise": rng.bytes(50)}[damage]
        (torn / "journal" / segment.name).write_bytes(data[:keep] + tail)
        assert raypso.load(torn).nfev >= 30 * keep // len(data) - 2
        assert essentials(raypso.resume(torn, objective=sphere)) == essentials(whole)
        assert sum(len(pa.ipc.open_stream(path).read_all()) for path in torn.glob("journal/*")) == 30


def test_full_segments_are_compacted_without_loss(tmp_path, monkeypatch):
    expected = essentials(run(None, max_evals=100))
    monkeypatch.setattr(journal, "_SEGMENT_BATCHES", 30)
    assert essentials(run(tmp_path, max_evals=100)) == expected
    assert [len(list(pa.ipc.open_stream(path))) for path in sorted(tmp_path.glob("journal/*"))] == [
        1,
        1,
        1,
        10,
    ]


def test_a_missing_segment_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SEGMENT_BATCHES", 10)
    run(tmp_path)
    (tmp_path / "journal/000000000010.arrow").unlink()
    with pytest.raises(raypso.RaypsoError, match="the segment after it is missing"):
        raypso.load(tmp_path)


@pytest.mark.parametrize("on_disk", [False, True])
def test_every_output_is_recorded_whenever_it_first_appears(tmp_path, on_disk):
    extras = [{}, {"note": "hot", "ok": np.True_}, {"wave": np.arange(2), "part": {"mass": 2}}, {"note": 7}]

    def objective(x):
        return {"value": 1.0} | extras[raypso.context().id]

    rows = run(tmp_path if on_disk else None, objective, max_evals=4).evaluations["outputs"].to_pylist()
    assert [{name: value for name, value in row.items() if value is not None} for row in rows] == [
        {"value": 1},
        {"value": 1, "note": "hot", "ok": True},
        {"value": 1, "wave": [0, 1], "part.mass": 2},
        {"value": 1, "note (number)": 7},
    ]
