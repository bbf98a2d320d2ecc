"""A result's tables as files to issue. Values are rounded to their errors, and a user's text stays text."""

import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from calib.common.writing import csv_text
from calib.report.blocks import Table
from calib.report.cells import Number, Span, cell_text
from calib.report.document import sections
from calib.report.figure_list import file_suffixes
from calib.report.formatting import distinct, printable, side_by_side
from calib.report.records import synthetic
from calib.schema.result import ResultRecord

_SYNTHETIC = "SYNTHETIC DATA"
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "-": "-{}",
    "−": "$-$",
    "√": r"$\surd$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "′": "$'$",
}
# The Greek capitals that LaTeX has a command for. The others look like Latin letters.
_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"


class Issued(NamedTuple):
    """A table whose every cell is one number or one text."""

    name: str
    title: str
    header: list[str]
    rows: list[list[Decimal | str]]


def table_files(result: ResultRecord, kind: str) -> dict[str, str | bytes]:
    """The files' contents by their names, for one of the ``FORMATS``."""
    suffixes = file_suffixes(result["ranking"])
    tables = [
        _issued(block, block.name + suffixes.get(block.variant, ""))
        for section in sections(result)
        for block in section.blocks
        if isinstance(block, Table)
    ]
    return FORMATS[kind](tables, synthetic(result))


def _issued(table: Table, name: str) -> Issued:
    """The table with its empty columns left out, and two columns for each interval."""
    columns: list[list[Decimal | str]] = []
    header = []
    for index in table.filled:
        heading, cells = table.header[index], [row[index] for row in table.rows]
        if any(isinstance(cell, Span) for cell in cells):
            header += [f"{heading}, low", f"{heading}, high"]
            ends = [cell.numbers() if isinstance(cell, Span) else [Number(None)] * 2 for cell in cells]
            columns += [[_value(pair[side]) for pair in ends] for side in (0, 1)]
        else:
            header.append(heading)
            columns.append([_value(cell) for cell in cells if not isinstance(cell, Span)])
    title = table.title + (f" ({table.variant})" if table.variant is not None else "")
    return Issued(
        name, _one_line(title), list(map(_one_line, header)), list(map(list, zip(*columns, strict=True)))
    )


def _value(cell: Number | str) -> Decimal | str:
    """A decimal keeps the trailing zeros that say how well a value is known."""
    if isinstance(cell, str):
        return _one_line(cell)
    return "" if cell.value is None else Decimal(cell_text(cell, rounded=True))


def _one_line(text: str) -> str:
    return re.sub(r"[\n\t\ud800-\udfff\ufffe\uffff]", " ", printable(text))


def _digits(value: Decimal) -> str:
    return f"{value:f}" if -5 < value.adjusted() < 6 or not value else f"{value:e}"


def _csv(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for table in tables:
        header = distinct([*table.header, *["origin"] * marked])
        rows = (
            [*(cell if isinstance(cell, str) else _digits(cell) for cell in row), *["synthetic"] * marked]
            for row in table.rows
        )
        files[f"table-{table.name}.csv"] = csv_text(dict(zip(header, zip(*rows, strict=True), strict=True)))
    return files


def _xlsx(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(), Font(bold=True)
    book.remove(book.worksheets[0])
    for number, table in enumerate(tables, 1):
        # A sheet's name has at most 31 characters.
        sheet = book.create_sheet(table.name if len(table.name) <= 31 else f"{table.name[:26]}~{number}")
        title = f"{_SYNTHETIC}. " * marked + table.title
        rows: list[Sequence[Decimal | str]] = [[title], [], table.header, *table.rows]
        for row, values in enumerate(rows, 1):
            for column, value in enumerate(values, 1):
                if isinstance(value, Decimal):
                    sheet.cell(row, column, float(value)).number_format = _number_format(value)
                elif value:
                    cell = sheet.cell(row, column, value)
                    # Otherwise text that starts with = would be a formula, and #N/A an error.
                    cell.data_type, cell.number_format = "s", "@"
                    if row <= 3:
                        cell.font = bold
        for column, cells in enumerate(zip(table.header, *table.rows, strict=True), 1):
            longest = max(len(str(cell)) for cell in cells)
            sheet.column_dimensions[get_column_letter(column)].width = min(longest, 70) + 4
            side = "right" if any(isinstance(cell, Decimal) for cell in cells) else "left"
            placing = Alignment(side, "top", wrap_text=longest > 70, indent=int(column > 1))
            for row in range(3, len(rows) + 1):
                sheet.cell(row, column).alignment = placing
        sheet.freeze_panes, sheet.print_title_rows = "A4", "3:3"
        # Printed, a table keeps all its columns on one page.
        sheet.page_setup.fitToPage, sheet.page_setup.fitToHeight = True, 0
    buffer = io.BytesIO()
    book.save(buffer)
    return {"tables.xlsx": buffer.getvalue()}


def _number_format(value: Decimal) -> str:
    mantissa, _, power = _digits(value).partition("e")
    decimals = len(mantissa.partition(".")[2])
    return "0" + ("." + "0" * decimals) * bool(decimals) + "E+00" * bool(power)


def _latex(tables: list[Issued], marked: bool) -> dict[str, str | bytes]:
    needs = r"% To \input in a document that has \usepackage{booktabs,longtable}."
    parts = ("\n".join(_longtable(part, marked)) for table in tables for part in _within_a_page(table))
    return {"tables.tex": "\n\n".join([needs, *parts]) + "\n"}


def _within_a_page(table: Issued) -> Iterator[Issued]:
    runs = side_by_side(table.header, [list(map(str, row)) for row in table.rows])
    for number, run in enumerate(runs):
        yield Issued(
            table.name + f":{number + 1}" * bool(number),
            table.title + ", continued" * bool(number),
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
    yield rf"\caption{{{_escaped(f'{_SYNTHETIC}. ' * marked + table.title)}}}\label{{tab:{table.name}}}\\"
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
    def letter(mark: str) -> str:
        if ("α" <= mark <= "ω" and mark not in "ςο") or mark in _CAPITALS:
            name = unicodedata.name(mark).split()[-1].replace("LAMDA", "LAMBDA")
            return f"$\\{name.capitalize() if mark.isupper() else name.lower()}$"
        return _LATEX.get(mark, mark)

    # A lone hyphen needs no guard against becoming a dash.
    return re.sub(r"-\{\}(?!-)", "-", "".join(map(letter, text)))


FORMATS: dict[str, Callable[[list[Issued], bool], dict[str, str | bytes]]] = {
    "xlsx": _xlsx,
    "csv": _csv,
    "latex": _latex,
}
