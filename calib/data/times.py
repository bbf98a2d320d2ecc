"""Clock times, dates and durations as they are written, in seconds."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from calib.common.errors import InputError

DAY = 86_400.0

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<clock>\d+:[0-5]?\d(?::[0-6]\d|(?<=\d\d))(?:[.,]\d+)?)\s?(?P<half>[ap](?:\.\s?)?m\.?)?"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?"
)
_DATE = (
    r"\d{4}(?P<mark>[-/.])\d\d?(?P=mark)\d\d?|\d\d?(?P<stop>[-/.])\d\d?(?P=stop)(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[- /](?:{'|'.join(_MONTHS)})[a-z]*\.?[- /](?:\d{{4}}|\d\d)"
    rf"|(?:{'|'.join(_MONTHS)})[a-z]*\.? \d\d?,? \d{{4}}"
)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_MOMENT = re.compile(rf"(?i)(?:(?:{_WEEKDAY})?(?P<date>{_DATE})(?:$|,? +|T))?(?:{_CLOCK})?")
# As pandas, Python, NumPy and .NET print a length of time.
_DAYS = re.compile(rf"(?P<days>-?\d+)(?: ?(?:d|days?),? \+?|(?<![-]\d)\.(?=\d\d:\d\d:)){_CLOCK}")
_SHORT_DATE = re.compile(r"\d\d?([-/.])\d\d?\1\d\d(?!\d)")
_TICKS = re.compile(r"(-?\d+) (milli|micro|nano)seconds")
_FORM = re.compile(
    r"(?i)(?:(?:d+|m+|y+)(?:[-/.](?:d+|m+|y+)){2}[ T]?)?(?:(?:h+|hrs?|m+|min)(?::(?:m+|min|s+|sec)){1,2}\S*)?"
)
# A spreadsheet shows the 26th hour of a clock as 2:00 on this day.
_SHEET_EPOCH = date(1899, 12, 31).toordinal()


class Elapsed(str):
    """A time that its source stored as a duration."""

    __slots__ = ()


class TwoPart(str):
    """A time that a spreadsheet shows as 1:30, and took for hours and minutes whatever was meant."""

    __slots__ = ()


class Time(NamedTuple):
    """What one cell says. ``day`` counts from the year 1, and ``elapsed`` marks an evident duration."""

    day: int | None
    seconds: float | None
    elapsed: bool = False


def is_time(cell: str) -> bool:
    return bool(cell and (_MOMENT.fullmatch(cell) or _DAYS.fullmatch(cell) or _TICKS.fullmatch(cell)))


def is_form(unit: str) -> bool:
    """Whether a unit tells how times are written, as "mm:ss" and "dd/mm/yyyy" do."""
    return bool(unit and _FORM.fullmatch(unit))


def parse_time(cell: str, leading: float | None, day_first: bool) -> Time:
    """``leading`` is the seconds in the first part of a time like 12:30, where that is known."""
    if ticks := _TICKS.fullmatch(cell):
        return Time(None, int(ticks[1]) / {"milli": 1e3, "micro": 1e6, "nano": 1e9}[ticks[2]], True)
    if long := _DAYS.fullmatch(cell):
        return Time(None, int(long["days"]) * DAY + _seconds(long, 3600), True)
    if not (match := _MOMENT.fullmatch(cell)):
        raise InputError(
            f'"{cell[:60]}" is not a time, as the others in its column are. Write it like them, or empty it.'
        )
    if not match["date"]:
        seconds = _seconds(match, 3600 if match["half"] else leading)
        return Time(None, seconds, isinstance(cell, Elapsed) or seconds > DAY)
    day = _day(match["date"], day_first)
    clock = _seconds(match, 3600) if match["clock"] else None
    if 0 <= day - _SHEET_EPOCH < 60:
        return Time(None, (day - _SHEET_EPOCH) * DAY + (clock or 0))
    return Time(day, clock)


def orders(cells: Sequence[str], form: str, day_first: bool | None) -> list[bool]:
    """The orders of day and month that suit most of these dates, as values of ``day_first``."""
    if is_form(form) and form[0] in "dDmM" and ":" not in form[:4]:
        return [form[0].lower() == "d"]
    if day_first is not None:
        return [day_first]
    numeric = re.compile(rf"(?i)(?:{_WEEKDAY})?(\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?)")
    written = {match[1] for cell in cells if (match := numeric.match(cell))}
    failures = {order: sum(_fails(day, order) for day in written) for order in (True, False)}
    return [order for order in failures if failures[order] == min(failures.values())] if written else []


def with_century(cell: str) -> str:
    """A date like 24-03-01, which is known to begin with its year, as 2024-03-01."""
    short = _SHORT_DATE.match(cell) and cell[1].isdigit()
    return f"{_year(cell[:2])}{cell[2:]}" if short else cell


def may_begin_with_year(cells: Sequence[str]) -> bool:
    """Whether dates like 24-03-01 and 24-03-15 lie far closer together with their years first than last."""
    written = {match[0] for cell in cells if (match := _SHORT_DATE.match(cell))}
    if len({day[-2:] for day in written}) < 2 or not all(day[1].isdigit() for day in written):
        return False
    try:
        days = [_day(with_century(day), True) for day in written]
    except InputError:
        return False
    years = [_year(day[-2:]) for day in written]
    return max(days) - min(days) < 30 * (max(years) - min(years))


def _year(written: str) -> int:
    return int(written) + (0 if len(written) == 4 else 1900 if int(written) >= 69 else 2000)


def _fails(written: str, day_first: bool) -> bool:
    try:
        _day(written, day_first)
    except InputError:
        return True
    return False


def _seconds(match: re.Match[str], leading: float | None) -> float:
    parts = [float(part) for part in match["clock"].replace(",", ".").split(":")]
    if len(parts) == 2 and leading is None:
        raise InputError(
            f'"{match[0]}" could be hours and minutes, or minutes and seconds. '
            'Give the column the unit "hh:mm" or "mm:ss", as in the header "time [mm:ss]".'
        )
    if half := match["half"]:
        parts[0] = parts[0] % 12 + 12 * (half[0].lower() == "p")
    first = leading if leading and len(parts) == 2 else 3600
    seconds = sum(part * first / 60**place for place, part in enumerate(parts))
    if (zone := match["zone"] or "Z")[0] in "-+":
        seconds -= int(f"{zone[0]}1") * (int(zone[1:3]) * 3600 + int(zone[-2:]) * 60)
    return seconds


@lru_cache(maxsize=4096)
def _day(written: str, day_first: bool) -> int:
    parts = re.findall(r"\d+", written)
    if name := re.search("[A-Za-z]{3}", written):
        day = parts[0]
        month = str(_MONTHS.index(name[0].lower()) + 1)
        year = parts[1]
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        day, month, year = parts if day_first else (parts[1], parts[0], parts[2])
    try:
        return date(_year(year), int(month), int(day)).toordinal()
    except ValueError:
        raise InputError(
            f'"{written}" is no day of the calendar, read like the other dates of its column. Correct it.'
        ) from None
