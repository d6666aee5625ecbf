"""The command that lists the algorithms."""

import json

import click

from raypso.cli.options import json_option
from raypso.cli.terminal import echo_json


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
