"""The commands that need no Ray."""

from click.testing import CliRunner

import raypso
import raypso.cli

RUN = r"my runs\a"


def cli(*arguments, status=0):
    done = CliRunner().invoke(raypso.cli.main, arguments, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.output


def test_a_study_is_written_run_resumed_and_read(folder):
    assert r'raypso run "my beam\study.toml"' in cli("init", "my beam")
    cli("check", r"my beam\study.toml")
    cli("run", r"my beam\study.toml", "--workers=0", "--set=run.max_evals=24", "--out", RUN)
    earlier = raypso.load(RUN)  # Windows would not replace a file that this still had open
    cli("resume", RUN, "--max-evals=30")
    assert (earlier.nfev, raypso.load(RUN).nfev) == (24, 30)
    assert cli("status", RUN).startswith("finished") and "was not running" in cli("stop", RUN)
    assert "width" in cli("explain", RUN)
    cli("report", RUN)
    assert "width" in (folder / RUN / "report.html").read_text("utf-8")
    cli("export", RUN, "--out", "all rows.csv")
    assert len((folder / "all rows.csv").read_text("utf-8").splitlines()) == 31


def test_launch_takes_only_an_address(folder):
    cli("init", "beam")
    assert "model.py" in cli("launch", "beam", "--address=127.0.0.1", "--dry-run")
    for kind in ("--slurm", "--farm lsf", "--cluster a.yaml", "--kuberay --image a"):
        assert "On Windows, use --address" in cli("launch", "beam", *kind.split(), status=2)
