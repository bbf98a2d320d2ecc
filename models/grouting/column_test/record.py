"""Reading a log of pressures along a column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data import units
from calib.data.dataset import Dataset
from calib.models.grouting.column_test.curves import FEWEST_SENSORS
from calib.models.quantities import Quantity, finite, positive

# What loggers write for a broken channel.
_NO_READING = (9999, 99_999, 999_999, 32_767, 65_535)
_STARTS_WITH_NUMBER = re.compile(r"\s*[-+]?\.?\d")
# The words before the distance in "P 5 cm", "p_5cm" or "Pressure at 5 cm".
_SENSOR_WORDS = re.compile(r"(?i)^(pressure|sensor|p)[ _]*(at|@)?[ _]*")
_OTHER_NAMES = {"time": ("elapsed time", "elapsed", "t"), "flow": ("flow rate", "flowrate", "q")}


@dataclass(frozen=True, eq=False)
class Record:
    """A log in SI units. ``pressure`` is (times, sensors), with the sensors in order from the inlet."""

    name: str
    time: Array
    sensors: tuple[str, ...]
    positions: Array
    pressure: Array
    flow: Array
    flow_logged: bool
    notices: tuple[Notice, ...]


def read_record(
    log: Dataset,
    *,
    length: float,
    flow: Quantity,
    time: str,
    sensors: Mapping[str, Quantity],
    ignore: Sequence[str],
    pressure_unit: str | None,
) -> Record:
    if not len(log):
        raise InputError(f"{log.name} has no rows. Give a log with at least one reading.")
    assumed: list[str] = []

    def column(name: str, unit: str, stated: str | None, usual: str) -> Array:
        if not stated:
            assumed.append(f'"{name}" in {usual}')
        numbers = log.numbers(name)
        broken = (np.abs(numbers) > 1e30) | (np.isin(np.abs(numbers), _NO_READING) & (unit == "Pa"))
        with located(f'{log.name}, column "{name}"'):
            return units.convert(np.where(broken, np.nan, numbers), stated or usual, unit)

    ignored = {log.require(name) for name in ignore}
    placed = _positions(log, sensors, ignored, length)
    pressure = [column(name, "Pa", log.unit(name) or pressure_unit, "kPa") for name in placed]
    time = _usual(log, time)
    flow = _usual(log, flow) if isinstance(flow, str) else flow
    seconds = _clock(log, time)
    seconds = column(time, "s", log.unit(time), "s") if seconds is None else seconds
    _check_order(log, time, seconds)
    flow_name = _flow_column(log, flow)
    if flow_name is None:
        rate = np.full(len(log), positive("flow", flow, "m3/s"))
    else:
        rate = column(flow_name, "m3/s", log.unit(flow_name), "")
    notices = list(log.notices)
    if assumed:
        notices.append(
            Notice(
                "unit-assumed",
                f"No unit was given, so these are assumed: {listing(assumed)}.",
                'To state a unit, write it in the header, as in "5 cm [kPa]", or give --pressure-unit.',
            )
        )
    if unused := [
        name for name in log if name not in (*placed, *ignored) and _measures(log.unit(name), "Pa")
    ]:
        notices.append(
            Notice(
                "sensor-unused",
                f"{listing(unused)} in {log.name} hold pressures, but have no position and are not used.",
                "Give each one as --sensor NAME=POSITION, or name it with --ignore.",
            )
        )
    positions = np.array(list(placed.values()))
    logged = flow_name is not None
    return Record(
        log.name, seconds, tuple(placed), positions, np.column_stack(pressure), rate, logged, tuple(notices)
    )


def _positions(
    log: Dataset, sensors: Mapping[str, Quantity], ignored: set[str], length: float
) -> dict[str, float]:
    """Each sensor's distance from the inlet: as given, or else as its name says."""
    placed = {name: distance for name in log if (distance := _named_distance(name)) is not None}
    for name, position in sensors.items():
        # The inlet is at 0 in every unit.
        distance = finite(f'the position of "{name}"', 0 if position == "0" else position, "m")
        placed[log.require(name)] = round(distance, 12)
    placed = {name: placed[name] for name in sorted(placed.keys() - ignored, key=lambda name: placed[name])}
    if len(placed) < FEWEST_SENSORS:
        raise InputError(
            f"{log.name} has {counted(len(placed), 'sensor')} with a known position, and a curve needs "
            f'{FEWEST_SENSORS}. Its columns are {listing(log, most=30)}.\nHead each like "5 cm [kPa]", or '
            'give its distance from the inlet as --sensor "P2=5 cm".'
        )
    for name, position in placed.items():
        if not 0 <= position <= length * (1 + 1e-9):
            raise InputError(
                f'{log.name}: the sensor "{name}" is {position:g} m from the inlet, outside a column '
                f"{length:g} m long. Correct its position or the length."
            )
        if len(twins := [other for other in placed if placed[other] == position]) > 1:
            raise InputError(
                f"{log.name}: the sensors {listing(sorted(twins))} are both at {position:g} m. "
                "Correct a position, or leave one out with --ignore."
            )
    return placed


def _usual(log: Dataset, name: str) -> str:
    """The column of times or flows under another usual name. Only its unit shows that a "T" is a time."""
    if name in log or name not in _OTHER_NAMES:
        return name
    unit = "s" if name == "time" else "m3/s"
    candidates = (other for other in _OTHER_NAMES[name] if other in log and _measures(log.unit(other), unit))
    return next(candidates, name)


def _named_distance(name: str) -> float | None:
    name = _SENSOR_WORDS.sub("", name)
    if not _STARTS_WITH_NUMBER.match(name):
        return None
    try:
        return round(units.quantity(name.replace(",", "."), "m"), 12)
    except InputError:
        return None


def _measures(unit: str | None, like: str) -> bool:
    try:
        return unit is not None and units.convertible(unit, like)
    except InputError:
        return False


def _flow_column(log: Dataset, flow: Quantity) -> str | None:
    if not isinstance(flow, str) or (flow not in log and _STARTS_WITH_NUMBER.match(flow)):
        return None
    if flow not in log:
        raise InputError(
            f'{log.name} has no column "{flow}" for the flow. Its columns are {listing(log, most=30)}.\n'
            'Name one with --flow, or give a constant such as --flow "100 mL/min".'
        )
    if not log.unit(flow):
        raise InputError(f'{log.name}: the column "{flow}" has no unit. Head it like "{flow} [mL/min]".')
    return log.require(flow)


def _clock(log: Dataset, name: str) -> Array | None:
    """Seconds since the first row, if the column holds clock times or dates."""
    if name not in log:
        raise InputError(
            f'{log.name} has no column "{name}". Its columns are {listing(log, most=30)}.\n'
            "Say which one holds the time with --time COLUMN."
        )
    cells = log.columns[log.require(name)]
    if ":" not in str(cells[0]):
        return None
    moments: list[datetime] = []
    for row, cell in enumerate(cells):
        try:
            # Hours and minutes alone cannot be told from minutes and seconds.
            dated = f"2000-01-01 {cell:0>8}" if re.fullmatch(r"\d+:\d\d:[\d.]+", cell) else cell
            moments.append(datetime.fromisoformat(dated).replace(tzinfo=None))
        except ValueError:
            raise InputError(
                f'{log.place(row, name)}: "{cell}" is not a time. '
                "Write seconds, 14:05:30 or 2024-03-01 14:05:30."
            ) from None
    return np.array([(moment - moments[0]).total_seconds() for moment in moments])


def _check_order(log: Dataset, name: str, seconds: Array) -> None:
    if np.isnan(seconds).any():
        place = log.place(int(np.isnan(seconds).argmax()), name)
        raise InputError(f"{place}: the time is missing. Fill it in, or delete the row.")
    if (back := np.diff(seconds) <= 0).any():
        row = int(back.argmax()) + 1
        raise InputError(
            f"{log.place(row, name)}: the time goes from {seconds[row - 1]:g} to {seconds[row]:g} s, but it "
            "must rise. Sort the log; if it holds several tests, choose one with --select COLUMN=VALUE."
        )
