"""A column of times as seconds from a first row, which stays the origin whichever rows are left out."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.data.labels import as_labels, joined_labels
from calib.data.time_series import TimeSeries, find_series
from calib.data.times import DAY, is_time

_CLOCK = re.compile(r"(?i)clock|of[ _]day|stamp")
_HOUR = 3600


class _Whole(NamedTuple):
    """All the series end to end. Each of the ``runs`` holds the rows that count from one origin."""

    seconds: Array
    days: Array
    runs: list[Array]
    faults: dict[int, str]
    durations: bool


@dataclass(frozen=True, eq=False)
class Timeline:
    """A column's ``series`` end to end, and as ``index`` the place in them of each of a table's rows.

    ``columns`` holds every column that could name groups, with its own index, as it was before any row
    was left out. ``group`` is the one in force, and ``origin`` another column to count from.
    """

    series: tuple[TimeSeries, ...]
    index: Array
    columns: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    group: str | None = None
    origin: "Timeline | None" = None

    @classmethod
    def of(cls, series: TimeSeries) -> "Timeline":
        return cls((series,), np.arange(len(series.cells)))

    @classmethod
    def stacked(cls, parts: Sequence["Timeline"]) -> "Timeline":
        series = list[TimeSeries]()
        indices = []
        start = 0
        for part in parts:
            series += part.series
            indices.append(part.index + start)
            start += sum(len(earlier.cells) for earlier in part.series)
        return cls(tuple(series), np.concatenate(indices))

    def take(self, index: Array) -> "Timeline":
        return replace(self, index=self.index[index], origin=self.origin and self.origin.take(index))

    def rewritten(self, cells: Array) -> "Timeline":
        """The timeline of one whole series, with other cells in its place."""
        return Timeline.of(replace(self.series[0], cells=cells))

    def written_as(self, form: str) -> "Timeline":
        return replace(self, series=tuple(replace(part, form=part.form or form) for part in self.series))

    def beside(self, columns: Mapping[str, Array]) -> "Timeline":
        """The same, knowing also those of a table's columns that are new to it."""
        new = {name: (cells, self.index) for name, cells in columns.items() if name not in self.columns}
        return replace(self, columns={**self.columns, **new}) if new else self

    def keyed(self, name: str, parts: Sequence[str]) -> "Timeline":
        """The same, knowing the joined key of these columns also in the rows that were left out."""
        size = sum(len(series.cells) for series in self.series)
        labels = np.full((len(parts), size), "", object)
        for row, part in zip(labels, parts, strict=True):
            cells, index = self.columns[part]
            row[index] = as_labels(cells)
        return replace(self, columns={**self.columns, name: (joined_labels(list(labels)), np.arange(size))})

    @property
    def kind(self) -> str:
        """Whether it holds "durations", "clock times" or "dates"."""
        whole = self._whole(True)
        return "durations" if whole.durations else "dates" if whole.days.any() else "clock times"

    def seconds(self) -> Array:
        """Each row's duration, or its time since the first row of its series or group."""
        origin = self.origin or self
        return self._settled(lambda order: self._counted(order)[0] - origin._counted(order)[1])

    def moments(self) -> Array:
        """Each row's seconds on a scale that other tables share."""
        return self._settled(lambda order: self._counted(order)[0])

    def notices(self, table: str, name: str) -> Iterator[Notice]:
        start = self.series[0]
        if start.first and not start.dated and 0 < (start.first.seconds or 0) < _HOUR:
            whole = self._whole(True)
            if whole.durations and not whole.faults and not start.moments(True).elapsed:
                yield Notice(
                    "times-as-durations",
                    f'{table}: column "{name}" begins at {next(filter(is_time, start.cells))}, so its times '
                    "are read as durations.",
                    'If they are times of day, put the word "clock" in its name.',
                )

    def _settled(self, count: Callable[[bool], Array]) -> Array:
        """Seconds in the one order of day and month that suits the dates, or on which both agree."""
        series = [part for part in (*self.series, *(self.origin or self).series) if part.orders]
        suited = [order for order in (True, False) if all(order in part.orders for part in series)]
        # Where files prove different orders, one that proves none could be either.
        first, *other = map(count, (suited or [True, False]) if series else [True])
        if other and not np.array_equal(first, other[0], equal_nan=True):
            row = int((np.abs(first - other[0]) > 0).argmax())
            raise InputError(
                "the day or the month could come first in its dates. Say which, with day_first = true or "
                'false (--day-first or --month-first), or with a unit such as "dd/mm/yyyy".',
                row=row,
            )
        return first

    def _whole(self, day_first: bool) -> _Whole:
        moments = [part.moments(day_first) for part in self.series]
        sizes = [len(part.cells) for part in self.series]
        seconds, days = (
            np.concatenate(arrays) for arrays in zip(*(part[:2] for part in moments), strict=True)
        )
        starts = np.cumsum([0, *sizes]).tolist()
        faults = {
            starts[at] + row: why for at, part in enumerate(moments) for row, why in part.faults.items()
        }
        keys = np.repeat(np.arange(len(sizes)), sizes)
        if self.group is not None:
            labels, index = self.columns[self.group]
            keys[:] = -1
            keys[index] = np.unique(as_labels(labels), return_inverse=True)[1]
        timed = np.flatnonzero(~np.isnan(seconds) & (keys >= 0))
        order = timed[np.argsort(keys[timed], kind="stable")]
        runs = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []
        clocked = any(part.dated or _CLOCK.search(part.name) for part in self.series)
        stopwatch = not clocked and all(_is_stopwatch(seconds[rows], days[rows]) for rows in runs)
        return _Whole(seconds, days, runs, faults, stopwatch or any(part.elapsed for part in moments))

    def _counted(self, day_first: bool) -> tuple[Array, Array]:
        """Each row's seconds, and those of the row that it counts from."""
        seconds, days, runs, faults, durations = self._whole(day_first)
        origins = np.zeros(len(seconds))
        dated = any(part.dated for part in self.series)
        for rows in runs:
            steps = np.diff(seconds[rows], prepend=seconds[rows[0]])
            if durations:
                # A spreadsheet saves times of day as mm:ss.0, without their hours.
                wraps = (steps < -0.9 * _HOUR) & (seconds[rows].max() < _HOUR)
                faults = self._going_back(rows, wraps, "the next hour") | faults
                # And it saves 24 hours as 0:00:00. A new stage would begin as the first did, and go on.
                wraps = (seconds[rows] == 0) & (steps <= -_HOUR) & (seconds[rows[0]] > 0 or rows == rows[-1])
                faults = self._going_back(rows, wraps, "24:00:00") | faults
                continue
            # One date throughout may be the day that the test began, so the clock may still pass midnight.
            if not dated and not np.ptp(days[rows]):
                seconds[rows] += DAY * np.cumsum(steps <= -DAY / 2)
                faults = self._going_back(rows, (steps < 0) & (steps > -DAY / 2), "the next day") | faults
            elif not days[rows].all():
                faults |= dict.fromkeys(
                    rows.tolist(), "only some of these times have dates. Give them all one."
                )
            seconds[rows] += days[rows]
            origins[rows] = seconds[rows[0]]
        if (faulty := np.isin(self.index, list(faults))).any():
            row = int(faulty.argmax())
            raise InputError(faults[self.index[row]], row=row)
        return seconds[self.index], origins[self.index]

    def _going_back(self, rows: Array, back: Array, perhaps: str) -> dict[int, str]:
        """A fall that has no sure cause puts the rest of a run in doubt."""
        if not back.any():
            return {}
        at = int(back.argmax())
        cells = np.concatenate([part.cells for part in self.series])
        doubt = (
            f"the time goes back from {cells[rows[at - 1]]} to {cells[rows[at]]}, which could be {perhaps}, "
            "another test or a row out of order. Add the dates or hours, name the group, or sort the rows."
        )
        return dict.fromkeys(rows[at:].tolist(), doubt)


def find_timelines(
    columns: Mapping[str, Array], forms: Mapping[str, str], day_first: bool | None = None
) -> dict[str, Timeline]:
    """The columns that mostly hold times. ``forms`` are their units, such as "mm:ss" or "min"."""
    return {name: Timeline.of(series) for name, series in find_series(columns, forms, day_first).items()}


def _is_stopwatch(seconds: Array, days: Array) -> bool:
    """A stopwatch begins in its first hour, as a laboratory's day seldom does, and has no midnight."""
    midnight = np.ptp(days) > 0 or (DAY not in seconds and (np.diff(seconds) <= -DAY / 2).any())
    return bool(seconds[0] < _HOUR and not midnight)
