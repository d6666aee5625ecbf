"""Linux with the modules and calls that Windows lacks hidden. tests/windows has what needs Windows itself."""

import json
import os
import subprocess
import sys

import pytest

from tests.support import HIDE_POSIX, write_study

STUDY = """
[problem]
{problem}
minimize = "cost"
[variables]
x = {{ low = -5, high = 5 }}
[run]
max_evals = 24
seed = 1
"""
SIMULATOR = "import sys; print('cost =', (float(sys.argv[1]) - 1) ** 2)"
PROBLEMS = {
    "objective": 'objective = "model.py:cost"',
    "command": f"command = {json.dumps([sys.executable, '-S', '-c', SIMULATOR, '{{x}}'])}",
}


@pytest.fixture
def windows(tmp_path):
    """Runs statements in one process, in which `cli` gives a command's status and output."""

    def run(statements):
        cli = (
            "from click.testing import CliRunner\nimport raypso, raypso.cli\n"
            "def cli(line, status=0):\n"
            "    done = CliRunner().invoke(raypso.cli.main, line.split(), catch_exceptions=False)\n"
            "    assert done.exit_code == status, (line, done.output)\n"
            "    return done.output\n"
        )
        script = "\n".join([HIDE_POSIX, cli, *statements])
        variables = os.environ | {"HOME": str(tmp_path)}
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    for name, problem in PROBLEMS.items():
        model = "def cost(params): return {'cost': (params['x'] - 1) ** 2}"
        write_study(tmp_path / name, STUDY.format(problem=problem), model)
    return run


def test_runs_without_ray_and_the_commands_that_read_them_work(windows):
    windows(
        [
            "optimizer = raypso.Optimizer([(-1, 1)], max_evals=8)",
            "cli('check command/study.toml')",
            "cli('run objective/study.toml --workers 0 --out first')",
            "cli('run objective/study.toml --workers 0 --out timed --set run.timeout=60')",
            "cli('run command/study.toml --workers 0 --out run --set run.timeout=60')",
            "cli('resume run --max-evals 30')",
            "result = raypso.load('run')",
            "assert result.nfev == 30 and result.fun < 0.1 and result.fun == (result.params['x'] - 1) ** 2",
            "assert cli('status run').startswith('finished')",
            "assert 'was not running' in cli('stop run')",
            "cli('report run'), cli('explain run'), cli('export run --out run.csv')",
            "assert 'model.py' in cli('launch objective --address head --dry-run')",
            "assert 'ray' not in sys.modules",
        ]
    )


def test_other_launchers_are_refused_with_what_to_do_instead(windows):
    windows(
        [
            "for kind in ('--slurm', '--cluster a.yaml', '--kuberay --image a'):",
            "    assert 'On Windows, use --address' in cli(f'launch objective {kind}', 2)",
        ]
    )
