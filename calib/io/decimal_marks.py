"""Settling whether the points and commas in a file's numbers are decimal marks or part the thousands."""

import re
from collections.abc import Iterable, Mapping

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.spelling import as_key
from calib.common.wording import listing
from calib.data.cells import ID_NAME, Stored, are_ids, mostly_numbers, shown_marks, unsettled

Columns = Mapping[str, Array]
_SHORT_WHOLE = re.compile(r"(?m)^[<>]?-?[1-9]\d{0,2}(?![\d.,eE])")
_LONG_WHOLE = re.compile(r"(?m)^[<>]?-?\d{4}")


def stated_marks(columns: Iterable[str], decimal: str) -> dict[str, str]:
    if decimal not in (".", ","):
        raise InputError(f'decimal is {decimal!r}, but it must be "." or ",".')
    return dict.fromkeys(columns, ".," if decimal == "." else ",.")


def settle_marks(columns: Columns, separator: str | None, name: str) -> tuple[dict[str, str], list[Notice]]:
    """Each column's decimal and thousands marks. Its own numbers decide, and failing that the others'."""
    numeric = {column: cells for column, cells in columns.items() if mostly_numbers(cells)}
    # Commas between cells, like semicolons, say enough about the decimal mark.
    doubtful = dict.fromkeys(() if separator in (",", ";") else _pointed_thousands(numeric), "")
    if separator != ";" and not any("," in "".join(cells.tolist()) for cells in numeric.values()):
        return doubtful, []
    shown = {column: shown_marks(cells.tolist()) for column, cells in columns.items()}
    witnesses = {_witness(column, cells) for column, cells in numeric.items()} - {""}
    # Other columns prove a thousands mark only where the separator agrees, for an error is 1,000-fold.
    if len(witnesses) > 1:
        shared = ""
    elif separator == ";":
        # Semicolons are what a spreadsheet writes where the comma is decimal.
        shared = {".": ".", ",": ",.", "": ","}["".join(witnesses)]
    else:
        shared = {".": ".," if separator == "," else ".", ",": ",", "": "."}["".join(witnesses)]

    settled = {}
    readings = []
    for column, cells in columns.items():
        settled[column] = marks = shown[column] or ("" if column in doubtful and shared == "." else shared)
        if shown[column] or marks in ("", ".") or column not in numeric:
            continue
        decimal = unsettled(cells, marks[0])
        thousands = marks[1:] and unsettled(cells, marks[1])
        if thousands and decimal:
            settled[column] = marks[0]
        elif thousands:
            readings.append(f'{thousands} in column "{column}" as {thousands.replace(marks[1], "")}')
        elif decimal and not witnesses:
            readings.append(f'{decimal} in column "{column}" as {decimal.replace(",", ".")}')
    if not readings:
        return settled, []
    finding = f"{name}: going by the rest of the file, numbers are read like {listing(readings, most=4)}."
    remedy = f"If that is wrong, give the decimal mark: {as_key('decimal', '.')} or {as_key('decimal', ',')}."
    return settled, [Notice("decimal-assumed", finding, remedy)]


def _pointed_thousands(numeric: Columns) -> list[str]:
    """The columns in which 1.200 may be 1200, in a file where nothing proves a decimal point."""
    # Most files prove it in their first rows.
    if any(_witness(name, cells[:200]) == "." for name, cells in numeric.items()):
        return []
    doubtful = [name for name, cells in numeric.items() if _has_odd_point(cells.tolist())]
    proved = doubtful and any(_witness(name, cells) == "." for name, cells in numeric.items())
    return [] if proved else doubtful


def _has_odd_point(cells: list[str]) -> bool:
    """Whether a text like 1.200 stands among whole numbers like 25, or among a sheet's own numbers."""
    kinds = set(map(type, cells))
    if kinds == {Stored}:
        return False
    lines = "\n".join(cells)
    if "." not in lines or not unsettled(cells, "."):
        return False
    # 2500 beside 1.200 shows that thousands are not parted.
    return Stored in kinds or bool(_SHORT_WHOLE.search(lines) and not _LONG_WHOLE.search(lines))


def _witness(name: str, cells: Array) -> str:
    """The decimal mark that a column proves, if any. Ids such as 1.10 prove none."""
    marks = shown_marks(cells.tolist())
    return marks[0] if marks and not ID_NAME.search(name) and not are_ids(name, cells[:1000]) else ""
