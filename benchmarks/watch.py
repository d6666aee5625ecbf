"""The CPU time that the live page's server takes to answer, for a run of 100,000 evaluations.

python -m benchmarks.watch
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

import raypso
from benchmarks.trials import print_table
from raypso.views.watch.explorer import Range
from raypso.views.watch.live_run import LiveRun

EVALUATIONS, VARIABLES, REPEATS = 100_000, 20, 5


def model(x):
    return {"value": np.square(x).sum(axis=1)} | {f"y{i}": x[:, i] * x[:, i + 1] for i in range(7)}


def answers(folder):
    """For each thing that the page asks, the milliseconds and the kilobytes."""
    run, axes = LiveRun(folder), ("Variables:x[0]", "Outputs:value", [False, False])
    for name, ask in {
        "opening the page": run.state,
        "each refresh": run.state,
        "a plot": lambda: run.points(*axes, [], False),
        "a plot with a filter": lambda: run.points(*axes, [Range("Outputs:y1", 0, 0.1)], True),
        "a design": lambda: run.design(EVALUATIONS // 2),
    }.items():
        began = time.process_time()
        text = json.dumps(ask())
        yield name, 1000 * (time.process_time() - began), len(text) / 1000


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sweep = {"algorithm": "sobol", "particles": 1000, "max_evals": EVALUATIONS, "seed": 1}
        settings = {"constraints": {"y0": {"max": 0.1}}, "vectorized": True, "workers": 0, "mode": "sync"}
        raypso.minimize(model, [(-1, 1)] * VARIABLES, run_dir=folder, **sweep, **settings)
        rows = []
        for repeats in zip(*(list(answers(Path(folder))) for _ in range(REPEATS)), strict=True):
            names, times, sizes = zip(*repeats, strict=True)
            spread = f"{np.median(times):.0f} ({min(times):.0f} to {max(times):.0f})"
            rows.append([names[0], spread, f"{sizes[0]:.0f}"])
        title = f"{EVALUATIONS:,} evaluations of {VARIABLES} variables and 8 outputs"
        print_table(title, ["", "CPU time (ms)", "sent (kB)"], rows)
