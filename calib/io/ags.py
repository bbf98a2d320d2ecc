"""One group of an AGS4 file as a table, read through python-ags4."""

import csv
import logging
import re
from collections.abc import Iterator
from io import StringIO
from typing import Any

import numpy as np

from calib.common.checks import one_of
from calib.common.errors import InputError, describe, located
from calib.common.notices import Notice
from calib.common.spelling import as_key
from calib.common.wording import listing
from calib.data.cells import ID_NAME, Assumed
from calib.data.dataset import Dataset
from calib.data.timeline import find_timelines
from calib.data.times import Elapsed
from calib.io.decimal_marks import stated_marks
from calib.io.grid import check_size, tidy
from calib.io.options import Options

_KEYWORD = re.compile(r'"?(?:GROUP|HEADING|UNIT|TYPE|DATA)"?,')


def is_ags(text: str) -> bool:
    start = text[:2000].lstrip()
    return bool(re.match(r'"?GROUP"?,[^\n]*\n\s*"?HEADING"?,|"\*\*[A-Z]{4}"', start))


def group_names(text: str) -> list[str]:
    return re.findall(r'(?m)^\s*"?GROUP"?,"?(\w+)', text) if is_ags(text) else []


def read_group(text: str, name: str, options: Options) -> Dataset:
    group, decimal = options.table, options.decimal
    if text.lstrip().startswith('"**'):
        raise InputError(
            f"{name} is in the older AGS3 format. Convert it to AGS4, or export the group as CSV."
        )
    check_size(name, text.count("\n") - 1)
    lines = [line.strip() for line in text.split("\n")]
    groups, starts = _parse(lines, name)
    if not groups:
        raise InputError(f'{name} has no "GROUP" line, so it is not an AGS4 file. Check how it was exported.')
    if group is None and len(groups) > 1:
        raise InputError(
            f"{name} holds the groups {listing(groups, most=60)}. "
            f"Say which one to read, as in {as_key('table', list(groups)[-1])}."
        )
    with located(name):
        wanted = next(iter(groups)) if group is None else group
        group = one_of("group", wanted if wanted in groups else wanted.strip().upper(), groups)
    name = f"{name}, group {group}"
    table = groups[group]
    kinds, numbers = table.pop("HEADING", []), table.pop("line_number", [])
    data = [index for index, kind in enumerate(kinds) if kind == "DATA"]
    if not data:
        raise InputError(f'{name} has no "DATA" rows. Choose another group.')
    stated = {head: cells[kinds.index("UNIT")].strip() for head, cells in table.items() if "UNIT" in kinds}
    columns = {head: [_cell(cells[index], head, stated) for index in data] for head, cells in table.items()}
    for head, cells in table.items():
        # The type T is a time that has elapsed, and no time of day.
        if "TYPE" in kinds and cells[kinds.index("TYPE")].strip() == "T":
            columns[head] = list(map(Elapsed, columns[head]))

    # python-ags4 passes over a line that it does not recognise.
    end = min((start for start in starts.values() if start > starts[group]), default=len(lines) + 1)
    read = set(numbers)
    strays = [
        number
        for number in range(starts[group] + 1, end)
        if number not in read and lines[number - 1] and not _KEYWORD.match(lines[number - 1])
    ]
    finding = f"{name}: skipped row {listing(strays)}."
    notices = [Notice("rows-skipped", finding, 'Begin a row with "DATA" to have it read.')] if strays else []
    arrays = {head: np.array(cells, dtype=object) for head, cells in columns.items()}
    return Dataset(
        arrays,
        units={head: unit for head, unit in stated.items() if unit},
        name=name,
        rows=np.array(numbers)[data],
        notices=(*notices, *_assumed(name, columns, [numbers[index] for index in data])),
        _marks={} if decimal is None else stated_marks(columns, decimal),
        _times=find_timelines(arrays, stated, options.day_first),
    )


def _cell(written: str, heading: str, units: dict[str, str]) -> str:
    """A sample may be called "#4", but a measurement behind that sign was assumed."""
    cell = tidy(written)
    measured = cell[:1] == "#" and (units.get(heading) or ("." in cell and not ID_NAME.search(heading)))
    return Assumed(cell) if measured and re.fullmatch(r"# ?\d*\.?\d+", cell) else cell


def _assumed(name: str, columns: dict[str, list[str]], numbers: list[int]) -> Iterator[Notice]:
    for heading, cells in columns.items():
        if marked := {
            row: cell for row, cell in zip(numbers, cells, strict=True) if isinstance(cell, Assumed)
        }:
            first = next(iter(marked.values()))
            yield Notice(
                "values-assumed",
                f'{name}: "#" marks {heading} as assumed, not measured, in row {listing(marked, most=5)}. '
                f"Such values are used like any other, so {first} is {first[1:].strip()}.",
            )


def _parse(lines: list[str], name: str) -> tuple[dict[str, dict[str, list[Any]]], dict[str, int]]:
    """Every group's columns, and the line on which it starts."""
    try:
        from python_ags4 import AGS4
    except ImportError:
        raise InputError(
            f'{name} is an AGS4 file, and reading those needs the extra "ags". '
            "Install it with: pip install python-ags4"
        ) from None

    def silent(record: logging.LogRecord) -> bool:
        return False

    # An empty line would end its group, and leave the rows after it without one.
    stream = StringIO("\n".join(line or '"-"' for line in lines))
    logger = logging.getLogger(AGS4.__name__)
    logger.addFilter(silent)
    try:
        groups, _, places = AGS4.AGS4_to_dict(stream, get_line_numbers=True, rename_duplicate_headers=False)
    except (AGS4.AGS4Error, LookupError, ValueError, csv.Error) as error:
        row = stream.getvalue().count("\n", 0, stream.tell() - 1) + 1
        cause = str(error).rstrip(".") if isinstance(error, AGS4.AGS4Error) else describe(error)
        cause = 'no "GROUP" and "HEADING" lines come before it' if isinstance(error, KeyError) else cause
        raise InputError(
            f"{name}, row {row} breaks the rules of AGS4 ({cause}). Correct it, or ask for a checked file."
        ) from None
    finally:
        logger.removeFilter(silent)
    return groups, {group: place["GROUP"] for group, place in places.items()}
