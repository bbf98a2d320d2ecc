"""Running a command so that nothing it starts outlives it, nor outlives us."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import psutil

LOGS = ("stdout.log", "stderr.log")
_SECONDS_BETWEEN_LOOKS = 0.25

_Start: TypeAlias = "Callable[..., subprocess.Popen[Any]]"


def run_command(command: Sequence[str], folder: Path, timeout: float | None) -> int | None:
    """Run a command in ``folder``, where its ``LOGS`` go. Give its status, or None if time ran out."""
    with (folder / LOGS[0]).open("wb") as out, (folder / LOGS[1]).open("wb") as err, _family() as start:
        process = start(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        deadline = time.monotonic() + (timeout or math.inf)
        descendants = set[psutil.Process]()
        try:
            # Waiting with a timeout would poll, and be late by as much as a quick program takes.
            (waiter := threading.Thread(target=process.wait, daemon=True)).start()
            while (left := deadline - time.monotonic()) > 0:
                waiter.join(min(left, _SECONDS_BETWEEN_LOOKS))
                if process.returncode is not None:
                    return int(process.returncode)
                # Some leave the family, as those of an MPI launcher do, and can be found only while it lives.
                with suppress(psutil.Error):
                    descendants.update(psutil.Process(process.pid).children(recursive=True))
            return None
        finally:
            for descendant in descendants:
                with suppress(psutil.Error):
                    descendant.kill()
            process.kill()
            process.wait()


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _EXTENDED_LIMITS = 9
    _KILL_ON_CLOSE = 0x2000
    _NO_CRASH_DIALOG = 0x400
    _SUSPENDED = 0x4
    _MAY_JOIN_AND_RESUME = 0x901

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("other_basic_limits", ctypes.c_size_t * 4),
            ("classes", wintypes.DWORD * 2),
            ("io", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    @contextmanager
    def _family() -> Iterator[_Start]:
        """A job, whose processes Windows ends when our handle to it closes."""
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = wintypes.HANDLE
        job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
        limits = _Limits(flags=_KILL_ON_CLOSE | _NO_CRASH_DIALOG)
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))

        def start(command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
            # It waits until it is in the job, so that its first children are too.
            flags = _SUSPENDED | subprocess.CREATE_NEW_PROCESS_GROUP
            process = subprocess.Popen(command, creationflags=flags, **options)
            handle = wintypes.HANDLE(kernel.OpenProcess(_MAY_JOIN_AND_RESUME, False, process.pid))
            kernel.AssignProcessToJobObject(job, handle)
            ctypes.WinDLL("ntdll").NtResumeProcess(handle)
            kernel.CloseHandle(handle)
            return process

        try:
            yield start
        finally:
            kernel.CloseHandle(job)

else:

    @contextmanager
    def _family() -> Iterator[_Start]:
        """A process group, whose leader only waits for our pipe to close, in case we are killed outright."""
        leader = ["/bin/sh", "-c", "read _; kill -s KILL 0"]
        with subprocess.Popen(leader, stdin=subprocess.PIPE, process_group=0) as guard:
            try:
                yield partial(subprocess.Popen, process_group=guard.pid)
            finally:
                with suppress(OSError):
                    os.killpg(guard.pid, signal.SIGKILL)
