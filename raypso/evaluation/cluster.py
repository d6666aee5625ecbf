"""This process's connection to Ray: the caller's own, a cluster's, or a private one. It may be lost."""

import contextlib
import filecmp
import importlib
import json
import logging
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raypso.errors import InputError, RaypsoError
from raypso.evaluation import ray_internals
from raypso.evaluation.private_ray import PrivateRay

log = logging.getLogger("raypso")

STUDY_COPY_VARIABLE = "RAYPSO_STUDY_COPY"  # the study's folder within the directory that was uploaded
FARM_VARIABLE = "RAYPSO_FARM"  # set on a farm. For the driver: how many workers all the jobs will hold
ENDS_LABEL = "raypso-ends"  # of a node: the Unix time by which its evaluations must have finished
_JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"
_RESTARTS, _RESTARTS_SECONDS = 3, 600  # a private Ray that dies more often than this is given up


class RayLost(RaypsoError):
    """Ray itself has died. No design is to blame."""


@dataclass(eq=False)
class Session:
    """One connection to Ray. Its actors and objects end with it."""

    private: PrivateRay | None = None
    restarts: list[float] = field(default_factory=list)
    lost: RayLost | None = None
    unanswered: set[Future[Any]] = field(default_factory=set)

    def lose(self, reason: str) -> RayLost:
        """Fail every call under way, which Ray would leave waiting."""
        self.lost = RayLost(reason)
        for future in list(self.unanswered):
            with contextlib.suppress(InvalidStateError):
                future.set_exception(self.lost)
        return self.lost

    def watch(self, future: Future[Any]) -> Future[Any]:
        self.unanswered.add(future)
        future.add_done_callback(self.unanswered.discard)
        return future


_session = Session()


class Actor:
    """A Ray actor, whose calls fail with `RayLost` once Ray has died."""

    def __init__(self, remote_class: Any, *arguments: Any) -> None:
        self._session = session()
        self._handle = remote_class.remote(*arguments)

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        if self._session.lost:
            failed: Future[Any] = Future()
            failed.set_exception(self._session.lost)
            return failed
        return self._session.watch(getattr(self._handle, method).remote(*arguments).future())

    def kill(self) -> None:
        if not self._session.lost:
            sys.modules["ray"].kill(self._handle)


def session() -> Session:
    """The live session. A private Ray that has died is started again."""
    global _session
    if lost := _session.lost:
        recent = [when for when in _session.restarts if time.monotonic() - when < _RESTARTS_SECONDS]
        if not (private := _session.private):
            raise lost
        if len(recent) >= _RESTARTS:
            raise RayLost(f"{lost} That keeps happening. Check this machine's memory, then resume the run.")
        private.stop()
        private.start()
        _session = Session(private, [*recent, time.monotonic()])
    return _session


def is_rays_fault(error: BaseException) -> bool:
    """Whether an actor was lost with Ray itself. Its death may be seen before that of a private Ray."""
    return isinstance(error, RayLost) or bool(_session.private and _session.private.dead_part())


def is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def job_environment() -> dict[str, Any] | None:
    """The runtime environment of the Ray job that this process is, if it is one."""
    if _JOB_VARIABLE not in os.environ:
        return None
    return json.loads(os.environ[_JOB_VARIABLE]).get("runtime_env") or {}


def is_external(address: str | None) -> bool:
    """Whether the workers will be on a Ray that raypso does not start, so perhaps on other machines."""
    return bool(address) or is_running() or job_environment() is not None


def on_farm() -> bool:
    """Whether the nodes are a scheduler's jobs, which come when its queue allows and end at its signal."""
    return FARM_VARIABLE in os.environ


def farm_workers() -> int:
    """How many workers there will be once the queue has granted every job, or 0 away from a farm."""
    return int(os.environ.get(FARM_VARIABLE, 0))


def lasting_node() -> dict[str, Any]:
    """The options that keep an actor off a farm's jobs, which come and go."""
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    return {"scheduling_strategy": here} if on_farm() else {}


def require_posix(what: str, remedy: str) -> None:
    with contextlib.suppress(ImportError):
        if sys.platform != "win32" and hasattr(os, "fork") and importlib.import_module("fcntl"):
            return
    raise InputError(f"{what} needs Linux or macOS. On Windows, {remedy}, or run raypso under WSL.")


def start_private(workers: int | None = None, cpus: float = 1) -> PrivateRay:
    """Start a Ray that stays up until `ray.shutdown()`, and that runs will use as the caller's own."""
    (private := PrivateRay(workers, cpus)).start()
    return private


@contextlib.contextmanager
def private(workers: int | None, cpus: float) -> Iterator[None]:
    started = start_private(workers, cpus)
    try:
        with fresh_session(started):
            yield
    finally:
        started.stop()


@contextlib.contextmanager
def joined(address: str, runtime_env: dict[str, Any]) -> Iterator[None]:
    import ray

    if address.startswith(("http://", "https://", "ray://")):
        raise InputError(f"address {address}: give auto or HOST:PORT. For a Jobs API URL, use raypso launch.")
    try:
        try:
            ray_internals.init(False, {}, address=address, runtime_env=runtime_env or None)
        except Exception as error:
            raise RaypsoError(f"Ray at {address} cannot be joined: {error}") from error
        with fresh_session():
            yield
    finally:
        ray.shutdown()


@contextlib.contextmanager
def fresh_session(private: PrivateRay | None = None) -> Iterator[None]:
    global _session
    _session = Session(private)
    try:
        yield
    finally:
        _session = Session()


def study_folder(folder: Path) -> Path:
    """On a worker: the study's folder, or its uploaded copy if this node lacks it or holds other files."""
    if STUDY_COPY_VARIABLE not in os.environ:
        return folder if folder.is_dir() else Path.cwd()
    copy = Path(os.environ[STUDY_COPY_VARIABLE]).absolute()
    files = [path for path in copy.rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    names = [path.relative_to(copy) for path in files]
    same = copy == folder or len(filecmp.cmpfiles(copy, folder, names, shallow=False)[0]) == len(names)
    return folder if same and folder.is_dir() else copy
