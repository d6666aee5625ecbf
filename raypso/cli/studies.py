"""init, check and schema."""

import json
import shlex
import sys
from importlib import resources
from pathlib import Path

import click

from raypso.cli import summary
from raypso.cli.runs import PATH, overrides, set_option
from raypso.errors import InputError
from raypso.text.showing import plain_text

_STARTER = ("study.toml", "model.py")


@click.command()
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(folder: Path) -> None:
    """Write a commented study that runs as it is."""
    for name in _STARTER:
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _STARTER:
            (folder / name).write_bytes(resources.files("raypso.cli").joinpath("starter", name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}") from None
    click.echo(f"Wrote {' and '.join(_STARTER)}. Next: raypso run {shlex.quote(str(folder / _STARTER[0]))}")


@click.command()
@click.argument("study", type=PATH)
@set_option
def check(study: Path, assignments: tuple[str, ...]) -> None:
    """Validate a study, and evaluate one point: the first guess, or the middle of each range."""
    from raypso.driver.trial import try_one
    from raypso.study.loading import load_study

    loaded = load_study(study, overrides(assignments))
    trial = try_one(loaded)
    for name, text in trial.printed.items():
        click.echo(f"--- {name}\n{plain_text(text)}")
    click.echo(f"Variables\n{summary.design(loaded, trial.params, trial.outputs)}")
    if trial.error:
        click.echo(plain_text(f"{study} is valid, but the evaluation failed: {trial.error}"), err=True)
        sys.exit(1)
    click.echo(plain_text(f"{study} is valid. The evaluation took {trial.seconds:.3g} s."))


@click.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from raypso.study.schema import study_schema

    click.echo(json.dumps(study_schema(), indent=2))
