import pytest

from raypso.errors import EvaluationError
from tests.evaluation.command.test_raw import AC, control, response

NAMES, SINGLE = "set wr_vecnames\n", "set wr_singlescale\n"
TABLE = (
    " time  v(a)  time  v(b) \n 0.0e+00  1.0e+00  0.0e+00 -2.0e+00 \n 1.0e+00  3.0e+00  1.0e+00  4.0e+00 \n"
)


@pytest.mark.parametrize(
    "options", ["", NAMES, SINGLE, NAMES + SINGLE], ids=["bare", "names", "single", "both"]
)
def test_every_form_gives_the_same_vectors(bench, options):
    commands = f"{options}{AC}wrdata a.csv v(out) v(in)\ndc v1 0 1 0.5\nwrdata b.dat v(out) v(in) i(v1)\n"
    names = ["frequency", "a.v(out)", "v-sweep", "dc.v(in)"]
    outputs = bench.spice(control(commands), required=names, results=["a.csv", "b.dat"])
    assert outputs["a.v(out)"] == pytest.approx(response(outputs["frequency"]))
    assert outputs["v-sweep"] == outputs["dc.v(in)"] == [0, 0.5, 1]
    assert outputs["i(v1)"] == [0, 0, 0]


def test_real_and_complex_vectors_may_be_mixed(bench):
    outputs = bench.spice(control(f"{AC}wrdata a vm(out) v(out)\n"), required=["v(out)"], results="a")
    assert outputs["vm(out)"] == pytest.approx(list(map(abs, outputs["v(out)"])))


@pytest.mark.parametrize(
    "commands", ["wrdata a v(out) -v(in)", "wrdata a all", SINGLE + "wrdata a vm(out) v(out)"]
)
def test_columns_that_the_netlist_does_not_settle_are_refused(bench, commands):
    with pytest.raises(EvaluationError, match="set wr_vecnames"):
        bench.spice(control(f"{AC}{commands}\n"), required=["v(out)"], results="a")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TABLE[:-3], "cut short in its last row"),
        (TABLE + " 2.0e+00 \n", "not all alike"),
        (TABLE + " time  v(a)\n", "cut short after a header"),
        (TABLE.replace("1.0e+00  4", "2.0e+00  4"), "named time, and they differ"),
        (TABLE.replace("v(b)", ""), "3 names, but its rows have 4"),
    ],
    ids=range(5),
)
def test_an_odd_file_fails_the_evaluation_with_its_cause(bench, content, cause):
    bench.write("made", content)
    with pytest.raises(EvaluationError, match=cause):
        bench.run(["cp", "made", "r.txt"], required=["v(a)"], results="r.txt")


def test_tables_under_any_name_are_merged_unless_they_disagree(bench):
    bench.write("a", "t x\n0 1\n1 2\n")
    bench.write("b", "t;y\n0;3\n1;4\n")
    settings = {"required": ["t", "x", "y"], "results": ["a.dat", "b.csv"], "files": ["a", "b"]}
    command = ["sh", "-c", "cp a a.dat; cp b b.csv"]
    assert bench.run(command, **settings) == {"t": [0, 1], "x": [1, 2], "y": [3, 4]}
    bench.write("b", "t;y\n0;3\n2;4\n")
    with pytest.raises(EvaluationError, match="t cannot be read: several files"):
        bench.run(command, **settings)
