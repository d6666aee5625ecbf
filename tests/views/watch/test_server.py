import http.client
import json
import signal
import socket
import subprocess
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
import psutil
import pytest

import raypso
from raypso.api.result import findings_of
from raypso.launch.launchers.address import Address
from raypso.launch.launchers.base import State
from raypso.launch.local_copy import refresh
from raypso.launch.record import Record
from raypso.launch.tools import Unreachable
from raypso.views.watch import explorer, live_run
from raypso.views.watch.server import serving
from tests.support import INLINE, RAYPSO, wait_for


def request(address, path, method="GET", host=None, **query):
    connection = http.client.HTTPConnection(urlsplit(address).netloc)
    connection.request(method, f"{path}?{urlencode(query)}", headers={"Host": host} if host else {})
    response = connection.getresponse()
    return response.status, response.read().decode()


def get(address, path, **query):
    status, body = request(address, path, **query)
    assert status == 200, body
    return json.loads(body)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_command_listens_on_loopback_alone_and_only_reads(single):
    before = files(single.run_dir)
    with subprocess.Popen([*RAYPSO, "watch", single.run_dir], stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            listening = [c.laddr.ip for c in psutil.Process(process.pid).net_connections()]
            assert (listening, get(address, "/state")["evaluations"]) == (["127.0.0.1"], single.nfev)
        finally:
            process.send_signal(signal.SIGINT)
    assert (process.returncode, files(single.run_dir)) == (0, before)


@pytest.mark.parametrize(
    "proxy", ["https://Hub.example:8443/user/ada/proxy/8000", "hub.example/user/ada/proxy/8000/"]
)
def test_a_named_proxy_is_answered_whether_or_not_it_takes_its_prefix_off(single, proxy):
    with serving(single.run_dir, proxy=proxy.replace("8000", "{port}")) as public:
        prefix = urlsplit(public).path
        address = f"http://127.0.0.1:{prefix.split('/')[-2]}"
        assert public.startswith("https://") and prefix.startswith("/user/ada/proxy/")
        for path in ("/", "/state", "/page.js", prefix, f"{prefix}state"):
            assert request(address, path, host="hub.example:8443")[0] == 200
        assert request(address, "/state")[0] == 200
        status, body = request(address, "/state", host="hub.example.site.example")
        assert (status, "--proxy" in body) == (403, True)


@pytest.mark.parametrize("proxy", ["*", "/user/ada/", "ftp://hub", "https://ada:secret@hub/", "hub/?token=1"])
def test_a_proxy_needs_a_plain_address(single, proxy):
    with pytest.raises(raypso.InputError, match="--proxy needs"), serving(single.run_dir, proxy=proxy):
        pass


def test_other_hosts_methods_and_paths_are_refused(single):
    with serving(single.run_dir) as address:
        get(address, "/state")
        hosts = {"localhost:9": 200, "[::1]": 200, "site.example": 403, "localhost.site.example:80": 403}
        assert {host: request(address, "/state", host=host)[0] for host in hosts} == hosts
        assert request(address, "/state", "POST")[0] == 501
        assert {request(address, path)[0] for path in ("/study.json", "/../study.json", "/design")} == {404}
        assert request(address, "/design", id=10**6)[0] == 404
        status, body = request(
            address, "/points", x=(g := "Variables:g[0]"), y=g, ranges=f'[["{g}", "1M", ""]]'
        )
        assert (status, "meg" in body) == (400, True)


def test_a_port_in_use_and_a_folder_with_no_run_are_refused(single, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, message in (
            ([single.run_dir, taken.getsockname()[1]], "--port"),
            ([tmp_path], "not a run"),
        ):
            with pytest.raises(raypso.InputError, match=message), serving(*arguments):
                pass


def test_filters_choose_the_designs_in_their_ranges(amplifier_run):
    result = amplifier_run()
    frame = result.to_pandas()
    with serving(result.run_dir) as address:
        axes = get(address, "/state")["axes"]
        assert {"i", "tail", "fom", "loading (greatest)", "loading[line 7]"} <= {
            a["name"] for a in axes.values()
        }
        ranges = json.dumps([["Variables:i", "", "60 µA"], ["Outputs:gbw", "10 MHz", "1g"]])
        found = get(address, "/points", x="Variables:i", y="Outputs:gbw", ranges=ranges, feasible=1)
        off = get(address, "/points", x="Variables:cc", y="Outputs:gbw")
    wanted = frame[(frame.i <= 60e-6) & frame.feasible]
    assert 0 < len(wanted) < len(frame)
    assert sorted(zip(*found["series"]["feasible"].values(), strict=True)) == sorted(
        zip(wanted.i, wanted.gbw, wanted.id, strict=True)
    )
    assert found["series"]["best"]["x"] == [result.params["i"]]
    assert off["plottable"] == (frame.i > 50e-6).sum()


def test_the_front_is_marked(several):
    run = live_run.LiveRun(several.run_dir)
    state = run.state()
    assert "Best design in $cost_$" in state["html"]["best"]
    series = run.points(*state["objectives"], [False, False], [], False)["series"]
    assert sorted(series["Pareto front"]["ids"]) == sorted(several.pareto["id"].to_pylist())


def test_an_outlier_is_kept_from_flattening_the_front(tmp_path):
    def f(p):
        is_wild = raypso.context().id == 3
        return {"a": p["x"], "b": 1e6 if is_wild else 1 - p["x"], "c": float(is_wild)}

    settings = {"output": ["a", "b"], "constraints": {"c": {"max": 0}}, "algorithm": "mopso"}
    raypso.minimize(f, {"x": (0, 1)}, max_evals=9, run_dir=tmp_path, **settings, **INLINE)
    axes = (run := live_run.LiveRun(tmp_path)).state()["objectives"]
    near, every = (run.points(*axes, [False, False], [], False, near) for near in (True, False))
    assert [(each["far"], each["series"]["infeasible"]["ids"]) for each in (near, every)] == [
        (1, []),
        (0, [3]),
    ]
    assert "It is not on the Pareto front" in run.design(3)["html"]


def test_thinning_keeps_the_outliers():
    xy = np.random.default_rng(0).normal(size=(100_000, 2))
    xy[777], kinds = (9, -9), (np.arange(len(xy)) == 5).astype(int)
    kept = explorer._thinned(xy, kinds)
    assert explorer.MOST_POINTS / 3 < len(kept) <= explorer.MOST_POINTS
    assert {5, 777} <= set(kept.tolist())


@pytest.mark.parametrize("scenarios", [None, {"grid": {"k": [1, 2, 3]}}])
def test_a_run_read_as_it_goes_ends_as_one_read_at_once(tmp_path, scenarios):
    followed, states = [], []

    def look(_):
        followed[:] = followed or [live_run.LiveRun(tmp_path)]
        states.append(followed[0].state()["state"])

    def f(p):
        return p["a"] * p.get("k", 1) if p["a"] < 0.9 else None

    settings = {"algorithm": "pso", "particles": 6, "max_evals": 90, "scenarios": scenarios}
    result = raypso.minimize(f, {"a": [0, 1]}, run_dir=tmp_path, callback=look, **settings, **INLINE)
    seen = []
    for run in (followed[0], live_run.LiveRun(tmp_path)):
        state = run.state()
        series = run.points("Variables:a", explorer.ORDER, [False, False], [], False)["series"]
        seen.append(
            (state, {kind: sorted(zip(*points.values(), strict=True)) for kind, points in series.items()})
        )
    assert (len(states) > 3, set(states), seen[0]) == (True, {"running"}, seen[1])
    assert (state["state"], state["curve"]["y"][-1]) == ("finished", result.fun)
    assert ("Specs against scenarios" in run.design(findings_of(result).id)["html"]) == bool(scenarios)


def test_a_launched_run_is_shown_while_it_waits_runs_and_is_out_of_reach(single, tmp_path, monkeypatch):
    phase = ["pending"]

    def state(*_):
        if not phase[0]:
            raise Unreachable("no answer")
        return State(phase[0], "in the queue" * (phase[0] == "pending"))

    def fetch(_, out, __):
        for path, data in files(single.run_dir).items() if phase[0] == "running" else ():
            if not (copy := out / path.relative_to(single.run_dir)).exists():
                copy.parent.mkdir(exist_ok=True)
                (out / "partial").write_bytes(data)
                (out / "partial").rename(copy)

    monkeypatch.setattr(live_run, "FETCH_SECONDS", 0.02)
    for name, method in {"state": state, "fetch": fetch, "log": lambda *_: ""}.items():
        monkeypatch.setattr(Address, name, method)
    Record(name="n", job="j", launcher=Address(address="head"), study_folder=Path.cwd()).save(tmp_path)
    with serving(tmp_path, fetch=refresh) as address:
        for phase[0], state, key, value in (
            ("pending", "pending", "message", "No evaluation yet. in the queue"),
            ("running", "running", "evaluations", single.nfev),
            (None, "unknown", "message", "no answer"),
        ):
            wanted = {"state": state, key: value}.items()
            wait_for(lambda wanted=wanted: wanted <= json.loads(request(address, "/state")[1]).items())
