"""What a soil law tells the driver about one state of a specimen.

Compression is positive, and stresses are effective and in kPa. With a for axial and r for radial,
p = (σa + 2σr)/3, q = σa - σr, εv = εa + 2εr and εq = 2(εa - εr)/3.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from calib.common.arrays import Array


class State(NamedTuple):
    """``first`` and ``second`` are the hardening variables of the first two yield surfaces."""

    p: float
    q: float
    e: float
    first: float
    second: float


class Surface(NamedTuple):
    """A yield function with its derivatives, and what each unit of its plastic multiplier brings about."""

    value: float
    by_p: float
    by_q: float
    by_e: float
    by_hardening: float
    flow_v: float
    flow_q: float
    hardening: float


class Tangent(NamedTuple):
    """(dp, dq) = stiffness · (dεv, dεq) + nonlinear · |dε|, where the strain is less any plastic flow.

    The ``stiffness`` is given row by row. A law has either a ``nonlinear`` term or ``surfaces``.
    If it bends sharply somewhere, ``corner`` is how far the state is from there, in widths of the bend.
    """

    stiffness: tuple[float, float, float, float]
    nonlinear: tuple[float, float]
    surfaces: tuple[Surface, Surface, Surface]
    corner: float


# From a state and the law's constants. Where the law does not hold, it gives NaN.
Law: TypeAlias = Callable[[State, Array], Tangent]

NO_SURFACE = Surface(-math.inf, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def elastoplastic(
    bulk: float, shear: float, surfaces: tuple[Surface, Surface, Surface], corner: float
) -> Tangent:
    return Tangent((bulk, 0.0, 0.0, 3.0 * shear), (0.0, 0.0), surfaces, corner)


def hypoplastic(stiffness: tuple[float, float, float, float], nonlinear: tuple[float, float]) -> Tangent:
    return Tangent(stiffness, nonlinear, (NO_SURFACE, NO_SURFACE, NO_SURFACE), 0.0)
