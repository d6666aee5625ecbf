import contextlib

import numpy as np
import pytest

from raypso.errors import Cause, EvaluationError
from raypso.evaluation.command.raw import is_raw, read_raw

RC = "V1 in 0 dc 1 ac 1 pwl(0 0 1p 1)\nR1 in out 1k\nC1 out 0 1n\n"
AC, TRAN = "ac dec 2 1k 1meg\n", "tran 20n 3u\n"
TIME, OUT = np.array([0, 1e-3, 2e-3]), np.array([0.5, -0.25, 2])
LTSPICE = "Offset:   1.0e+00\nCommand: Linear Technology Corporation LTspice XVII\n"


def control(commands):
    return f"{RC}.control\n{commands}quit\n.endc"


def response(frequency):
    return 1 / (1 + 2j * np.pi * np.array(frequency) * 1e-6)


def header(flags, variables, form, extra=""):
    table = "".join(f"\t{at}\t{variable}\n" for at, variable in enumerate(variables))
    counts = f"No. Variables: {len(variables)}\nNo. Points:      3  \n{extra}Variables:\n"
    return f"Title: µ\nPlotname: Transient Analysis\nFlags: {flags}\n{counts}{table}{form}:\n"


def ltspice(flags, kind="<f4"):
    columns = [TIME * [1, -1, 1], OUT.astype(kind)]
    points = (
        b"".join(c.tobytes() for c in columns) if "fast" in flags else np.rec.fromarrays(columns).tobytes()
    )
    return header(flags, ["time\ttime", "V(out)\tvoltage"], "Binary", LTSPICE).encode("utf-16-le") + points


def as_text(variables, extra=""):
    points = "".join(f"{at}\t{t:e}\n\t{v:e}\n\n" for at, (t, v) in enumerate(zip(TIME, OUT, strict=True)))
    return header("real", variables, "Values", extra) + points


XYCE = ["TIME\ttime", "OUT\tvoltage"]
SAMPLES = {
    "ltspice": ltspice("real forward"),
    "ltspice double": ltspice("real forward double", "<f8"),
    "ltspice fastaccess": ltspice("real forward fastaccess"),
    "ltspice text": as_text(["time\ttime", "V(out)\tvoltage"], LTSPICE)
    .replace("\n", "\r\n")
    .encode("utf-16"),
    "xyce": header("real", XYCE, "Binary").encode() + np.column_stack((TIME, OUT)).tobytes(),
    "xyce text": as_text(XYCE).encode("cp1252"),
}


@pytest.mark.parametrize("filetype", ["binary", "ascii"])
def test_two_files_give_the_known_responses_beside_the_printed_measures(bench, filetype):
    commands = f"set filetype={filetype}\n{AC}write a.raw\n{TRAN}meas tran cost max v(out)\nwrite step.raw\n"
    names = ["frequency", "ac.v(out)", "time", "step.V(OUT)", "cost"]
    outputs = bench.spice(control(commands), required=names, results=["a.raw", "step.raw"])
    assert outputs.keys() == set(names)
    assert outputs["frequency"][::2] == [1e3, 1e4, 1e5, 1e6]
    assert outputs["ac.v(out)"] == pytest.approx(response(outputs["frequency"]))
    assert outputs["step.V(OUT)"] == pytest.approx(1 - np.exp(-1e6 * np.array(outputs["time"])), abs=1e-3)
    assert outputs["cost"] == pytest.approx(1 - np.exp(-3), abs=1e-3)


def test_one_file_may_hold_several_analyses_and_a_name_in_two_is_refused(bench):
    netlist, settings = f"{RC}.op\n.dc v1 0 1 0.5\n.{AC}", {"results": "all"}
    outputs = bench.spice(
        netlist, "-r", "all", required=["v-sweep", "op.v(out)"], wildcards=["dc.v(o*"], **settings
    )
    assert outputs == {"v-sweep": [0, 0.5, 1], "op.v(out)": 1, "dc.v(out)": [0, 0.5, 1]}
    with pytest.raises(EvaluationError, match=r"Write ac1.v\(out\) or dc1.v\(out\) or op1.v\(out\)") as error:
        bench.spice(netlist, "-r", "all", required=["v(out)"], **settings)
    assert error.value.cause is Cause.MISMATCH  # so the run is refused before its budget is spent


def test_an_axis_is_one_output_in_a_raw_file_and_in_fewer_digits(bench):
    netlist = control(f"{TRAN}write a.raw v(out)\nwrdata a.txt i(v1)\n")
    outputs = bench.spice(netlist, required=["time", "v(out)"], results=["a.raw", "a.txt"])
    assert len(outputs["time"]) == len(outputs["v(out)"]) == len(outputs["i(v1)"])


def test_a_loop_gives_each_pass_by_its_number_or_all_joined(bench):
    netlist = control("set appendwrite\nforeach r 1k 2k\nalter r1 $r\ndc v1 0 $r 1k\nwrite a.raw\nend\n")
    assert bench.spice(netlist, required=["dc2.v(in)"], results="a.raw") == {"dc2.v(in)": [0, 1e3, 2e3]}
    assert bench.spice(netlist, required=["v(in)"], results="a.raw", repeated="all")["v(in)"] == [
        0,
        1e3,
        0,
        1e3,
        2e3,
    ]
    with pytest.raises(EvaluationError, match='repeated = "all"'):
        bench.spice(netlist, required=["v(in)"], results="a.raw")


def test_computed_vectors_keep_their_names_lengths_and_kinds(bench):
    netlist = control(f"{AC}let gain = db(v(out))\nlet drawn = -i(v1)\nlet two = 2\nwrite a.raw\n")
    outputs = bench.spice(netlist, required=["gain", "drawn", "two"], results="a.raw")
    assert outputs["two"] == 2 and set(map(type, outputs["gain"])) == {float}
    assert outputs["drawn"][0] == pytest.approx((1 - response(1e3)) / 1e3)
    with pytest.raises(EvaluationError, match=r"no output named v\(uot\).*Did you mean v\(out\)"):
        bench.spice(netlist, required=["v(uot)"], results="a.raw")


@pytest.mark.parametrize("dialect", SAMPLES)
def test_other_simulators_dialects(bench, dialect):
    bench.write("made", SAMPLES[dialect])
    outputs = bench.run(["cp", "made", "r.out"], required=["time", "v(out)"], results="r.out")
    assert outputs == {"time": (TIME + ("ltspice" in dialect)).tolist(), "v(out)": OUT.tolist()}


@pytest.mark.parametrize("dialect", SAMPLES)
def test_a_file_that_is_cut_anywhere_is_refused(dialect):
    data = SAMPLES[dialect]
    whole = len(data.rstrip(b"\r\n\0")) + 1 if "text" in dialect else len(data)
    for cut in (data[:end] for end in range(whole) if is_raw(data[:end])):
        with pytest.raises(ValueError, match="cut short"):
            read_raw(cut)


@pytest.mark.parametrize("dialect", SAMPLES)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(dialect):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        data = bytearray(SAMPLES[dialect])
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at : at + rng.integers(3)] = rng.choice(list(b"\0\t\n 09,:-e\xff"), rng.integers(3)).tolist()
        refused += 1
        with contextlib.suppress(ValueError):
            plots = read_raw(bytes(data)) if is_raw(bytes(data)) else []
            assert all(len(vector) == 3 for plot in plots for vector in plot.vectors.values())
            refused -= 1
    assert 50 < refused < 300


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "it is empty"),
        (b"Title: x\nDa", "cut short in a header"),
        (SAMPLES["xyce"][:-9], "cut short after 2 of 3 points"),
        (SAMPLES["xyce"] + b"Tit", "cut short in a header"),
        (SAMPLES["xyce"].replace(b" 3  ", b" 0  "), "has no points"),
        (SAMPLES["xyce"].replace(b" 3  ", b" 2  "), "more than the 2 points"),
        (SAMPLES["xyce"].replace(b" 3  ", b" 999999999999"), "cut short"),
        (SAMPLES["xyce text"].replace(b" 3  ", b" 2  "), "more than the 2 points"),
        (SAMPLES["xyce text"].replace(b"5.000000e-01", b"****"), "not a number"),
        (SAMPLES["xyce text"].replace(b"\t1\tOUT\tvoltage\n", b""), "says 2 variables"),
    ],
    ids=range(10),
)
def test_an_odd_file_fails_the_evaluation_with_its_cause(bench, content, cause):
    bench.write("made", content)
    with pytest.raises(EvaluationError, match=f"r.raw cannot be read: .*{cause}"):
        bench.run(["cp", "made", "r.raw"], required=["v(out)"], results="r.raw")
