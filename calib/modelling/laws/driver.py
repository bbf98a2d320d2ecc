"""The compiled driver, which takes specimens along their paths under any law.

The rates are integrated by the adaptive method of Dormand & Prince (1980). Within a step the yielding
surfaces stay the same, and the point at which they change is located, so results are smooth in the law's
constants. Readings are interpolated, and have no say in the steps.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from calib.common.arrays import Array
from calib.modelling.laws.compiling import LAW, compiled, inlined
from calib.modelling.laws.rates import (
    ROUNDING,
    Rate,
    Test,
    has_liquefied,
    has_switched,
    in_stress,
    overshoots_of,
    rates,
    stress_size,
    yielding_set,
)
from calib.modelling.laws.tangent import Law, State

_TOLERANCE = 1e-6
# A void ratio may err as if it were a stress of this size.
_VOID_SCALE = 0.1
_MOST_STEPS = 20_000
# Laws have a kink between compression and extension. A step across it is at most this share of the stress.
_CROSSING = 2e-3

# Each stage's weights on the earlier ones. The last is the step's end, and the next step's first.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# The quartic term of the interpolant (Hairer, Nørsett & Wanner 1993, section II.6).
_QUARTIC = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
_ZERO = State(0.0, 0.0, 0.0, 0.0, 0.0)


class Step(NamedTuple):
    """The coefficients of the polynomial that a step follows."""

    start: State
    chord: State
    bow: State
    skew: State
    quartic: State


@inlined
def _moved(state: State, by: float, rate: State) -> State:
    return State(
        state.p + by * rate.p,
        state.q + by * rate.q,
        state.e + by * rate.e,
        state.first + by * rate.first,
        state.second + by * rate.second,
    )


@inlined
def _combined(start: State, length: float, weights: Array, stages: Array, count: int) -> State:
    for stage in range(count):
        rate = State(stages[stage, 0], stages[stage, 1], stages[stage, 2], stages[stage, 3], stages[stage, 4])
        start = _moved(start, length * weights[stage], rate)
    return start


@inlined
def _size(change: State, stress: float) -> float:
    return math.sqrt((change.p**2 + change.q**2) / stress**2 + (change.e / _VOID_SCALE) ** 2)


@inlined
def _within(step: Step, share: float) -> State:
    inner = _moved(step.bow, share, _moved(step.skew, 1 - share, step.quartic))
    return _moved(step.start, share, _moved(step.chord, 1 - share, inner))


@inlined
def _follow(
    law: Law,
    constants: Array,
    test: Test,
    state: State,
    distances: Array,
    rows: Array,
    stages: Array,
    out: Array,
) -> State:
    """Fill in the ``rows`` of one leg, which lie at ``distances`` along it, and return its last state."""
    done, position, length, last_error = 0, 0.0, 0.0, 1.0
    yielding = 0
    drifts = (0.0, 0.0, 0.0)
    rate = _ZERO
    corner = 0.0
    switched = True
    for _ in range(_MOST_STEPS):
        if switched:
            if has_liquefied(test, state):
                for row in rows[done:]:
                    out[0, row], out[1, row], out[2, row] = state.p, state.q, state.e
                return state
            tangent = law(state, constants)
            yielding = yielding_set(tangent, test, state, yielding)
            drifts = overshoots_of(tangent, stress_size(state, test))
            rate = rates(tangent, test, state, max(yielding, 0))[0]
            corner = math.asinh(tangent.corner)
            length = 0.05 / _size(rate, stress_size(state, test))
            switched = False
        if yielding < 0 or not position + 1e-3 * length > position:
            break

        end, end_rate = state, rate
        for stage in range(7):
            if stage:
                end = _combined(state, length, _STAGES[stage - 1], stages, stage)
                tangent = law(end, constants)
                end_rate = rates(tangent, test, end, yielding)[0]
            for index in range(5):
                stages[stage, index] = end_rate[index]
        stress = stress_size(state, test)
        error = _size(_combined(_ZERO, length, _ERROR, stages, 7), stress) / _TOLERANCE
        # The estimate can miss a sharp bend, so steps shorten as they near one.
        end_corner = math.asinh(tangent.corner)
        error += (end_corner - corner) ** 4
        if end.q * state.q < 0:
            error += ((end.q - state.q) / (_CROSSING * stress)) ** 4
        if not error <= 1:
            length *= max(0.2, 0.9 * error**-0.2) if math.isfinite(error) else 0.2
            continue

        chord = _moved(end, -1.0, state)
        bow = _moved(_moved(_ZERO, length, rate), -1.0, chord)
        skew = _moved(_moved(chord, -length, end_rate), -1.0, bow)
        step = Step(state, chord, bow, skew, _combined(_ZERO, length, _QUARTIC, stages, 7))
        before, share = 0.0, 1.0
        switched = has_switched(tangent, test, end, yielding, drifts)
        while switched and share - before > 1e-14:
            middle = (before + share) / 2
            there = _within(step, middle)
            if has_switched(law(there, constants), test, there, yielding, drifts):
                share, end = middle, there
            else:
                before = middle
        while distances[done] <= position + share * length:
            there = _within(step, (distances[done] - position) / length)
            row = rows[done]
            out[0, row], out[1, row], out[2, row] = there.p, there.q, there.e
            done += 1
            if done == len(rows):
                return there
        position += share * length
        state, rate, corner = end, end_rate, end_corner
        # The last error's say steadies the steps where a stiff law limits them (Gustafsson 1991).
        error = max(error, 1e-6)
        length *= min(5.0, 0.85 * error**-0.16 * last_error**0.06)
        last_error = error
    return _moved(state, math.nan, state)


@inlined
def _on_or_inside(law: Law, constants: Array, state: State) -> State:
    """The state with each surface that it lies outside hardened to pass through it. NaN if one cannot be."""
    for index in range(3):
        surface = law(state, constants).surfaces[index]
        if not surface.value > 0:
            continue
        direction = State(0.0, 0.0, 0.0, 1.0 * (index == 0), 1.0 * (index == 1))
        for _ in range(100):
            state = _moved(state, -surface.value / surface.by_hardening, direction)
            surface = law(state, constants).surfaces[index]
            if not abs(in_stress(surface, surface.value, state.p)) > ROUNDING / 1000:
                break
    return state


def _given(kind: types.Type, dimensions: int) -> types.Type:
    return types.Array(kind, dimensions, "C", readonly=True)


_REALS, _INDICES = _given(types.float64, 1), _given(types.int64, 1)


@compiled(
    types.void(
        types.FunctionType(LAW),
        types.boolean,
        types.float64[:, :, ::1],
        _given(types.float64, 3),
        _INDICES,
        _INDICES,
        _given(types.float64, 3),
        _INDICES,
        _REALS,
        _INDICES,
        types.float64[:, :, ::1],
    )
)
def drive(
    law: Law,
    logarithmic: bool,
    constants: Array,
    starts: Array,
    specimens: Array,
    first_legs: Array,
    conditions: Array,
    first_rows: Array,
    distances: Array,
    rows: Array,
    out: Array,
) -> None:
    """Write (p, q, e) into ``out``, shaped (sets, 3, rows). A row that cannot be reached is left as it was.

    ``constants`` and ``starts`` have a row for each set and path, and ``specimens`` picks among those pairs.
    From ``first_legs`` on, the arguments are the fields of ``Legs``.
    """
    stages = np.empty((7, 5))
    for specimen in specimens:
        member, path = divmod(specimen, starts.shape[1])
        p, q, e, first, second = starts[member, path]
        start = _on_or_inside(law, constants[member, path], State(p, q, e, first, second))
        state = start
        for leg in range(first_legs[path], first_legs[path + 1]):
            a, b, c, d = conditions[leg, 0]
            driven = Rate(a, b, c, d)
            a, b, c, d = conditions[leg, 1]
            test = Test(driven, Rate(a, b, c, d), start, logarithmic)
            span = slice(first_rows[leg], first_rows[leg + 1])
            state = _follow(
                law, constants[member, path], test, state, distances[span], rows[span], stages, out[member]
            )
