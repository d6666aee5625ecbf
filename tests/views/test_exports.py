import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest

import raypso
from raypso import report
from tests.support import cli


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_element_has_a_column_of_its_own_name(single, tmp_path):
    report.export(single, out=tmp_path / "all.parquet")
    table = pq.read_table(tmp_path / "all.parquet")
    assert " ".join(table.column_names) == (
        "id status value feasible violation g[0] g[1] $a^{$ =n <script> 宽度 params.id "
        "route[0] route[1] route[2] $cost_$ other sum outputs.g[0] outputs.g[1] note outputs.node "
        "island particle worker node started finished error"
    )
    for flat, row in zip(table.to_pylist(), single.evaluations.to_pylist(), strict=True):
        assert [flat["g[0]"], flat["g[1]"]] == row["params"]["g"]
        assert flat["outputs.g[1]"] == (None if row["error"] else flat["g[1]"])
        assert flat["value"] == (None if row["error"] else row["value"])


def test_no_text_in_a_csv_is_a_formula(single, tmp_path):
    assert cli("export", single.run_dir, "--out", tmp_path / "new" / "all.CSV").returncode == 0
    rows = read_csv(tmp_path / "new" / "all.CSV")
    assert {row["<script>"] for row in rows} == {"'=1+1", "steel", "$\\frac$", "'-1"}
    assert {row["note"] for row in rows} == {"'@SUM(A1)", ""}
    assert [int(row["'=n"]) for row in rows] == single.evaluations.flatten()["params.=n"].to_pylist()
    assert min(float(row["g[0]"]) for row in rows) < 0


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_an_export_is_the_x0_of_a_new_study_to_the_last_bit(single, awkward_run, tmp_path, suffix):
    report.export(single.run_dir, out=tmp_path / f"all.{suffix}")
    again = awkward_run(x0=tmp_path / f"all.{suffix}", seed=2)
    first, second = (map(json.dumps, run.evaluations["params"].to_pylist()) for run in (single, again))
    first = list(dict.fromkeys(first))
    assert list(second)[: len(first)] == first


def test_the_best_rows_and_the_front(single, several, tmp_path):
    report.export(single, out=tmp_path / "best.csv", best=3)
    values = sorted(row["value"] for row in single.evaluations.to_pylist() if row["feasible"])
    assert [float(row["value"]) for row in read_csv(tmp_path / "best.csv")] == values[:3]
    report.export(several, out=tmp_path / "front.csv", pareto=True)
    assert [int(row["id"]) for row in read_csv(tmp_path / "front.csv")] == several.pareto["id"].to_pylist()


def test_rows_go_by_id_and_outputs_may_come_late_and_vary(tmp_path):
    optimizer = raypso.Optimizer([(0, 1)], algorithm="pso", particles=600)
    report.export(optimizer.result, out=tmp_path / "none.csv")
    assert read_csv(tmp_path / "none.csv") == []
    for id in np.random.default_rng(0).permutation(optimizer.ask(600).ids[:-1]).tolist():
        extra = {7: {"v": [1, 2, 3], "long": np.ones(1001)}, 400: {"v": [4], "params.x[0]": 9}}
        optimizer.tell(id, {"value": id} | extra.get(id, {}))
    report.export(optimizer.result, out=tmp_path / "all.csv")
    rows = read_csv(tmp_path / "all.csv")
    assert [row["id"] for row in rows] == [row["value"] for row in rows] == list(map(str, range(599)))
    assert [[rows[id][f"v[{i}]"] for i in range(3)] for id in (0, 7, 400)] == [
        [""] * 3,
        ["1", "2", "3"],
        ["4", "", ""],
    ]
    assert (json.loads(rows[7]["long"]), rows[400]["outputs.params.x[0]"]) == ([1] * 1001, "9")


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("old.xlsx", {}, "must end in .csv or .parquet"),
        ("old.csv/inside.csv", {}, "cannot be written"),
        ("old.csv", {"pareto": True}, "has one objective"),
        ("old.csv", {"best": 0}, "at least 1"),
    ],
)
def test_a_refusal_leaves_the_old_file(single, tmp_path, name, choice, message):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(raypso.InputError, match=message):
        report.export(single, out=tmp_path / name, **choice)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
