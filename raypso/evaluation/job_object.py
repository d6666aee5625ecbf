"""Windows' job objects. A process cannot leave its job, and all that it starts is in the job too."""

import contextlib
import ctypes
import sys
import time
from collections.abc import Iterator
from ctypes import wintypes
from typing import Any

assert sys.platform == "win32"

# Names and layouts from winnt.h.
_PROCESS_TERMINATE, _PROCESS_SET_QUOTA = 0x1, 0x100
_BASIC_ACCOUNTING_INFORMATION, _EXTENDED_LIMIT_INFORMATION = 1, 9
_DIE_ON_UNHANDLED_EXCEPTION = 0x400  # with no dialogue box, which would wait for a click
_KILL_ON_JOB_CLOSE = 0x2000

_DYING_SECONDS = 5.0
_POLL_SECONDS = 0.005

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE


class _Limits(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Accounting(ctypes.Structure):
    _fields_ = (
        ("times", ctypes.c_int64 * 4),
        ("page_faults", wintypes.DWORD),
        ("started", wintypes.DWORD),
        ("active", wintypes.DWORD),
        ("ended", wintypes.DWORD),
    )


def confine(pid: int) -> wintypes.HANDLE:
    """Put a process in a new job, which the system ends when the calling process goes, however it goes."""
    job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
    limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
    _checked(_kernel.SetInformationJobObject(job, _EXTENDED_LIMIT_INFORMATION, *_buffer(limits)))
    rights = _PROCESS_TERMINATE | _PROCESS_SET_QUOTA
    process = wintypes.HANDLE(_checked(_kernel.OpenProcess(rights, False, pid)))
    try:
        _checked(_kernel.AssignProcessToJobObject(job, process))
    finally:
        _kernel.CloseHandle(process)
    return job


@contextlib.contextmanager
def confined(pid: int) -> Iterator[None]:
    """After this block, the process and all that it started are gone, and have let go of their files."""
    job = confine(pid)
    try:
        yield
    finally:
        try:
            _kernel.TerminateJobObject(job, 1)
            deadline = time.monotonic() + _DYING_SECONDS
            while _active_processes(job) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
        finally:
            _kernel.CloseHandle(job)


def _active_processes(job: wintypes.HANDLE) -> int:
    counts = _Accounting()
    _checked(_kernel.QueryInformationJobObject(job, _BASIC_ACCOUNTING_INFORMATION, *_buffer(counts), None))
    return counts.active


def _buffer(structure: ctypes.Structure) -> tuple[Any, int]:
    return ctypes.byref(structure), ctypes.sizeof(structure)


def _checked(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result
