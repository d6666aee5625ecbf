import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import raypso
from raypso.driver.progress import Progress
from raypso.views.display.progress import progress_lines
from tests.support import INLINE

SETTINGS = {"algorithm": "pso", "max_evals": 40} | INLINE


def test_a_terminal_shows_progress_unless_it_is_turned_off():
    script = f"""
import raypso, sys
raypso.minimize(sum, [(0, 1)], progress=False, **{SETTINGS})
print("between", file=sys.stderr)
raypso.minimize(sum, [(0, 1)], **{SETTINGS})
"""
    reader, terminal = pty.openpty()
    with os.fdopen(reader, "rb", buffering=0) as screen:
        options = {"stdout": subprocess.PIPE, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}
        ran = subprocess.run([sys.executable, "-c", script], check=True, **options)
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # how a closed terminal ends
            while piece := screen.read(4096):
                shown += piece
    assert (shown.startswith(b"between"), b"40/40 evaluations" in shown, ran.stdout) == (True, True, b"")


def test_a_log_shows_progress_only_on_request(capsys):
    raypso.minimize(np.sum, [(0, 1)], **SETTINGS)
    assert capsys.readouterr().err == ""
    raypso.minimize(np.sum, [(0, 1)], progress=True, **SETTINGS)
    assert capsys.readouterr().err.splitlines()[-1].startswith("40/40 evaluations, best ")
    with pytest.raises(raypso.InputError, match="progress must be True, False or None"):
        raypso.minimize(np.sum, [(0, 1)], progress="yes", **SETTINGS)


def test_an_outage_is_shown_only_while_the_run_waits_for_it():
    assert progress_lines(Progress("running", notice="Waiting\x1b"))[1:] == ["Waiting\\x1b"]
    assert progress_lines(Progress("interrupted", notice="Waiting"))[1:] == []
