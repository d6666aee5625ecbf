"""Long benchmarks can keep each finished run, so that an interrupted one goes on where it stopped."""

import re
from pathlib import Path

import click
import numpy as np

keep_option = click.option(
    "--keep", type=click.Path(path_type=Path), help="A folder that stores each run, and spares repeating it."
)


def kept(folder, run, *key):
    """The array that `run(*key)` returns."""
    if folder is None:
        return run(*key)
    path = folder / (re.sub(r"\W+", "-", " ".join(map(str, key))) + ".npy")
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.save(path, run(*key))
    return np.load(path)
