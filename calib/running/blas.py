"""One BLAS thread, since results differ in their last bits with the number of threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

_lock = threading.Lock()
# One entry for each block that is open, in any thread. The first holds what there is to restore.
_open: list[Any] = []


@contextmanager
def one_thread() -> Iterator[None]:
    with _lock:
        _open.append([] if _open else [(library, library.num_threads) for library in _libraries()])
        for library, _ in _open[-1]:
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            for library, threads in _open.pop():
                library.set_num_threads(threads)


@cache
def _libraries() -> Any:
    # SciPy brings a BLAS of its own, which the controller sees only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def computing() -> Iterator[None]:
    """One thread, and no warnings from NumPy: a NaN is an answer here, and is reported as one."""
    with one_thread(), np.errstate(all="ignore"):
        yield
