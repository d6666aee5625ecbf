"""Standard output holds the result alone. Progress and notices go to standard error."""

import contextlib
import json
import logging
import math
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click

from raypso.text.showing import plain_text


def echo_json(data: Any) -> None:
    click.echo(json.dumps(_strict(data)))


@contextlib.contextmanager
def output_to_stderr() -> Iterator[None]:
    """Keeps standard output for the result, whatever an objective or a library prints meanwhile."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def display() -> Iterator[Callable[..., None]]:
    """A function that shows progress. Meanwhile raypso's notices are shown too."""
    from raypso.views.display.progress import progress_display

    with notices(), progress_display(True) as show:
        yield show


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


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from raypso.views.display.progress import say

        say(plain_text(record.getMessage()))


def _strict(data: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    data = data.tolist() if hasattr(data, "tolist") else data
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
