import pytest

from raypso.errors import EvaluationError

RLC = "V1 in 0 pwl(0 0 1n 1)\nR1 in a 0.1\nL1 a out 10u\nC1 out 0 1u\n"
STOP, TRAN = "stop when v(out) > 1.3\n", "tran 0.1u 30u\n"  # it stops at 6.1 µs, and would peak at 1.95


def deck(commands, cards=""):
    return f"{RLC}{cards}.control\n{commands}\nquit\n.endc"


@pytest.mark.parametrize(
    "netlist",
    [
        deck(STOP + TRAN + "meas tran cost max v(out) from=0 to=30u"),
        deck(STOP + TRAN + "meas tran cost max v(out)"),
        deck(STOP + TRAN + "MEAS tran cost PP v(out) from=1u\n+ TO = 7u ; the ripple"),
        deck(STOP + TRAN + "set t=7u\nmeas tran cost avg v(out) from=0 to=$t"),
        deck(STOP + TRAN + "meas tran cost when v(out)=1 cross=last"),
        deck(STOP + TRAN + "meas tran peak max v(out)\nlet cost = peak - 1\nprint cost"),
        deck(STOP + TRAN + "let cost = vecmax(v(out))\nprint cost"),
        deck(STOP + "run\nmeas tran cost max v(out)", f".{TRAN}"),
        deck(STOP + "run\nmeas tran cost max v(out)", ".param t=30u\n.tran 0.1u {t}\n"),
        deck("stop when time > 5u\n" + TRAN + "meas tran cost max v(out) from=0 to=30u"),
        deck("stop after 20\n" + TRAN + "meas tran cost max v(out)"),
        deck(STOP + "dc v1 0 2 0.1\nmeas dc cost max v(out) from=0 to=2"),
    ],
    ids=range(12),
)
def test_a_measure_whose_window_was_cut_fails(bench, netlist):
    with pytest.raises(EvaluationError, match=r"cost cannot be read: .*`stop` ended the analysis"):
        bench.spice(netlist)


def test_a_measure_on_a_card_is_judged_likewise(bench):
    cards = f".{TRAN}.meas tran cost max v(out) from=0 to=30u\n.meas tran early max v(out) from=0 to=5u\n"
    assert bench.spice(deck(STOP + "run", cards), required=["early"])["early"] < 1
    with pytest.raises(EvaluationError, match="`stop` ended"):
        bench.spice(deck(STOP + "run", cards))


def test_so_does_a_curve(bench):
    with pytest.raises(EvaluationError, match=r"a\.raw cannot be read: .*`stop`"):
        bench.spice(deck(STOP + TRAN + "write a.raw"), required=["v(out)"], results="a.raw")


def test_so_does_a_measure_in_a_netlist_that_a_script_makes(bench):
    bench.spice(deck(TRAN + "meas tran cost max v(out)"))
    script = r"sed 's/^tran/stop after 20\ntran/' a.cir > b.cir; ngspice -b b.cir"
    with pytest.raises(EvaluationError, match="`stop` ended"):
        bench.run(["sh", "-c", script], files=["a.cir"])


@pytest.mark.parametrize(
    ("commands", "cost"),
    [
        (STOP + TRAN + "meas tran cost max v(out) from=0 to=5u\nmeas tran other max v(out)", 0.99),
        (STOP + TRAN + "meas tran cost when v(out)=1 rise=1", 5e-6),
        (STOP + TRAN + "meas tran cost find v(out) at=5u", 1),
        (STOP + TRAN + "delete all\n" + TRAN + "meas tran cost max v(out) from=0 to=1", 1.95),
        ("stop when v(out) > 3\n" + TRAN + "meas tran cost max v(out)", 1.95),
    ],
    ids=range(5),
)
def test_a_deck_that_stops_once_its_measures_are_complete_works(bench, commands, cost):
    assert bench.spice(deck(commands))["cost"] == pytest.approx(cost, rel=0.03)
    assert not bench.warnings
