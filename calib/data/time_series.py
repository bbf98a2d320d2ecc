"""One file's column of times, cell by cell: the day of each, and the seconds within it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.data import units
from calib.data.cells import is_gap
from calib.data.times import (
    DAY,
    Elapsed,
    Time,
    TwoPart,
    is_form,
    is_time,
    may_begin_with_year,
    orders,
    parse_time,
    with_century,
)

_DURATION = re.compile(r"(?i)elapsed|duration|interval|(?<![a-z])age(?![a-z])")
_DATE_NAME = re.compile(r"(?i)(?:reading[ _])?(?:dat[ea]|datum|fecha|days?|tag)(?: no\.?)?(?: ?\(.*\))?")
_SAMPLE = 40


class Moments(NamedTuple):
    """Each cell's ``seconds`` within its day, and its day in seconds too, which is 0 where none is known."""

    seconds: Array
    days: Array
    faults: Mapping[int, str]
    elapsed: bool


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """``form`` is the column's unit, such as "mm:ss". ``dates`` is a column of days that stands beside it."""

    name: str
    cells: Array
    form: str = ""
    day_first: bool | None = None
    dates: "TimeSeries | None" = None
    _read: dict[bool, Moments] = field(default_factory=dict, init=False)

    @cached_property
    def written(self) -> list[str]:
        """The cells, with the year in full where the unit puts it first."""
        cells: list[str] = self.cells.tolist()
        return list(map(with_century, cells)) if is_form(self.form) and self.form[0] in "yY" else cells

    @cached_property
    def first(self) -> Time | None:
        """The first cell that holds a time, read with the least assumed."""
        for day_first in (True, False):
            with suppress(InputError, StopIteration):
                return parse_time(next(filter(is_time, self.written)), self.leading or 3600, day_first)
        return None

    @property
    def dated(self) -> bool:
        """Whether its own cells hold dates."""
        return bool(self.first and self.first.day)

    @cached_property
    def leading(self) -> float | None:
        """The seconds in the first part of a time like 12:30, if the column's unit tells."""
        if is_form(self.form):
            return 3600 if "h" in self.form.lower() else 60 if ":" in self.form else None
        with suppress(InputError):
            return next(({"h": 3600, "min": 60}[u] for u in ("h", "min") if units.same(self.form, u)), None)
        return None

    @cached_property
    def orders(self) -> list[bool]:
        """The values of ``day_first`` that its dates allow. There are none if it does not matter."""
        return self.dates.orders if self.dates else orders(self.written, self.form, self.day_first)

    def moments(self, day_first: bool) -> Moments:
        """Its cells, read in this order of day and month unless they prove the other."""
        order = day_first if day_first in self.orders else (self.orders or [True])[0]
        if order not in self._read:
            parsed = self._parse(order)
            self._read[order] = (
                parsed if self.dates is None or parsed.elapsed else _on_days(parsed, self.dates, order)
            )
        return self._read[order]

    def _parse(self, day_first: bool) -> Moments:
        seconds = np.full(len(self.cells), np.nan)
        days = np.zeros(len(self.cells))
        faults = {}
        dated = self.dated
        elapsed = self.leading == 60 or bool(_DURATION.search(self.name))
        for row, cell in enumerate(self.written):
            if is_gap(cell):
                continue
            try:
                time = parse_time(cell, self.leading, day_first)
                if (time.day is not None) != dated:
                    raise InputError(f'"{cell}" is unlike the first time. Give a date in all rows or none.')
            except InputError as error:
                faults[row] = str(error)
            else:
                seconds[row] = time.seconds or 0
                days[row] = (time.day or 0) * DAY
                elapsed |= time.elapsed
        if doubt := self._doubt():
            faults = dict.fromkeys(np.flatnonzero(~np.isnan(seconds)).tolist(), doubt) | faults
        return Moments(seconds, days, faults, elapsed and not dated)

    def _doubt(self) -> str:
        """Why all its cells, though each can be read, may mean something else."""
        if self.dated:
            if self.day_first is None and not is_form(self.form) and may_begin_with_year(self.written):
                return (
                    "the year could come first or last in its dates. Say which, with a unit such as "
                    '"yy-mm-dd" or "dd-mm-yy".'
                )
        elif self.leading == 60:
            times = list(filter(is_time, self.written))
            # Saved as text, such times show only in having no seconds.
            whole = all(re.fullmatch(r".*\d:\d\d:00", cell) for cell in times)
            headed = is_form(self.form) and not all(isinstance(cell, Elapsed) for cell in times)
            if whole and (headed or any(isinstance(cell, TwoPart) for cell in times)):
                return (
                    f'its unit is "{self.form}", but it holds hours and minutes, as a spreadsheet takes 1:30 '
                    "to be. Type such times as 0:01:30 in cells formatted as mm:ss, or change the unit to "
                    '"hh:mm" if that is right.'
                )
        return ""


def find_series(
    columns: Mapping[str, Array], forms: Mapping[str, str], day_first: bool | None
) -> dict[str, TimeSeries]:
    """The columns that mostly hold times. Clock times take their days from a column of dates."""
    timed = {
        name: TimeSeries(name, cells, forms.get(name) or _form_in(name), day_first)
        for name, cells in columns.items()
        if cells.dtype.kind != "f" and _mostly_times(cells)
    }
    names = list(columns)
    dates = {name: one for name, one in timed.items() if one.dated and one.first and not one.first.seconds}
    for name in [name for name, series in timed.items() if not series.dated]:
        at = names.index(name)
        beside = [other for other in names[max(at - 1, 0) : at + 2] if other in dates]
        # Further off, only its name shows that a date is that of the reading, and not of the sampling.
        # What begins in its first hour may be a stopwatch, which owes nothing to the day of the test.
        clock = (first := timed[name].first) and (first.seconds or 0) >= 3600
        further = names if clock else names[max(at - 1, 0) : at]
        named = [other for other in further if other != name and _DATE_NAME.fullmatch(other)]
        days = (dates.get(other) or _numbered_days(other, columns[other]) for other in (*beside, *named))
        timed[name] = replace(timed[name], dates=next(filter(None, days), None))
    return timed


def _numbered_days(name: str, cells: Array) -> TimeSeries | None:
    """Days that are numbered 1, 2 and so on, as dates that lie as far apart."""
    written = [re.sub(r"\.0$|^nan$", "", str(cell)) for cell in cells.tolist()]
    if len(set(written) - {""}) < 2 or not all(re.fullmatch(r"\d{0,5}", cell) for cell in written):
        return None
    days = [cell and str(date(2000, 1, 1) + timedelta(int(cell))) for cell in written]
    return TimeSeries(name, np.array(days, object))


def _mostly_times(cells: Array) -> bool:
    sample = [cell for cell in cells[:_SAMPLE].tolist() if not is_gap(cell)]
    if not sample and len(cells) > _SAMPLE:
        sample = [cell for cell in cells[cells != ""][:_SAMPLE].tolist() if not is_gap(cell)]
    return 2 * sum(map(is_time, sample)) > len(sample)


def _form_in(name: str) -> str:
    match = re.search(r"\(([^()]+)\)$", name)
    return match[1] if match and is_form(match[1]) else ""


def _on_days(clock: Moments, dates: TimeSeries, day_first: bool) -> Moments:
    """Clock times on the days that stand beside them, where a date holds until the next is written."""
    beside = dates.moments(day_first)
    if not len(known := np.flatnonzero(beside.days)):
        return clock
    latest = np.maximum(np.searchsorted(known, np.arange(len(beside.days)), "right") - 1, 0)
    faults = {row: f'in "{dates.name}" beside it, {why}' for row, why in beside.faults.items()}
    return clock._replace(days=beside.days[known[latest]], faults=faults | dict(clock.faults))
