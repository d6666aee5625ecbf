"""A run's progress: live on a terminal or in a notebook, and as plain lines in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from raypso.driver.progress import Progress
from raypso.errors import InputError
from raypso.text.showing import duration, plain_text, shown
from raypso.views.display.tables import escaped

Show = Callable[[Progress], None]

_FIRST_LINE_SECONDS, _LAST_LINE_SECONDS = 2, 60  # lines come less often as a run goes on
_LINE_SHARE = 0.05  # of the time so far, which is added to the interval
_IN_USE = threading.Lock()  # a run within a run, or beside one, shows nothing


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


def progress_lines(progress: Progress) -> list[str]:
    """The headline, what the run is waiting for, and the islands."""
    notice = [plain_text(progress.notice)] if progress.notice and progress.state == "running" else []
    return [headline(progress), *notice, *island_lines(progress)]


def share_done(progress: Progress) -> float | None:
    """The share of the run that is done, or None if the run has no known end."""
    if progress.state == "finished":
        return 1.0
    if progress.seconds_left is not None:
        return progress.seconds / max(progress.seconds + progress.seconds_left, 1e-9)
    return min(1.0, progress.evaluations / progress.max_evals) if progress.max_evals else None


@contextlib.contextmanager
def progress_display(wanted: bool | None) -> Iterator[Show]:
    """Yield a function that shows progress. With None, it shows only in a notebook or on a terminal."""
    if wanted not in (None, True, False):
        raise InputError(f"progress must be True, False or None, but it is {wanted!r}")
    with contextlib.ExitStack() as stack:
        show: Show = _nothing
        if (wanted is None or wanted) and _IN_USE.acquire(blocking=False):
            stack.callback(_IN_USE.release)
            if _in_notebook():
                show = _notebook_output()
            elif sys.stderr and sys.stderr.isatty():
                show = stack.enter_context(_terminal_panel())
            elif wanted:
                show = _Lines()
        yield show


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed or full log is no reason to stop a run
        print(text, file=sys.stderr, flush=True)


def _nothing(progress: Progress) -> None:
    pass


def _best(value: float | None, feasible: bool) -> str:
    if value is None:
        return "no best yet"
    return f"best {shown(value)} ({'feasible' if feasible else 'infeasible'})"


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _notebook_output() -> Show:
    """Show progress in one output of the cell, replaced in place, with no widgets."""
    from IPython.display import display

    handle = display({"text/plain": "Starting..."}, raw=True, display_id=True)

    def show(progress: Progress) -> None:
        text, share = "\n".join(progress_lines(progress)), share_done(progress)
        value = "" if share is None else f' value="{share:.3f}"'
        page = f'<progress{value} style="width: 12em"></progress> '
        page += f'<span style="white-space: pre-wrap">{escaped(text)}</span>'
        handle.update({"text/plain": text, "text/html": page}, raw=True)

    return show


@contextlib.contextmanager
def _terminal_panel() -> Iterator[Show]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    def show(progress: Progress) -> None:
        lines: list[Any] = [Text(line) for line in progress_lines(progress)]
        share = share_done(progress)
        live.update(
            Group(*lines, ProgressBar(None if share is None else 1, share or 0, width=60)), refresh=True
        )

    # What the objective prints goes above the panel, unless standard output leads elsewhere.
    options = {"auto_refresh": False, "transient": True, "redirect_stdout": sys.stdout.isatty()}
    with Live(Text("Starting..."), console=Console(stderr=True), **options) as live:  # type: ignore[arg-type]
        live.refresh()
        yield show


class _Lines:
    def __init__(self) -> None:
        self._began = self._due = time.monotonic()

    def __call__(self, progress: Progress) -> None:
        if (now := time.monotonic()) >= self._due or progress.state != "running":
            self._due = now + min(_FIRST_LINE_SECONDS + (now - self._began) * _LINE_SHARE, _LAST_LINE_SECONDS)
            say("\n".join(progress_lines(progress)))
