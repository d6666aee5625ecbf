"""The commands that help to write a study: init, schema and algorithms."""

import json
from importlib import resources
from pathlib import Path

import click

from raypso.cli.options import PATH, json_option
from raypso.cli.terminal import echo_json
from raypso.errors import InputError
from raypso.text.shell import typed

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
    click.echo(f"Wrote {' and '.join(_STARTER)}. Next: raypso run {typed(folder / _STARTER[0])}")


@click.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    from raypso.study.schema import study_schema

    click.echo(json.dumps(study_schema(), indent=2))


@click.command()
@json_option
def algorithms(as_json: bool) -> None:
    """List the algorithms, with their options and defaults."""
    from raypso.algorithms.registry import catalogue

    if as_json:
        echo_json(catalogue())
        return
    for entry in catalogue():
        options = ", ".join(f"{name} = {json.dumps(value)}" for name, value in entry["options"].items())
        click.echo(f"{entry['name']:<16}{entry['summary']}")
        if options:
            click.echo(click.wrap_text(options, 100, " " * 18, " " * 18))
