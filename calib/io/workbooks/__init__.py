"""The sheets of a spreadsheet program's file as grids, in whichever format it was saved."""

import zipfile
from io import BytesIO

from calib.common import limits
from calib.common.errors import InputError
from calib.io.workbooks.book import OTHER_FORMAT, Workbook, reading
from calib.io.workbooks.ods import Ods
from calib.io.workbooks.xls import Xls
from calib.io.workbooks.xlsb import Xlsb
from calib.io.workbooks.xlsx import Xlsx

__all__ = ["OTHER_FORMAT", "Workbook", "open_workbook"]

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_BY_MEMBER: dict[str, type[Xlsx | Xlsb | Ods]] = {
    "xl/workbook.xml": Xlsx,
    "xl/workbook.bin": Xlsb,
    "content.xml": Ods,
}


def open_workbook(content: bytes, name: str) -> Workbook | None:
    """The workbook that a file holds, or None if it is of another kind."""
    if content.startswith(_OLD_OFFICE):
        return Xls(content, name)
    if not content.startswith(_ZIP):
        return None
    with reading(name):
        archive = zipfile.ZipFile(BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
            raise InputError(
                f"{name} unpacks past the limit of {limits.UNPACKED_WORKBOOK_BYTES / 1e6:,.0f} MB. "
                "Save the sheet that you need as a file of its own."
            )
        for member, kind in _BY_MEMBER.items():
            if member in archive.namelist():
                return kind(archive, name)
    raise InputError(f"{name} is not a workbook. {OTHER_FORMAT}")
