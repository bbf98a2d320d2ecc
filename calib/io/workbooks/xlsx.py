"""The sheets of an .xlsx workbook.

calamine reads the values. Styles, formulas and hidden rows are picked from the cells' tags, because a
library that gives those takes fifteen times as long.
"""

import html
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import fromstring

from calib.io.grid import check_size, column_place, parse_area
from calib.io.workbooks.book import Sheet, Workbook
from calib.io.workbooks.formats import BUILT_IN, PLAIN, Style, writer
from calib.io.workbooks.package import linked_parts, stored_values

_TRUE = ("1", "true")
_PREFIX = re.compile(rb"<(\w+:)sheetData")
# Without their row's number, the tags of most rows are the same, and are worked out once.
_CELL = re.compile(rb'<c(?: r="([A-Z]++)\d++"|\b)([^>]*+>(?:\s*+<f)?)')
_ATTRIBUTE = re.compile(rb"""\s(\w+)=["']([^"']*)""")
_ROW_NUMBER = re.compile(rb"""[^>]*?\sr=["'](\d+)""")
_HIDDEN = re.compile(rb"""[^>]*\shidden=["'](?:1|true)""")
_FORMULA = re.compile(rb"<f(?:\s[^>]*)?(?:/>|>([^<]*))")
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


class _AlikeRows(NamedTuple):
    """The XML of rows by their numbers, with the styles and the formulas that all their cells have.

    A formula is given by its place, or by None if its result is text, which may rightly be empty.
    """

    rows: dict[int, bytes]
    styles: list[Style]
    formulas: list[int | None]


class Xlsx(Workbook):
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._parts = dict[str, str]()
        index = fromstring(archive.read("xl/workbook.xml"))
        links = linked_parts(archive, "workbook.xml")
        hidden = []
        for sheet in index.iterfind("{*}sheets/{*}sheet"):
            part = next((links[link] for key, link in sheet.items() if key.endswith("}id") and link), "")
            if part and not re.search("(?:chart|dialog|macro)sheets/", part):
                self._parts[sheet.attrib["name"]] = part
            if sheet.get("state", "visible") != "visible":
                hidden.append(sheet.attrib["name"])
        self._uncalculated = any(tag.get("fullCalcOnLoad") in _TRUE for tag in index)
        from_1904 = any(tag.get("date1904") in _TRUE for tag in index)
        styled = "xl/styles.xml" in archive.namelist()
        self._styles = dict(enumerate(_styles(archive.read("xl/styles.xml"), from_1904) if styled else ()))
        super().__init__(name, self._parts, hidden)

    def _sheet(self, title: str, name: str, most: int | None) -> Sheet:
        xml = self._archive.read(self._parts[title])
        if prefix := _PREFIX.search(xml, 0, 100_000):
            xml = re.sub(rb"(</?)" + prefix[1], rb"\1", xml)
        sheet = Sheet(
            merged=[parse_area(cells.decode()) for cells in _MERGED.findall(xml, xml.rfind(b"<row"))]
        )
        top, *written = xml.split(b"<row", -1 if most is None else most + 1)
        if most is not None and len(written) > most:
            written.pop()
            xml = b"<row".join([top, *written]) + b"</sheetData></worksheet>"
        kinds = self._kinds(written, sheet.hidden)
        # calamine sets room aside for every cell up to the last, so this comes first.
        last = max((max(kind.rows) for kind in kinds), default=0)
        check_size(name, last - 1, max((len(kind.styles) for kind in kinds), default=0))
        # It would also read an error as a gap, and so is told that it is text.
        xml = xml.replace(b' t="e"', b' t="str"')
        values = stored_values(self._archive, title, self._parts[title], xml)
        values += [[]] * (last - len(values))
        for kind in kinds:
            sheet.add({number: values[number - 1] for number in kind.rows}, kind.styles)
        self._show_unsaved(sheet, [kind for kind in kinds if kind.formulas])
        return sheet

    def _kinds(self, written: list[bytes], hidden: set[int]) -> list[_AlikeRows]:
        """The rows that hold something. The numbers of hidden ones are added to ``hidden``."""
        by_tags = defaultdict[tuple[tuple[bytes, bytes], ...], dict[int, bytes]](dict)
        number = 0
        for xml in written:
            stated = _ROW_NUMBER.match(xml)
            number = int(stated[1]) if stated else number + 1
            if b"hidden" in xml and _HIDDEN.match(xml):
                hidden.add(number)
            by_tags[tuple(_CELL.findall(xml))][number] = xml
        kinds = (self._kind(tags, rows) for tags, rows in by_tags.items())
        return [kind for kind in kinds if kind.styles]

    def _kind(self, tags: Iterable[tuple[bytes, bytes]], rows: dict[int, bytes]) -> _AlikeRows:
        kind = _AlikeRows(rows, [], [])
        place = -1
        for letters, tag in tags:
            attributes = dict(_ATTRIBUTE.findall(tag))
            letters = letters or attributes.get(b"r", b"").rstrip(b"0123456789")
            place = column_place(letters.decode()) if letters else place + 1
            if tag.endswith(b"/>"):
                continue
            kind.styles.extend([PLAIN] * (place + 1 - len(kind.styles)))
            kind.styles[place] = self._styles.get(int(attributes.get(b"s", 0)), PLAIN)
            if tag.endswith(b"<f"):
                kind.formulas.append(None if attributes.get(b"t") == b"str" else place)
        return kind

    def _show_unsaved(self, sheet: Sheet, kinds: list[_AlikeRows]) -> None:
        """Put in its cell each formula that no spreadsheet program has worked out."""
        formulas = [
            (sheet.rows[number], place, xml, order)
            for kind in kinds
            for order, place in enumerate(kind.formulas)
            if place is not None
            for number, xml in kind.rows.items()
        ]
        # Some programs that cannot calculate store 0 for every formula.
        results = (row[place] for row, place, _, _ in formulas)
        all_zero = self._uncalculated and not any(re.search("^#|[1-9]|TRUE", cell) for cell in results)
        for row, place, xml, order in formulas:
            if all_zero or not row[place]:
                row[place] = "=" + (html.unescape(_FORMULA.findall(xml)[order].decode()) or "...")
                sheet.unsaved = True


def _styles(xml: bytes, from_1904: bool) -> Iterator[Style]:
    root = fromstring(xml)
    formats = dict(BUILT_IN)
    for entry in root.iterfind("{*}numFmts/{*}numFmt"):
        formats[int(entry.attrib["numFmtId"])] = entry.get("formatCode", "")
    fonts = enumerate(root.iterfind("{*}fonts/{*}font"))
    struck = {
        at for at, font in fonts for line in font.iterfind("{*}strike") if line.get("val", "1") in _TRUE
    }
    for style in root.iterfind("{*}cellXfs/{*}xf"):
        number_format = formats.get(int(style.get("numFmtId", 0)), "")
        yield Style(writer(number_format, from_1904), int(style.get("fontId", 0)) in struck)
