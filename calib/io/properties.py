"""Pairs of name and value above a table's header, such as a specimen's height."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

from calib.data.cells import ID_NAME, is_gap, is_value
from calib.data.dataset import folded
from calib.data.times import is_time
from calib.data.unit_spellings import is_meant_as_unit
from calib.data.units import split_header
from calib.io.find_table import SAMPLE_ROWS, bare_unit, filled, is_reading, is_ruling, is_wording, label
from calib.io.grid import Grid, Row, cell_at

_IN_ONE_CELL = re.compile(r"((?:[^:=\[]|\[[^\]]*\])+)[:=]\s*(\S.*)", re.DOTALL)
_SPACED = re.compile(r"(\D.*?)\s+([-+]?[.,]?\d.*)")
_SYMBOL = re.compile(r"[^\W\d]{1,3}|[^\W\d]{1,6}['_\d][\w']{0,4}")


class _Apart(str):
    """A cell with an empty one before it, where a value may have been left out."""

    __slots__ = ()


class Property(NamedTuple):
    """``rows`` index the rows of the grid that it takes up, of which the last holds its value."""

    name: str
    unit: str | None
    cell: str
    rows: tuple[int, ...]

    @property
    def is_number(self) -> bool:
        return is_value(self.cell)


def find_properties(grid: Grid, header: int) -> list[Property]:
    properties = list[Property]()
    rows = grid.rows[: min(header, SAMPLE_ROWS)]
    index = 0
    while index < len(rows):
        across = list(_crossed(rows, index)) or list(_across(rows, index))
        properties += across or _along(_words(rows[index], grid.separator), index)
        index = (across[0].rows[-1] if across else index) + 1
    return properties


def column_properties(grid: Grid, header: int, places: list[int]) -> dict[int, list[Property]]:
    """By their places, the values that stand above the columns of a wide table, after one name."""
    by_place: dict[int, list[Property]] = {}
    for index, row in enumerate(grid.rows[:header] if places else ()):
        cells = [cell for place in places if not is_gap(cell := cell_at(row, place))]
        words = [cell for cell in row[: min(places)] if cell]
        # A single number holds for all the columns, unless it follows rows that give each its own.
        numbers = len(cells) > (not by_place) and all(map(_is_datum, cells))
        texts = len(cells) == len(places) > 1 and is_wording(cells) and not any(c[-1] == ":" for c in cells)
        if (numbers or texts) and words and is_wording(words) and not any(map(_is_unit, cells[1:])):
            name, unit = _heading(words[0])
            unit = unit or next((bare_unit(word) for word in words[1:] if _is_unit(word)), None)
            for place in places:
                by_place.setdefault(place, []).append(Property(name, unit, cell_at(row, place), (index,)))
    return by_place


def named_properties(properties: list[Property], columns: Collection[str]) -> dict[str, Property]:
    """Each by its name, with a number added where another property or a column has the name too."""
    counts = Counter(folded(name) for name in (*columns, *(entry.name for entry in properties)))
    seen = Counter[str]()
    named = {}
    for entry in properties:
        seen[key := folded(entry.name)] += 1
        named[entry.name if counts[key] == 1 else f"{entry.name} (property {seen[key]})"] = entry
    return named


def _crossed(rows: list[Row], top: int) -> Iterator[Property]:
    """A small table with names along both edges, such as "Initial" and "Final" above "Height"."""
    heads = {place: cell for place, cell in enumerate(rows[top]) if cell}
    if len(heads) < 2 or not is_wording(rows[top]):
        return
    left = min(heads)
    for index in range(top + 1, len(rows)):
        name, unit = split_header(label(rows[index][:left]).rstrip(": "))
        cells = {head: cell for place, head in heads.items() if (cell := cell_at(rows[index], place))}
        data = [cell for cell in cells.values() if not is_gap(cell)]
        least = len(heads) if index == top + 1 else 1
        if not name or _is_datum(name) or len(data) < least or not all(map(_is_datum, data)):
            return
        unit = unit or next((bare_unit(c) for c in rows[index] if c and c != name and _is_unit(c)), None)
        yield from (Property(f"{head} {name}", unit, cell, (top, index)) for head, cell in cells.items())


def _across(rows: list[Row], top: int) -> Iterator[Property]:
    """A row of names, perhaps a row of units, and a row of values: a small table of its own."""
    names = rows[top]
    bottom = top + 1
    if (
        bottom < len(rows)
        and is_wording(rows[bottom])
        and all(_is_unit(cell) for cell in rows[bottom] if cell)
    ):
        bottom += 1
    if bottom >= len(rows) or filled(names) < 2 or not is_wording(names) or not is_reading(rows[bottom]):
        return
    for place, cell in enumerate(rows[bottom]):
        if cell and cell_at(names, place):
            name, unit = split_header(cell_at(names, place))
            below = bare_unit(cell_at(rows[top + 1], place)) if bottom > top + 1 else ""
            yield Property(name, below or unit, cell, tuple(range(top, bottom + 1)))


def _words(row: Row, separator: str | None) -> Row:
    """A row's cells, with "Height: 100 mm" as two."""
    cells = [cell if before else _Apart(cell) for before, cell in pairwise(["", *row])]
    cells = [] if is_ruling(row) else [cell for cell in cells if cell and cell not in (":", "=")]
    if separator == " " and cells:
        cells = [" ".join(row)]
    words = Row()
    for cell in cells:
        bare = re.sub(r"^(?:#+|//|[%!] )\s*", "", cell) if not (words or is_value(cell)) else cell
        pair = None if _is_datum(cell) else _IN_ONE_CELL.fullmatch(bare)
        pair = pair or (_SPACED.fullmatch(bare) if separator == " " else None)
        words += [f"{pair[1]}:", pair[2]] if pair else [cell if bare == cell else bare]
    return list(filter(None, words))


def _along(words: Row, index: int) -> Iterator[Property]:
    """The pairs in one row. A unit may stand in the name, before the value, in it or after it.

    A symbol between a name and its value, as in "Mass, m, 120", is dropped, or it could pass for a
    formula's parameter.
    """
    while len(words) > 1 and not _is_datum(words[0]):
        (name, unit) = _heading(words[0])
        words = words[1:]
        if words[0].endswith(":"):
            continue
        if len(words) > 1 and not _is_datum(words[0]) and _is_datum(words[1]):
            between = words[0]
            (symbol, symbol_unit) = _heading(words[0])
            # In "Mass, m, 120, g" the m is no metre.
            if _is_unit(between) and not (_SYMBOL.fullmatch(between) and _unit_after(words[1], words[2:])):
                unit = bare_unit(between)
            elif isinstance(between, _Apart) and not _is_unit(between):
                continue
            elif _SYMBOL.fullmatch(symbol) and not ID_NAME.search(name):
                unit = symbol_unit or unit
            else:
                return
            words = words[1:]
        cell, *words = words
        if words and _is_datum(words[0]):
            return
        if after := _unit_after(cell, words):
            unit = unit or after
            words = words[1:]
        if name:
            yield Property(name, unit, cell, (index,))


def _heading(word: str) -> tuple[str, str | None]:
    return split_header(" ".join(word.rstrip(":= ").split()))


def _unit_after(cell: str, words: Row) -> str | None:
    """The unit that follows a value. "d" is one, unless a number of its own follows it."""
    if not words or not (is_value(cell) or is_gap(cell)) or any(map(_is_datum, words[1:2])):
        return None
    known = _is_unit(words[0]) or (len(words) == 1 and re.fullmatch(r"\S*[/^%]\S*", words[0]))
    return bare_unit(words[0]) if known else None


def _is_datum(cell: str) -> bool:
    return is_value(cell) or is_time(cell)


def _is_unit(cell: str) -> bool:
    return cell[0] + cell[-1] == "[]" or is_meant_as_unit(bare_unit(cell))
