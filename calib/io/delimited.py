"""Splitting text into cells, at whichever separator the file uses."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, tee
from operator import methodcaller

from calib.common.errors import InputError
from calib.data.cells import LIMIT_SIGN, is_value
from calib.data.unit_spellings import is_unit
from calib.io.find_table import is_reading, is_remark, is_unit_row, is_wording, values_in
from calib.io.grid import Grid, Row, check_size, no_garbage_collection, tidy

# Commas, and spaces still more, also occur within cells, and so have to do better to be chosen.
_SEPARATORS = {"\t": 2, ";": 2, "|": 2, ",": 1, " ": 0.6}
_SAMPLE_LINES = 300
_BLOCK = 1 << 16
_COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
_BROKEN_CELL = re.compile(r'(?m)(?:^|(?<=[,;|\t]))"(?:[^"]|""){1,2000}"(?=[,;|\t]|$)')
_WORD = re.compile(r'"(?:[^"]|"")*"|(?:\[[^\[\]]*\]|\([^()]*\)|\S)+')


def split_text(text: str, name: str, width: int = 0) -> Grid:
    """``width`` is the number of columns, where the user has named them."""
    text = text.rstrip("\n")
    check_size(name, text.count("\n"))
    top = list(islice(_lines(text), _SAMPLE_LINES))
    # Excel reads and writes this line to name the separator.
    if declared := re.fullmatch(r'(?i)"?sep=([^"\w])"?[,;\s]*', top[0]):
        text = text[len(top[0]) :]
        top[0] = ""
    sample = [line[:20_000] for line in top if line.strip()]
    separator = declared[1] if declared else _separator(_whole_records(sample), width)
    records = _spaced(_lines(text), top) if separator == " " else _separated(text, separator, name)
    trim = str.strip if text.isascii() else tidy
    padded = trim is tidy or any(mark in text for mark in {*' \t\v\f"'} - {separator.strip(" ")})
    rows = list[Row]()
    numbers = array("i")
    with no_garbage_collection():
        for number, row in records:
            if any(cells := list(map(trim, row)) if padded else row):
                # A copy takes no more room than its cells need.
                rows.append(cells[:])
                numbers.append(number)
    _split_commented_header(rows, numbers, top, separator)
    return Grid(name, rows, numbers, separator)


def _lines(text: str) -> Iterator[str]:
    """The lines, a block at a time, so that a large file is not held twice."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _whole_records(lines: list[str]) -> list[str]:
    """Lines with those joined that one quoted cell spans, so that its text has no say in the separator."""
    return _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", " "), "\n".join(lines)).split("\n")


def _split_commented_header(
    rows: list[Row], numbers: Sequence[int], lines: list[str], separator: str
) -> None:
    """A header written as a comment may be parted otherwise than the data, as "# t, h" is above "1 2"."""
    first = next((index for index, row in enumerate(rows[:_SAMPLE_LINES]) if is_reading(row)), 0)
    if not first or numbers[first] > len(lines):
        return
    width = max(len(rows[first]), _usual_width(rows[first:_SAMPLE_LINES]))
    # A comment with no words, such as "# -----", may rule the header off, and another may hold its units.
    worded = [at for at in range(first) if re.search(r"[^\W_]", "".join(rows[at]))]
    for index in worded[:-3:-1]:
        if not (mark := _COMMENT.match(line := lines[numbers[index] - 1])):
            return
        named = len(rows[index]) == width
        if separator != " " if named else any(len(row) == width and is_wording(row) for row in rows[:index]):
            return
        bare = line[mark.end() :].strip()
        ways = [*(bare.split(other) for other in ";|,"), *([] if named else [bare.split("\t"), _words(bare)])]
        fitting = (cells for cells in ways if len(cells) == width and all(cells) and is_wording(cells))
        rows[index] = [tidy(cell) for cell in next(fitting, rows[index])]
        if not is_unit_row(rows[index], values_in(rows[first])):
            return


def _separator(lines: list[str], width: int) -> str:
    """The separator that best makes a header with numbers below it, or "\\n" for a single column."""
    scores = {separator: _score(lines, separator, width) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else "\n"


def _score(lines: list[str], separator: str, named: int) -> float:
    """How many numbers a separator sets free. They count for more under a header of their own width."""
    if separator == " ":
        rows = [row for _, row in _spaced(lines, lines) if row]
    else:
        split = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines)
        rows = [[cell.strip() for cell in row] for row in split]
    valued = [row for row in rows if len(row) > 1 and any(map(is_value, row)) and not is_remark(row)]
    if not valued:
        # A table of words alone.
        share = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
        return share / 2 if separator != " " and share > 0.5 else 0
    width = _usual_width(valued)
    if named == 1 and separator == ",":
        return 0
    first = rows.index(next(row for row in valued if len(row) == width))
    above = rows[max(first - 2, 0) : first]
    filled = max(index + 1 for index, cell in enumerate(rows[first]) if cell)
    headed = any(len(row) >= max(filled, 2) and not any(map(is_value, row)) for row in above)
    single = above and all(len(row) == 1 for row in above) and width == 2 and all(map(is_value, rows[first]))
    commented = single and _COMMENT.match(above[-1][0]) and (separator != "," or "." in "".join(rows[first]))
    if single and not commented and not named:
        return 0  # One column, with decimal commas.
    headed = headed or width == named
    numbers = sum(is_value(cell) for row in valued for cell in row)
    return numbers * (3 if headed else 1) * _SEPARATORS[separator]


def _usual_width(rows: list[Row]) -> int:
    """The number of cells in a row of data. Rows weigh by their numbers, so that titles count little."""
    widths: Counter[int] = Counter()
    for row in rows:
        widths[len(row)] += sum(map(is_value, row))
    return max(widths, key=widths.__getitem__, default=1)


def _separated(text: str, separator: str, name: str) -> Iterator[tuple[int, Row]]:
    delimiter = "\x1f" if separator == "\n" else separator
    if '"' not in text:
        return enumerate(map(methodcaller("split", delimiter), _lines(text)), 1)
    return _quoted(text, delimiter, name)


def _quoted(text: str, separator: str, name: str) -> Iterator[tuple[int, Row]]:
    lines, behind = tee(_lines(text))
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    before = Row()
    try:
        for row in reader:
            # A cell may hold a line break, but whole rows inside one mean a stray quotation mark.
            spanned = list(islice(behind, reader.line_num - done))
            if len(spanned) > 1 and _holds_rows(spanned, separator, before, row):
                raise csv.Error
            yield done + 1, row
            done = reader.line_num
            before = row or before
    except csv.Error:
        raise InputError(
            f'{name}, row {done + 1}: a cell runs on and on, as it does after a quotation mark (") '
            "that is not closed. Close the mark or remove it."
        ) from None


def _holds_rows(spanned: list[str], separator: str, before: Row, row: Row) -> bool:
    """Whether several of a record's lines are rows in their own right, and not the text of one cell."""
    width = max(len(before), len(row), 2)
    wide = [cells for line in spanned if len(cells := [*map(str.strip, line.split(separator))]) >= width]
    # A quotation mark that is a whole cell means "ditto".
    dittos = sum('"' in cells for cells in wide) > 1
    mark = re.escape(separator)
    unquoted = re.sub(rf'(?:^|(?<={mark})) *"(?:[^"]|"")*" *(?={mark}|$)', "", "\n".join(spanned))
    if dittos or "\n" in unquoted or "".join(spanned).count('"') % 2:
        return len(wide) > 1
    numeric = {at for at, cell in enumerate(before) if is_value(cell)}
    return sum(len(cells) == width and numeric <= values_in(cells) for cells in wide if numeric) > 2


def _spaced(lines: Iterable[str], sample: list[str]) -> Iterator[tuple[int, Row]]:
    width = _usual_width([_words(line) for line in sample])
    for number, line in enumerate(lines, 1):
        row = _words(line)
        if len(row) != width:
            bare = re.sub(r"^\s*[#%!]", "", line).strip()
            # Names with single spaces in them can still be told apart where the columns are aligned.
            fitting = [cells for cells in (re.split(r"\s{2,}|\t", bare), _words(bare)) if len(cells) == width]
            if fitting and not (bare != line.strip() and any(map(is_value, fitting[0]))):
                row = fitting[0]
            elif 2 * sum(is_value(word) or is_unit(word.strip("[]()")) for word in row) < len(row):
                row = [line]
        yield number, row


def _words(line: str) -> Row:
    """A line split at spaces, with "d50 [mm]", "35 %" and "< 5" kept whole."""
    if not re.search(r'["\[(%]', line) and not LIMIT_SIGN.search(line):
        return line.split()
    words: Row = []
    for word in _WORD.findall(line):
        named = words and word[0] in "[(" and words[-1][-1:] not in "])-" and not is_value(words[-1])
        limit = words and LIMIT_SIGN.fullmatch(words[-1]) and is_value(word)
        if named or limit or (words and word == "%" and is_value(words[-1])):
            words[-1] += f" {word}"
        else:
            words.append(word[1:-1].replace('""', '"') if word[0] == word[-1] == '"' else word)
    return words
