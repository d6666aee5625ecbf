"""Writing users' text and numbers to a terminal."""

import contextlib
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from typing import Any

import click

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SHOWN_ELEMENTS = 60


def plain_text(text: object) -> str:
    """With control characters spelled out, so that a simulator's output cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text).replace("\r\n", "\n"))


def shown(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        more = [f"... {len(value)} in all"] if len(value) > _SHOWN_ELEMENTS else []
        return f"[{', '.join([*map(shown, value[:_SHOWN_ELEMENTS]), *more])}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.8g}" if isinstance(value, float) else plain_text(value)


def duration(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"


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


def _strict(data: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    data = data.tolist() if hasattr(data, "tolist") else data
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
