"""Reaching Ray: the caller's own, a cluster by address, or a private one that stays on loopback."""

import contextlib
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from raypso.errors import InputError, RaypsoError
from raypso.study.study import Study

_QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_RUNTIME_ENV_IGNORE_GITIGNORE": "1",
}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextlib.contextmanager
def connected(study: Study, address: str | None) -> Iterator[bool]:
    """Ray, for as long as the block lasts. It yields whether this is a private Ray."""
    if is_running():
        yield False
        return
    import ray

    try:
        if address:
            _join(study, address)
        else:
            run = study.settings.run
            start_private(run.workers, run.resources.get("cpus", 1))
        yield not address
    finally:
        ray.shutdown()


def start_private(workers: int | None = None, cpus: float = 1) -> None:
    """Start a Ray that listens on loopback alone and contacts nothing, with room for these workers."""
    from ray._private import node, ray_constants, utils

    cores = utils.get_num_cpus()
    count = max(cores, math.ceil((workers or 0) * cpus)) if cpus <= cores else cores
    # Past four times this, Ray warns of more workers than cores, which the user has asked for.
    starting = {"RAY_worker_maximum_startup_concurrency": str(max(cores, count // 2))}
    with (
        mock.patch.dict(os.environ, _LOOPBACK | starting),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        # The API server probes cloud metadata addresses, and only the Jobs API needs it.
        mock.patch.object(node.Node, "start_api_server", lambda *_, **__: None),
    ):
        try:
            init(address="local", num_cpus=count, include_dashboard=False)
        except Exception as error:
            raise RaypsoError(
                f"Ray could not start: {error}. With workers = 0, raypso runs without it."
            ) from error


def _join(study: Study, address: str) -> None:
    if address.startswith(("http://", "https://", "ray://")):
        raise InputError(f"address {address}: give auto or HOST:PORT. For a Jobs API URL, use raypso launch.")
    environment: dict[str, Any] = {}
    if "RAY_JOB_CONFIG_JSON_ENV_VAR" not in os.environ:  # a job has its environment already
        environment["py_modules"] = [str(Path(__file__).parents[1])]
        if study.file:
            runs = [f"/{run.parent.relative_to(study.folder)}/" for run in study.folder.rglob("study.json")]
            environment |= {"working_dir": str(study.folder), "excludes": runs}
        if study.settings.cluster.pip:
            environment["pip"] = study.settings.cluster.pip
    try:
        init(address=address, runtime_env=environment or None)
    except Exception as error:
        raise RaypsoError(f"Ray at {address} cannot be joined: {error}") from error


def init(**options: Any) -> None:
    """`ray.init` without its reports, its chatter and its signal handler."""
    import ray
    from ray._private import ray_constants, utils

    with (
        mock.patch.dict(os.environ, _QUIET),
        mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        mock.patch.object(utils, "set_sigterm_handler", lambda handler: None),
        warnings.catch_warnings(action="ignore"),
    ):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
