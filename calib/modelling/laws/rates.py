"""How a state changes under a test's control, and which of its yield surfaces take part. All is compiled.

A test is two linear conditions on the rates of stress and strain: one drives it, and one is held at 0. Each
plastic multiplier, and a hypoplastic law's |dε|, adds a term to the rates that meet them.
"""

import math
from typing import NamedTuple

from calib.modelling.laws.compiling import inlined
from calib.modelling.laws.tangent import State, Surface, Tangent

# A yield function or a rate of loading below this, as a share of the stress, is rounding.
ROUNDING = 1e-10
# A specimen that liquefies is held at this share of its first p.
_LIQUEFIED = 1e-3
# The sets of yielding surfaces as bit masks, the smallest first.
_SETS = (0, 1, 2, 4, 3, 5, 6, 7)

Triple = tuple[float, float, float]


class Rate(NamedTuple):
    """Rates of stress and strain, or the coefficients of a condition on them."""

    p: float
    q: float
    volume: float
    shear: float


class Test(NamedTuple):
    """One leg of a path. ``start`` is the specimen's state at the beginning of its first leg."""

    driven: Rate
    held: Rate
    start: State
    logarithmic: bool


@inlined
def rates(tangent: Tangent, test: Test, state: State, yielding: int) -> tuple[State, Triple]:
    """The state's rate and the plastic multipliers. They are NaN if this control cannot follow the path."""
    specific_volume = 1 + (state.e if test.logarithmic else test.start.e)
    rate = _response(tangent, test, 1.0, 0.0, 0.0)
    multipliers = (0.0, 0.0, 0.0)
    if yielding:
        flow_a, a = _mechanism(tangent, test, yielding, 0, specific_volume)
        flow_b, b = _mechanism(tangent, test, yielding, 1, specific_volume)
        flow_c, c = _mechanism(tangent, test, yielding, 2, specific_volume)
        trial = _loadings(tangent, yielding, rate, specific_volume)
        determinant = _determinant(a, b, c)
        inverse = 1 / determinant if determinant > 0 else math.nan
        multipliers = (
            inverse * _determinant(trial, b, c),
            inverse * _determinant(a, trial, c),
            inverse * _determinant(a, b, trial),
        )
        rate = _plus(rate, multipliers[0], flow_a)
        rate = _plus(rate, multipliers[1], flow_b)
        rate = _plus(rate, multipliers[2], flow_c)
    elif tangent.nonlinear != (0.0, 0.0):
        # The strain rate is rate + norm·turn, so its norm solves a quadratic.
        turn = _response(tangent, test, 0.0, tangent.nonlinear[0], tangent.nonlinear[1])
        leading = 1 - _strain_product(turn, turn)
        mixed = _strain_product(rate, turn)
        norm = (mixed + math.sqrt(mixed * mixed + leading * _strain_product(rate, rate))) / leading
        rate = _plus(rate, norm if leading > 0 else math.nan, turn)
    first = multipliers[0] * tangent.surfaces[0].hardening
    second = multipliers[1] * tangent.surfaces[1].hardening
    return State(rate.p, rate.q, -specific_volume * rate.volume, first, second), multipliers


@inlined
def yielding_set(tangent: Tangent, test: Test, state: State, before: int) -> int:
    """The surfaces that yield, so that no multiplier is negative and no other is crossed, or else -1."""
    stress = stress_size(state, test)
    overshoots = overshoots_of(tangent, stress)
    for candidate in _SETS:
        rate, multipliers = rates(tangent, test, state, candidate)
        suits = math.isfinite(rate.p) and not math.isnan(sum(overshoots))
        for index in range(3):
            surface = tangent.surfaces[index]
            touched = bool(before >> index & 1) or overshoots[index] > -ROUNDING
            if candidate >> index & 1:
                suits &= touched and multipliers[index] * _flow_size(surface) > -ROUNDING / 2
            elif touched:
                loading = surface.by_p * rate.p + surface.by_q * rate.q + surface.by_e * rate.e
                suits &= in_stress(surface, loading, stress) < ROUNDING
        if suits:
            return candidate
    return -1


@inlined
def has_switched(tangent: Tangent, test: Test, state: State, yielding: int, drifts: Triple) -> bool:
    """Whether a surface has been crossed or has ceased to yield. ``drifts`` are the first overshoots."""
    overshoots = overshoots_of(tangent, stress_size(state, test))
    multipliers = rates(tangent, test, state, yielding)[1] if yielding else (0.0, 0.0, 0.0)
    switched = has_liquefied(test, state)
    for index in range(3):
        if yielding >> index & 1:
            switched |= multipliers[index] * _flow_size(tangent.surfaces[index]) < -ROUNDING
        else:
            switched |= not overshoots[index] <= max(drifts[index], 0.0) + ROUNDING
    return switched


@inlined
def has_liquefied(test: Test, state: State) -> bool:
    undrained = test.held == Rate(0.0, 0.0, 1.0, 0.0)
    return undrained and state.p < _LIQUEFIED * test.start.p


@inlined
def overshoots_of(tangent: Tangent, stress: float) -> Triple:
    first, second, third = tangent.surfaces
    return (
        in_stress(first, first.value, stress),
        in_stress(second, second.value, stress),
        in_stress(third, third.value, stress),
    )


@inlined
def stress_size(state: State, test: Test) -> float:
    return abs(state.p) + abs(state.q) + _LIQUEFIED * test.start.p


@inlined
def in_stress(surface: Surface, amount: float, stress: float) -> float:
    """An amount of a yield function, as the share of the stress that would bring it about."""
    return amount / ((abs(surface.by_p) + abs(surface.by_q)) * stress)


@inlined
def _response(tangent: Tangent, test: Test, drive: float, extra_p: float, extra_q: float) -> Rate:
    """The rates that meet the test's conditions, if the stress has an extra rate beside the elastic one."""
    pv, pq, qv, qq = tangent.stiffness
    driven, held = test.driven, test.held
    a = driven.p * pv + driven.q * qv + driven.volume
    b = driven.p * pq + driven.q * qq + driven.shear
    c = held.p * pv + held.q * qv + held.volume
    d = held.p * pq + held.q * qq + held.shear
    upper = drive - driven.p * extra_p - driven.q * extra_q
    lower = -held.p * extra_p - held.q * extra_q
    inverse = 1 / (a * d - b * c)
    volume = (d * upper - b * lower) * inverse
    shear = (a * lower - c * upper) * inverse
    return Rate(pv * volume + pq * shear + extra_p, qv * volume + qq * shear + extra_q, volume, shear)


@inlined
def _mechanism(
    tangent: Tangent, test: Test, yielding: int, index: int, specific_volume: float
) -> tuple[Rate, Triple]:
    """What a unit of one surface's multiplier does, and its column in the conditions of consistency."""
    flow = Rate(0.0, 0.0, 0.0, 0.0)
    relief = 1.0
    if yielding >> index & 1:
        surface = tangent.surfaces[index]
        flow = _flow(tangent, test, surface)
        relief = -surface.by_hardening * surface.hardening
    a, b, c = _loadings(tangent, yielding, flow, specific_volume)
    return flow, (relief * (index == 0) - a, relief * (index == 1) - b, relief * (index == 2) - c)


@inlined
def _loadings(tangent: Tangent, yielding: int, rate: Rate, specific_volume: float) -> Triple:
    """How fast a rate raises the yield function of each surface that yields."""
    first, second, third = tangent.surfaces
    return (
        _loading(first, rate, specific_volume) if yielding & 1 else 0.0,
        _loading(second, rate, specific_volume) if yielding & 2 else 0.0,
        _loading(third, rate, specific_volume) if yielding & 4 else 0.0,
    )


@inlined
def _flow(tangent: Tangent, test: Test, surface: Surface) -> Rate:
    pv, pq, qv, qq = tangent.stiffness
    relaxed_p = pv * surface.flow_v + pq * surface.flow_q
    relaxed_q = qv * surface.flow_v + qq * surface.flow_q
    return _response(tangent, test, 0.0, -relaxed_p, -relaxed_q)


@inlined
def _flow_size(surface: Surface) -> float:
    return abs(surface.flow_v) + abs(surface.flow_q)


@inlined
def _loading(surface: Surface, rate: Rate, specific_volume: float) -> float:
    return surface.by_p * rate.p + surface.by_q * rate.q - surface.by_e * specific_volume * rate.volume


@inlined
def _determinant(a: Triple, b: Triple, c: Triple) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


@inlined
def _strain_product(one: Rate, other: Rate) -> float:
    return one.volume * other.volume / 3 + 1.5 * one.shear * other.shear


@inlined
def _plus(rate: Rate, by: float, other: Rate) -> Rate:
    return Rate(
        rate.p + by * other.p,
        rate.q + by * other.q,
        rate.volume + by * other.volume,
        rate.shear + by * other.shear,
    )
