"""Finding the table in a grid: its header, its row of units, and where its data end."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from calib.common.errors import InputError
from calib.common.spelling import as_key
from calib.data.cells import is_gap, is_value, parse_cell
from calib.data.layout import Layout, LayoutError
from calib.data.times import is_time
from calib.data.unit_spellings import is_unit
from calib.data.units import split_header
from calib.io.grid import Grid, Row

SAMPLE_ROWS = 300
# Under their units, Campbell's loggers say how each value was reduced.
_PROCESSING = re.compile(r"Smp|Avg|Min|Max|Tot|Std|")
_REMARK = re.compile(r"(?is)(?:#+\s|//|\*+\s|(?:notes?|remarks?|comments?|source)\s*:).*|.*:|\W+")
# Words that may stand for the number that begins a row of data.
STAND_IN = re.compile(r"(?i)(?:pan|base|bottom|receiver|passing|fines|no|nd|np)\b|[#\d]")
TOTAL = re.compile(
    r"(?i)(?:(?:grand |sub-?)?totals?|sum|summe|mean|average|avg)(?: values?| of .*| \(.*\))?\W*"
)
STATISTIC = re.compile(
    r"(?i)(?:min(?:imum)?|max(?:imum)?|median|count|n|cov|sd|std|st(?:d|andard)?\.? ?dev(?:iation)?)\W*"
)


@dataclass(frozen=True)
class Outline:
    """Indices into a grid's rows: the data are ``rows[start:end]``. ``numeric`` indexes its columns."""

    header: int
    units: int | None
    start: int
    end: int
    numeric: frozenset[int]


def outline(grid: Grid, header: int | None = None) -> Outline:
    """Where the table lies. ``header`` is the index of its header, if that is known."""
    rows = grid.rows[: (header or 0) + SAMPLE_ROWS]
    titled = filled(rows[0]) == 1 < max(map(filled, rows))
    if header is None:
        header = 0 if grid.headed and not titled else _header(grid, rows)
    numeric = frozenset(
        column for row in rows[header + 1 :] if not is_remark(row) for column in values_in(row)
    )
    units = header + 1 if header + 1 < len(rows) and is_unit_row(rows[header + 1], numeric) else None
    start = (header if units is None else units) + 1
    start += bool(units and start < len(rows) and all(map(_PROCESSING.fullmatch, rows[start])))
    return Outline(header, units, start, _end(grid, start, numeric), numeric)


def label(row: Row) -> str:
    return next(filter(None, row), "")


def is_reading(row: Row) -> bool:
    """Whether a row holds numbers, and not as pairs of name and value."""
    numeric = [is_value(cell) or is_time(cell) for cell in row if cell]
    return bool(numeric) and (numeric[0] or any(map(all, pairwise(numeric)))) and not is_remark(row)


def is_wording(row: Row) -> bool:
    """Whether a row holds words alone, as a header does."""
    return not any(is_value(cell) or is_time(cell) for cell in row)


def is_ruling(row: Row) -> bool:
    """Whether a row holds only dashes, as a line under the header does."""
    return row[0][:1] in "-–—=_" and not "".join(row).strip("-–—=_ ")


def is_numbering(row: Row) -> bool:
    """Whether a row counts 1, 2, 3 and perhaps further, as one that numbers the columns does."""
    # A spreadsheet takes (1) for -1.
    numbers = [cell.strip("-()[].") for cell in row if cell]
    return len(numbers) > 2 and all(cell == str(count) for count, cell in enumerate(numbers, 1))


def bare_unit(cell: str) -> str:
    """A unit without its brackets, or the mark of the comment that it begins."""
    cell = cell.removeprefix("# ")
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _header(grid: Grid, rows: list[Row]) -> int:
    """The row that best names the columns, among those above the first row of numbers."""
    top = _after_details(grid, rows)
    values = {index: values_in(row) for index, row in enumerate(rows) if index >= top and not is_remark(row)}
    weights: Counter[int] = Counter()
    for columns in values.values():
        weights.update(dict.fromkeys(columns, len(columns) ** 2))
    if not weights:
        widest = max(map(filled, rows))
        return next(index for index, row in enumerate(rows) if 2 * filled(row) > widest)
    usual = {column for column, weight in weights.items() if 2 * weight >= max(weights.values())}
    most = max(len(columns & usual) for columns in values.values())
    data = [index for index, columns in values.items() if 2 * len(columns & usual) > most]
    used = {column for index in data for column, cell in enumerate(rows[index]) if cell}

    def names(index: int, columns: set[int]) -> list[str]:
        return [cell for column, cell in enumerate(rows[index]) if column in columns and not is_gap(cell)]

    def merit(index: int) -> tuple[float, int]:
        words = sum(
            0.5 if is_value(cell) or is_numbering(rows[index]) else 1 for cell in set(names(index, used))
        )
        return words + sum(split_header(cell)[1] is not None for cell in set(names(index, usual))), index

    def is_units(index: int) -> bool:
        adjoins = index > top and grid.adjoins(index)
        return adjoins and filled(rows[index - 1]) > (len(used) > 1) and is_unit_row(rows[index], usual)

    above = [index for index in range(top, data[0]) if not (is_units(index) or is_ruling(rows[index]))]
    covering = [index for index in above if 2 * len(names(index, usual)) > len(usual)]
    if covering:
        best = max(covering, key=merit)
        # The lower row of a header of two may repeat a name, and so have less merit. It is no data.
        lower = best + 1 in covering and grid.adjoins(best + 1) and is_wording(rows[best + 1])
        words = names(best + 1, usual)
        repeats = 1 < len(set(words)) < len(words) == len(usual) and not all(map(str.isupper, words))
        return best + (lower and repeats)
    if _is_series(rows[data[0]]) and not _named_alike(rows[data[0] :][:2]):
        return data[0]
    if partial := [index for index in above if len(names(index, used)) > 1]:
        return max(partial, key=merit)
    raise LayoutError(
        f"{grid.name}, row {grid.numbers[data[0]]}: the numbers begin with no header above them. "
        f"Add a row that names the columns, or give the table's cells, as in {as_key('range', 'B4:K80')}.",
        no_header(grid, used),
    )


def no_header(grid: Grid, places: Iterable[int]) -> Layout:
    sentence = "If it has no header, put your own names and units in place of the letters below."
    return Layout.of(sentence, names=[grid.letter(place) for place in sorted(places)])


def _named_alike(rows: list[Row]) -> bool:
    """Whether two rows begin with names of one pattern, such as A-1 and B-2, so that neither is a header."""
    names = [label(row) for row in rows]
    patterns = {re.sub(r"\d+", "0", re.sub(r"[A-Z]", "A", name)) for name in names}
    coded = all(re.search(r"\d|^[A-Z]$", name) and not is_value(name) for name in names)
    return len(names) == 2 and len(patterns) == 1 and (coded or (names[0] == names[1] and is_wording(names)))


def _after_details(grid: Grid, rows: list[Row]) -> int:
    """Skip lines like "Diameter, 50", which could pass for data, above a wider or a longer table."""
    widest = 0
    for index, (row, following) in enumerate(pairwise(rows)):
        width = min(filled(row), filled(following))
        apart = not grid.adjoins(index) and 1 < index < len(rows) / 2 and row != rows[0]
        if widest and (width > widest or (apart and width == widest == 2)) and not values_in(row):
            return index if widest > 1 else 0
        widest = max(widest, filled(row))
        if widest > 3 or is_value(label(row)):
            break
    return 0


def _is_series(row: Row) -> bool:
    """Whether a row's numbers run one way, as the sieve sizes that head a wide table do."""
    try:
        sizes = [
            parse_cell(cell.lstrip("<≤>≥=").replace(",", "."), unit="mm") for cell in row if is_value(cell)
        ]
    except InputError:
        return False
    steps = {(high > low) - (high < low) for low, high in pairwise(sizes)}
    # "<2" and "2", or "2000" and ">2000", may stand side by side.
    if any(cell.startswith(tuple("<≤>≥")) for cell in row):
        steps.discard(0)
    return steps in ({1}, {-1}) and min(sizes) >= 0 and filled(row) > 2


def is_unit_row(row: Row, numeric: frozenset[int] | set[int]) -> bool:
    cells = [cell for column, cell in enumerate(row) if column in numeric and not is_gap(cell)]
    cells = [cell for cell in cells if not re.fullmatch(r"(?i)units?:?", cell)]
    known = [cell[0] == "[" or is_unit(bare_unit(cell)) for cell in cells]
    return 2 * sum(known) >= len(known) > 0 and not any(map(is_value, cells))


def _end(grid: Grid, start: int, numeric: frozenset[int]) -> int:
    """The end of the data, above any notes and totals. A row in doubt stays, and is judged when used."""
    rows = grid.rows
    end = _above_results(grid, start)
    summaries: dict[int, str] = {}
    while end > start:
        row = rows[end - 1]
        word = label(rows[end - 1])
        if TOTAL.fullmatch(word) or STATISTIC.fullmatch(word):
            summaries[end - 1] = word.lower()
        elif not is_remark(row) and (values_in(row) or not numeric) and (numeric or filled(row) > 1):
            break
        end -= 1
    # "Total" may be a kind of stress, and "min" a kind of packing.
    words = list(summaries.values())
    labels = {label(row).lower() for row in rows[start:end]} if words else set()
    if words and not (labels and any(map(TOTAL.fullmatch, words)) and len({*words} - labels) == len(words)):
        end = max(summaries) + 1
    while end < len(rows) and end not in summaries and not _begins_notes(grid, end):
        end += 1
    return end


def _above_results(grid: Grid, start: int) -> int:
    """The end of rows that begin with numbers, if only pairs such as "Cc, 0.3" follow an empty row."""
    rows, end = grid.rows, len(grid.rows)
    for index in range(end - 1, max(start + 1, end - SAMPLE_ROWS), -1):
        word = label(rows[index])
        if is_reading(rows[index]) or is_gap(word) or STAND_IN.match(word):
            break
        above = [label(row) for row in rows[max(start, index - SAMPLE_ROWS) : index]]
        if not grid.adjoins(index) and all(is_value(cell) or is_time(cell) for cell in above):
            return index
    return end


def _begins_notes(grid: Grid, index: int) -> bool:
    row = grid.rows[index]
    alone = filled(row) == 1 and filled(grid.rows[index - 1]) > 1
    return not grid.adjoins(index) or is_remark(row) or len(label(row).split()) > (1 if alone else 2)


def is_remark(row: Row) -> bool:
    """Whether a row is marked as a comment. A full row of numbers is data, however it begins."""
    word = label(row)
    return bool(_REMARK.fullmatch(word)) and len(values_in(row)) <= (
        0 if is_gap(word) or len(word) < 3 else 1
    )


def values_in(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row) if cell and is_value(cell)}


def filled(row: Row) -> int:
    return len(row) - row.count("")
