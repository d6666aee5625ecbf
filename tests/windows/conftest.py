"""These run on Windows, or on Linux by `.ci/wine -m pytest tests/windows`."""

import sys

import pytest

collect_ignore_glob = [] if sys.platform == "win32" else ["test_*.py"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory. Its path and the temporary folder's have spaces, as under a user's name."""
    for name in ("Zoë's study (2)", "temp files"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("TEMP", str(tmp_path / "temp files"))
    monkeypatch.chdir(tmp_path / "Zoë's study (2)")
    return tmp_path / "Zoë's study (2)"
