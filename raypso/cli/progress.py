"""Progress on standard error: live on a terminal, plain lines in a log."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from raypso.driver.progress import Progress
from raypso.text.showing import duration, plain_text, shown

_FIRST_LINE_SECONDS, _LAST_LINE_SECONDS = 2, 60  # lines come less often as a run goes on


def headline(progress: Progress) -> str:
    parts = [
        f"{progress.evaluations}{f'/{progress.max_evals}' if progress.max_evals else ''} evaluations",
        f"front of {progress.front}, hypervolume {progress.hypervolume:.6g}"
        if progress.front
        else _best(progress.best, progress.feasible),
        f"{progress.failures} failed",
    ]
    if progress.cached:
        parts.append(f"{progress.cached} cached")
    if progress.state == "running":
        parts.append(
            f"{progress.busy}/{progress.workers} workers busy" if progress.workers else "no worker up yet"
        )
    parts.append(f"{duration(progress.seconds)} spent")
    if progress.seconds_left is not None:
        parts.append(f"{duration(progress.seconds_left)} left")
    return ", ".join(parts)


def island_lines(progress: Progress) -> list[str]:
    lines = []
    for index, island in enumerate(progress.islands):
        phase = f", {plain_text(island['phase'])}" if island["phase"] else ""
        lines.append(f"  island {index}: {_best(island['best'], island['feasible'])}{phase}")
    return lines


@contextlib.contextmanager
def display() -> Iterator[Callable[[Progress], None]]:
    """A function that shows progress. Meanwhile raypso's notices go to standard error too."""
    with notices(), contextlib.ExitStack() as stack:
        if sys.stderr.isatty():
            live = Live(Text("Starting..."), console=Console(stderr=True), auto_refresh=False, transient=True)
            stack.enter_context(live).refresh()
            yield lambda progress: live.update(_panel(progress), refresh=True)
        else:
            yield _Lines()


@contextlib.contextmanager
def notices() -> Iterator[None]:
    log, handler = logging.getLogger("raypso"), _Notices()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)


def _best(value: float | None, feasible: bool) -> str:
    return (
        "no best yet"
        if value is None
        else f"best {shown(value)} ({'feasible' if feasible else 'infeasible'})"
    )


def _panel(progress: Progress) -> Group:
    total = None if progress.seconds_left is None else progress.seconds + progress.seconds_left
    lines: list[Any] = [Text(line) for line in (headline(progress), *island_lines(progress))]
    return Group(*lines, ProgressBar(total, progress.seconds, width=60))


class _Lines:
    def __init__(self) -> None:
        self._began = self._due = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + min(_FIRST_LINE_SECONDS + (now - self._began) / 20, _LAST_LINE_SECONDS)
            _say("\n".join([headline(progress), *island_lines(progress)]))


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(plain_text(record.getMessage()))


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed or full log is no reason to stop a run
        print(text, file=sys.stderr, flush=True)
