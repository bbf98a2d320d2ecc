"""What .xlsx and .xlsb share: an archive of parts, from which calamine reads the values."""

import posixpath
import re
import zipfile
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import fromstring

_NEEDED = re.compile(r"(?i)\[|_rels/|xl/(?:_rels/)?workbook\.|xl/sharedstrings\.")


def linked_parts(archive: zipfile.ZipFile, index: str) -> dict[str, str]:
    """The name of each part that the workbook refers to, by the id of its link."""
    links = fromstring(archive.read(f"xl/_rels/{index}.rels"))
    return {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"])[1:] for link in links}


def stored_values(archive: zipfile.ZipFile, title: str, part: str, content: bytes) -> list[list[Any]]:
    """The rows of the sheet whose part has this content, from the cell A1 on.

    calamine is given no styles, so that it leaves every number a number and takes none for a date.
    """
    from python_calamine import CalamineWorkbook

    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for member in filter(_NEEDED.match, archive.namelist()):
            copy.writestr(member, archive.read(member))
        copy.writestr(part, content)
    stream.seek(0)
    return CalamineWorkbook.from_filelike(stream).get_sheet_by_name(title).to_python(skip_empty_area=False)
