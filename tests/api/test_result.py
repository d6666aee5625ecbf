import copy
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import raypso
from raypso.api.result import findings_of

QUICK = {"max_evals": 12, "workers": 0, "algorithm": "pso", "particles": 4, "seed": 1}


@pytest.fixture(params=["memory", "disk"])
def run_dir(request, tmp_path):
    return tmp_path if request.param == "disk" else None


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))])
def test_the_result_of_a_lambda_can_be_copied_and_pickled(run_dir, duplicate):
    args = {"scale": lambda y: 2 * y}
    result = raypso.minimize(lambda x, scale: scale(x[0]), [(0, 1)], args=args, run_dir=run_dir, **QUICK)
    twin = duplicate(result)
    assert (twin.fun, twin.x, twin.outputs) == (result.fun, result.x, result.outputs)
    assert twin.evaluations == result.evaluations


def test_an_objective_in_an_array_of_one_keeps_its_name(run_dir):
    result = raypso.minimize(lambda x: {"cost": x[:1]}, [(0, 1)], output="cost", run_dir=run_dir, **QUICK)
    assert result.outputs == {"cost": result.fun}
    assert result.evaluations["outputs"].type.names == ["cost"]


def test_an_output_whose_type_varies_keeps_its_name(run_dir):
    def model(x):
        return {"value": -raypso.context().id, "note": 7 if raypso.context().id else "first"}

    assert raypso.minimize(model, [(0, 1)], run_dir=run_dir, **QUICK).outputs["note"] == 7


def test_a_vector_keeps_its_own_labels_even_where_they_differ_between_designs(run_dir):
    def model(x):
        lines = ["a", "b"] if raypso.context().id < 11 else ["a", "c"]
        return {"value": -raypso.context().id, "load": pd.Series([1.0, 2.0], lines)}

    result = raypso.minimize(model, [(0, 1)], run_dir=run_dir, **QUICK)
    assert result.outputs["load"].labels == ("a", "c")


def test_a_pickled_result_is_whole_without_its_functions_or_its_directory(tmp_path):
    study = QUICK | {"rules": [lambda p: p["a"] > 0.1], "scenarios": {"grid": {"load": [1, 2]}}}
    variables = {"a": (0, 1)}
    first = raypso.minimize(lambda p: p["a"] * p["load"], variables, run_dir=tmp_path / "first", **study)
    raypso.minimize(
        lambda p: p["a"] * p["load"], variables, run_dir=tmp_path / "next", history=first, **study
    )
    result = raypso.load(tmp_path / "next")
    data = pickle.dumps(result)
    expected = result.params, result.scenarios, result.to_pandas().to_csv(), result._repr_html_()
    shutil.rmtree(tmp_path)
    twin = pickle.loads(data)
    assert (twin.params, twin.scenarios, twin.to_pandas().to_csv(), twin._repr_html_()) == expected
    assert pickle.loads(pickle.dumps(first)).fun == first.fun >= twin.fun


def test_a_large_journal_is_left_on_disk_and_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr("raypso.views.findings._EAGER_BYTES", 10_000)
    monkeypatch.setattr("raypso.store.journal._SEGMENT_BYTES", 20_000)
    raypso.minimize(lambda x: {"value": x[0], "wave": np.zeros(1000)}, [(0, 1)], run_dir=tmp_path, **QUICK)
    result, unread = raypso.load(tmp_path), raypso.load(tmp_path)
    assert max(table.nbytes for table in findings_of(result).tables()) < 30_000
    assert len(result.evaluations) == 12
    shutil.rmtree(tmp_path)
    assert (unread.fun, len(unread.outputs["wave"])) == (result.fun, 1000)
    with pytest.raises(raypso.RaypsoError, match="no longer holds this result's 12 evaluations"):
        unread.evaluations  # noqa: B018
