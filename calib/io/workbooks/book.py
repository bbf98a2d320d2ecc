"""What the formats of workbook share: a sheet's cells as text, and the notices that they call for."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, repeat, zip_longest
from typing import Any

from calib.common.errors import InputError, describe
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data.cells import Stored, is_value
from calib.io.grid import Area, Grid, Row, no_garbage_collection, tidy
from calib.io.workbooks.formats import Style, Writer

OTHER_FORMAT = "Open it in a spreadsheet program and save it as .xlsx or .csv, without a password."


@dataclass
class Sheet:
    """Rows go by their numbers, and ``struck`` has the places of their cells that are struck through.

    ``unsaved`` says that some formulas have no value.
    """

    rows: dict[int, Row] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    struck: dict[int, list[int]] = field(default_factory=dict)
    unsaved: bool = False

    def add(self, rows: Mapping[int, Sequence[Any]], styles: Sequence[Style]) -> None:
        """Add rows that have the same styles, with a cell for each style."""
        columns = chain(zip_longest(*rows.values(), fillvalue=""), repeat([""] * len(rows)))
        texts = [_column_text(values, style.write) for style, values in zip(styles, columns, strict=False)]
        self.rows.update(zip(rows, map(list, zip(*texts, strict=True)), strict=False))
        if struck := [place for place, style in enumerate(styles) if style.struck]:
            self.struck |= {number: [at for at in struck if self.rows[number][at]] for number in rows}


class Workbook(ABC):
    def __init__(self, name: str, sheets: Collection[str], hidden: Collection[str]) -> None:
        self.name = name
        self.hidden = frozenset(hidden)
        # Hidden sheets go last, so that one is never preferred to what the user sees.
        self.sheets = sorted(sheets, key=self.hidden.__contains__)

    def grid(self, title: str, area: Area | None, most: int | None = None) -> Grid:
        """A sheet's cells. ``most`` says that those below this row are not needed."""
        name = self.name if len(self.sheets) == 1 else f'{self.name}, sheet "{title}"'
        with reading(self.name), no_garbage_collection():
            sheet = self._sheet(title, name, most)
        numbers = sorted(number for number, row in sheet.rows.items() if any(row))[:most]
        grid = Grid(name, [sheet.rows[at] for at in numbers], numbers, merged=tuple(sheet.merged)).within(
            area
        )
        grid = _without_struck(grid, sheet.struck)
        hidden = sorted(sheet.hidden.intersection(grid.numbers))
        return replace(grid, notices=(*grid.notices, *_notices(grid, hidden, sheet.unsaved)))

    @abstractmethod
    def _sheet(self, title: str, name: str, most: int | None) -> Sheet: ...


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        raise InputError(
            f"{name} cannot be read here, as its reader does not load ({error}). {OTHER_FORMAT}"
        ) from None
    except BaseException as error:  # A damaged workbook fails in any manner, even as a panic in calamine.
        raise InputError(f"{name} is damaged ({describe(error)}). {OTHER_FORMAT}") from None


def cell_text(value: object) -> str:
    """A value that is no number as the text that a grid holds."""
    if isinstance(value, str):
        return tidy(value.replace("\r\n", "\n").replace("\r", "\n").replace("\0", ""))
    return str(value).upper() if isinstance(value, bool) else str(value).removesuffix(" 00:00:00")


def _column_text(values: Sequence[Any], write: Writer) -> Iterable[str]:
    kinds = set(map(type, values))
    if kinds == {float}:
        return map(write, values)
    if kinds == {str}:
        return map({text: cell_text(text) for text in set(values)}.__getitem__, values)
    return (write(value) if type(value) is float else cell_text(value) for value in values)


def _without_struck(grid: Grid, struck: dict[int, list[int]]) -> Grid:
    """Cells that are struck through are gaps. A row goes if all its numbers are, or its label alone."""
    if not struck:
        return grid
    rows = dict(zip(grid.numbers, grid.rows, strict=True))
    left = grid.places[0] if grid.places else 0
    left_out = []
    for number in sorted(rows.keys() & struck.keys()):
        row = rows[number]
        places = [place - left for place in struck[number] if 0 <= place - left < len(row)]
        kept = ["" if place in places else cell for place, cell in enumerate(row)]
        is_label = len(places) == 1 and not any(row[: places[0]]) and not is_value(row[places[0]])
        emptied = not any(map(is_value, kept))
        if not any(kept) or (any(map(is_value, row)) and (is_label or emptied)):
            del rows[number]
            left_out.append(f"row {number}")
        else:
            rows[number] = kept
            left_out += [f"{grid.letter(place)}{number}" for place in places]
    notice = Notice(
        "struck-through",
        f"{grid.name}: left out for being struck through: {listing(left_out)}.",
        "To use them, take the line off.",
    )
    return replace(grid, rows=list(rows.values()), numbers=list(rows), notices=(notice,) if left_out else ())


def _notices(grid: Grid, hidden: list[int], unsaved: bool) -> Iterator[Notice]:
    def cells(sign: str, matches: Callable[[str], bool]) -> list[str]:
        letter = cache(grid.letter)
        return [
            f"{letter(place)}{number}"
            for number, row in zip(grid.numbers, grid.rows, strict=True)
            if sign in "".join(row)
            for place, cell in enumerate(row)
            if sign in cell and matches(cell)
        ]

    if hidden:
        yield Notice(
            "hidden-rows",
            f"{grid.name} has {counted(len(hidden), 'hidden row')}, read like any other: "
            f"row {listing(hidden)}.",
            "To leave rows out, delete them or use where.",
        )
    if unsaved and (formulas := cells("=", lambda cell: cell.startswith("="))):
        yield Notice(
            "unsaved-formulas",
            f"{grid.name} has formulas with no saved value, in {listing(formulas, most=5)}.",
            "To use them, open the file in a spreadsheet program and save it.",
        )
    if shares := cells("%", lambda cell: isinstance(cell, Stored) and " " not in cell):
        yield Notice(
            "percent-cells",
            f"{grid.name} has cells formatted as percentages, in {listing(shares, most=3)}. They are read "
            'as shown, so 5% is 5 in the unit "%".',
            "Divide by 100 where a formula needs the fraction.",
        )
