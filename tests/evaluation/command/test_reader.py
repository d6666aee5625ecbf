import math

import pytest

from raypso.errors import EvaluationError, InputError

MT0 = "$DATA1 SOURCE='HSPICE' VERSION='P-2019.06'\n.TITLE '* vdd=1.8'\n trise vmax\n cost temper\n alter#\n"


@pytest.mark.parametrize(
    "printed",
    [
        "cost = 1500",
        "starting\r\n  COST=1.5D+03\r\n",
        "cost = 1\ncost = 1500\n",
        "cost = 1\rcost = 1500\r",
        "cost                =  1.500000e+03 at=  2.000000e-01",
        "\x1b[1;32mcost = 1500\x1b[0m",
        'cost = "1500";',
        "cost = 1500 W  # total",
        "cost = 1500,0",
        "step = 3, cost = 1500, done = 1",
        "cost = 9\nITER = 20  cost = 1500",
        "COST = 9.0\nITER = 20  COST = 1500",
        "COST = 9.0\nFinal cost = 1500",
        "cost = 9\n[INFO] step 20: cost=1500",
        "cost = 9\nt = 2 s  cost = 1500",
        "cost = 1500\nmax_cost = 2\ncost2 = 3",
        "cost = 1500 kg",
        "cost = 1500 K",
        "cost = 1500 m/s^2",
        "cost = 1500V",
        "cost = 1500kg",
        "cost=1.5e+003 FROM 1e-009 TO 2.2e-009",
        "cost: MAX(v(out))=1500 FROM 0 TO 0.001",
        "COST = 1.5e+03 at time = 2.0e-04",
        "COST = 1.5e+03 with targ = 2.0e-04 and trig = 1.0e-04",
        '{"cost": 1500}',
        '{"Cost": "1.5e3"}',
        'log {\n{"cost": 1}\n{\n  "cost": 1500,\n  "note": "x = 2"\n}\nbye',
        '{"cost": 1}\ncost = 1500',
        " 1.5E+03\n",
        "\ufeffcost = 1500",
        "cost = 1500".encode("utf-16"),
        "température\ncost = 1500".encode("cp1252"),
    ],
)
def test_output_as_programs_print_it(bench, printed):
    assert bench.printing(printed)["cost"] == 1500


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("cost = 4.7k", "4.7e3"),
        ("cost = 4.7 kW", "4.7e3"),
        ("cost = 1,500", "ambiguous"),
        ("cost = 1 500", "several numbers"),
        ("cost = 9.9e-01,-6.2e-03", "complex"),
        ("cost = 1\ncost = *******", "not a number"),
        ("cost = 1\n meas ac cost when v(a)=0 failed!", "measurement failed"),
        ("cost = 1\nCOST = FAILED with targ = not found", "measurement failed"),
        ('{"cost": null}', "null"),
        ('{"cost": 1}\n{"cost": 2,5}', "JSON"),
        ("Cost = 1\nCOST = 2", "Cost or COST"),
        ("costs = 1", "no output named cost.*Did you mean costs"),
        ("", "^problem.minimize: there is no output named cost"),
    ],
)
def test_what_could_be_misread_fails_with_the_cause(bench, printed, cause):
    with pytest.raises(EvaluationError, match=cause):
        bench.printing(printed)


@pytest.mark.parametrize(
    ("printed", "unit", "value"),
    [
        ("212.5 MPa", "MPa", 212.5),
        ("4.7 kW at bus 3", "W", 4700),
        ("900 W", "kW", 0.9),
        ("900 g", "kg", 0.9),
        ("10pF", "F", 1e-11),
        ("12.5 [mm]", "mm", 12.5),
        ("93.1%", "%", 93.1),
        ("61 deg", "°", 61),
        ("7.5", "mA", 7.5),
    ],
)
def test_a_printed_unit_is_converted_to_the_studys(bench, printed, unit, value):
    assert bench.printing(f"cost = {printed}", unit=unit) == {"cost": value}


@pytest.mark.parametrize(
    ("printed", "unit", "cause"),
    [
        ("212.5 MPa", "", 'the unit "MPa" in'),
        ("5m", "m", "5e-3"),
        ("2 kV", "W", "2e3"),
        ("1 W 2 W", "W", "several"),
    ],
)
def test_a_prefix_that_the_study_does_not_settle_is_refused(bench, printed, unit, cause):
    with pytest.raises(EvaluationError, match=cause):
        bench.printing(f"cost = {printed}", unit=unit)


@pytest.mark.parametrize("name", ["cost", "COST", "Cost"])
@pytest.mark.parametrize("last", ["ITER = 20  COST = 1.5", "Final cost = 1.5", "[INFO] Best Cost = 1.5"])
def test_the_final_value_counts_however_the_study_spells_its_name(bench, name, last):
    assert bench.printing(f"COST = 9.0\n{last}", required=[name])[name] == 1.5


@pytest.mark.parametrize(
    "later", ["Fuel cost = {}", "COST = {}", "Final cost: {}", "The final cost is {}.", "COST (final) = {}"]
)
def test_a_later_line_that_is_not_read_is_named_in_a_warning(bench, later):
    assert bench.printing(f"cost = 9\n{later.format('2.5e+00')}")["cost"] == 9
    assert f'"{later.format("…")}" is printed after cost' in bench.warnings[0]


@pytest.mark.parametrize(
    "printed", ["T: 3\nT = 9", "T = 9\nT: 9", "T = 9\nt = 2", "T = 9\nFinal t = 2", "T = 9\nT(1) = 2\ndT: 2"]
)
def test_an_earlier_line_the_same_value_or_another_symbol_is_no_cause_for_a_warning(bench, printed):
    assert bench.printing(printed, required=["T"])["T"] == 9
    assert not bench.warnings


@pytest.mark.parametrize(
    ("repeated", "value", "warned"), [(None, 62.6, True), ("last", 62.6, False), ("all", [56, 62.6], False)]
)
@pytest.mark.parametrize("line", ["pm = {}", '{{"pm": {}}}', "T = 27, pm = {}"])
@pytest.mark.parametrize("outputs", [{}, {"pm": r'pm"?\s*[=:] ([\d.]+)'}])
def test_an_output_that_is_printed_twice(bench, repeated, value, warned, line, outputs):
    printed = "\n".join(map(line.format, (56, 62.6)))
    assert bench.printing(printed, required=["pm"], repeated=repeated, outputs=outputs)["pm"] == value
    assert ["problem.repeated" in warning for warning in bench.warnings] == [True] * warned


def test_a_vector_past_the_limit_fails_and_names_it(bench):
    with pytest.raises(EvaluationError, match="1,000,001 elements are past the limit of 1,000,000"):
        bench.printing(f'{{"cost": 1, "wave": {[0] * 1_000_001}}}')


def test_other_outputs_are_recorded_and_prose_is_not(bench):
    printed = "Total time (s) = 3\nmode = fast\nv(out) = 2\nxs = [1, 2]\n"
    printed += '{"cost": NaN, "a": {"ok": true, "by": "me"}}'
    outputs = bench.printing(printed)
    assert math.isnan(outputs.pop("cost"))
    assert outputs == {"v(out)": 2, "xs": [1, 2], "a.ok": True, "a.by": "me"}


def test_names_keep_the_studys_spelling(bench):
    printed = "größe = 1,250\nphase margin = 0,5".encode("cp850")
    assert bench.printing(printed, required=["Größe", "Phase margin"]) == {"Größe": 1.25, "Phase margin": 0.5}


@pytest.mark.parametrize(
    ("pattern", "printed"),
    [
        (r"^Cost: (\S+)$", "Cost: 1\r\nCost: 1500\r\n"),
        (r"Cost: ([\d.eE+-]+)", "Cost: 1.5D+03"),
        (r"Cost: ([\d.]+)", "Cost: 1500W"),
        (r"Cost: (\d+)k", "Cost: 1500k"),
        (r"Cost: (\d+(\.\d+)?)", "cost = 1\nCost: 1500.0,7"),
        (r"Größe (\S+)", "Größe 1500".encode("cp1252")),
    ],
)
def test_a_pattern_reads_any_other_layout(bench, pattern, printed):
    assert bench.printing(printed, outputs={"cost": pattern})["cost"] == 1500


@pytest.mark.parametrize("printed", ["Cost: 4.7k", "Cost: 4,7", "Cost: -4.7"])
def test_a_pattern_never_takes_part_of_a_number(bench, printed):
    with pytest.raises(EvaluationError, match="takes only"):
        bench.printing(printed, outputs={"cost": r"Cost.*?([\d.]+)"})


@pytest.mark.parametrize("pattern", ["(", r"(\d+) of (\d+)", "\bcost (.*)"])
def test_a_bad_pattern_is_refused(bench, pattern):
    with pytest.raises(InputError, match=r"^problem\.outputs\.cost"):
        bench.build(["true"], outputs={"cost": pattern})


@pytest.mark.parametrize(
    ("name", "content", "cost"),
    [
        ("r.json", '{"cost": 2.5}'.encode("utf-16"), 2.5),
        ("r.txt", "cost = 2.5D0\r\n", 2.5),
        ("r.txt", "2.5\n", 2.5),
        ("r.csv", "Run 7\n\nstep;Cost\n1;2,5\n", 2.5),
        ("r.csv", "step,cost\n1,2.5\n2,3\n", [2.5, 3]),
        ("r.csv", "TIME,V(A,B),COST,I(V1)\n0,1,2.5,3\n", 2.5),
        ("r.csv", "sep=;\nstep;cost\n1;2,5\n", 2.5),
        ("r.csv", "Vdd=1.8\ncorner,cost\nT=27,2.5\n", 2.5),
        ("r.prn", "Index  TIME  COST\n0  0.0  2.5\n1  1.0  3\nEnd of Xyce(TM) Simulation\n", [2.5, 3]),
        ("r.mt0", f"{MT0} 1.2e-09 3.0\n 2.5000 25.0\n 1\n", 2.5),
        ("r.mt0.csv", "$DATA1 SOURCE='HSPICE'\n.TITLE 'a, b'\ncost,temper,alter#\n2.5,25.0,1\n", 2.5),
        ("r.mt0", f"{MT0} failed 3.0 2.5m 25.0 1\n 1.2n 3.0 3.0k 125.0 2\n", [2.5e-3, 3e3]),
    ],
)
def test_a_results_file_takes_the_place_of_standard_output(bench, name, content, cost):
    bench.write("made", content)
    outputs = bench.run(["sh", "-c", f"cp made {name}; echo cost = 9"], files=["made"], results=name)
    assert outputs["cost"] == cost


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("r.csv", "time,a,cost\n0,1,2,3\n", "more cells than the header"),
        ("r.csv", "time,a,cost,b\n0,1,2\n", "3 cells, but the header has 4"),
        ("r.csv", "cost,cost\n1,2\n", "several columns"),
        ("r.mt0", f"{MT0} 1.2e-09 3.0 failed 25.0 1\n", "failed"),
        ("r.mt0", f"{MT0} 1.2e-09 3.0 2.5\n", "5 names do not fit its 3 values"),
    ],
)
def test_a_table_that_could_be_misread_fails(bench, name, content, cause):
    bench.write("made", content)
    with pytest.raises(EvaluationError, match=cause):
        bench.run(["cp", "made", name], results=name)


def test_text_in_an_unknown_code_page_is_spelled_out_with_a_warning(bench):
    bench.write("made", '{"cost": 1, "zone": "Süd"}'.encode("cp1252"))
    assert bench.run(["cp", "made", "r.json"], results="r.json") == {"cost": 1, "zone": r"S\xfcd"}
    assert "UTF-8" in bench.warnings[0]


def test_a_results_file_from_an_earlier_run_is_never_read(bench):
    bench.write("case/r.txt", "cost = 1")
    with pytest.raises(EvaluationError, match=r"wrote no file case/r\.txt"):
        bench.run(["true"], files=["case"], results="case/r.txt")


def test_a_results_file_that_evaluations_would_share_is_refused(bench):
    with pytest.raises(InputError, match=r"^problem\.results"):
        bench.build(["true"], results="../r.txt")


@pytest.mark.parametrize(
    "other",
    ["vmax - cost", "2 * cost", "v[0] - cost", "(a+b) * cost", "5 - cost", "a > cost", "a>cost", "Max. cost"],
)
def test_an_expression_that_ends_in_an_outputs_name_is_not_that_output(bench, other):
    assert bench.printing(f"cost = 9\n{other} = 0.2")["cost"] == 9
    with pytest.raises(EvaluationError, match="no output named cost"):
        bench.printing(f"{other} = 0.2")


@pytest.mark.parametrize(
    "before", ["- ", "*** ", "==> ", "[main] - ", "12:00:01,5 - root - INFO - ", "step 3 - "]
)
def test_a_bullet_or_a_logs_prefix_leaves_it_the_same_output(bench, before):
    assert bench.printing(f"cost = 9\n{before.replace('=', '-')}cost = 2")["cost"] == 2


@pytest.mark.parametrize("digits", ["1.23457", "1.234568", "-1.23457"])
def test_a_print_that_echoes_a_measure_is_no_second_value_whatever_its_digits(bench, digits):
    printed = f"{'cost':20}=  {digits}e+00 at=  1.00000e-03\ncost = {digits[:-7].rstrip('1')}1.234568e+00\n"
    assert bench.printing(printed * 2, repeated="all")["cost"] == [float(digits)] * 2


STEPS = (
    ".step r=1\n.step r=2\n\nMeasurement: cost\n  step\t{}\tFROM\tTO\n     1\t{}\t0\t1\n     2\t{}\t0\t1\n\n"
)


@pytest.mark.parametrize(
    ("name", "content", "unit", "cost"),
    [
        ("r.log", "cost: time=4.3e-11 at 4.3e-11", "", 4.3e-11),
        ("r.log", "vmin: MIN(v(a))=1 FROM 0 TO 1\ncost: vmax - vmin=0.25", "", 0.25),
        ("r.log", "cost: MAX(mag(v(out)))=(39.9dB,0°) FROM 1 TO 1e+06".encode("cp1252"), "", 39.9),
        ("r.log", "cost: v(out)=(-3dB,-45°) at 1000".encode("utf-16-le"), "dB", -3),
        ("r.log", "cost: f2-f1=(80dB,0°)", "kHz", 10),
        ("r.log", "cost: ph(v(out))=(40dB,180°) at 1000", "°", -100),
        ("r.log", STEPS.format("RMS(v(out))", 1.41, 1.4), "", [1.41, 1.4]),
        ("r.log", STEPS.format("MAX(mag(v(a)))", "(6dB,0°)", "(5dB,0°)"), "", [6, 5]),
        ("r.lis", " cost=  62.2880p\n", "", 6.2288e-11),
        ("r.txt", " cost= 1.5000x  from=   0.  to=  10.0000n\n", "", 1.5e6),
        ("r.csv", "hour, t(sec), cost (kW)\n1, 0.0, 1148.3\n2, 0.0, 1020.79\n", "", [1148.3, 1020.79]),
        ("r.csv", "hour,cost [kW]\n1,1.1\n", "W", 1100),
        ("r.csv", "hour,cost\nh,kW\n1,1.1\n", "W", 1100),
        (
            "r.prn",
            "Index {V(A) - V(B)} {COST}\n0 1.0 2.0\n1 3.0 4.0\nEnd of Xyce(TM) Simulation\n",
            "",
            [2, 4],
        ),
    ],
    ids=range(14),
)
def test_other_simulators_layouts(bench, name, content, unit, cost):
    bench.write("made", content)
    assert bench.run(["cp", "made", name], results=name, unit=unit)["cost"] == cost


@pytest.mark.parametrize(
    ("name", "content", "unit", "cause"),
    [
        ("r.log", "cost: f2-f1=(80dB,0°)", "", "gives it as 80 dB"),
        ("r.log", ".step r=3\n" + STEPS.format("RMS(v(out))", 1, 2), "", "in 2 of 3 steps"),
        ("r.log", STEPS.format("RMS(v(out))", 1, "failed"), "", "not a number"),
        ("r.csv", "hour,cost (kvar)\n1,2\n", "kW", "in kvar, but the study has it in kW"),
        ("r.csv", "hour,cost (kW),cost (kvar)\n1,2,3\n", "", "several columns"),
        ("r.csv", "hour,cost(out)\n1,2\n", "", "no output named cost"),
    ],
    ids=range(6),
)
def test_a_layout_that_leaves_a_doubt_fails(bench, name, content, unit, cause):
    bench.write("made", content)
    with pytest.raises(EvaluationError, match=cause):
        bench.run(["cp", "made", name], results=name, unit=unit)
