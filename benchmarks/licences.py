"""Four Ray workers that share too few licence tokens: python -m benchmarks.licences"""

import logging
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import raypso
from benchmarks.trials import print_table
from benchmarks.usage import median_and_range
from raypso.evaluation import cluster

WORKERS, SECONDS, EVALUATIONS_FOR_EACH_TOKEN = 4, 1.0, 40
SEEDS = 1, 2, 3

SIMULATOR = """
for token in $(seq {tokens}); do
    exec 9> "{folder}/token$token"
    if flock -n 9; then
        sleep {seconds}; echo $token $EPOCHREALTIME >> "{folder}/granted"
        awk "BEGIN {{ print \\"value =\\", ($1 - 0.3)^2 + ($2 - 0.6)^2 }}"; exit
    fi
done
echo >> "{folder}/refused"; echo "Licensed number of users already reached." >&2; exit 1
"""
STUDY = """
[problem]
command = ["bash", "sim.sh", "{{x}}", "{{y}}"]
[variables]
x = [0, 1]
y = [0, 1]
"""


class Notices(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def rate(folder: Path, tokens: int) -> float:
    """Simulations for each second, from when every token has served one. That leaves out Ray's start."""
    token, ends = np.loadtxt(folder / "granted").T
    (folder / "granted").unlink()
    warm = max(ends[token == number + 1].min() for number in range(tokens))
    return np.count_nonzero(ends > warm) / (ends.max() - warm)


def trial(tokens: int, seed: int) -> list[float]:
    """The peer is a thread for each token, which starts the simulator again at once and is never refused."""
    count, notices = EVALUATIONS_FOR_EACH_TOKEN * tokens, Notices()
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(tokens) as threads:
        folder = Path(name)
        (folder / "sim.sh").write_text(SIMULATOR.format(tokens=tokens, folder=folder, seconds=SECONDS))
        (folder / "study.toml").write_text(STUDY)
        command = ["bash", folder / "sim.sh", "0", "0"]
        list(threads.map(lambda _: subprocess.run(command, capture_output=True), range(count // 3)))
        bare = rate(folder, tokens)
        logging.getLogger("raypso").handlers = [notices]
        result = raypso.run(
            folder / "study.toml", folder / "run", workers=WORKERS, max_evals=count, seed=seed
        )
        ours, refused = rate(folder, tokens), (folder / "refused").stat().st_size
    failures = len(result.evaluations) - result.evaluations["error"].null_count
    return [ours / bare, ours * SECONDS / tokens, refused / count, failures, notices.count]


def row(tokens: int) -> list[str]:
    columns = np.transpose([trial(tokens, seed) for seed in SEEDS])
    return [str(tokens), *map(median_and_range, columns, [".2f", ".2f", ".2f", ".0f", ".0f"])]


if __name__ == "__main__":
    cluster.start_private(WORKERS)
    header = [
        "Tokens",
        "Of the bare loop's",
        "Of the ideal",
        "Refusals for each evaluation",
        "Charged",
        "Notices",
    ]
    print_table("Throughput", header, map(row, (1, 2)))
