import re
import shutil
import subprocess
import sys

import pytest

from raypso.cli import main
from raypso.study.loading import load_study
from tests.support import REPOSITORY

PAGES = sorted([REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md"), *REPOSITORY.glob("examples/*/*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def name(path):
    return str(path.relative_to(REPOSITORY))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_a_pages_python_runs(page, tmp_path):
    shutil.copytree(REPOSITORY / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    ran = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_links_commands_and_flags_exist(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    for command, rest in re.findall(r"^raypso (\w+)([^#\n]*)", "".join(blocks(page, "sh")), re.MULTILINE):
        flags = {flag for parameter in main.commands[command].params for flag in parameter.opts}
        assert set(re.findall(r" (--[\w-]+)", rest)) <= flags
        for path in re.findall(r"examples/\S+", rest):
            assert (REPOSITORY / path).exists()


@pytest.mark.parametrize("study", sorted(REPOSITORY.glob("examples/*/*.toml")), ids=name)
def test_every_example_study_is_valid(study):
    assert load_study(study).space.columns
