"""The names and units of a table's columns, from its header and the rows beside it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.spelling import as_key
from calib.common.wording import listing
from calib.data import units
from calib.data.cells import is_gap
from calib.data.dataset import folded
from calib.data.times import is_form
from calib.data.unit_spellings import is_meant_as_unit, is_unit
from calib.io.blocks import find_blocks
from calib.io.find_table import Outline, bare_unit, filled
from calib.io.grid import Grid, Row, cell_at

_QUALIFIER = re.compile(
    r"(?i)axial|radial|vertical|horizontal|lateral|volumetric|shear|normal|deviator|effective|total|cell|back"
    r"|pore|initial|final|dry|bulk"
)


class Headings(NamedTuple):
    """``names`` by place. ``forms`` say how times are written, and ``namesakes`` what a name may mean.

    ``faults`` say why a column cannot be used.
    """

    names: dict[int, str]
    units: dict[str, str]
    forms: dict[str, str]
    namesakes: dict[str, tuple[str, ...]]
    faults: dict[str, str]
    notices: list[Notice]


def read_headings(grid: Grid, shape: Outline, places: list[int]) -> Headings:
    unit_row = [] if shape.units is None else _unmerged(grid, shape.units)
    below = {place: bare_unit(cell_at(unit_row, place)) for place in places}
    headings = {place: _heading(grid, shape, place, below[place]) for place in places}
    conflicts = {
        place: f'{grid.name}, row {grid.numbers[shape.header + 1]}, column "{name}": '
        f'the unit is "{below[place]}" here but "{unit}" in the header. Remove the wrong one.'
        for place, (name, unit) in headings.items()
        if unit and not is_gap(below[place]) and _is_stated(below[place]) and not _same(unit, below[place])
    }
    if conflicts and not _can_spare(shape, conflicts):
        raise InputError(conflicts[min(conflicts)])
    shared = {
        at: unit for at, unit in _units_above(grid, shape) if at in headings and headings[at][1] is None
    }
    headings |= {place: (headings[place][0], unit) for place, unit in shared.items()}
    headings = _with_upper_names(grid, shape, headings)
    names, namesakes = _distinct(grid, shape, headings)
    # "time (mm:ss)" keeps its name, and answers to "time" too. So does "time" to the "#time" of its header.
    for place, name in names.items():
        match = re.fullmatch(r"[#!]? ?([^%].*?)(?: ?\(([^()]*)\))?", name)
        if match and match[1] != name and (match[2] is None or is_form(match[2])):
            namesakes.setdefault(folded(match[1]), (name,))
        if cell_at(grid.rows[shape.header], place).startswith(f"#{name}"):
            namesakes.setdefault(folded(f"#{name}"), (name,))
    notices = list(_unit_beside(grid, shape, headings))
    if shared:
        taken = listing(f'"{names[place]}" in {unit}' for place, unit in shared.items())
        finding = f"{grid.name}: by the merged cell above them, {taken}."
        notices.append(Notice("unit-shared", finding, "If not, give each its own unit."))
    return Headings(
        names,
        {names[place]: unit for place, (_, unit) in headings.items() if unit is not None},
        {names[place]: form for place, form in below.items() if is_form(form)},
        namesakes,
        {names[place]: conflict for place, conflict in conflicts.items()},
        notices,
    )


def _with_upper_names(
    grid: Grid, shape: Outline, headings: dict[int, tuple[str, str | None]]
) -> dict[int, tuple[str, str | None]]:
    """Names broken over two rows, where the lower alone repeats: "Axial" and "Radial" above "strain"."""
    upper = grid.rows[shape.header - 1] if grid.adjoins(shape.header) else []
    counts = Counter(headings.values())
    repeated = [cell_at(upper, place) for place, heading in headings.items() if counts[heading] > 1]
    # Any other words there may name blocks.
    if not repeated or not all(repeated) or not any(map(_QUALIFIER.fullmatch, repeated)):
        return headings
    return {at: (f"{cell_at(upper, at)} {name}".strip(), unit) for at, (name, unit) in headings.items()}


def _unmerged(grid: Grid, index: int) -> Row:
    """A row with each cell that is merged across columns written in all of them."""
    row = list(grid.rows[index])
    for span in grid.spans(index):
        row += [""] * (max(span, default=0) + 1 - len(row))
        for place in span:
            row[place] = row[span[0]]
    return row


def _units_above(grid: Grid, shape: Outline) -> Iterator[tuple[int, str]]:
    """The unit of a cell like "Grain size (µm)" that is merged above some of the columns, by their places."""
    for span in grid.spans(shape.header - 1) if grid.adjoins(shape.header) else ():
        written = cell_at(grid.rows[shape.header - 1], span[0]) if span else ""
        unit = bare_unit(written) if is_unit(bare_unit(written)) else units.split_header(written)[1]
        if unit and is_unit(unit) and len(span) < filled(grid.rows[shape.header]):
            yield from ((place, unit) for place in span if place in shape.numeric)


def _unit_beside(grid: Grid, shape: Outline, headings: dict[int, tuple[str, str | None]]) -> Iterator[Notice]:
    """Saved as text, a unit that was merged under d50 and d10 is left under the first alone."""
    for (one, unit), (other, none) in pairwise(headings.values() if shape.units and grid.separator else ()):
        if unit and none is None and re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other):
            yield Notice(
                "unit-not-shared",
                f'{grid.name}: "{one}" is in {unit}, but "{other}" beside it has no unit, and is NOT taken '
                f"to be in {unit}.",
                "If it is, write the unit under it too.",
            )


def _heading(grid: Grid, shape: Outline, place: int, below: str) -> tuple[str, str | None]:
    """A column's name and unit. ``below`` is what the row of units has for it."""
    written = cell_at(grid.rows[shape.header], place).removeprefix("# ")
    if place == 0 and re.match(r"#[^\W\d]", written):
        written = written[1:]
    if not written and grid.adjoins(shape.header):
        # In a header of two rows, a column with only one name has it in the upper row.
        upper = grid.rows[shape.header - 1]
        written = cell_at(upper, place) if filled(upper) > 1 else ""
    name, unit = units.split_header(written or f"column {grid.letter(place)}")
    if not below or below.lower().rstrip("s:") == "unit" or not (place in shape.numeric or is_unit(below)):
        return name, unit
    if unit is None:
        return name, below
    # Brackets may hold something else, as in "u [inf]" above "[kPa]".
    is_remark = not _is_stated(unit) and not is_gap(below) and not _same(unit, below)
    return (f"{name} [{unit}]", below) if is_remark else (name, unit)


def _can_spare(shape: Outline, places: Iterable[int]) -> bool:
    """Whether a fit could do without these columns, so that a fault of theirs need not stop the file."""
    return len(shape.numeric.difference(places)) > 1


def _is_stated(unit: str) -> bool:
    return is_meant_as_unit(unit) or is_form(unit)


def _same(one: str, other: str) -> bool:
    try:
        return units.same(one, other)
    except InputError:
        return False


def _distinct(
    grid: Grid, shape: Outline, headings: dict[int, tuple[str, str | None]]
) -> tuple[dict[int, str], dict[str, tuple[str, ...]]]:
    """A name for each column. Namesakes are told apart by their units, or else by their letters."""
    places = defaultdict[str, list[int]](list)
    for place, (name, _) in headings.items():
        places[name].append(place)
    names = {place: name for place, (name, _) in headings.items()}
    repeats = {name: alike for name, alike in places.items() if len(alike) > 1}
    lettered = []
    for name, alike in repeats.items():
        stated = {headings[place][1] for place in alike} - {None}
        if len(stated) == len(alike):
            names |= {place: f"{name} [{headings[place][1]}]" for place in alike}
        else:
            names |= {place: f"{name} (column {grid.letter(place)})" for place in alike}
            lettered.append(name)
    # Repeated names stop a file only where they are the table itself, or a sign of several side by side.
    numeric = [name for name in lettered if not shape.numeric.isdisjoint(places[name])]
    spare = _can_spare(shape, (place for name in lettered for place in places[name]))
    if lettered and (len(numeric) > 1 or not spare or find_blocks(grid)):
        name = (numeric or lettered)[0]
        first, second, *_ = map(grid.letter, places[name])
        raise InputError(
            f"{grid.name}, row {grid.numbers[shape.header]}: columns {first} and {second} are both named "
            f'"{name}". Rename one, or give the cells of one table, as in {as_key("range", "B4:K80")}.'
        )
    return names, {folded(name): tuple(names[place] for place in alike) for name, alike in repeats.items()}
