"""A table's cells. Numbers stay numbers until a format asks for their text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from calib.report.formatting import formatted, span

_MOST_DIGITS = 10


@dataclass(frozen=True)
class Number:
    """Shown with so many ``digits`` or ``decimals``, unless it is rounded to its ``error``."""

    value: float | None
    digits: int = 4
    error: float | None = None
    decimals: int | None = None


@dataclass(frozen=True)
class WithError(Number):
    """A value that is shown with its standard error, which a file gives a column of its own."""

    stderr: float | None = None

    def numbers(self) -> list[Number]:
        return [Number(self.value, self.digits, self.error), Number(self.stderr, 2, self.stderr)]


@dataclass(frozen=True)
class Span:
    """An interval. An end that is None is open."""

    ends: Sequence[float | None] | None
    error: float | None = None
    decimals: int | None = None

    def numbers(self) -> list[Number]:
        """Its ends. One that is smaller than the error keeps two digits, since it may well be a bound."""
        low, high = self.ends or (None, None)
        error = self.error
        if error and low is not None and high is not None:
            # An error that is itself barely known gives a far wider interval.
            error = max(error, (high - low) / 10)
        return [
            Number(end, 4, min(error, abs(end)) if error and end else None, self.decimals)
            for end in (low, high)
        ]


Cell: TypeAlias = str | Number | Span | bool | list[int] | list[str] | None


def count(number: int | None) -> Number:
    return Number(number, decimals=0)


def is_blank(cell: Cell) -> bool:
    if isinstance(cell, Number):
        return cell.value is None
    return cell.ends is None if isinstance(cell, Span) else cell in (None, "")


def cell_text(cell: Cell, *, rounded: bool = True) -> str:
    """A ``rounded`` number has the digits that its error justifies."""
    if isinstance(cell, WithError) and cell.stderr is not None:
        return " ± ".join(cell_text(number, rounded=rounded) for number in cell.numbers())
    if isinstance(cell, Span):
        as_numbers = (rounded and cell.error) or cell.decimals is not None
        if not (as_numbers and cell.ends and any(end is not None for end in cell.ends)):
            return span(cell.ends)
        return " to ".join("open" if end.value is None else cell_text(end) for end in cell.numbers())
    if not isinstance(cell, Number):
        return "" if cell is None else formatted(cell)
    if cell.value is None:
        return "-"
    if rounded and cell.error:
        return to_error(cell.value, cell.error)
    if cell.decimals is None or abs(cell.value) >= 1e9:
        return formatted(cell.value, cell.digits)
    return f"{cell.value:z.{cell.decimals}f}"


def to_error(value: float, error: float) -> str:
    """A value rounded to the place of its error's second significant digit."""
    place = _power(error, 2) - 1
    if value:
        place = max(place, _power(value, 1) + 1 - _MOST_DIGITS)
    value = round(value, -place)
    leading = math.floor(math.log10(abs(value))) if value else place + 1
    if -5 < leading < 6:
        return f"{value:z.{max(-place, 0)}f}"
    return f"{value:z.{max(leading - place, 0)}e}" if value else "0"


def _power(value: float, digits: int) -> int:
    """The power of ten of a value's first digit, once it is rounded to so many."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
