"""The time and size of the report and the exports of a run of a million evaluations."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import raypso
from benchmarks.trials import print_table
from raypso import functions

EVALUATIONS = 1_000_000


def measured(*arguments):
    began = time.monotonic()
    process = subprocess.Popen([sys.executable, "-m", "raypso", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return [
        f"`{arguments[0]}` to {Path(arguments[-1]).suffix}",
        f"{time.monotonic() - began:.1f}",
        f"{usage.ru_utime + usage.ru_stime:.1f}",
        f"{usage.ru_maxrss / 1024:.0f}",
        f"{Path(arguments[-1]).stat().st_size / 1e6:.2f}",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        run = f"{folder}/run"
        settings = {"algorithm": "pso", "particles": 200, "mode": "sync", "vectorized": True, "workers": 0}
        bounds = functions.rastrigin.bounds(10)
        raypso.minimize(functions.rastrigin, bounds, max_evals=EVALUATIONS, seed=1, run_dir=run, **settings)
        commands = (("report", "html"), ("export", "csv"), ("export", "parquet"))
        print_table(
            f"{EVALUATIONS:,} evaluations of 10 variables",
            ["", "wall time (s)", "CPU time (s)", "peak memory (MiB)", "file (MB)"],
            (measured(command, run, "--out", f"{folder}/out.{suffix}") for command, suffix in commands),
        )
