"""The sheets of an .xls workbook, read through xlrd, which gives formats and errors with the values."""

from io import StringIO
from typing import Any

from calib.common.errors import InputError
from calib.io.grid import Area, check_size
from calib.io.workbooks.book import OTHER_FORMAT, Sheet, Workbook
from calib.io.workbooks.formats import BUILT_IN, Style, writer


class Xls(Workbook):
    def __init__(self, content: bytes, name: str) -> None:
        import xlrd

        try:
            self._book = xlrd.open_workbook(
                file_contents=content,
                formatting_info=True,
                ragged_rows=True,
                ignore_workbook_corruption=True,
                logfile=StringIO(),
            )
        except Exception:  # A later format with a password is wrapped in this one, and fails in any manner.
            raise InputError(
                f"{name} is an old .xls workbook that is damaged, or has a password. {OTHER_FORMAT}"
            ) from None
        self._styles = [self._style(xf.format_key, xf.font_index) for xf in self._book.xf_list]
        hidden = [sheet.name for sheet in self._book.sheets() if sheet.visibility]
        super().__init__(name, self._book.sheet_names(), hidden)

    def _style(self, key: int, font: int) -> Style:
        written = self._book.format_map[key].format_str or BUILT_IN.get(key, "")
        struck = any(entry.struck_out for entry in self._book.font_list[font : font + 1])
        return Style(writer(written, bool(self._book.datemode)), struck)

    def _sheet(self, title: str, name: str, most: int | None) -> Sheet:
        source = self._book.sheet_by_name(title)
        check_size(name, source.nrows - 1, source.ncols)
        sheet = Sheet(
            merged=[Area(left, top + 1, right - 1, end) for top, end, left, right in source.merged_cells],
            hidden={index + 1 for index, row in source.rowinfo_map.items() if row.hidden},
        )
        for index in range(source.nrows)[:most]:
            cells = source.row(index)
            sheet.add({index + 1: list(map(_value, cells))}, [self._styles[cell.xf_index] for cell in cells])
        return sheet


def _value(cell: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
