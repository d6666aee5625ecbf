"""One worker in a child process, without Ray: a timeout needs a process that can be killed."""

import contextlib
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from raypso.evaluation import scratch
from raypso.evaluation.pool.backend import Backend
from raypso.evaluation.pool.payload import Payload
from raypso.evaluation.pool.worker import Worker, WorkerInfo
from raypso.evaluation.process_tree import kill_group, marked
from raypso.evaluation.watchdog import Watchdog

_POLL_SECONDS = 0.2


class ChildBackend(Backend):
    def __init__(self, payload: Payload) -> None:
        self._payload = payload

    def capacity(self) -> int:
        return 1

    def target(self) -> int:
        return 1

    def starting_limit(self) -> int:
        return 1

    def spawn(self) -> "Child":
        return Child(self._payload)

    def stop(self, workers: Sequence[WorkerInfo]) -> list[Future[None]]:
        return [scratch.start_stopping([worker.scratch for worker in workers])]

    def recover(self, worker: WorkerInfo, job: int) -> Future[scratch.Recovered]:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(scratch.recover, worker.scratch, job)

    def clear(self, worker: WorkerInfo) -> None:
        scratch.clear(worker.scratch)


class Child:
    def __init__(self, payload: Payload) -> None:
        self._payload = payload
        self._caller = ThreadPoolExecutor(1)
        folder = scratch.make()
        self._watchdog = Watchdog(folder)  # ends the child if this process is killed
        ours, theirs = socket.socketpair()
        with theirs:
            env = os.environ | marked(folder.name) | {"PYTHONPATH": os.pathsep.join(payload.search_path)}
            self._process = _start(theirs, env)
        self._line = Connection(ours.detach())

    def load(self) -> Future[WorkerInfo]:
        return self._caller.submit(self._call, "load", (self._payload, socket.gethostname()))

    def evaluate(self, request: bytes) -> Future[bytes]:
        return self._caller.submit(self._call, "evaluate", (request,))

    def kill(self) -> None:
        if self._process.poll() is None:
            kill_group(self._process.pid)
            self._process.kill()
        self._process.wait()
        self._watchdog.dismiss()
        self._caller.shutdown(wait=False)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        self._line.send((method, arguments))
        while not self._line.poll(_POLL_SECONDS):  # a fork of the child may hold the line open
            if self._process.poll() is not None:
                raise EOFError
        return self._line.recv()


def _start(line: socket.socket, env: dict[str, str]) -> subprocess.Popen[bytes]:
    """Windows passes the socket by `share`, and other systems by its descriptor."""
    argv = [sys.executable, "-P", "-c", f"import {__name__} as child; child.serve({line.fileno()})"]
    if sys.platform != "win32":
        return subprocess.Popen(
            argv, env=env, stdin=subprocess.DEVNULL, pass_fds=[line.fileno()], start_new_session=True
        )
    # A virtual environment's python.exe only starts the real one. Pass it by, as multiprocessing does.
    argv[0], env["__PYVENV_LAUNCHER__"] = getattr(sys, "_base_executable", argv[0]), argv[0]
    flags = subprocess.CREATE_NEW_PROCESS_GROUP  # it prints on this console, but ignores Ctrl-C
    process = subprocess.Popen(argv, env=env, stdin=subprocess.PIPE, creationflags=flags)
    assert process.stdin
    with process.stdin:
        process.stdin.write(line.share(process.pid))
    return process


def serve(descriptor: int) -> None:
    """The child's main function."""
    if sys.platform == "win32":
        descriptor = socket.fromshare(sys.stdin.buffer.read()).detach()
    line, worker = Connection(descriptor), Worker()
    while True:
        try:
            method, arguments = line.recv()
        except (EOFError, pickle.UnpicklingError):
            return
        result = getattr(worker, method)(*arguments)
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        line.send(result)
