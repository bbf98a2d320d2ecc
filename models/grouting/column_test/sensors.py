"""Telling a dead pressure sensor from a working one. Pressures are (times, sensors), in Pa."""

from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.models.constants import ATMOSPHERE
from calib.models.grouting.column_test.record import Record

# Shares of the log's largest pressure difference. Clean sand shows about 2 % of a blocked column's.
STILL = 0.005
MOVED = 0.02
FROZEN_READINGS = 5


def spread(pressure: Array) -> Array:
    return np.asarray(np.fmax.reduce(pressure, axis=1) - np.fmin.reduce(pressure, axis=1))


def peak(values: Array) -> float:
    """The largest value but for spikes."""
    known = np.sort(values[np.isfinite(values)])
    return float(known[-1 - min(len(known) // 50, 3)]) if len(known) else 0.0


def resting_noise(values: Array) -> float:
    """The standard deviation of the first rows, whatever their trend. Later ones pulse with the pump."""
    bends = np.abs(np.diff(values[:30], 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends)) / 1.65 if len(bends) >= 10 else 0.0


def dead_sensors(record: Record, length: float, lift: float) -> tuple[Array, Array]:
    """The readings that cannot be right, and the sensors that may be stuck."""
    # No gauge reads below a vacuum.
    pressure = np.where(record.pressure < -1e3 * ATMOSPHERE, np.nan, record.pressure)
    scale = peak(spread(pressure))
    frozen, suspect = _frozen(pressure, pressure + lift * record.positions, MOVED * scale)
    dead = np.isnan(pressure) | frozen
    # In downward flow, gravity alone can drive the fluid at no pressure.
    if lift >= 0:
        inside = record.positions < length * (1 - 1e-9)
        downstream = np.fmax.accumulate(pressure[:, ::-1], axis=1)[:, ::-1]
        dead |= (pressure == 0) & inside
        dead |= (np.abs(pressure) < STILL * scale) & (downstream > 10 * STILL * scale)
        dead[:, -1] |= inside[-1] & _only_noise(pressure[:, -1], pressure[:, -2], STILL * scale)
    return dead, suspect


def _frozen(pressure: Array, friction: Array, moved: float) -> tuple[Array, Array]:
    """Readings that stay put while both neighbours move, or while one moves past them.

    Staying put beside one moving neighbour is only suspect: an inlet can be held at one pressure, and
    clean sand downstream keeps its own.
    """
    count = pressure.shape[1]
    frozen = np.zeros(pressure.shape, bool)
    suspect = np.zeros(count, bool)
    for sensor, readings in enumerate(pressure.T):
        starts = np.flatnonzero(np.diff(readings, prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(readings))
        others = np.array([other for other in (sensor - 1, sensor + 1) if 0 <= other < count])
        beside = friction[:, others]
        change = np.fmax.reduceat(beside, starts) - np.fmin.reduceat(beside, starts)
        change[(lengths < FROZEN_READINGS) | (readings[starts] == 0)] = 0
        past = np.fmax.reduceat((beside - friction[:, [sensor]]) * (others - sensor), starts) > moved
        stuck = ((change > moved).sum(axis=1) == 2) | (past & (change > moved)).all(axis=1)
        frozen[:, sensor] = np.repeat(stuck, lengths)
        suspect[sensor] = (change[~stuck] > 5 * moved).any()
    return frozen, suspect


def _only_noise(last: Array, upstream: Array, still: float) -> Array:
    """Where the last sensor, which none can contradict, has fallen to 0 alone or never left it."""
    loaded = upstream > 0.5 * peak(upstream)
    usual = peak(last)
    if usual < still:
        return np.full(len(last), bool((last[loaded] < 0).any() and (last[loaded] > 0).any()))
    return np.asarray(loaded & (np.abs(last) < 0.05 * usual) & np.logical_or.accumulate(last > 0.5 * usual))


def sensor_notices(record: Record, dead: Array, suspect: Array, friction: Array) -> Iterator[Notice]:
    names = np.array([f'"{name}"' for name in record.sensors])
    if dead.any():
        spells = [
            f"{name} in {counted(int(rows.sum()), 'row')} from {record.time[rows.argmax()]:g} s"
            for name, rows in zip(names, dead.T, strict=True)
            if rows.any()
        ]
        yield Notice(
            "dead-sensor",
            f"A sensor is blank, at 0 or frozen: {listing(spells)}. The stretch between its neighbours is "
            "left as a gap.",
            "To bridge it with the other sensors, name the sensor with --ignore.",
        )
    if suspect.any():
        yield Notice(
            "sensor-constant",
            f"The reading of {listing(names[suspect])} stays exactly the same while its neighbour's changes. "
            "It is used.",
            "If the sensor was stuck, name it with --ignore.",
        )
    if (rising := (np.diff(friction) > MOVED * peak(spread(friction))).any(axis=0)).any():
        pairs = (f"{names[index]} to {names[index + 1]}" for index in np.flatnonzero(rising))
        yield Notice(
            "pressure-rises",
            f"At times the pressure rises with the flow, from {listing(pairs)}, as a faulty or "
            "misplaced sensor would show.",
            "Check these, and name a bad one with --ignore.",
        )
