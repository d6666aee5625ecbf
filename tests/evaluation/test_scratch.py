from pathlib import Path

import pytest

import raypso
from tests.support import write_study

STUDY = """
[problem]
command = ["sh", "-c", "pwd >>$0; echo value = {{a}}", "LOG"]
[variables]
a = [0, 1]
"""


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "study", STUDY.replace("LOG", str(tmp_path / "folders")))


@pytest.mark.parametrize(
    ("scratch", "workers"), [("../big disk/a", 0), ("~/big disk/a", 0), ("$DISK/a", 0), ("../big disk/a", 1)]
)
def test_evaluations_run_under_the_scratch_folder_and_leave_it_empty(
    tmp_path, monkeypatch, request, study, scratch, workers
):
    if workers:
        request.getfixturevalue("shared_ray")
    else:
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("DISK", str(tmp_path / "big disk"))
    raypso.run(study, max_evals=2, workers=workers, scratch=scratch)
    folders = (tmp_path / "folders").read_text().splitlines()
    assert [Path(folder).parents[1] for folder in folders] == [tmp_path / "big disk/a"] * 2
    assert not list((tmp_path / "big disk/a").iterdir())


@pytest.mark.parametrize(
    ("scratch", "workers", "cause"),
    [
        ("$NO_SUCH_DISK/a", 0, "NO_SUCH_DISK is not set"),
        ("study.toml", 0, "it is a file"),
        ("study.toml/a", 1, "Not a directory"),
    ],
)
def test_a_scratch_folder_that_cannot_be_used_is_refused(request, study, scratch, workers, cause):
    if workers:
        request.getfixturevalue("shared_ray")
    with pytest.raises(raypso.InputError, match=f"run.scratch: .*{cause}"):
        raypso.run(study, max_evals=2, workers=workers, scratch=scratch)
