"""Turning a grid into a dataset, with a notice for all that is left out or assumed on the way."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.spelling import as_key
from calib.common.wording import counted, listing
from calib.data.cells import is_value, missing_codes
from calib.data.dataset import Dataset
from calib.data.labels import without_dittos
from calib.data.layout import Layout
from calib.data.timeline import find_timelines
from calib.io.column_numbers import numbers_columns
from calib.io.decimal_marks import settle_marks, stated_marks
from calib.io.find_header import find_header, with_names
from calib.io.find_table import TOTAL, Outline, is_ruling, label, no_header, outline
from calib.io.grid import Grid, Row, cell_at, check_size
from calib.io.headings import read_headings
from calib.io.options import Options
from calib.io.properties import Property, column_properties, find_properties, named_properties
from calib.io.summaries import find_summaries

# "#4" is a sieve, and "#N/A" an error.
_COMMENTED = re.compile(r"#(?!\d|N/A|\S+[!?])|//")
_PACKED_CELLS = 1_000_000


class NoData(InputError):
    """A sheet or a file with no rows of data."""


def assemble(grid: Grid, options: Options, header: int | None = None) -> Dataset:
    """A grid's table. ``header`` is the index of its header, if that is known."""
    if not grid.rows:
        raise NoData(f"{grid.name} is empty. Give a table with a header and rows of data below it.")
    check_size(grid.name, len(grid.rows) - 1, max(map(len, grid.rows)))
    if options.names:
        grid, header = with_names(grid, options.names, options.properties)
    shape = outline(grid, find_header(grid, options) if header is None else header)
    grid, shape = _without_column_numbers(grid, shape, options.keep_rows)
    numbers = np.array(grid.numbers)
    body, notices = _body(grid, shape, np.flatnonzero(np.isin(numbers, options.keep_rows)))
    properties = find_properties(grid, shape.header)
    offered = [] if options.properties else _offered(grid, shape, properties, options)
    properties = properties if options.properties else []
    rows = list(map(grid.rows.__getitem__, body.tolist()))
    notices += [*_check_rows(grid, grid.rows[shape.header], body, rows), *_fill_merged(grid, body)]
    cells = _columns(grid.rows[shape.header], rows)
    headings = read_headings(grid, shape, list(cells))
    columns = {headings.names[place]: without_dittos(column) for place, column in cells.items()}
    extra = named_properties(properties, columns)
    columns |= {name: np.full(len(body), entry.cell, object) for name, entry in extra.items()}
    if options.decimal is None:
        marks, assumed = settle_marks(columns, grid.separator, grid.name)
    else:
        marks = stated_marks(columns, options.decimal)
        assumed = []
    columns, coded = _without_missing_codes(grid, body, columns, marks)
    kept = np.flatnonzero(np.isin(numbers[body], options.keep_rows)).tolist()
    summaries = find_summaries({name: columns[name] for name in headings.names.values()}, marks, kept)
    notices += [*headings.notices, *coded, *_doubts(grid, shape, headings.names, body[summaries.doubtful])]
    summary_rows = body[summaries.sure].tolist()
    if summary_rows:
        body = np.delete(body, summaries.sure)
        columns = {name: np.delete(column, summaries.sure) for name, column in columns.items()}
    if grid.separator and len(body) * len(columns) > _PACKED_CELLS:
        columns = {name: _packed(column) for name, column in columns.items()}
    units = headings.units | {name: entry.unit for name, entry in extra.items() if entry.unit is not None}
    data = Dataset(
        columns,
        units=units,
        name=grid.name,
        rows=numbers[body],
        _marks=marks,
        _namesakes=headings.namesakes,
        _times=(times := find_timelines(columns, headings.forms | units, options.day_first)),
    )
    notices = [*grid.notices, *_skipped(grid, shape, body, summary_rows, properties, bool(offered)), *notices]
    notices += assumed
    notices += [notice for name in times for notice in data._times[name].notices(grid.name, name)]
    origins = {
        name: data.origin(name)._replace(rows=np.full(len(body), grid.numbers[entry.rows[-1]]))
        for name, entry in extra.items()
    }
    origins |= {name: data.origin(name).faulty(fault) for name, fault in headings.faults.items()}
    sign = f"{grid.name} gives {listing((entry.name for entry in offered), most=6)} above its header."
    layout = Layout.of(sign, properties=True) if offered else Layout()
    if all(map(is_value, filter(None, grid.rows[shape.header]))) and not (options.names or options.melt):
        layout |= no_header(grid, cells)
    return replace(data, notices=tuple(notices), _origins=origins, _layout=layout)


def _body(grid: Grid, shape: Outline, kept: Array) -> tuple[Array, list[Notice]]:
    """The indices of the outline's rows that are no comments, and of any that are to be ``kept``."""
    # Only a row that begins with no letter or digit can be a comment or a ruled line.
    marked = [at for at in range(shape.start, shape.end) if not grid.rows[at][0][:1].isalnum()]
    comments = [index for index in marked if _is_comment(grid.rows[index])]
    is_data = np.zeros(len(grid.rows), bool)
    is_data[shape.start : shape.end] = True
    is_data[comments] = False
    is_data[kept[kept >= shape.start]] = True
    body = np.flatnonzero(is_data)
    if not len(body):
        raise NoData(
            f"{grid.name} has no data below its header in row {grid.numbers[shape.header]}. "
            f"Fill it in, or give the table's cells, as in {as_key('range', 'B4:K80')}."
        )
    return body, list(_comments_kept(grid, sorted({*marked} - {*comments}), len(body)))


def _without_column_numbers(grid: Grid, shape: Outline, keep_rows: Sequence[int]) -> tuple[Grid, Outline]:
    """The grid without a row that numbers the columns, which may stand above their units or below."""
    for index in range(shape.header + 1, min(shape.start + 1, len(grid.rows))):
        number = grid.numbers[index]
        verdict = "no" if number in keep_rows else numbers_columns(grid.rows, index)
        keep = f"keep_rows = [{number}]"
        if verdict == "perhaps":
            finding = f"{grid.name}, row {number}: read as data, though it may only number the columns."
            notice = Notice("totals-kept", finding, f"If it does, delete it. If not, say so with {keep}.")
            return replace(grid, notices=(*grid.notices, notice)), shape
        if verdict == "surely":
            finding = f"{grid.name}: skipped row {number}, which numbers the columns."
            notice = Notice("rows-skipped", finding, f"If it is a reading, add {keep}.", "assumption")
            grid = replace(grid.without({index}), notices=(*grid.notices, notice))
            return grid, outline(grid, shape.header)
    return grid, shape


def _offered(grid: Grid, shape: Outline, properties: list[Property], options: Options) -> list[Property]:
    """The numbers above the header that the key ``properties`` would read."""
    wide = column_properties(grid, shape.header, sorted(shape.numeric)[1:]) if options.melt else {}
    return [entry for entry in (*properties, *next(iter(wide.values()), [])) if entry.is_number]


def _columns(names: Row, rows: list[Row]) -> dict[int, Array]:
    """The cells of each column that has a name or any content, by its place."""
    shortest = min(map(len, rows))
    columns = {}
    for place in range(max(len(names), max(map(len, rows)))):
        ragged = (row[place] if place < len(row) else "" for row in rows)
        cells = np.fromiter(map(itemgetter(place), rows) if place < shortest else ragged, object, len(rows))
        if cell_at(names, place) or any(cells):
            cells.flags.writeable = False
            columns[place] = cells
    return columns


def _packed(cells: Array) -> Array:
    """The same text in a quarter of the memory. A workbook's cells cannot be packed, as they have types."""
    packed = cells.astype(np.dtypes.StringDType())
    packed.flags.writeable = False
    return packed


def _is_comment(row: Row) -> bool:
    marked = row[0].startswith("# ") or re.fullmatch(r"#[-#=_]*", row[0])
    return is_ruling(row) or bool(marked and not any(map(is_value, row)))


def _check_rows(grid: Grid, header: Row, body: Array, rows: list[Row]) -> Iterator[Notice]:
    """Refuse rows whose cells may have slipped into the wrong columns, and a header that comes again."""
    uneven = []
    width = len(header)
    lengths = Counter(map(len, rows))
    usual = lengths.most_common(1)[0][0]
    numbered = all(map(is_value, filter(None, header)))
    for index in body if lengths.keys() != {width} or header in rows else ():
        row = grid.rows[index]
        if row == header and not numbered:
            raise InputError(
                f'{grid.name}, row {grid.numbers[index]}: the header is repeated, from "{label(row)}" on. '
                "Delete this row if the table goes on below it, or give a range that holds one table."
            )
        if grid.separator is None or len(row) == width == usual:
            continue
        if any(row[width:]) or (grid.separator == " " and 1 < len(row) < width):
            remedy = (
                "Write NA in an empty cell, and put text with spaces in quotes."
                if grid.separator == " "
                else f'Name every column, and put any cell that holds "{grid.separator}" in quotes.'
            )
            raise InputError(
                f"{grid.name}, row {grid.numbers[index]}: it has {counted(len(row), 'cell')}, but the header "
                f"has {width}, so its columns cannot be told. {remedy}"
            )
        if (len(row) < width and any(header[len(row) :])) or len(row) > max(usual, width):
            uneven.append(grid.numbers[index])
    if uneven:
        yield Notice(
            "uneven-rows",
            f"{grid.name} has more or fewer separators than its header in row {listing(uneven)}. "
            "The cells are read from the left.",
            "Check that none has slipped into the wrong column.",
        )


def _fill_merged(grid: Grid, body: Array) -> Iterator[Notice]:
    """Give a cell that is merged down several rows of data to each of them, as the eye does."""
    rows = {grid.numbers[index]: grid.rows[index] for index in body.tolist()} if grid.merged else {}
    filled = []
    for left, top, _, bottom in grid.merged:
        place = (grid.places.index(left) if left in grid.places else -1) if grid.places else left
        if (
            top
            and top in rows
            and bottom
            and top < bottom
            and 0 <= place < len(rows[top])
            and rows[top][place]
        ):
            for number in filter(rows.__contains__, range(top + 1, min(bottom, grid.numbers[-1]) + 1)):
                rows[number] += [""] * (place + 1 - len(rows[number]))
                rows[number][place] = rows[top][place]
            filled.append(f"{grid.letter(place)}{top}")
    if filled:
        yield Notice(
            "merged-cells",
            f"{grid.name}: the merged cells at {listing(filled)} are read in every row that they span.",
            "Unmerge any that belong to one row only.",
        )


def _skipped(
    grid: Grid, shape: Outline, body: Array, summaries: list[int], properties: list[Property], offered: bool
) -> Iterator[Notice]:
    used = np.zeros(len(grid.rows), bool)
    used[body] = True
    used[shape.header : shape.start] = True
    used[[index for entry in properties for index in entry.rows]] = True
    skipped = np.flatnonzero(~used).tolist()
    if not skipped:
        return
    quoted = [f'row {grid.numbers[index]} ("{_excerpt(grid.rows[index])}")' for index in skipped]
    # Both ends are shown, so that a long title block cannot hide a total.
    if len(quoted) > 12:
        quoted[4:-7] = [f"{len(quoted) - 11:,} more"]
    below = (index for index in skipped if index >= shape.end)
    summaries = summaries or [index for index in below if TOTAL.fullmatch(label(grid.rows[index]))]
    if summaries:
        remedy = f"If one is a reading, list it, as in keep_rows = [{grid.numbers[summaries[0]]}]."
    else:
        remedy = "If any of these is data, give it the form of the other rows."
    if offered:
        remedy += " To read names and values above the header as columns, add properties = true."
    kinds = "summaries of other rows" if summaries == skipped else "titles, notes or summaries"
    finding = f"{grid.name}: skipped as {kinds}: {listing(quoted)}."
    yield Notice("rows-skipped", finding, remedy, "assumption" if summaries else "note")


def _excerpt(row: Row) -> str:
    text = " ".join(", ".join(filter(None, row)).split())
    return text if len(text) <= 40 else text[:37] + "..."


def _doubts(grid: Grid, shape: Outline, names: dict[int, str], summaries: Array) -> Iterator[Notice]:
    if unnamed := [f'"{name}"' for place, name in names.items() if name == f"column {grid.letter(place)}"]:
        yield Notice(
            "unnamed-columns",
            f"{grid.name} has cells with no header above them, read as {listing(unnamed)}.",
            "Name them in the file if you need them.",
        )
    if all(map(is_value, filter(None, grid.rows[shape.header]))):
        yield Notice(
            "numeric-header",
            f"{grid.name}, row {grid.numbers[shape.header]} holds only numbers, and is read as the header.",
            'If it is data, add a header above it, or name the columns, as in names = ["strain [%]", "q"].',
        )
    if numbers := [grid.numbers[index] for index in summaries]:
        yield Notice(
            "totals-kept",
            f"{grid.name}, row {listing(numbers)}: like a total or a mean of other rows, but read as data.",
            "If such a row sums up others, delete it or leave it out with where. "
            f"If it is a reading, say so with keep_rows = [{numbers[0]}].",
        )


def _without_missing_codes(
    grid: Grid, body: Array, columns: Mapping[str, Array], marks: Mapping[str, str]
) -> tuple[dict[str, Array], list[Notice]]:
    mended = dict(columns)
    notices = []
    for name, cells in columns.items():
        if (coded := missing_codes(cells, marks.get(name))).any():
            mended[name] = np.where(coded, "", cells)
            finding = (
                f'{grid.name}, column "{name}": {cells[coded][0]} is read as a gap, being a usual code for '
                f"no reading, in row {listing((grid.numbers[index] for index in body[coded]), most=5)}."
            )
            notices.append(Notice("values-assumed", finding, "If it is a reading, change its last digit."))
    return mended, notices


def _comments_kept(grid: Grid, marked: list[int], rows: int) -> Iterator[Notice]:
    hashed = [grid.numbers[index] for index in marked if _COMMENTED.match(grid.rows[index][0])]
    if 0 < len(hashed) < rows:
        yield Notice(
            "comments-kept",
            f"{grid.name}, row {listing(hashed)}: marked like a comment, but read as data for its numbers.",
            "To leave such a row out, delete it or use where.",
        )
