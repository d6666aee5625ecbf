import base64
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pytest

import raypso
from raypso import report
from raypso.api.result import findings_of
from raypso.views.report.run_summary import RunSummary
from raypso.views.report.timeline import Timeline
from tests.support import cli, told
from tests.views.browser import needs_chromium, opened
from tests.views.reading import text_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def page(single):
    assert cli("report", single.run_dir).returncode == 0
    return single.run_dir / "report.html"


def test_users_text_stays_text_in_the_page_and_its_plots(page):
    source = page.read_text()
    assert not re.search("<script|<b>|<img src='|\x1b", source)
    assert "&lt;script&gt;alert(1)" in source
    images = [base64.b64decode(data) for data in re.findall(r'svg\+xml;base64,([^"]*)', source)]
    texts = {text for image in images for text in ElementTree.fromstring(image).itertext()}
    assert {"$a^{$", "<script>", "$\\frac$", "=n", "best $cost_$", "宽度 (<b>m)", "island 1"} <= texts


@pytest.mark.slow
@needs_chromium
def test_in_a_browser_every_plot_loads_and_nothing_is_requested(page):
    """With the page's own policy lifted, so that this holds even without it."""
    with opened(page.as_uri(), bypass_csp=True) as (shown, requests, errors):
        drawn = shown.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
        assert drawn == [True] * page.read_text().count("<img src")
        assert shown.evaluate("[document.scripts.length, document.body.scrollWidth <= innerWidth]") == [
            0,
            True,
        ]
    assert ([url for url in requests if not url.startswith("data:")], errors) == ([page.as_uri()], [])


def test_the_curves_are_the_runs_own(single, several):
    figures = report.plots(single)
    assert {"convergence", "diversity", "islands", "variables", "workers"} <= figures.keys()
    # In the journal's order: a failure is written only once it is known to be the design's.
    (segment,) = single.run_dir.glob("journal/*")
    table = pa.ipc.open_stream(segment).read_all()
    best = np.minimum.accumulate(np.where(table["feasible"], table["value"], np.inf))
    x, y = figures["convergence"].axes[0].lines[0].get_data()
    assert (y.tolist(), set(y)) == (best[x - 1].tolist(), set(best) - {np.inf})

    figures = report.plots(several.run_dir)
    assert figures["convergence"].axes[0].lines[0].get_ydata()[-1] == pytest.approx(
        findings_of(several).progress.hypervolume
    )
    drawn = figures["pareto"].axes[0].collections[0].get_offsets()
    assert drawn.tolist() == [[row["$cost_$"], row["other"]] for row in several.pareto["outputs"].to_pylist()]


def test_a_maximised_value_is_drawn_in_its_own_sign():
    figure = report.plots(told([(0, 1)], [1, 3, 2], maximize="value"))["convergence"]
    assert figure.axes[0].lines[0].get_ydata().tolist() == [1, 3, 3]


def test_failures_are_grouped_by_cause(single):
    errors = [error for error in single.evaluations["error"].to_pylist() if error]
    counts = {
        cause.error.split(":")[0]: cause.count
        for cause in RunSummary(findings_of(single), "").causes.commonest()
    }
    assert counts == {
        kind: sum(e.startswith(kind) for e in errors) for kind in ("ValueError", "RuntimeError")
    }


def test_the_timeline_skips_a_pause_and_counts_a_replaced_worker_once():
    started = np.r_[np.arange(10), np.arange(5), 1000 + np.arange(10)] + 1e9
    timeline = Timeline(["a", "b", "c"], np.repeat([0, 1, 2], [10, 5, 10]), started, started + 1)
    assert (timeline.seconds, timeline.paused, timeline.workers, timeline.utilisation) == (
        20,
        990,
        2,
        25 / 40,
    )
    assert timeline.busy(np.ones(25, bool), 3, 2).round(9).tolist() == [[1, 0], [0.5, 0], [0, 1]]


def test_diversity_is_one_for_random_points_and_falls():
    result = raypso.minimize(
        lambda x: x @ x, [(-5, 9)] * 9, algorithm="pso", max_evals=2000, workers=0, mode="sync", seed=1
    )
    _, spread = RunSummary(findings_of(result), "").diversity
    assert spread[0] == pytest.approx(1, abs=0.15)
    assert spread[-1] < 0.05


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        ([], {}, "no evaluation has succeeded"),
        ([np.nan] * 3, {}, "3 failed 0"),
        ([1, 2], {"constraints": {"value": {"max": 0}}}, "Least infeasible design"),
        ([1e308, -1e308, 0], {}, "Best value -1e+308"),
        ([5, 1e-320, 0], {}, "Still running"),
    ],
)
def test_odd_runs_have_a_page(tmp_path, rows, settings, words):
    assert words in text_of(told([(0, 1)], rows, **settings), folder=tmp_path)


def test_a_live_run_is_reported_as_far_as_it_has_come(tmp_path):
    pages = []

    def look(result):
        pages.append(text_of(tmp_path / "run", folder=tmp_path))
        return True

    raypso.minimize(
        np.sum, [(0, 1)], particles=9, mode="sync", workers=0, run_dir=tmp_path / "run", callback=look
    )
    assert re.search(r"Still running.* Evaluations +9 ", pages[0])


def test_runs_are_compared(single, several, awkward_run, tmp_path):
    other = awkward_run(output=["$cost_$", "other"], max_evals=40, algorithm="mopso")
    text = text_of(several, other, folder=tmp_path)
    assert "Comparison of 2 runs" in text
    assert f"2: {other.run_dir.name} · Best design" in text
    with pytest.raises(raypso.InputError, match="cannot be compared"):
        report.plots(single, several)


def test_objectives_are_matched_by_name():
    def run(names, **settings):
        rows = [{"mass": 10, "defl": 2, "power": 7}, {"mass": 20, "defl": 1, "power": 8}]
        algorithm = "pso" if isinstance(names, str) else "mopso"
        return told([(0, 1)], rows, output=names, algorithm=algorithm, **settings)

    axes = report.plots(run(["mass", "defl"]), run(["defl", "mass"]))["pareto"].axes[0]
    assert [sorted(dots.get_offsets().tolist()) for dots in axes.collections] == [[[10, 2], [20, 1]]] * 2
    with pytest.raises(raypso.InputError, match="minimises mass, but run minimises power"):
        report.plots(run("mass"), run("power"))
    with pytest.raises(raypso.InputError, match="mass in kg, but run minimises mass in g"):
        report.plots(run("mass"), run("mass", units={"mass": "kg"}), run("mass", units={"mass": "g"}))


def test_matplotlib_is_loaded_late_and_left_as_it_was(tmp_path):
    script = f"""
import sys, raypso
from raypso import report
result = raypso.minimize(sum, [(0, 1)], max_evals=3, workers=0)
report.export(result, out={str(tmp_path / "a.csv")!r})
assert "matplotlib" not in sys.modules
import matplotlib
before = set(map(str, dict.items(matplotlib.rcParams)))
report.write(result, out={str(tmp_path / "a.html")!r})
assert "matplotlib.pyplot" not in sys.modules and set(map(str, dict.items(matplotlib.rcParams))) == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
