"""A model may end the process that it runs in: by ``os._exit``, by Fortran's STOP, or by a crash."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_MESSAGE = (
    "Error: calib's process ended before its work did. Its model crashed or exited, the memory ran out, "
    "or it was killed. A run with --out can be continued with --resume. A solver that crashes is safer "
    "run as a program, from a study's [model] table."
)
# It waits for a word of farewell. It forks, so as not to hold up a model that waits for all our children.
_WATCHER = """
import os, signal, sys
for stop in (signal.SIGINT, signal.SIGTERM):
    signal.signal(stop, signal.SIG_IGN)
if not (hasattr(os, "fork") and os.fork()) and not os.read(0, 1):
    print(sys.argv[1], file=sys.stderr)
"""


@contextmanager
def reporting_sudden_ends() -> Iterator[None]:
    """Python's own way out costs one evaluation, as it does in a worker. Any other is at least reported."""
    with _catching_exit(), _watched():
        yield


@contextmanager
def _catching_exit() -> Iterator[None]:
    real = os._exit
    ours = (os.getpid(), threading.get_ident())

    def refuse(status: int) -> NoReturn:
        if (os.getpid(), threading.get_ident()) != ours:
            real(status)
        raise SystemExit(f"the model tried to end its process, with os._exit({status})")

    os._exit = refuse
    try:
        yield
    finally:
        os._exit = real


@contextmanager
def _watched() -> Iterator[None]:
    """A process that has ended can say nothing, so a second one says it."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, _MESSAGE]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0) as watcher:
        threading.Thread(target=watcher.wait, daemon=True).start()
        try:
            yield
        finally:
            with suppress(OSError):
                if watcher.stdin:
                    watcher.stdin.write(b".")
