"""The commands that read a run: explain, watch, report and export."""

import contextlib
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from raypso.cli import launch
from raypso.cli.options import PATH, json_option, run_dir_argument
from raypso.cli.terminal import echo_json
from raypso.store.format import LAUNCH
from raypso.text.showing import plain_text

if TYPE_CHECKING:
    from raypso.api.result import Result


@click.command()
@run_dir_argument
@json_option
def explain(run_dir: Path, as_json: bool) -> None:
    """Say which variables drive each output, what each limit costs, and which limits conflict."""
    import raypso

    found = raypso.explain(up_to_date(run_dir))
    echo_json(found) if as_json else click.echo(str(found))


@click.command()
@run_dir_argument
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="By default any that is free.")
@click.option("--open", "opens", is_flag=True, help="Open the page in a browser.")
@click.option("--proxy", metavar="URL", help="The page's address behind a proxy, such as JupyterHub's.")
def watch(run_dir: Path, port: int, opens: bool, proxy: str | None) -> None:
    """Serve a live page about a local or launched run, to this machine alone."""
    from raypso.launch.local_copy import refresh
    from raypso.views.watch.server import serving

    fetch = refresh if (run_dir.expanduser() / LAUNCH).exists() else None
    with serving(run_dir, port, proxy, fetch) as address, contextlib.suppress(KeyboardInterrupt):
        click.echo(plain_text(f"Watching {run_dir} at {address}\nCtrl-C ends this, and not the run."))
        if opens:
            click.launch(address)
        while True:
            time.sleep(3600)


@click.command()
@click.argument("run_dirs", metavar="DIR...", type=PATH, nargs=-1, required=True)
@click.option("--out", type=PATH, metavar="FILE.html", help="By default DIR/report.html, or comparison.html.")
def report(run_dirs: tuple[Path, ...], out: Path | None) -> None:
    """Write one HTML page about a run, also while it runs, or comparing several."""
    from raypso.report import write

    out = out or (Path("comparison.html") if run_dirs[1:] else run_dirs[0] / "report.html")
    write(*map(up_to_date, run_dirs), out=out)
    click.echo(plain_text(f"Wrote {out}"))


@click.command()
@run_dir_argument
@click.option("--out", type=PATH, required=True, metavar="FILE.csv|.parquet", help="The file to write.")
@click.option("--best", type=int, metavar="N", help="Only the best N, best first.")
@click.option("--pareto", is_flag=True, help="Only the Pareto front.")
def export(run_dir: Path, out: Path, best: int | None, pareto: bool) -> None:
    """Write a run's evaluations as a flat table, which can be the x0 of a new study."""
    import raypso.report

    raypso.report.export(up_to_date(run_dir), out=out, best=best, pareto=pareto)
    click.echo(plain_text(f"Wrote {out}"))


def up_to_date(run_dir: Path) -> "Result":
    """The result of a run, which is fetched first if it was launched."""
    from raypso.api.result import Result

    try:
        return Result(launch.current_result(run_dir, as_json=False).detached())
    except SystemExit:  # it has said that there is no evaluation yet
        raise SystemExit(1) from None
