"""Standard output, which holds the result alone."""

import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import click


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
