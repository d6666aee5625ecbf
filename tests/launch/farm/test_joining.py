"""What a job says when it cannot join."""

import os
import socket
import subprocess
import sys

from raypso.launch.farm.folder import FarmFolder


def test_a_job_names_what_keeps_it_from_the_run(tmp_path):
    def complaint():
        command = [sys.executable, "-m", "raypso.launch.farm.job", tmp_path, "lsf", "0"]
        done = subprocess.run(command, env=os.environ | {"LSB_JOBID": "7"}, capture_output=True, text=True)
        assert done.returncode == 1 and not folder.last_beat("7")
        return done.stderr

    folder = FarmFolder(tmp_path)
    assert "Put --out on a shared disk" in complaint()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        folder.invite(f"127.0.0.1:{deaf.getsockname()[1]}")
        assert complaint() == "The run has ended.\n"
        folder.token.touch()
        assert "cannot reach Ray's head at 127.0.0.1" in complaint()
