"""The sheets of an .xlsb workbook.

calamine reads the values. No library gives the formats, errors and hidden rows, without which 5% would
become 0.05 and #DIV/0! a gap, so those are taken from the records, as [MS-XLSB] lays them out.
"""

import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator

from calib.io.grid import Area, check_size
from calib.io.workbooks.book import Sheet, Workbook
from calib.io.workbooks.formats import BUILT_IN, PLAIN, Style, writer
from calib.io.workbooks.package import linked_parts, stored_values

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


class Xlsb(Workbook):
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._parts = dict[str, str]()
        links = linked_parts(archive, "workbook.bin")
        hidden = []
        from_1904 = False
        for kind, data in _records(archive.read("xl/workbook.bin")):
            if kind == 153:  # BrtWbProp
                from_1904 = bool(data[0] & 1)
            elif kind == 156:  # BrtBundleSh
                link = _wide_text(data, 8)
                title = _wide_text(data, 12 + 2 * len(link))
                if "worksheets/" in links[link]:
                    self._parts[title] = links[link]
                if data[0]:
                    hidden.append(title)
        styled = "xl/styles.bin" in archive.namelist()
        self._styles = dict(enumerate(_styles(archive.read("xl/styles.bin"), from_1904) if styled else ()))
        super().__init__(name, self._parts, hidden)

    def _sheet(self, title: str, name: str, most: int | None) -> Sheet:
        content = self._archive.read(self._parts[title])
        sheet = Sheet()
        styles = defaultdict[int, dict[int, Style]](dict)
        errors = defaultdict[int, dict[int, str]](dict)
        number = 0
        for kind, data in _records(content):
            if kind == 0:  # BrtRowHdr
                number = _number("<I", data) + 1
                if data[11] & 0x10:
                    sheet.hidden.add(number)
            elif 2 <= kind <= 11:  # A cell that is not blank
                place, style = struct.unpack_from("<II", data)
                styles[number][place] = self._styles.get(style & 0xFFFFFF, PLAIN)
                if kind in (3, 11):
                    errors[number][place] = _ERRORS.get(data[8], "#N/A")
            elif kind == 176:  # BrtMergeCell
                top, bottom, left, right = struct.unpack_from("<4I", data)
                sheet.merged.append(Area(left, top + 1, right, bottom + 1))
        # calamine sets room aside for every cell up to the last, so this comes first.
        check_size(name, max(styles, default=0) - 1, max(map(max, styles.values()), default=0) + 1)
        rows = dict(enumerate(stored_values(self._archive, title, self._parts[title], content), 1))
        for number, row_styles in styles.items():
            places = range(max(row_styles) + 1)
            values = dict(enumerate(rows.get(number, ()))) | errors[number]
            row = [values.get(place, "") for place in places]
            sheet.add({number: row}, [row_styles.get(place, PLAIN) for place in places])
        return sheet


def _styles(content: bytes, from_1904: bool) -> Iterator[Style]:
    formats = dict(BUILT_IN)
    struck = list[bool]()
    in_cells = False
    for kind, data in _records(content):
        if kind in (617, 618):  # BrtBeginCellXFs, BrtEndCellXFs
            in_cells = kind == 617
        elif kind == 43:  # BrtFont
            struck.append(bool(data[2] & 8))
        elif kind == 44:  # BrtFmt
            formats[_number("<H", data)] = _wide_text(data, 2)
        elif kind == 47 and in_cells:  # BrtXF
            key, font = struct.unpack_from("<HH", data, 2)
            yield Style(writer(formats.get(key, ""), from_1904), any(struck[font : font + 1]))


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(content):
        kind, start = _varying(content, start)
        size, start = _varying(content, start)
        yield kind, content[start : start + size]
        start += size


def _number(layout: str, data: bytes, start: int = 0) -> int:
    return int(struct.unpack_from(layout, data, start)[0])


def _varying(content: bytes, start: int) -> tuple[int, int]:
    """A number of seven bits to the byte, and where it ends."""
    value = 0
    for length, byte in enumerate(content[start : start + 4], 1):
        value |= (byte & 0x7F) << 7 * (length - 1)
        if byte < 0x80:
            return value, start + length
    raise ValueError("a record is cut short")


def _wide_text(data: bytes, start: int) -> str:
    return data[start + 4 : start + 4 + 2 * _number("<I", data, start)].decode("utf-16-le", "replace")
