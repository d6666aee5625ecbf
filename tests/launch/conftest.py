import pytest
from click.testing import CliRunner

from raypso.cli import main
from tests.launch.hosts import Lab


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Test hosts for one module, which all end with it."""
    lab = Lab(tmp_path_factory.mktemp("lab"))
    yield lab
    lab.close()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """The command line in this process, in an empty folder and with no token."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH", "RAY_AUTH_MODE"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
