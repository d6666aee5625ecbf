import pandas as pd
import pyarrow.parquet
import pytest
from click.testing import CliRunner

import raypso
from raypso import report
from raypso.cli import main
from tests.support import write_study

VARIABLES = {"w": {"low": 1, "high": 5000, "unit": "m"}, "kind": {"choices": ["Süd", "-b"]}}
CLEAN = "w,kind,cost,gain\n1.5,Süd,3.25,70\n2500,-b,0.002,61.5\n3,Süd,0.001,12\n"


def ranked(file, variables=VARIABLES, **given):
    settings = {"output": "cost", "constraints": {"gain": {"min": 60}}} | given
    return raypso.minimize(pytest.fail, variables, history=file, max_evals=0, workers=0, **settings)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
        ("Bench log, March\n\n" + CLEAN.replace("w,kind,cost,gain", "W (m), Kind, COST, Gain")).encode(
            "utf-8-sig"
        ),
        CLEAN.replace("2500", "2.5k").replace("0.002", "2m").replace(",", "\t").encode(),
        (CLEAN + "4,Süd,,99\n5,Süd,#DIV/0!,99\n,Süd,0,99\n6,gone,0,99\n1.5,Süd,0,99\n").encode(),
        "status,w,kind,cost,gain\nOK,2500,-b,0.002,61.5\nFAILED,3,Süd,0,99\n".encode(),
    ],
    ids=["clean", "utf-16", "german", "titled", "suffixes", "unusable rows", "status"],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (file := tmp_path / "bench.csv").write_bytes(data)
    result = ranked(file)
    assert (result.params, result.outputs) == ({"w": 2500, "kind": "-b"}, {"cost": 0.002, "gain": 61.5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('w,kind,cost,gain\n2,Süd,"1,234",70\n', "line 2: cost: .* is ambiguous"),
        ("w,kind,cost (k$),gain\n2,Süd,1,70\n", r"cost \(k\$\) names a unit"),
        ("w (ft),kind,cost,gain\n2,Süd,1,70\n", "the study has w in m"),
        ("w,kind,cost,gain\nkg,,,\n2,Süd,1,70\n", "the study has w in m"),
        ("w,kind,cost,cost,gain\n2,Süd,1,2,70\n", "two columns for cost"),
        ("w,kind,cost,gain\n", "no rows"),
        ("a,b\n1,2\n", "no row names the columns"),
    ],
)
def test_a_table_with_two_readings_is_refused_by_name(tmp_path, text, message):
    (file := tmp_path / "bench.csv").write_text(text)
    with pytest.raises(raypso.InputError, match=message):
        ranked(file)


@pytest.mark.parametrize("form", ["export.csv", "export.parquet", "nested.parquet"])
def test_an_export_gives_what_its_run_gave(tmp_path, form):
    def model(p):
        if p["x"][0] > 0.9:
            raise ValueError("diverged")
        return {"value": p["x"].sum() + p["on"], "load": p["x"] * 2, "id": 1.0 + p["on"], "note": "=1+1"}

    variables = {"x": {"low": 0, "high": 1, "size": 2}, "on": {"type": "bool"}, "kind": VARIABLES["kind"]}
    study = {"output": "value", "constraints": {"load": {"min": [0.5, 0.2]}, "id": {"max": 1.5}}}
    first = raypso.minimize(
        model, variables, max_evals=40, workers=0, seed=1, algorithm="pso", run_dir=tmp_path / "run", **study
    )
    if form == "nested.parquet":
        pyarrow.parquet.write_table(first.evaluations, tmp_path / form)
    else:
        CliRunner().invoke(main, ["export", str(first.run_dir), "--out", str(tmp_path / form)])
    again = ranked(tmp_path / form, variables, **study)
    assert first.feasible and (str(again.params), again.outputs) == (str(first.params), first.outputs)
    assert f"{first.evaluations['status'].to_pylist().count('failed')} failed" in again.warnings[0]


def test_labelled_elements_keep_their_labels(tmp_path):
    (file := tmp_path / "grid.csv").write_text("w,cost,gain[line 7],gain[line 9]\n2,1,70,50\n3,2,70,65\n")
    gain = ranked(file, {"w": (1, 5)}).outputs["gain"]
    assert (gain, gain.labels) == ([70, 65], ("line 7", "line 9"))


def test_the_cell_of_a_switched_off_variable_may_be_empty(tmp_path):
    (file := tmp_path / "bench.csv").write_text("w,kind,cost,gain\n,-b,2,70\n,Süd,1,70\n9,Süd,3,70\n")
    result = ranked(file, VARIABLES | {"w": VARIABLES["w"] | {"when": "kind == 'Süd'", "default": 1}})
    assert (result.params, result.fun) == ({"w": 1, "kind": "-b"}, 2)
    assert "1 have a value of w that is missing" in result.warnings[0]


def read_as(tmp_path, text, variables=None, **given):
    (file := tmp_path / "past.csv").write_text(text)
    return ranked(file, variables or {"w": (0, 5)}, **{"output": "value", "constraints": {}} | given)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("state", "COMPLETE", "PRUNED"),
        ("state", "TrialState.COMPLETE", "TrialState.RUNNING"),
        ("trial_status", "COMPLETED", "EARLY_STOPPED"),
        ("Status", "no errors", "not converged"),
        ("solverStatus", "ok", "singular matrix"),
        ("note", "", "Diverged"),
        ("converged", "1", "0"),
        ("failed", "FALSE", "TRUE"),
        ("exit_code", "0", "139"),
        ("run", "7", "StdDev"),
        ("", "0", "min"),
    ],
)
def test_a_row_that_is_marked_as_no_simulation_is_left_out(tmp_path, heading, good, bad):
    assert read_as(tmp_path, f"{heading},w,value\n{good},2,2.0\n{bad},4.5,0.1\n").fun == 2


def test_a_setting_is_not_taken_for_a_mark(tmp_path):
    assert read_as(tmp_path, "mode,timeout,state,w,value\nmax,60,TX,2,2.0\nmax,60,CA,4.5,0.1\n").fun == 0.1


@pytest.mark.parametrize(
    "text",
    [
        "%eval_id interface w value gain\n1 NO_ID 2 2.0 9\n2 NO_ID 3.5 1.25 9\n",
        "number,value,params_w,user_attrs_gain,state\n0,2.0,2,9,COMPLETE\n1,1.25,3.5,9,COMPLETE\n",
    ],
    ids=["dakota", "optuna"],
)
def test_other_optimisers_tables_are_read(tmp_path, text):
    result = read_as(tmp_path, text, constraints={"gain": {"min": 5}})
    assert (result.params, result.fun) == ({"w": 3.5}, 1.25)


@pytest.mark.parametrize("key", ["p.a", "p.*"])
@pytest.mark.parametrize("header", ["w (mm),value,p.a (mW)", "w,value,P.A\nmm,,mW"])
def test_a_columns_unit_is_converted_to_the_studys(tmp_path, key, header):
    variables, limits = {"w": {"low": 0, "high": 5, "unit": "m"}}, {key: {"min": 1e-9, "unit": "MW"}}
    result = read_as(tmp_path, f"{header}\n420,2,3\n500,1,0.5\n", variables, constraints=limits)
    assert (result.params, result.outputs) == ({"w": 0.42}, {"value": 2, "p.a": 3e-9})


@pytest.mark.parametrize("columns", ["v.a,v.b", "v.a[0],v.a[1]"])
def test_an_empty_cell_under_a_wildcard_meets_no_limit(tmp_path, columns):
    assert (
        read_as(tmp_path, f"w,value,{columns}\n1,2,1,1\n2,1,1,\n", constraints={"v.*": {"min": 0}}).fun == 2
    )


def test_a_scenarios_column_may_have_a_unit_in_both_tables(tmp_path):
    (cases := tmp_path / "cases.csv").write_text("name,temp (C)\nroom,27\nhot,125\n")
    text = "w,temp (C),value\n1,125,4\n1,27,3\n2,125,1\n"
    result = read_as(tmp_path, text, scenarios={"list": cases, "objective": "nominal"})
    assert (result.params, result.fun) == ({"w": 1}, 3)


def test_a_runs_outputs_are_converted_when_the_studys_unit_has_changed(tmp_path):
    study = """
        [problem]
        command = ["printf", "value = 1\\npower = 3000 W"]
        [variables]
        x = [0, 1]
        [constraints]
        power = {{ min = {} }}
    """
    first, second = (
        write_study(tmp_path / n, study.format(limit))
        for n, limit in (("a", '2000, unit = "W"'), ("b", '4, unit = "kW"'))
    )
    raypso.run(first, run_dir=tmp_path / "run", max_evals=2, workers=0, algorithm="pso")
    result = raypso.run(second, run_dir=tmp_path / "again", history=tmp_path / "run", max_evals=0, workers=0)
    assert (result.feasible, result.outputs["power"]) == (False, 3)


@pytest.mark.parametrize("labels", [("root", "middle"), ("root",)])
def test_the_labels_of_a_vectors_elements_are_not_taken_for_units(tmp_path, labels):
    def ranked(**given):
        limit = {"constraints": {"stress": {"max": 5}}}
        return raypso.minimize(objective, {"w": (1, 2)}, output="w", workers=0, **limit | given)

    def objective(p):
        return {"stress": pd.Series(4 / p["w"], labels)}

    report.export(ranked(max_evals=3), out=tmp_path / "past.csv")
    if labels[1:]:
        (tmp_path / "past.csv").write_text("w,stress[root],stress[middle]\n1.5,4,2\n")
    assert ranked(max_evals=0, history=tmp_path / "past.csv").outputs["stress"].labels == labels
