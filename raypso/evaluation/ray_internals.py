"""All that raypso does to Ray through names that Ray does not publish.

Any of them may be missing from another release. Each use then falls back to Ray's own behaviour, and
`unprotected` tells what that means for the promise that a private Ray contacts nothing.
"""

import contextlib
import functools
import importlib
import logging
import os
import secrets
import socket
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

# A name is "module:attribute", under `ray._private`.
_API_SERVER = "node:Node.start_api_server"  # probes cloud-metadata addresses. Only the Jobs API needs it
_CLIENT_SERVER = "node:Node.start_ray_client_server"  # takes a fixed port
_LOG_MONITOR = "node:Node.start_log_monitor"  # forwards workers' output, which no driver asks for
_CLUSTER_MODE = "ray_constants:ENABLE_RAY_CLUSTER"  # off, every listener is on loopback
_LOOPBACK_VARIABLE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"
_START_RAYLET = "node:Node.start_raylet"
_PUBLISH_PORT = "node:ray._raylet.persist_port"  # writes the file in which the raylet looks for a port
_DASHBOARD_PORTS = ("metrics_agent_port", "metrics_export_port", "dashboard_agent_listen_port")
_NOT_IN_USE = -1
_RAYLET_PID = "RAY_RAYLET_PID"  # which a raylet sets for its workers
_PREEMPTION = 2  # the reason for draining that a node cannot refuse
_QUIET_PORTS = range(20_000, 32_768)  # above those of Ray's workers, and below those that systems hand out

NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "disabled"}

# In a notebook, importing Ray advertises ipywidgets. Ray resets a logger's level, but not its filters.
logging.getLogger("ray.widgets.util").addFilter(lambda record: record.levelno >= logging.WARNING)
warnings.filterwarnings("ignore", "IProgress not found")  # from tqdm, which Ray imports


def _nothing(*_: object, **__: object) -> None:
    return None


_ANY_RAY = {
    "ray_constants:RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,  # under `uv run`, Ray would upload the project
    "utils:set_sigterm_handler": _nothing,  # it is never restored
    "worker:listen_error_messages": _nothing,  # prints the raylet's raw log on standard output
}
_PRIVATE_RAY = {
    _CLUSTER_MODE: False,
    _API_SERVER: _nothing,
    # Two processes that one machine does not need, and that slow its start.
    "node:Node.start_monitor": _nothing,
    _LOG_MONITOR: _nothing,
}
if sys.platform == "win32":
    # Ray's own class shares the driver's console, and stops a process by Ctrl-Break, which needs one.
    def _in_hidden_console(*arguments: Any, creationflags: int = 0, **options: Any) -> subprocess.Popen[Any]:
        flags = creationflags | subprocess.CREATE_NO_WINDOW
        return subprocess.Popen(*arguments, creationflags=flags, **options)

    _PRIVATE_RAY["services:ConsolePopen"] = _in_hidden_console


def init(private: bool, variables: Mapping[str, str], **options: Any) -> None:
    """`ray.init` without its reports, its messages and its signal handler, under these variables."""
    import ray

    variables = {
        **NO_REPORTS,
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_RUNTIME_ENV_IGNORE_GITIGNORE": "1",
        # When its raylet is gone, a driver exits on the spot unless this process is alive.
        _RAYLET_PID: str(os.getpid()),
        **({_LOOPBACK_VARIABLE: "0"} if private else {}),
        **variables,
    }
    replacements = _ANY_RAY | (_PRIVATE_RAY | _no_wait_for_agents() if private else {})
    with _environment(variables), _replaced(replacements), warnings.catch_warnings(action="ignore"):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def without_servers() -> contextlib.AbstractContextManager[None]:
    """A block in which `ray start` starts no dashboard, server of Ray Client or log monitor."""
    unneeded = dict.fromkeys((_API_SERVER, _CLIENT_SERVER, _LOG_MONITOR), _nothing)
    return _replaced(unneeded | _no_wait_for_agents())


def unprotected(loopback: bool) -> list[str]:
    """What this release of Ray will do that raypso cannot prevent, each with the user's remedy."""
    found = []
    if not _locate(_API_SERVER) and not Path("~/ray_bootstrap_config.yaml").expanduser().exists():
        found.append("probe cloud-metadata addresses, unless ~/ray_bootstrap_config.yaml exists and holds {}")
    if loopback and not _locate(_CLUSTER_MODE) and os.environ.get(_LOOPBACK_VARIABLE) != "0":
        found.append(f"listen on every interface, unless {_LOOPBACK_VARIABLE}=0 is set before Python starts")
    return found


def container_cpus() -> int:
    """The machine's CPUs, or fewer under a container's quota."""
    count = _get("utils:get_num_cpus")
    return int(count(override_docker_cpu_warning=True)) if count else os.cpu_count() or 1


def raylet_pid() -> int | None:
    """In a worker. On Windows the raylet is not its parent, but an ancestor."""
    return int(os.environ[_RAYLET_PID]) if _RAYLET_PID in os.environ else None


def uses_token() -> bool:
    mode = _get("authentication.authentication_token_setup:get_authentication_mode")
    token = _get("authentication.authentication_token_setup:AuthenticationMode.TOKEN")
    return bool(mode and mode() == token)


def gcs_answers(seconds: float) -> bool:
    """Whether the GCS answers in time. Ray's public calls have no timeout, and would block."""
    import ray

    try:
        if ask := _get("worker:global_worker.gcs_client.internal_kv_exists"):
            ask(b"raypso", None, timeout=seconds)
    except ray.exceptions.RayError:
        return False
    return True


def draining_nodes() -> set[str]:
    """The ids of the nodes that are about to leave the cluster."""
    ask = _get("state:state.get_draining_nodes")
    return set(ask()) if ask else set()


def drain(node_id: str) -> None:
    """Have a node take no more actors, and leave the cluster once it has none."""
    import ray

    with contextlib.suppress(ray.exceptions.RayError):
        if ask := _get("worker:global_worker.gcs_client.drain_node"):
            ask(node_id, _PREEMPTION, "its time limit is near", 0)


def _no_wait_for_agents() -> dict[str, Any]:
    """Settle the agents' ports beforehand, for a node without a dashboard.

    A raylet aborts unless its agents publish them within 15 s, which a loaded host misses.
    """
    start, publish = _get(_START_RAYLET), _get(_PUBLISH_PORT)

    def start_raylet(node: Any, *arguments: Any, **options: Any) -> Any:
        with contextlib.suppress(AttributeError, TypeError):
            for name in _DASHBOARD_PORTS:
                publish(node.get_session_dir_path(), node.node_id, name, _NOT_IN_USE)
            node._ray_params.runtime_env_agent_port = _free_port()
        return start(node, *arguments, **options)

    return {_START_RAYLET: start_raylet} if publish else {}


def _free_port() -> int:
    """One that no other socket is likely to take meanwhile. With 0, the agent picks its own."""
    with contextlib.suppress(OSError), socket.socket() as probe:
        probe.bind(("127.0.0.1", port := secrets.choice(_QUIET_PORTS)))
        return port
    return 0


def _locate(name: str) -> tuple[Any, str] | None:
    """The object that holds a name, and the attribute."""
    module, _, path = name.partition(":")
    *parents, attribute = path.split(".")
    try:
        owner = functools.reduce(getattr, parents, importlib.import_module(f"ray._private.{module}"))
    except (ImportError, AttributeError):
        return None
    return (owner, attribute) if hasattr(owner, attribute) else None


def _get(name: str) -> Any:
    return getattr(*found) if (found := _locate(name)) else None


@contextlib.contextmanager
def _replaced(replacements: Mapping[str, Any]) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        for name, value in replacements.items():
            if found := _locate(name):
                restore.callback(setattr, *found, getattr(*found))
                setattr(*found, value)
        yield


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
