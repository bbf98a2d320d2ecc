"""The cells of a sheet or a text file, before anything is known about the table among them."""

import gc
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from calib.common import limits
from calib.common.checks import text
from calib.common.errors import InputError
from calib.common.notices import Notice

Row = list[str]

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8})?:([A-Z]{1,3})([1-9]\d{0,8})?")


class Area(NamedTuple):
    """A block of cells, with its edges included. Columns count from 0, and rows from 1."""

    left: int
    top: int | None
    right: int
    bottom: int | None


@dataclass(frozen=True)
class Grid:
    """The rows that hold something, as trimmed text, with the numbers that the user sees beside them.

    ``separator`` is None for a sheet, where a cell cannot slip into its neighbour's column.
    ``headed`` says that the user gave a range with a first row, which is then the header. ``places``
    lists the file's columns that the grid holds, where these are not all of them from the first.
    """

    name: str
    rows: list[Row]
    numbers: Sequence[int]
    separator: str | None = None
    places: Sequence[int] = ()
    headed: bool = False
    merged: tuple[Area, ...] = ()
    notices: tuple[Notice, ...] = ()

    def within(self, area: Area | None) -> "Grid":
        if area is None:
            return self
        kept = {
            number: cells
            for number, row in zip(self.numbers, self.rows, strict=True)
            if (area.top or 1) <= number <= (area.bottom or number)
            and any(cells := row[area.left : area.right + 1])
        }
        places = range(area.left, area.right + 1)
        return replace(
            self, rows=list(kept.values()), numbers=list(kept), places=places, headed=bool(area.top)
        )

    def without(self, indices: Collection[int]) -> "Grid":
        rest = [index for index in range(len(self.rows)) if index not in indices]
        return replace(self, rows=[self.rows[at] for at in rest], numbers=[self.numbers[at] for at in rest])

    def spans(self, index: int) -> list[list[int]]:
        """The grid's columns under each cell that is merged across a row."""
        number = self.numbers[index]
        held = self.places or range(max(map(len, self.rows[: index + 3])))
        across = [area for area in self.merged if area.left < area.right and area.top == number]
        return [
            [at for at, place in enumerate(held) if area.left <= place <= area.right]
            for area in across
            if area.left in held
        ]

    def adjoins(self, index: int) -> bool:
        """Whether a row follows the one before it with no empty row between them."""
        breaks = "".join(self.rows[index - 1]).count("\n") if self.separator else 0
        return index > 0 and self.numbers[index] <= self.numbers[index - 1] + breaks + 1

    def letter(self, column: int) -> str:
        """A column's name in a spreadsheet program."""
        letters = ""
        rest = (self.places[column] if self.places else column) + 1
        while rest:
            rest, last = divmod(rest - 1, 26)
            letters = chr(ord("A") + last) + letters
        return letters


def parse_area(written: object) -> Area:
    match = _RANGE.fullmatch(re.sub(r"[\s$]", "", text("range", written)).upper())
    if match:
        top, bottom = (int(row) if row else None for row in (match[2], match[4]))
        area = Area(column_place(match[1]), top, column_place(match[3]), bottom)
        if area.left <= area.right and (top or 1) <= (bottom or top or 1):
            return area
    raise InputError(
        f'the range "{written}" cannot be read. Give top left, then bottom right, as in "B4:K80".'
    )


def cell_at(row: Row, place: int) -> str:
    """A cell's text on one line, or nothing where the row ends before it."""
    return " ".join(row[place].split()) if place < len(row) else ""


def tidy(cell: str) -> str:
    """Text without the differences that nobody can see."""
    if not cell.isascii():
        cell = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell).replace("\u00a0", " "))
    return cell.strip()


def check_size(name: str, rows: int, columns: int = 1) -> None:
    if rows > limits.ROWS:
        raise InputError(f"{name} has more than {limits.ROWS:,} rows, which is the limit. Split or thin it.")
    if rows * columns > limits.CELLS:
        raise InputError(
            f"{name} spans more than {limits.CELLS:,} cells, which is the limit. "
            "Save only the rows and columns that you need."
        )


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them for some doubles the time to read them."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def column_place(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1])) - 1
