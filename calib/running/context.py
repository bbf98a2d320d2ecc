"""How the current work is being run. None of it may change a result."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calib.common import limits
from calib.common.checks import whole
from calib.running.journal import Journal

# Told what is being done, how much of it is done, and how much there is if that is known.
Progress = Callable[[str, int, int | None], None]


@dataclass(frozen=True)
class Context:
    """``jobs`` is None to go parallel only when the work repays it, and -1 for every core.

    A model that runs a program begins the names of its temporary folders with ``scratch``, and keeps
    the first few of those that fail in ``failures``.
    """

    jobs: int | None = None
    journal: Journal | None = None
    progress: Progress | None = None
    failures: Path | None = None
    scratch: str = "calib-"


_DEFAULT = Context()
_current = ContextVar("calib.running", default=_DEFAULT)
current = _current.get


@contextmanager
def running(**changes: Any) -> Iterator[None]:
    """Run the block with these fields of the context changed. A value of None changes nothing."""
    if changes.get("jobs") not in (None, -1):
        whole("jobs", changes["jobs"], 1, limits.JOBS)
    with entered(replace(current(), **{key: value for key, value in changes.items() if value is not None})):
        yield


@contextmanager
def filed_under(*names: str) -> Iterator[None]:
    """Keep the block's records apart in any checkpoint."""
    journal = current().journal
    with running(journal=journal and journal.within(*names)):
        yield


@contextmanager
def entered(context: Context) -> Iterator[None]:
    token = _current.set(context)
    try:
        yield
    finally:
        _current.reset(token)
