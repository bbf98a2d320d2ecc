"""A result's tables as files to issue. Values are rounded to their errors, and a user's text stays text."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from calib.common.writing import csv_text
from calib.report.blocks import Table
from calib.report.cells import Cell, Number, Span, WithError, cell_text, is_blank
from calib.report.document import sections
from calib.report.figure_list import file_suffixes
from calib.report.formatting import distinct, printable, side_by_side
from calib.report.records import synthetic
from calib.schema.result import ResultRecord


class Issued(NamedTuple):
    """A table whose every cell is one number or one text."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Decimal | str]]


def table_files(result: ResultRecord, kind: str) -> dict[str, str | bytes]:
    """The files' contents by their names, for one of the ``FORMATS``."""
    return FORMATS[kind](_tables(result), synthetic(result))


def workbook(result: ResultRecord) -> bytes:
    """An XLSX file with a sheet for each of the report's tables."""
    return _workbook(_tables(result), synthetic(result))


def _tables(result: ResultRecord) -> list[Issued]:
    suffixes = file_suffixes(result["ranking"])
    return [
        _issued(block, block.name + suffixes.get(block.variant, ""))
        for section in sections(result, in_full=True)
        for block in section.blocks
        if isinstance(block, Table)
    ]


def _issued(table: Table, name: str) -> Issued:
    """An interval takes two columns, and so does a value with its error."""
    headings, rows = table.shown()
    header: list[str] = []
    columns = []
    for heading, cells in zip(headings, zip(*rows, strict=True), strict=True):
        pairs = [cell.numbers() if isinstance(cell, Span | WithError) else [cell, None] for cell in cells]
        if any(isinstance(cell, Span) for cell in cells):
            parts = [f"{heading}, low", f"{heading}, high"]
        elif any(isinstance(cell, WithError) for cell in cells):
            parts = [heading, f"error of {heading}"]
        else:
            parts = [heading]
        header += map(_one_line, parts)
        columns += [[_value(pair[side]) for pair in pairs] for side in range(len(parts))]
    title = table.title if table.variant is None else f"{table.title} ({table.variant})"
    return Issued(name, _one_line(title), header, list(map(list, zip(*columns, strict=True))))


def _value(cell: Cell) -> Decimal | str:
    """A decimal keeps the trailing zeros that say how well a value is known."""
    if is_blank(cell):
        return ""
    return Decimal(cell_text(cell)) if isinstance(cell, Number) else _one_line(cell_text(cell))


def _one_line(text: str) -> str:
    return re.sub(r"[\n\t\ud800-\udfff\ufffe\uffff]", " ", printable(text))


def _digits(value: Decimal) -> str:
    return f"{value:f}" if -5 < value.adjusted() < 6 or not value else f"{value:e}"


def _title(table: Issued, marked: bool) -> str:
    return f"SYNTHETIC DATA. {table.title}" if marked else table.title


def _csv(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for table in tables:
        rows = ([cell if isinstance(cell, str) else _digits(cell) for cell in row] for row in table.rows)
        header = list(table.header)
        columns = list(zip(*rows, strict=True))
        if marked:
            header.append("origin")
            columns.append(("synthetic",) * len(table.rows))
        files[f"table-{table.name}.csv"] = csv_text(dict(zip(distinct(header), columns, strict=True)))
    return files


def _xlsx(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    return {"tables.xlsx": _workbook(tables, marked)}


def _workbook(tables: list[Issued], marked: bool) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    bold = Font(bold=True)
    book.remove(book.worksheets[0])
    for number, table in enumerate(tables, 1):
        # A sheet's name has at most 31 characters.
        sheet = book.create_sheet(table.name if len(table.name) <= 31 else f"{table.name[:26]}~{number}")
        rows: list[Sequence[Decimal | str]] = [[_title(table, marked)], [], table.header, *table.rows]
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                if isinstance(value, Decimal):
                    sheet.cell(row, column, float(value)).number_format = _number_format(value)
                elif value:
                    cell = sheet.cell(row, column, value)
                    # Otherwise text that starts with = would be a formula, and #N/A an error.
                    cell.data_type = "s"
                    cell.number_format = "@"
                    if row <= 3:
                        cell.font = bold
        for column, cells in enumerate(zip(table.header, *table.rows, strict=True), 1):
            longest = max(len(str(cell)) for cell in cells)
            sheet.column_dimensions[get_column_letter(column)].width = min(longest, 70) + 4
            side = "right" if any(isinstance(cell, Decimal) for cell in cells) else "left"
            placing = Alignment(side, "top", wrap_text=longest > 70, indent=int(column > 1))
            for row in range(3, len(rows) + 1):
                sheet.cell(row, column).alignment = placing
        sheet.freeze_panes = "A4"
        sheet.print_title_rows = "3:3"
        # Printed, a table keeps all its columns on one page.
        sheet.page_setup.fitToPage = True
        sheet.page_setup.fitToHeight = 0
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _number_format(value: Decimal) -> str:
    mantissa, _, power = _digits(value).partition("e")
    decimals = len(mantissa.partition(".")[2])
    digits = f"{0:.{decimals}f}"
    return f"{digits}E+00" if power else digits


def _latex(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    needs = r"% To \input in a document that has \usepackage{booktabs,longtable}."
    parts = ("\n".join(_longtable(part, marked)) for table in tables for part in _within_a_page(table))
    return {"tables.tex": "\n\n".join([needs, *parts]) + "\n"}


def _within_a_page(table: Issued) -> Iterator[Issued]:
    runs = side_by_side(table.header, [list(map(str, row)) for row in table.rows])
    for number, run in enumerate(runs):
        yield Issued(
            f"{table.name}:{number + 1}" if number else table.name,
            f"{table.title}, continued" if number else table.title,
            [table.header[column] for column in run],
            [[row[column] for column in run] for row in table.rows],
        )


def _longtable(table: Issued, marked: bool) -> Iterator[str]:
    def column(cells: tuple[Decimal | str, ...]) -> str:
        if any(isinstance(cell, Decimal) for cell in cells):
            return "r"
        longest = max(map(str, cells), key=len)
        if len(longest) <= (24 if " " in longest else 32):
            return "l"
        # Sentences that have only a label beside them can take most of the page.
        wide = len(table.header) == 2 and cells == tuple(row[1] for row in table.rows)
        return rf"p{{{0.66 if wide else 0.22}\linewidth}}"

    header = " & ".join(map(_stacked, table.header))
    yield r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}"
    yield rf"\begin{{longtable}}{{{''.join(map(column, zip(*table.rows, strict=True)))}}}"
    yield rf"\caption{{{_escaped(_title(table, marked))}}}\label{{tab:{table.name}}}\\"
    yield rf"\toprule {header} \\ \midrule \endfirsthead"
    yield rf"\toprule {header} \\ \midrule \endhead"
    yield r"\bottomrule \endfoot"
    for row in table.rows:
        yield " & ".join(_escaped(cell) if isinstance(cell, str) else _typeset(cell) for cell in row) + r" \\"
    yield r"\end{longtable}\endgroup"


def _stacked(heading: str) -> str:
    """A heading on several short lines, which keeps its column narrow."""
    parts = map(_escaped, textwrap.wrap(heading, 10, break_long_words=False, break_on_hyphens=False))
    return "\\shortstack{" + r"\\".join(parts) + "}" if len(heading) > 10 else _escaped(heading)


def _typeset(value: Decimal) -> str:
    mantissa, _, power = _digits(value).partition("e")
    return rf"${mantissa}\times10^{{{int(power)}}}$" if power else f"${mantissa}$"


def _escaped(text: str) -> str:
    return str(_encoder().unicode_to_latex(text))


@cache
def _encoder() -> Any:
    from pylatexenc.latexencode import RULE_CALLABLE, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

    rules = [UnicodeToLatexConversionRule(RULE_CALLABLE, _special), "defaults"]
    return UnicodeToLatexEncoder(conversion_rules=rules, unknown_char_warning=False)


def _special(text: str, place: int) -> tuple[int, str] | None:
    """What pylatexenc leaves alone: indices, marks that a row's end would swallow, and false dashes."""
    mark = text[place]
    kind = unicodedata.decomposition(mark).partition(" ")[0]
    if kind in ("<sub>", "<super>"):
        return 1, rf"\text{kind.strip('<>')}script{{{_escaped(unicodedata.normalize('NFKC', mark))}}}"
    if mark in "[]*" or text.startswith("--", place):
        return 1, f"{{{mark}}}" if mark != "-" else "-{}"
    return (1, r"\textbar{}") if mark == "|" else None


FORMATS: dict[str, Callable[[list[Issued], bool], dict[str, str | bytes]]] = {
    "xlsx": _xlsx,
    "csv": _csv,
    "latex": _latex,
}
