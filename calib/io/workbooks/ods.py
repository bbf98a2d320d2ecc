"""The sheets of an OpenDocument spreadsheet.

It is read directly, because calamine drops percent signs and errors, and expands repeated rows before
their number can be checked.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from xml.etree.ElementTree import Element, iterparse

from calib.common.errors import InputError
from calib.data.cells import LIMIT_SIGN, Stored
from calib.data.times import Elapsed, TwoPart
from calib.io.grid import Area, Row, check_size
from calib.io.workbooks.book import OTHER_FORMAT, Sheet, Workbook, cell_text
from calib.io.workbooks.formats import writer

_MANIFEST = "META-INF/manifest.xml"
_WIDEST = 16_384
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ERROR = re.compile(r"#[^\d\s#]|Err:\d")
_SHOWN = re.compile(rf"({LIMIT_SIGN.pattern}|)[-−]?[\d.,'\s]+(?:[eE][-+]\d+)?([^\"]*)")


class Ods(Workbook):
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        if b"encryption-data" in (archive.read(_MANIFEST) if _MANIFEST in archive.namelist() else b""):
            raise InputError(f"{name} has a password. {OTHER_FORMAT}")
        self.name = name
        self._sheets = dict[str, Sheet]()
        # The styles that hide a sheet, that show a time as a duration, and that strike a cell through.
        self._hiding = set[str]()
        self._elapsed = set[str]()
        self._striking = set[str]()
        self._shows_thousands = False
        hidden = []
        for member in filter(archive.namelist().__contains__, ("styles.xml", "content.xml")):
            with archive.open(member) as stream:
                for table, sheet in self._tables(element for _, element in iterparse(stream)):
                    self._sheets[table["name"]] = sheet
                    if table.get("style-name") in self._hiding:
                        hidden.append(table["name"])
        super().__init__(name, self._sheets, hidden)

    def _sheet(self, title: str, name: str, most: int | None) -> Sheet:
        sheet = self._sheets[title]
        return replace(sheet, rows={number: list(row) for number, row in sheet.rows.items()})

    def _tables(self, elements: Iterator[Element]) -> Iterator[tuple[dict[str, str], Sheet]]:
        sheet = Sheet()
        styles = list[str]()
        number = 1
        for element in elements:
            kind = _local(element.tag)
            if kind in ("style", "time-style", "number-style"):
                self._note_style(element)
            elif kind == "table-column":
                column = _attributes(element)
                repeats = min(int(column.get("number-columns-repeated", 1)), _WIDEST - len(styles))
                styles += [column.get("default-cell-style-name", "")] * repeats
            elif kind == "table-row":
                number += self._add_row(sheet, number, element, styles)
                element.clear()
            elif kind == "table" and "name" in _attributes(element):
                yield _attributes(element), sheet
                sheet = Sheet()
                styles.clear()
                number = 1
                element.clear()

    def _note_style(self, element: Element) -> None:
        style = _attributes(element)
        name = style.get("name", "")
        details = {key: value for child in element for key, value in _attributes(child).items()}
        if details.get("display") == "false":
            self._hiding.add(name)
        inherited = "solid" if style.get("parent-style-name") in self._striking else "none"
        if details.get("text-line-through-style", inherited) != "none":
            self._striking.add(name)
        self._shows_thousands |= "display-factor" in details
        hours = style.get("truncate-on-overflow") != "false" and element.find("{*}hours") is not None
        if style.get("data-style-name") in self._elapsed or (
            _local(element.tag) == "time-style" and not hours
        ):
            self._elapsed.add(name)

    def _add_row(self, sheet: Sheet, number: int, element: Element, styles: list[str]) -> int:
        """Add a row as often as it is repeated, and say how often that is."""
        row = Row()
        struck = list[int]()
        place = 0
        attributes = _attributes(element)
        for child in element:
            cell = _attributes(child)
            repeats = int(cell.get("number-columns-repeated", 1))
            style = cell.get("style-name") or (styles[place] if place < len(styles) else "")
            if _local(child.tag) == "table-cell" and (text := self._text(child, cell, style)):
                check_size(self.name, len(sheet.rows) + 1, place + repeats)
                row += [""] * (place - len(row)) + [text] * repeats
                sheet.unsaved |= text.startswith("=")
                if style in self._striking:
                    struck += range(place, place + repeats)
                across, down = (int(cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("columns", "rows"))
                if across or down:
                    sheet.merged.append(Area(place, number, place + across, number + down))
            place += repeats
        repeats = int(attributes.get("number-rows-repeated", 1))
        if row:
            held = sum(len(other.rows) for other in (*self._sheets.values(), sheet)) if repeats > 1 else 0
            check_size(self.name, max(held, len(sheet.rows)) + repeats - 1, len(row))
            numbers = range(number, number + repeats)
            sheet.rows |= dict.fromkeys(numbers, row)
            if struck:
                sheet.struck |= dict.fromkeys(numbers, struck)
            if attributes.get("visibility", "visible") != "visible":
                sheet.hidden.update(numbers)
        return repeats

    def _text(self, element: Element, cell: dict[str, str], style: str) -> str:
        shown = cell_text("\n".join("".join(_runs(line)) for line in element if _local(line.tag) == "p"))
        kind = cell.get("value-type")
        # Some programs save an error as the number 0.
        if _ERROR.match(shown):
            return shown
        if kind in ("float", "currency", "percentage"):
            return self._number(float(cell["value"]), shown, kind == "percentage")
        if kind == "date":
            return cell_text(datetime.datetime.fromisoformat(cell["date-value"]))
        if kind == "time" and (parts := _DURATION.fullmatch(cell["time-value"])):
            days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
            time = datetime.timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if parts[1] else 1)
            clock = TwoPart if re.fullmatch(r"\d+:\d\d", shown) else str
            return Elapsed(time) if style in self._elapsed or time.days else clock(str(time).zfill(8))
        if kind == "boolean":
            return cell["boolean-value"].upper()
        unsaved = kind is None and not len(element) and "formula" in cell
        return "=" + cell["formula"].partition("=")[2] if unsaved else shown

    def _number(self, value: float, shown: str, is_percent: bool) -> str:
        """A number in full, with the padding zeros, the limit's sign or the unit that the sheet shows."""
        if re.fullmatch(r"0\d+|\d+\.\d*0", shown) and float(shown) == value:
            return Stored(shown)
        sign, unit = match.groups() if (match := _SHOWN.fullmatch(shown)) else ("", "")
        if unit and self._shows_thousands and not is_percent:
            # The unit may be that of the thousands that are shown, and not that of the value.
            return shown
        return writer(f'"{sign}"0%' if is_percent else f'"{sign}"0"{unit}"')(value)


def _runs(element: Element) -> Iterator[str]:
    yield " " if _local(element.tag) in ("s", "tab", "line-break") else element.text or ""
    for child in element:
        yield from _runs(child)
        yield child.tail or ""


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


@lru_cache(maxsize=1024)
def _local(name: str) -> str:
    return name.rpartition("}")[2]
