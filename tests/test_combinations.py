"""Every pair of features meets in some run, and a plain oracle judges what that run reports.

To add a feature, give it an entry in FEATURES, and in `possible` if it excludes another. The simulator and
the oracle ask `"its name" in case`. Only the public interface is used.
"""

import csv
import itertools
import json
import math
import random
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import raypso
from raypso import report
from tests.viewing import command, live_page, words

pytestmark = pytest.mark.filterwarnings("error")

LOADS = [{"load": 0.0, "weight": 2}, {"load": 1.0, "weight": 1}, {"load": -0.6, "weight": 1}]
SAMPLES = {"random": {"drift": {"low": -0.1, "high": 0.1}}, "samples": 4, "yield": 0.75}
AGGREGATES = ("worst", "mean", "sum", "nominal")
NOISE = 0.01
HEAT = {"max": 0.65, "aggregate": "mean"}
FIT = {"root": {"data": [1, None, -1], "sigma": 2}}
MASK = {"over": "time", "min": [[0, 0], [1, 0]]}

# A case takes one feature from each line, with the settings that it adds. "" is none.
FEATURES = [
    {"": {}}
    | {how: {"scenarios": {"list": LOADS, "objective": how}} for how in AGGREGATES}
    | {
        "risk": {
            "scenarios": {"list": LOADS, "objective": "cvar", "tail": 0.5},
            "constraints": {"heat": HEAT},
        }
    },
    {"": {}, "yield": {"scenarios": SAMPLES}},
    {"": {}, "unscreened": {"scenarios": {"screen": False}}},
    {"": {}, "noise": {"noisy": True}},
    {"": {}, "past_run": {}, "past_table": {}},
    {"": {}, "lies": {}},
    {"": {}, "islands": {"islands": {"count": 2, "migrate_every": 1}}},
    {"": {}, "front": {"output": ["cost", "loss"]}},
    {"": {}, "rule": {"rules": ["x + y >= 0.9"]}},
    {"": {}, "failures": {}},
    {"": {}, "mask": {"constraints": {"margin": {"min": -9}, "wave": MASK}}},  # it takes the limit's place
    # `auto` sees through either. A fit's misfit takes the cost's place.
    {"": {}, "formula": {"derived": {"cost": "sum(roots**2) - 1"}}, "fit": {"fit": FIT}},
    {"": {}, "killed": {}, "extended": {}},
    {"": {}, "retry": {}},
    {"async": {"mode": "async"}, "sync": {"mode": "sync"}},
    {"auto": {"algorithm": "auto"}, "swarm": {"algorithm": "pso"}},
    {"": {}, "vectorized": {"vectorized": True}, "ask_tell": {}},
]


def possible(case):
    def has(*features):
        return not case.isdisjoint(features)

    return not (
        (has("unscreened") and not has(*AGGREGATES, "risk", "yield"))
        or (has("lies") and not has("past_run", "past_table"))
        or (has("lies") and has("noise"))  # no row can be refuted, so the search may stay misled to its end
        or case >= {"risk", "yield", "failures"}  # a sample that always fails leaves no total
        or (has("retry") and not has("killed", "extended"))
        or (has("ask_tell") and has("killed", "extended", "lies"))  # it has no directory, and checks no row
    )


def covering(seed):
    """Few cases in which every possible pair meets, the absence of a feature included. Greedy, as in AETG."""
    rng = random.Random(seed)
    drawn = ([rng.choice(list(line)) for line in FEATURES] for _ in range(4000))
    pairs = {
        tuple(case): set(itertools.combinations(enumerate(case), 2)) for case in drawn if possible(set(case))
    }
    unmet = set().union(*pairs.values())
    while unmet:
        case = max(pairs, key=lambda case: len(pairs[case] & unmet))
        unmet -= pairs[case]
        yield "-".join(filter(None, case))


# ---- The simulator


def cost():
    """The first objective's name."""
    return "misfit" if BENCH["fit"] else "cost"


def truth(p):
    """Which load is the worst depends on the design."""
    x, y, load, drift = p["x"], p["y"], p.get("load", 0), p.get("drift", 0)
    return {
        cost(): 1 + x + (y - 0.5) ** 2 + 0.2 * load * (y - 0.4) + drift,
        "loss": 2 - x + 0.3 * y + 0.1 * load * x,
        "heat": 1 - x + 0.2 * load,
        "margin": x - 0.3 - 0.2 * load * (y - 0.45) + drift * y,
    }


BENCH = {}  # the simulator's state. No checksum covers a dict, so a change of it is no edit


def simulate(p):
    BENCH["calls"].append(dict(p))
    if len(BENCH["calls"]) == BENCH["kill_at"]:
        # A copy made in the middle of an evaluation is what `kill -9` would leave.
        shutil.copytree(
            BENCH["folder"] / "doomed", BENCH["folder"] / "run", ignore=shutil.ignore_patterns("lock")
        )
        raise KeyboardInterrupt
    outputs = truth(p)
    if BENCH["failing"] and (p["y"] > 0.8 or p.get("drift", 0) > 0.08 or p["x"] * p.get("load", 0) < -0.5):
        outputs[cost()] = math.nan
    if BENCH["lying"]:
        outputs[cost()] -= 0.5
        outputs["margin"] += 0.2
    for name in (cost(), "loss"):
        outputs[name] += BENCH["rng"].gauss(0, BENCH["noise"])
    if BENCH["curves"]:  # it dips to the margin, at a time and in a number of points that vary
        time = np.linspace(0, 1, 3 if BENCH["curves"] == "alike" else 3 + int(9 * p["y"]))
        outputs |= {"time": time, "wave": outputs["margin"] + np.abs(time - time[1])}
    if BENCH["formula"]:
        rest = outputs.pop("cost") + 1 - (p["y"] - 0.5) ** 2
        outputs["roots"] = np.sqrt([rest, 1]) * [1, p["y"] - 0.5]
    if BENCH["fit"]:
        root = np.sqrt(2 * outputs.pop("misfit"))
        outputs["root"] = np.array([1 + root, 0, -1 - root])
    return outputs


def simulate_many(p):
    columns = np.broadcast_arrays(*p.values())
    rows = [simulate(dict(zip(p, map(float, row), strict=True))) for row in zip(*columns, strict=True)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


# ---- Running a case

VARIABLES = {"x": (0, 1), "y": (0, 1)}


def settings_of(case, seed):
    settings = {"output": "cost", "constraints": {"margin": {"min": 0}}, "particles": 4, "seed": seed}
    for line in FEATURES:
        for feature in case & line.keys():
            for key, value in line[feature].items():
                settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
    if "fit" in case:
        settings["output"] = ["misfit", "loss"] if "front" in case else "misfit"
    if "yield" in case:
        settings["scenarios"].setdefault("objective", "worst")
    if case >= {"front", "swarm"}:
        settings["algorithm"] = "mopso"
    return settings


def scenario_count(case):
    return (len(LOADS) if case & {*AGGREGATES, "risk"} else 1) * (4 if "yield" in case else 1)


def optimise(case, seed, folder):
    settings, budget = settings_of(case, seed), 24 + 10 * scenario_count(case)
    objective = simulate_many if "vectorized" in case else simulate
    BENCH.update(calls=[], folder=folder, kill_at=None, rng=random.Random(seed), fit="fit" in case)
    BENCH.update(failing="failures" in case, lying="lies" in case, noise=NOISE * ("noise" in case))
    BENCH["formula"] = "formula" in case
    BENCH["curves"] = "mask" in case and ("alike" if "vectorized" in case else "varying")

    def minimize(name, **changes):
        return raypso.minimize(objective, VARIABLES, workers=0, run_dir=folder / name, **settings | changes)

    if case & {"past_run", "past_table"}:
        past = minimize("past", max_evals=budget // 2, seed=seed + 1000, algorithm="sobol", islands=None)
        report.export(past, out=folder / "past.csv")
        settings["history"] = [folder / ("past" if "past_run" in case else "past.csv")]
    BENCH.update(calls=[], lying=False)

    if "ask_tell" in case:
        optimizer = raypso.Optimizer(VARIABLES, max_evals=budget, **settings)
        while not optimizer.done:
            batch = optimizer.ask(3)
            assert len(batch), "nothing is out, and yet it waits"
            optimizer.tell(batch.ids[::-1], [simulate(p) for p in batch.params[::-1]])
        return optimizer.result
    if "killed" in case:
        BENCH["kill_at"] = random.Random(seed).randint(budget // 4, budget // 2)
        with pytest.raises(KeyboardInterrupt):
            minimize("doomed", max_evals=budget)
    elif "extended" in case:
        minimize("run", max_evals=budget * 2 // 3)
    else:
        return minimize("run", max_evals=budget)
    paid = raypso.load(folder / "run").evaluations.select(["id", "status", "params"]).to_pylist()
    BENCH["failing"] &= "retry" not in case
    result = raypso.resume(
        folder / "run", objective=objective, max_evals=budget, retry_failed="retry" in case
    )
    kept = result.evaluations.select(["id", "status", "params"]).to_pylist()
    assert all(row in kept for row in paid)
    return result


def cases(seed, *marks):
    return [
        pytest.param((name, 100 * seed + number), id=f"{name}-{100 * seed + number}", marks=marks)
        for number, name in enumerate(covering(seed))
    ]


@pytest.fixture(scope="module", params=[*cases(0), *cases(1, pytest.mark.slow)])
def run(request, tmp_path_factory):
    name, seed = request.param
    case, folder = set(name.split("-")), tmp_path_factory.mktemp("case")
    result = optimise(case, seed, folder)
    return SimpleNamespace(case=case, folder=folder, result=result, calls=BENCH["calls"])


# ---- The oracle


def point(params):
    return float(params["x"]), float(params["y"])


def scalars(outputs):
    return {name: value for name, value in outputs.items() if not isinstance(value, list)}


def objectives(case):
    return [cost(), "loss"] if "front" in case else [cost()]


def conditions(result):
    """Each scenario's values by its name, the nominal one first."""
    if result.scenarios is None:
        return {None: {}}
    return {row["scenario"]: row["values"] for row in result.scenarios.to_pylist()}


def judge(case, scenarios, outputs):
    """A design's objectives, or None unless it is feasible. `outputs` has None for a scenario that failed."""
    passes = {}
    for name, values in scenarios.items():
        passes.setdefault(values.get("drift"), []).append(outputs[name] and outputs[name]["margin"] >= 0)
    if np.mean([all(sample) for sample in passes.values()]) < (SAMPLES["yield"] if "yield" in case else 1):
        return None
    names = [name for name in scenarios if outputs[name]]
    table = np.array([[outputs[name][objective] for objective in objectives(case)] for name in names])
    if "risk" in case:  # each row as often as its weight
        weights = [
            {load["load"]: load["weight"] for load in LOADS}[scenarios[name]["load"]] for name in names
        ]
        heat = np.average([outputs[name]["heat"] for name in names], weights=weights)
        worst_first = -np.sort(-table.repeat(weights, axis=0), axis=0)
        return tuple(worst_first[: sum(weights) // 2].mean(axis=0)) if heat <= HEAT["max"] + 1e-12 else None
    if case & {"mean", "sum"}:
        weights = {load["load"]: load["weight"] for load in LOADS}
        total = sum(weights[values["load"]] for values in scenarios.values()) if "sum" in case else 1
        return tuple(total * np.average(table, 0, [weights[scenarios[name]["load"]] for name in names]))
    return tuple(table[0] if "nominal" in case else table.max(axis=0))


def simulated(result):
    """For each design, its latest outputs in each scenario, or None where it failed."""
    designs = {}
    for row in result.evaluations.to_pylist():
        outputs = row["outputs"] if row["status"] == "ok" else None
        designs.setdefault(point(row["params"]), {})[row.get("scenario")] = outputs
    return designs


def verified(run):
    """The objectives of each feasible design that the run simulated in every scenario."""
    scenarios = conditions(run.result)
    judged = {
        design: judge(run.case, scenarios, outputs)
        for design, outputs in simulated(run.result).items()
        if outputs.keys() == scenarios.keys()
    }
    return {design: values for design, values in judged.items() if values}


def reported(run):
    """The objectives of the best design, or of each design on the front."""
    if "front" not in run.case:
        return {point(run.result.params): (run.result.fun,)}
    rows = run.result.pareto.to_pylist()
    return {point(row["params"]): (row["outputs"][cost()], row["outputs"]["loss"]) for row in rows}


def no_worse(these, those):
    return all(this <= that + 1e-12 for this, that in zip(these, those, strict=True))


def test_the_rows_are_what_the_simulator_gave_and_none_was_paid_for_twice(run):
    result, scenarios = run.result, conditions(run.result)
    rows = result.evaluations.to_pylist()
    assert result.success and len(scenarios) == scenario_count(run.case)
    assert [row["id"] for row in rows] == list(range(result.nfev))
    good = [row for row in rows if row["status"] == "ok"]
    for row in good:
        given = row["params"] | scenarios[row.get("scenario")]
        assert given in run.calls
        assert scalars(row["outputs"]) == pytest.approx(
            truth(given), abs=5 * NOISE if "noise" in run.case else 1e-12
        )
    if "rule" in run.case:
        assert all(call["x"] + call["y"] >= 0.9 - 1e-9 for call in run.calls)
    if not run.case & {"noise", "vectorized"}:  # neither is looked up in the cache
        assert len({(point(row["params"]), row.get("scenario")) for row in good}) == len(good)


def test_nothing_verified_is_better_than_what_is_reported(run):
    candidates, answers = verified(run), reported(run)
    assert min(answers.values())[0] == pytest.approx(run.result.fun)
    assert answers[point(run.result.params)][0] == pytest.approx(run.result.fun)
    for these, those in itertools.permutations(answers.values(), 2):
        assert these == those or not all(np.less_equal(these, those))
    if "noise" in run.case:
        return  # one sample of a design proves nothing
    for design, values in candidates.items():
        assert any(no_worse(answer, values) for answer in answers.values()), design
    if not run.case & {"past_run", "past_table"} or not run.case & {"front", "ask_tell"}:
        assert answers == {design: pytest.approx(candidates.get(design)) for design in answers}


def test_simulating_the_reported_design_gives_the_reported_values(run):
    result, scenarios = run.result, conditions(run.result)
    tolerance = 5 * NOISE if "noise" in run.case else 1e-12
    outputs = {name: truth(result.params | values) for name, values in scenarios.items()}
    for name, row in zip(scenarios, result.scenarios.to_pylist() if result.scenarios else (), strict=False):
        if row["status"] == "ok":
            assert scalars(row["outputs"]) == pytest.approx(outputs[name], abs=tolerance)
        else:
            assert run.case >= {"yield", "failures"}
            outputs[name] = None
    values = judge(run.case, scenarios, outputs)
    assert values, "it is not feasible"
    tolerance *= 16 if "sum" in run.case else 1  # all the weights
    assert result.fun == pytest.approx(values[0], abs=tolerance)
    assert [result.outputs[name] for name in objectives(run.case)] == pytest.approx(values, abs=tolerance)
    if "yield" not in run.case:
        assert result.outputs["margin"] == pytest.approx(min(each["margin"] for each in outputs.values()))


def test_this_run_simulated_the_reported_design_in_every_scenario(run):
    result = run.result
    whole = all(result.params | values in run.calls for values in conditions(result).values())
    assert whole == result.confirmed
    assert whole or ("ask_tell" in run.case and run.case & {"past_run", "past_table"})


# ---- The views


def assert_shows_the_best(text, result):
    """The first number after each name, from the best design's heading on, is the result's."""
    text = text[text.index("Best design") :]
    for name, value in (result.params | {cost(): result.fun}).items():
        shown = re.search(rf" {name} +(?:= )?(-?\d[\d.]*(e[+-]?\d+)?)", text)
        digits = (
            len(shown[1].partition(".")[2]) if BENCH["fit"] else 20
        )  # an estimate is rounded to its error
        assert float(shown[1]) == pytest.approx(value, rel=1e-4, abs=10.0**-digits), name


def exported(run, **which):
    report.export(run.result, out=run.folder / "export.csv", **which)
    with (run.folder / "export.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_directory_the_summary_and_json_agree(run):
    if not (result := run.result).run_dir:
        return
    loaded, printed = raypso.load(result.run_dir), json.loads(command("status", result.run_dir, "--json"))
    for name in ("fun", "params", "outputs", "feasible", "success", "nfev"):
        assert getattr(result, name) == getattr(loaded, name) == printed[name], name
    assert printed["failures"] == sum(status != "ok" for status in result.evaluations["status"].to_pylist())
    if "front" in run.case:
        front = result.pareto.select(["id", "params", "outputs"]).to_pylist()
        assert front == loaded.pareto.select(["id", "params", "outputs"]).to_pylist()
        assert front == [{key: row[key] for key in front[0]} for row in printed["pareto"]]
    assert_shows_the_best(command("status", result.run_dir), result)


def test_the_exports_agree(run):
    rows = run.result.evaluations.to_pylist()
    assert [(point(row), row["status"]) for row in exported(run)] == [
        (point(row["params"]), row["status"]) for row in rows
    ]
    assert len(run.result.to_pandas()) == len(rows)
    chosen = exported(run, pareto=True) if "front" in run.case else exported(run, best=1)
    assert {point(row): tuple(float(row[name]) for name in objectives(run.case)) for row in chosen} == {
        design: pytest.approx(values) for design, values in reported(run).items()
    }


def test_the_report_agrees(run):
    report.write(run.result, out=run.folder / "report.html")
    assert_shows_the_best(words((run.folder / "report.html").read_text("utf-8")), run.result)


def test_explain_agrees(run):
    why = raypso.explain(run.result)
    assert "margin" in str(why) and json.loads(json.dumps(why, allow_nan=False)) == why
    assert why["constraints"]["margin"]["met"] > 0 and not why["conflict"]


def test_the_live_page_agrees(run):
    if not (result := run.result).run_dir:
        return
    plots = "/points?x=Variables:x&y=Variables:y", f"/points?x=Outputs:{cost()}&y=Outputs:loss"
    state, designs, values = live_page(result.run_dir, "/state", *plots)
    assert (state["state"], state["evaluations"]) == ("finished", result.nfev)
    assert_shows_the_best(words(state["html"]["best"]), result)
    best, front = designs["series"]["best"], designs["series"]["Pareto front"]
    assert (*best["x"], *best["y"]) == point(result.params)
    assert values["series"]["best"]["x"] == pytest.approx([result.fun])
    if "front" in run.case:
        assert set(zip(front["x"], front["y"], strict=True)) == reported(run).keys()
    else:
        tile = re.search(rf"Best {cost()} (\S+)", words(state["html"]["summary"]))
        assert [float(tile[1]), state["curve"]["y"][-1]] == pytest.approx([result.fun] * 2, rel=1e-4)
