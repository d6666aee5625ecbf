"""The command line. Each command imports what it needs when it runs, so that `--help` is instant."""

import sys
from typing import Any

import click

import raypso
from raypso.cli import check, launch, results, runs, studies
from raypso.errors import InputError, RaypsoError
from raypso.text.showing import plain_text


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except BrokenPipeError:
            raise
        except (RaypsoError, OSError) as error:
            click.echo(plain_text(error), err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            sys.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(raypso.__version__, prog_name="raypso")
def main() -> None:
    """Particle swarm optimisation for expensive simulations, on Ray.

    Exit status: 0 done, 1 failed or nothing feasible, 2 bad input, 130 or 143 interrupted and resumable.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


for module in (check, launch, results, runs, studies):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            main.add_command(command)
