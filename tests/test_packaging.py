import json
import os
import shutil
import site
import subprocess
import sys
import venv

import pytest

from tests.support import REPOSITORY


@pytest.mark.parametrize(("source", "workers"), [("wheel", 1), ("git", 0)])
@pytest.mark.slow
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, source, workers):
    def run(*command, **options):
        return subprocess.run(
            list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options
        ).stdout

    copy = tmp_path / "source"
    shutil.copytree(REPOSITORY / "raypso", copy / "raypso", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(REPOSITORY / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        for step in (
            "init -q",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -qm source",
        ):
            run("git", *step.split(), cwd=copy)
        requirement = f"git+{copy.as_uri()}"

    # The new environment borrows this one's packages, but not its .pth files, which lead to the checkout.
    venv.create(environment := tmp_path / "environment")
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = environment / "bin/python"
    run(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-compile",
        "--no-build-isolation",
        "--ignore-installed",
        requirement,
    )
    shutil.rmtree(copy)

    elsewhere = {"cwd": environment, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}}
    assert run(python, "-c", "import raypso; print(raypso.__file__)", **elsewhere).startswith(str(packages))
    run(environment / "bin/raypso", "init", "beam", **elsewhere)
    options = ("--workers", workers, "--set", "run.max_evals=40", "--json")
    printed = run(environment / "bin/raypso", "run", "beam/study.toml", *options, **elsewhere)
    assert json.loads(printed)["success"]
