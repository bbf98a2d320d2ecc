"""Progress on standard error, shown only once work has proved long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from calib.common.wording import counted
from calib.running.context import Progress


@contextmanager
def progress_line() -> Iterator[Progress]:
    """One line that rewrites itself in a terminal, and an occasional plain line in a log."""
    terminal = sys.stderr.isatty()
    began = time.monotonic()
    due = began + (1 if terminal else 3)
    stage = ""
    width = 0

    def report(label: str, done: int, total: int | None) -> None:
        nonlocal due, stage, width
        if total is not None:
            stage = f"{label}: {done:,} of {total:,} done, " if total > 1 else f"{label}: "
        now = time.monotonic()
        if now < due:
            return
        count = f"{counted(done, label.removesuffix('s'))}, " if total is None else ""
        line = f"{stage}{count}{now - began:.0f} s"
        print(f"\r{line:<{width}}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
        due = now + (0.2 if terminal else 5)
        width = len(line)

    try:
        yield report
    finally:
        if terminal and width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
