"""Numbers, tables and paragraphs as plain text."""

import itertools
import math
import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 100
# How many letters of a table fit across a printed page, and how many a column of wrapped words takes.
_PAGE, _WRAPPED = 125, 22


def formatted(value: object, digits: int = 5) -> str:
    """A value for people to read, with a dash for what is unknown."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(formatted(item, digits) for item in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def span(interval: Sequence[float | None] | None, digits: int = 4) -> str:
    """An interval, with as many digits as it takes to tell its ends apart."""
    if interval is None:
        return "-"
    low, high = interval
    if low is None and high is None:
        return "open"
    while digits < 10 and low != high and formatted(low, digits - 1) == formatted(high, digits - 1):
        digits += 1
    return " to ".join("open" if end is None else formatted(end, digits) for end in (low, high))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns. A column with nothing in it is left out."""
    cells = [[printable(formatted(cell)) for cell in row] for row in (header, *rows)]
    kept = [column for column in zip(*cells, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in kept]
    return "\n".join(("  " + "  ".join(row)).rstrip() for row in zip(*padded, strict=True))


def side_by_side(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[list[int]]:
    """A table's columns in runs that fit a page. Each repeats the first, and keeps errors by their values."""
    widths = [
        2 + max(*map(len, heading.split() or [""]), *(min(len(cell), _WRAPPED) for cell in cells))
        for heading, *cells in zip(header, *rows, strict=True)
    ]
    runs = [[0]]
    for column in range(1, len(header)):
        if len(runs[-1]) > 2 and sum(widths[place] for place in (*runs[-1], column)) > _PAGE:
            runs.append([0, runs[-1].pop()] if header[column].startswith("error") else [0])
        runs[-1].append(column)
    return runs


def paragraph(text: str, bullet: str = "") -> str:
    """Wrapped text, which keeps its own line breaks. An indented line is one to paste, and stays whole."""
    indent = " " * len(bullet)
    return "\n".join(
        textwrap.fill(
            printable(line),
            len(printable(line)) + WIDTH if line.startswith("    ") else WIDTH,
            initial_indent=indent if index else bullet,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for index, line in enumerate(text.splitlines())
    )


def distinct(names: Iterable[str]) -> list[str]:
    """Names of columns, with a number after any that an earlier one has taken."""
    taken: dict[str, None] = {}
    for name in names:
        others = (f"{name} ({number})" for number in itertools.count(2))
        taken[next(choice for choice in itertools.chain([name], others) if choice not in taken)] = None
    return list(taken)


def printable(text: str) -> str:
    """Text without the control characters by which a cell could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
