"""What the driver itself costs: python -m benchmarks.overhead [cpu] [long_run] [long_outputs]"""

import collections
import heapq
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

import raypso
from benchmarks.trials import print_table
from benchmarks.usage import REPEATS, median_and_range, usage_of
from raypso.algorithms.ordering import Array
from raypso.api.keywords import study_of
from raypso.driver.loop import Driver, Hooks
from raypso.driver.recorder import Recorder
from raypso.driver.signals import Signals
from raypso.evaluation.outage.incidents import Incidents
from raypso.functions import rosenbrock
from raypso.schedule.search import Search
from raypso.store.directory import claimed
from raypso.study.evaluated import Evaluated
from raypso.study.study import Study

EVALUATIONS, WORKERS = 5000, 1000
BOX = rosenbrock.bounds(20)
INLINE = {"algorithm": "pso", "particles": 40, "workers": 0, "seed": 1}
NO_MODELS = {"name": "auto", "effort": 0}


class VirtualWorkers:
    """Workers on a virtual clock, whose evaluations take lognormal times around `seconds`.

    The clock also advances by the driver's own CPU time, so results pile up while the driver works.
    """

    def __init__(self, study: Study, workers: int, seconds: float) -> None:
        self.up, self.mean_seconds, self.allowance = range(workers), seconds, seconds / workers
        self.workers, self.incidents = self, Incidents(0)  # it is its own guard
        self.driver_seconds = self.now = 0.0
        self._study = study
        self._rng = np.random.default_rng(0)
        self._running: list[tuple[float, int, float, float]] = []
        self._resumed = time.process_time()

    @property
    def busy(self) -> int:
        return len(self._running)

    def room(self) -> int:
        return len(self.up) - len(self._running)

    def submit(self, ids: Array, values: Array, scenarios: None) -> None:
        self._charge()
        lasting = self.mean_seconds * self._rng.lognormal(-0.125, 0.5, len(ids))
        for id, value, seconds in zip(ids.tolist(), rosenbrock(values), lasting, strict=True):
            heapq.heappush(self._running, (self.now + seconds, id, value, self.now))
        self._resumed = time.process_time()

    def collect(self, wait: float) -> Evaluated | None:
        if not self._running:
            return None
        self._charge()
        self.now, done = max(self.now, self._running[0][0]), []
        while self._running and self._running[0][0] <= self.now:
            done.append(heapq.heappop(self._running))
        finished, ids, values, started = map(np.array, zip(*done, strict=True))
        score = self._study.scorer.judge({"value": values}, np.zeros((len(ids), len(BOX))))
        batch = Evaluated.of(ids, score, started, finished, "worker", "node")
        self._resumed = time.process_time()
        return batch

    def finish(self) -> None:
        pass

    def _charge(self) -> None:
        spent = time.process_time() - self._resumed
        self.driver_seconds += spent
        self.now += spent


def cpu() -> None:
    """The driver's CPU for each evaluation, async. The cases take turns, so that they share any load."""
    cases = {
        "nevergrad's PSO, which writes nothing": _nevergrad_cost,
        "`pso`, 60 s evaluations, no run directory": lambda: _driver_cost(60, journalled=False),
        "`pso`, 60 s evaluations, journalled": lambda: _driver_cost(60, journalled=True),
        "`pso`, 0.1 s evaluations, journalled": lambda: _driver_cost(0.1, journalled=True),
        "`auto` with `effort = 0`, 60 s evaluations, journalled": lambda: _driver_cost(60, True, NO_MODELS),
    }
    costs = 1000 * np.array([[cost() for cost in cases.values()] for _ in range(REPEATS)]).T
    rows = (
        [name, median_and_range(cost, ".2f"), median_and_range(cost / costs[0], ".2f")]
        for name, cost in zip(cases, costs, strict=True)
    )
    print_table("CPU for each evaluation", ["", "ms", "Of nevergrad's"], rows)


def _nevergrad_cost(count: int = EVALUATIONS) -> float:
    """One `ask` and one `tell` of its PSO, with as many points out, and nothing written."""
    import nevergrad

    box = nevergrad.p.Array(shape=(20,), lower=-30, upper=30)
    optimizer = nevergrad.optimizers.ConfPSO(popsize=1000)(box, count, num_workers=1000)
    out, seconds = collections.deque(optimizer.ask() for _ in range(1000)), 0.0
    for _ in range(count):
        value, began = rosenbrock(out[0].value), time.process_time()
        optimizer.tell(out.popleft(), value)
        out.append(optimizer.ask())
        seconds += time.process_time() - began
    return seconds / count


def _driver_cost(seconds: float, journalled: bool, algorithm: str | dict = "pso") -> float:
    settings = {"algorithm": algorithm, "particles": WORKERS, "max_evals": EVALUATIONS, "seed": 1}
    study = study_of(None, BOX, settings)
    with tempfile.TemporaryDirectory() as folder, claimed(Path(folder), new=True) as root:
        recorder = Recorder(study, root) if journalled else None
        driver = Driver(study, recorder.open() if recorder else Search(study), recorder, Signals(), Hooks())
        driver.run(workers := VirtualWorkers(study, WORKERS, seconds))
    return workers.driver_seconds / EVALUATIONS


def long_run() -> None:
    """An inline run whose evaluations are journalled one by one, and then resumes of it."""

    def row(count: int) -> list[str]:
        with tempfile.TemporaryDirectory() as folder:
            raypso.minimize(rosenbrock, BOX, run_dir=folder, max_evals=count, **INLINE)
            disk = sum(path.stat().st_size for path in Path(folder).rglob("*"))
            seconds, memory = usage_of(_resume, folder)
        return [f"{count:,}", f"{disk / 1e6:.0f}", median_and_range(seconds, ".1f"), median_and_range(memory)]

    header = ["Evaluations", "On disk, MB", "Resume, CPU s", "Its peak memory, MB"]
    print_table("Long runs", header, map(row, (10_000, 100_000)))


def _resume(folder: str) -> None:
    raypso.resume(folder, objective=rosenbrock)


def long_outputs() -> None:
    """Opening a run of 5,000 evaluations with 10,000 numbers in each."""
    with tempfile.TemporaryDirectory() as folder:
        raypso.minimize(_waveform, BOX, run_dir=folder, max_evals=5000, **INLINE)
        readers = {"pyarrow, reading the whole journal": _read_whole, "`load`, as `status` does": _load}
        usages = {name: usage_of(read, folder) for name, read in readers.items()}
    rows = ([name, median_and_range(s, ".1f"), median_and_range(mb)] for name, (s, mb) in usages.items())
    print_table("Long outputs", ["", "CPU s", "Peak memory, MB"], rows)


def _waveform(x: Array) -> dict:
    return {"value": rosenbrock(x), "wave": x[0] * np.arange(10_000)}


def _read_whole(folder: str) -> None:
    pa.concat_tables(
        pa.ipc.open_stream(path.read_bytes()).read_all() for path in Path(folder).glob("journal/*")
    )


def _load(folder: str) -> None:
    raypso.load(folder)


if __name__ == "__main__":
    for table in (cpu, long_run, long_outputs):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
