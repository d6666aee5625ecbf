import os
import re
import shutil
import subprocess

import pytest

import raypso
from tests.support import RAYPSO, cli

OWN_NETWORK = ["unshare", "--user", "--map-root-user", "--net"]


def can_trace():
    tools = all(map(shutil.which, ["strace", "unshare", "ip"]))
    return tools and subprocess.run([*OWN_NETWORK, "true"], capture_output=True).returncode == 0


@pytest.mark.skipif(
    not os.environ.get("CI") and not can_trace(), reason="needs strace and network namespaces"
)
def test_a_local_run_stays_on_loopback_and_reports_nothing(tmp_path):
    """With none of the test environment's own settings, and a home that has no Ray files."""
    cli("init", tmp_path)
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-e",
        "trace=bind,connect,sendto,sendmsg,sendmmsg,execve",
        "-s",
        "200",
    ]
    run = [*RAYPSO, "run", "study.toml", "--out", "run", "--workers", "3", "--set", "run.max_evals=60"]
    subprocess.run(
        [*OWN_NETWORK, "sh", "-c", 'ip link set lo up && exec "$@"', "sh", *trace, "-o", "trace", *run],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"], "HOME": str(tmp_path)},
        check=True,
    )
    calls = (tmp_path / "trace").read_text(errors="replace")
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', calls))
    assert "127.0.0.1" in addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in calls, "no name is looked up"
    assert "dashboard.py" not in calls, "the process that probes and reports is never started"
    assert raypso.load(tmp_path / "run").nfev == 60


def test_a_resource_that_no_node_has_is_a_message(tmp_path):
    cli("init", tmp_path)
    ran = cli(
        "run", tmp_path / "study.toml", "--out", tmp_path / "run", "--set", "run.resources.spice_licence=1"
    )
    assert ran.returncode == 2
    assert "run.resources: no node can hold" in ran.stderr
    assert "spice_licence = 1 (the most on a node is 0)" in ran.stderr
