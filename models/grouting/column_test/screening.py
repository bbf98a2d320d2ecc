"""What in a pressure log cannot be read as flow through intact sand."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.models.grouting.column_test.curves import FEWEST_SENSORS
from calib.models.grouting.column_test.record import Record
from calib.models.grouting.column_test.sensors import (
    STILL,
    dead_sensors,
    peak,
    resting_noise,
    sensor_notices,
    spread,
)

# A fall is sharp if this share is lost within so many seconds, and lasting if this share never returns.
FALL, FALL_SECONDS, RECOVERY = 0.2, 30.0, 0.9
_AFTER_A_FALL = {
    "probable-fracture": (
        "and does not recover: a probable fracture. Darcy's law does not hold in a crack, so later "
        "porosities are marked after-fracture, and the summary uses the last reading before it.",
        "If the pump was slowed then, log its flow.",
    ),
    "flow-stopped": (
        "and dies away. Later rows are left as gaps.",
        "Check that the pump was stopped then. If not, the column blew out.",
    ),
    "pressure-dip": (
        "and later recovers. Grouting cannot open pores, so the porosities in between are too high.",
        "Check whether the pump faltered or a channel opened and filled.",
    ),
}

# The rows just before and after a fall.
Fall: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Screening:
    """``friction`` is the pressure less any static head, with NaN for a dead sensor.

    ``fracture`` is the first row after a probable fracture, and ``last`` the last row of flow through
    intact sand.
    """

    friction: Array
    flowing: Array
    fracture: int | None
    last: int | None
    notices: tuple[Notice, ...]


def screen(record: Record, *, length: float, lift: float, resting: int, start: float) -> Screening:
    """``lift`` is the static gradient to take off, in Pa/m. ``resting`` rows precede the flow."""
    dead, suspect = dead_sensors(record, length, lift)
    friction = np.where(dead, np.nan, record.pressure + lift * record.positions)
    difference = spread(friction)
    pumping = (record.time >= start) & (record.flow > max(STILL * peak(record.flow), 0))
    pumping[: max(resting, _waiting(difference))] = False
    flowing = pumping & ~(difference <= STILL * peak(difference)) & (record.pressure != 0).any(axis=1)

    fracture = None
    intact = flowing.copy()
    notices = []
    watched = np.where(
        (pumping if record.flow_logged else flowing)[:, None], friction - lift * length, np.nan
    )
    inlet, fall, dip = _watch(record, watched)
    if dip is not None and (fall is None or dip[1] < fall[0]):
        notices.append(_fall_notice("pressure-dip", record, inlet, dip))
    if fall is not None:
        before, after = fall
        intact[before + 1 :] = False
        # A pump that is switched off lets the pressure die away within a minute.
        if record.flow_logged or flowing[-1] or flowing[record.time > record.time[after] + 60].any():
            fracture = before + 1
        else:
            flowing = intact
        notices.append(_fall_notice("probable-fracture" if fracture else "flow-stopped", record, inlet, fall))
    usable = np.flatnonzero(intact & ((~dead).sum(axis=1) >= FEWEST_SENSORS))
    notices += sensor_notices(record, dead & flowing[:, None], suspect, friction[intact])
    return Screening(friction, flowing, fracture, int(usable[-1]) if len(usable) else None, tuple(notices))


def _waiting(difference: Array) -> int:
    """How many rows at the start show only noise."""
    noise = min(8.25 * resting_noise(difference), 0.2 * peak(difference))
    return int(np.argmax(difference > noise))


def _watch(record: Record, friction: Array) -> tuple[int, Fall | None, Fall | None]:
    """The first dependable sensor, and the falls in its pressure for each unit of flow."""
    working = np.isfinite(friction).sum(axis=0)
    inlet, outlet = np.flatnonzero(working >= 0.9 * working.max())[[0, -1]]
    fall, dip = _falls(record.time, friction[:, inlet] / record.flow)
    # A back pressure hides a fall, unless it is measured against the far end.
    hidden = _falls(record.time, (friction[:, inlet] - friction[:, outlet]) / record.flow)
    return int(inlet), fall or hidden[0], dip


def _falls(time: Array, level: Array) -> tuple[Fall | None, Fall | None]:
    """The first sharp fall from which the level does not recover, and the first from which it does."""
    rows = np.flatnonzero(np.isfinite(level))
    if len(rows) < 5:
        return None, None
    time = time[rows]
    level = level[rows]
    half = 2 if len(level) >= 30 else 1
    smooth = np.median(sliding_window_view(np.pad(level, half, mode="edge"), 2 * half + 1), axis=1)
    before = smooth[:-1]
    following = np.arange(1, len(level))
    after = np.maximum(np.searchsorted(time, time[:-1] + FALL_SECONDS, side="right") - 1, following)
    sharp = (before > max(0.1 * smooth.max(), 0)) & (smooth[after] < (1 - FALL) * before)
    lasting = np.maximum.accumulate(smooth[::-1])[::-1][after] < RECOVERY * before

    def first(falls: Array) -> Fall | None:
        if not falls.any():
            return None
        opens = int(falls.argmax())
        closes = int(after[opens])
        # The window opens before the fall does: close in on the last reading that was still up.
        top = min(0.99 * smooth[opens:closes].max(), level[opens:closes].max())
        return int(rows[opens:closes][level[opens:closes] >= top][-1]), int(rows[closes])

    return first(sharp & lasting), first(sharp & ~lasting)


def _fall_notice(code: str, record: Record, sensor: int, fall: Fall) -> Notice:
    before, after = fall
    inlet = record.pressure[:, sensor] / 1e3
    sequel, remedy = _AFTER_A_FALL[code]
    return Notice(
        code,
        f'After {record.time[before]:g} s the pressure at "{record.sensors[sensor]}" falls sharply'
        f"{' for the flow' if record.flow_logged else ''} ({inlet[before]:.4g} to {inlet[after]:.4g} kPa) "
        f"{sequel}",
        remedy,
    )
