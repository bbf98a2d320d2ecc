"""A user's own soil law, written as a plain function."""

import inspect
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.checks import one_of
from calib.common.errors import InputError, describe, located
from calib.modelling.laws.element_test import ElementTest
from calib.modelling.laws.simulation import Kernel
from calib.modelling.laws.tangent import NO_SURFACE, Law, State, Surface, Tangent, elastoplastic, hypoplastic
from calib.modelling.parameter import Parameter, apply_setting, merge_settings

# The share of a value by which the yield function is differenced.
_NUDGE = 1e-5
# The kinds of law, by the size of each thing that they return.
_FORMS = {(1, 1, 1, 1, 1, 1): "hardening", (1, 1, 1, 1, 1): "perfect", (4, 2): "hypoplastic"}


class WrittenLaw(ElementTest):
    def __init__(
        self, function: Callable[..., Any], hardening: str | None, parameters: object, name: str | None
    ) -> None:
        if not inspect.isfunction(function):
            raise InputError(f"the law is {function!r}. Write it as a plain function, with def.")
        self.function = function
        self.name = name or function.__name__
        self.title = (inspect.getdoc(function) or "").partition("\n")[0]
        arguments = inspect.signature(function).parameters
        self.equation = f"{self.name}({', '.join(arguments)}), integrated from each test's initial state"
        leading = ["p", "q", "e", hardening] if hardening else ["p", "q", "e"]
        settings = merge_settings({}, parameters or {})
        with located(self.name):
            if list(arguments)[: len(leading)] != leading or any(
                argument.kind is not argument.POSITIONAL_OR_KEYWORD for argument in arguments.values()
            ):
                raise InputError(f"its arguments must be {', '.join(leading)}, and then each parameter.")
            starts = {
                key: 1.0 if argument.default is argument.empty else argument.default
                for key, argument in list(arguments.items())[3:]
            }
            for key in settings:
                one_of("parameter", key, starts)
            self.parameters = {
                key: apply_setting(key, Parameter(start), settings.get(key, {}))
                for key, start in starts.items()
            }
        self.hardening_name = hardening
        self.kernel = _OwnKernel(function, count=len(starts), form=self._form())

    def hardening(self, values: Arrays, p: Array) -> tuple[Any, Any]:
        if self.hardening_name is None:
            return 0.0, 0.0
        # A yield function may divide by its surface's size.
        size = values[self.hardening_name]
        return np.where(size == 0, 1e-9, size), 0.0

    def _form(self) -> str:
        """Which kind of law it is, from what it returns for one state."""
        state = [100.0, 10.0, 0.8, *(parameter.start for parameter in self.parameters.values())]
        try:
            with np.errstate(all="ignore"):
                answer = self.function(*np.array(state))
        except Exception as error:
            raise InputError(
                f"{self.name} fails at p = 100, q = 10, e = 0.8 and its starts ({describe(error)}). "
                "Correct the function or the starts."
            ) from error
        shape = tuple(map(np.size, answer)) if isinstance(answer, tuple) else ()
        form = _FORMS.get(shape)
        if form is None or (form == "hardening") != bool(self.hardening_name):
            raise InputError(
                f"{self.name} must return K, G, the yield function and the plastic rates of volumetric and "
                "shear strain, and then the rate of the variable that `hardening` names, if it names one. A "
                "hypoplastic law returns (L11, L12, L21, L22), (N1, N2)."
            )
        return form


@dataclass(frozen=True, eq=False, kw_only=True)
class _OwnKernel(Kernel):
    """Its ``token`` goes with it to a worker, which then compiles it once. It is never kept on disk."""

    law: Callable[..., Any] = field(kw_only=False)
    count: int
    form: str
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _OwnKernel) and other.token == self.token

    def __hash__(self) -> int:
        return hash(self.token)

    def compile(self) -> Any:
        from calib.modelling.laws.compiling import compile_law

        try:
            return compile_law(_adapted(self.law, self.count, self.form), kept=False)
        except Exception as error:
            raise InputError(_compile_fault(self.law, str(error))) from None


def _adapted(function: Callable[..., Any], count: int, form: str) -> Law:
    from numba.np.unsafe import ndarray

    to_fixed_tuple: Any = ndarray.to_fixed_tuple
    others = count - 1

    def rate_type(state: State, constants: Array) -> Tangent:
        (a, b, c, d), (by_p, by_q) = function(state.p, state.q, state.e, *to_fixed_tuple(constants, count))
        return hypoplastic((float(a), float(b), float(c), float(d)), (float(by_p), float(by_q)))

    def perfect(p: float, q: float, e: float, _: float, constants: Array) -> Any:
        bulk, shear, value, flow_v, flow_q = function(p, q, e, *to_fixed_tuple(constants, count))
        return bulk, shear, value, flow_v, flow_q, 0.0

    def hardening(p: float, q: float, e: float, size: float, constants: Array) -> Any:
        return function(p, q, e, size, *to_fixed_tuple(constants[1:], others))

    at = hardening if form == "hardening" else perfect

    def change(state: State, constants: Array, dp: float, dq: float, de: float, dh: float) -> Any:
        p, q, e, size, _ = state
        above = at(p + dp, q + dq, e + de, size + dh, constants)[2]
        below = at(p - dp, q - dq, e - de, size - dh, constants)[2]
        return (above - below) / 2

    def plastic(state: State, constants: Array) -> Tangent:
        p, q, e, size, _ = state
        bulk, shear, value, flow_v, flow_q, growth = at(p, q, e, size, constants)
        dp = _NUDGE * (abs(p) + abs(q))
        dh = _NUDGE * abs(size) + 1e-12
        surface = Surface(
            float(value),
            change(state, constants, dp, 0.0, 0.0, 0.0) / dp,
            change(state, constants, 0.0, dp, 0.0, 0.0) / dp,
            change(state, constants, 0.0, 0.0, _NUDGE, 0.0) / _NUDGE,
            change(state, constants, 0.0, 0.0, 0.0, dh) / dh,
            float(flow_v),
            float(flow_q),
            float(growth),
        )
        return elastoplastic(float(bulk), float(shear), (surface, NO_SURFACE, NO_SURFACE), 0.0)

    return rate_type if form == "hypoplastic" else plastic


def _compile_fault(function: Callable[..., Any], report: str) -> str:
    """Numba's report runs to pages. The innermost place in the user's file is what they need."""
    file = Path(function.__code__.co_filename).name
    lines = re.findall(rf'{re.escape(file)}"?,? (?:line |\()(\d+)', report)
    place = f"{file}, line {lines[0] if lines else function.__code__.co_firstlineno}"
    return (
        f"{place}: the law {function.__name__} cannot be compiled. Use only numbers, arithmetic, if, the "
        "functions of math or NumPy, and plain functions of your own that do the same."
    )
