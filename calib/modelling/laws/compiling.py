"""Compiling with Numba. Nothing imports this until an element test runs."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba as _numba
from numba.core import event
from numba.extending import register_jitable

from calib.modelling.laws.tangent import Law, State, hypoplastic

F = TypeVar("F", bound=Callable[..., Any])

# Its own annotations leave out much of what is used here.
numba: Any = _numba
LAW = numba.typeof(hypoplastic((0.0, 0.0, 0.0, 0.0), (0.0, 0.0)))(
    numba.typeof(State(0.0, 0.0, 0.0, 0.0, 0.0)), numba.float64[::1]
)
# The files whose functions are compiled into those of others.
_SHARED = ("tangent.py", "rates.py")
_admitted: set[FunctionType] = set()


def inlined(function: F) -> F:
    """A decorator for what only compiled code calls. Wrappers for Python would double the time to compile."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(F, numba.njit(error_model="numpy", **options)(function))


def compiled(signature: Any) -> Callable[[F], F]:
    """A decorator for the driver, which is kept on disk, and says so when it has to compile."""

    def decorate(function: F) -> F:
        jit = numba.njit(signature, nogil=True, error_model="numpy", cache=_can_keep(function))
        with event.install_listener("numba:compile", _Announcer()):
            return cast(F, jit(_stamped(function)))

    return decorate


def compile_law(law: Law, *, kept: bool) -> Any:
    """A law as a pointer, so that one compiled driver serves them all. It may be ``kept`` on disk."""
    _admit_helpers(law)
    return numba.cfunc(LAW, cache=kept and _can_keep(law), error_model="numpy")(_stamped(law))


def _stamped(function: Any) -> Any:
    """A copy named after the shared files. Numba's cache watches only a function's own file, and its name."""
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED)
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__name__}_{hashlib.sha256(sources).hexdigest()[:8]}"
    return copy


def _can_keep(function: Any) -> bool:
    """Numba writes beside the source or else in the user's cache folder, and raises if it can do neither."""
    try:
        numba.njit(cache=True)(function)
    except RuntimeError:
        return False
    return True


def _admit_helpers(function: Any) -> None:
    """Let compiled code call the plain functions that this one names, and those that they name."""
    named = [function.__globals__.get(name) for name in function.__code__.co_names]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    for helper in named + enclosed:
        if isinstance(helper, FunctionType) and helper not in _admitted:
            _admitted.add(helper)
            register_jitable(error_model="numpy")(helper)
            _admit_helpers(helper)


class _Announcer(event.Listener):
    _told = False

    def on_start(self, _: Any) -> None:
        if not self._told:
            logging.getLogger("calib").warning("Note: compiling the element tests. This is done only once.")
        self._told = True

    def on_end(self, _: Any) -> None:
        pass
