"""Choosing the sheets of a workbook to read."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from calib.common.checks import one_of
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.spelling import as_key
from calib.common.wording import listing
from calib.data.cells import is_value
from calib.data.dataset import Dataset, folded
from calib.data.layout import Layout, LayoutError
from calib.io.files import matches
from calib.io.find_table import SAMPLE_ROWS, filled, is_reading
from calib.io.grid import Grid
from calib.io.options import Options
from calib.io.parts import Part, grid_parts, property_names
from calib.io.to_dataset import NoData
from calib.io.workbooks import Workbook

_PEEK_ROWS = 80


def sheet_parts(book: Workbook, options: Options) -> list[Part]:
    if options.sheets is None:
        return _first_table(book, options)
    titles = _titles(book, options.sheets)
    read: dict[str, list[Part]] = {}
    skipped = {title: "is hidden" for title, named in titles.items() if not named and title in book.hidden}
    doubtful = []
    for title in (title for title in titles if title not in skipped):
        grid = book.grid(title, options.area)
        sure = titles[title] or any(map(is_reading, grid.rows[:SAMPLE_ROWS]))
        try:
            read[title] = grid_parts(grid, options)
            doubtful += [] if sure else [title]
        except InputError as error:
            # A faulty table is never passed over, or the fit would lose a specimen.
            if titles[title] or (sure and not isinstance(error, NoData)):
                raise
            skipped[title] = "holds no table"
    # A cover sheet's "Job, 12" reads as a table, but has none of the others' columns.
    for title in doubtful:
        others = {name for other in read if other != title for name in _header(read[other])}
        if (others and others.isdisjoint(_header(read[title]))) or not _has_numbers(read[title][0].data):
            skipped[title] = "holds no table"
    skipped |= dict.fromkeys(_summaries(read, titles), "lists the other sheets")
    parts = [part.within(title) for title in read if title not in skipped for part in read[title]]
    why = listing(f'"{title}" {cause}' for title, cause in skipped.items())
    if not parts:
        raise InputError(f"{book.name} has no table on a sheet that matches: {why}. Name another sheet.")
    finding = f"{book.name}: sheets were skipped, as {why}."
    notice = Notice("sheets-skipped", finding, "To read one all the same, list it by name.")
    return _noting(parts, notice) if skipped else parts


def _summaries(read: dict[str, list[Part]], titles: dict[str, bool]) -> Iterator[str]:
    """The matched sheets with columns of their own, and one row for each of several other sheets."""
    headers = Counter(map(_header, read.values()))
    for title, parts in read.items():
        if not titles[title] and headers[_header(parts)] == 1 and len(parts[0].data) <= len(titles) + 2:
            columns = (cells.tolist() for cells in parts[0].data.columns.values())
            listed = ([cell for cell in cells if cell in titles and not is_value(cell)] for cells in columns)
            if any(len(set(names)) == len(names) > 1 for names in listed):
                yield title


def _titles(book: Workbook, sheets: tuple[str, ...]) -> dict[str, bool]:
    """The sheets that are asked for, and whether each was named and not only matched."""
    titles: dict[str, bool] = {}
    alike = {title.strip().casefold(): title for title in book.sheets}
    with located(book.name):
        for sheet in sheets:
            if "*" not in sheet:
                titles[one_of("sheet", alike.get(sheet.strip().casefold(), sheet), book.sheets)] = True
            elif matched := [title for title in book.sheets if matches(sheet, title)]:
                titles |= {title: titles.get(title, False) for title in matched}
            else:
                raise InputError(
                    f'no sheet matches "{sheet}". Its sheets are {listing(book.sheets, most=30)}.'
                )
    return titles


def _first_table(book: Workbook, options: Options) -> list[Part]:
    # A sheet of notes is passed over. A faulty table is not, or another would be fitted in its place.
    chosen = None
    for title in book.sheets:
        grid = book.grid(title, options.area)
        if grid.rows and chosen is None:
            chosen = grid, title
        if _holds_numbers(grid):
            chosen = grid, title
            break
    if chosen is None:
        where = "in that range" if options.area else "on any sheet"
        raise InputError(f"{book.name} has nothing {where}. Give a table with a header and rows of data.")
    grid, title = chosen
    if not (others := listing(f'"{other}"' for other in book.sheets if other != title)):
        return grid_parts(grid, options)
    remedy = f"To read another, name it: {as_key('sheet', 'NAME')}. The others are {others}."
    layout = _alike_sheets(book, options)
    try:
        parts = grid_parts(grid, options)
    except LayoutError as error:
        raise LayoutError(f"{error.cause}\n{remedy}", layout or error.layout) from None
    except InputError as error:
        raise LayoutError(f"{error}\n{remedy}", layout) from None
    notice = Notice("other-sheets", f'Only the sheet "{title}" of {book.name} was read.', remedy)
    first, *rest = _noting(parts, notice)
    return [first._replace(data=replace(first.data, _layout=layout | first.data._layout)), *rest]


def _alike_sheets(book: Workbook, options: Options) -> Layout:
    """The sign of several sheets with one header, with whatever else the first of them calls for."""
    sheets: dict[frozenset[str], list[tuple[str, Layout]]] = {}
    visible = [title for title in book.sheets if title not in book.hidden]
    most = _PEEK_ROWS + ((options.area.top or 0) if options.area else 0)
    for title in visible:
        with suppress(InputError):
            grid = book.grid(title, options.area, most)
            parts = grid_parts(grid, options) if _holds_numbers(grid) else []
            if parts:
                sheets.setdefault(_header(parts), []).append((title, parts[0].data._layout))
    alike = max(sheets.values(), key=len, default=[])
    if len(alike) < 2:
        return Layout()
    titles = [title for title, _ in alike]
    prefix = re.split(r"[\d\W_]", titles[0])[0]
    matched = [title for title in visible if matches(f"{prefix}*", title)]
    sheet = "*" if len(sheets) == 1 else f"{prefix}*" if matched == titles else titles
    quoted = listing((f'"{title}"' for title in titles), most=4)
    sign = Layout.of(f"The sheets {quoted} of {book.name} have the same columns.", sheet=sheet, named=True)
    return sign | alike[0][1]


def _holds_numbers(grid: Grid) -> bool:
    return sum(filled(row) > 1 and any(map(is_value, row)) for row in grid.rows[:SAMPLE_ROWS]) > 1


def _has_numbers(data: Dataset) -> bool:
    return any(any(map(is_value, cells[:SAMPLE_ROWS])) for cells in data.columns.values())


def _header(parts: list[Part]) -> frozenset[str]:
    """The names of a sheet's columns, without its properties."""
    data = parts[0].data
    return frozenset(folded(name) for name in data if name not in property_names(data))


def _noting(parts: list[Part], notice: Notice) -> list[Part]:
    first, *rest = parts
    return [first._replace(data=replace(first.data, notices=(notice, *first.data.notices))), *rest]
