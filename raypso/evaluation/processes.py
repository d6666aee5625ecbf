"""Running a simulator so that nothing of it outlives the call."""

import contextlib
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from raypso.evaluation import process_tree
from raypso.evaluation.clock import awake
from raypso.evaluation.context import running
from raypso.evaluation.process_tree import marked

Sink = Callable[[bytes], object]

_POLL_SECONDS = 0.05
_CHUNK_BYTES = 2**16
_QUEUED_CHUNKS = 16
_DRAIN_SECONDS = 5.0  # for the pipes to close once the program is over; only an escaped process delays that
_CREATE_SUSPENDED = 0x4
_EXCEPTIONS = {0xC0000005: "access violation", 0xC00000FD: "stack overflow", 0xC0000135: "DLL not found"}


def run(
    argv: Sequence[str] | str,
    cwd: Path,
    timeout: float | None,
    on_stdout: Sink,
    on_stderr: Sink,
    env: Mapping[str, str] | None = None,
) -> int:
    """Run a program, passing its output on in chunks, and return its exit code, for `crash_of`.

    Raises subprocess.TimeoutExpired if it had to be stopped. Except on Windows, SIGTERM comes first.
    """
    mark = uuid.uuid4().hex
    environment = {**os.environ, **(env or {}), **marked(mark), "PWD": str(cwd)}
    if evaluation := running.get(None):
        environment |= marked(f"{evaluation.scratch.name} {mark}")
        environment |= {"RAYPSO_ID": str(evaluation.id), "RAYPSO_SEED": str(evaluation.seed)}
    deadline = math.inf if timeout is None else awake() + timeout
    with contextlib.closing(_Pipes([on_stdout, on_stderr])) as pipes:
        with _interrupt_unblocked(), pipes.writing() as (stdout, stderr):
            process = subprocess.Popen(
                argv,
                cwd=cwd,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                **_options(pipes),
            )
        with _ending(process, mark, pipes):
            while process.poll() is None and awake() < deadline:
                if not pipes.pass_on():
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
            is_late = process.poll() is None
        end = time.monotonic() + _DRAIN_SECONDS
        while pipes.pass_on() and (time.monotonic() < end or pipes.waiting):
            pass
    if is_late:
        raise subprocess.TimeoutExpired(argv, timeout or 0)
    return process.returncode


def crash_of(code: int) -> str | None:
    """The signal, or Windows' exception, that an exit code stands for. None if the program chose it."""
    if code >> 28 == 0xC:  # an NTSTATUS error
        return f"exception 0x{code:X}" + (f" ({_EXCEPTIONS[code]})" if code in _EXCEPTIONS else "")
    if code >= 0:
        return None
    return signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"


class _Pipes:
    """Reads each pipe in a thread, since Windows cannot wait on several."""

    def __init__(self, sinks: Sequence[Sink]) -> None:
        self.reading: list[int] = []
        self._sinks = sinks
        self._chunks: queue.Queue[tuple[Sink, bytes]] = queue.Queue(_QUEUED_CHUNKS)
        self._open = len(sinks)
        self._closed = False

    @contextlib.contextmanager
    def writing(self) -> Iterator[list[int]]:
        """The ends to write to, which are open here only for as long as it takes to pass them on."""
        with contextlib.ExitStack() as close:
            ends = []
            for sink in self._sinks:
                reading, writing = os.pipe()
                close.callback(os.close, writing)
                threading.Thread(target=self._read, args=(reading, sink), daemon=True).start()
                self.reading.append(reading)
                ends.append(writing)
            yield ends

    @property
    def waiting(self) -> bool:
        return not self._chunks.empty()

    def pass_on(self) -> bool:
        """Wait briefly for a chunk, and give it to its sink. False once every pipe has closed."""
        with contextlib.suppress(queue.Empty):
            sink, chunk = self._chunks.get(bool(self._open), _POLL_SECONDS)
            if chunk:
                sink(chunk)
            else:
                self._open -= 1
        return bool(self._open)

    def close(self) -> None:
        self._closed = True
        while self.waiting:  # a thread may be blocked on the full queue
            self._chunks.get()

    def _read(self, descriptor: int, sink: Sink) -> None:
        with open(descriptor, "rb", buffering=0) as pipe:
            while not self._closed and (chunk := pipe.read(_CHUNK_BYTES)):
                self._chunks.put((sink, chunk))
        self._chunks.put((sink, b""))


if sys.platform == "win32":
    from raypso.evaluation import job_object

    def _options(pipes: _Pipes) -> dict[str, Any]:
        """The program waits until it is in its job, so that it starts nothing outside."""
        return {"creationflags": process_tree.APART["creationflags"] | _CREATE_SUSPENDED}

    @contextlib.contextmanager
    def _ending(process: subprocess.Popen[bytes], mark: str, pipes: _Pipes) -> Iterator[None]:
        try:
            with job_object.confined(process.pid):
                psutil.Process(process.pid).resume()
                yield
        finally:
            process.kill()
            process.wait()

else:

    def _options(pipes: _Pipes) -> dict[str, Any]:
        """If this process is killed, a wrapper that prints as it cleans up must not die of SIGPIPE."""
        return {"pass_fds": pipes.reading, **process_tree.APART}

    @contextlib.contextmanager
    def _ending(process: subprocess.Popen[bytes], mark: str, pipes: _Pipes) -> Iterator[None]:
        """After this block, nothing is left of the program. If it still runs, it may first clean up."""
        try:
            try:
                yield
            finally:
                if process.poll() is None:
                    process_tree.terminate(started := process_tree.members(mark, [process.pid]))
                    process_tree.wait(mark, started, pipes.pass_on)
        finally:  # at once after a second Ctrl-C
            process_tree.kill(mark)
            process_tree.kill_group(process.pid)
            process.kill()
            process.wait()


@contextlib.contextmanager
def _interrupt_unblocked() -> Iterator[None]:
    """Ray blocks SIGINT in its workers, which a child would inherit."""
    with contextlib.ExitStack() as undo:
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
