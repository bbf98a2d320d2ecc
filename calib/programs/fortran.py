"""Numbers as Fortran prints them, respelt so that they read as any table's do."""

import re

from calib.common.errors import InputError

# An exponent of three digits takes the place of its letter: 1.014349-102.
_LETTERLESS = re.compile(rb"(?<![\w.])(\d?\.\d+)(?=[-+][1-3]\d\d(?![\w.]))")
_FIELD = rb"(?:\d?\.\d*[ED][-+]\d{2,3}|\d+\.\d*|\.\d+|\d+)"
# A sign fills the only space before its field: 2.0000E+00-2.5000E+00.
_PARTED_BY_SIGNS = re.compile(rb"[-+]?%s(?:[-+]%s)*" % (_FIELD, _FIELD), re.IGNORECASE)
_SIGN = re.compile(rb"(?<=[\d.])(?=[-+])")
_NUMERIC_WORD = re.compile(rb"(?<!\S)[-+]?\d*\.?\d[-+.\dEDed]*(?!\S)")
_DATE = re.compile(rb"\d{1,4}\.\d\d\.\d{2,4}")
# Where one of these parts the cells, fields do not touch.
_SEPARATOR = re.compile(rb"[,;|\t]")
_ODD_NUMBER = re.compile(rb"[\d.][-+][\d.]|\.[\dEDed+-]*\.")
_WORDING = re.compile(rb"[A-Za-z]{2}")


def respelt(content: bytes, name: str) -> bytes:
    """The text of the file ``name``, with a letter in each exponent and a space between its fields."""
    # Workbooks and UTF-16 hold null bytes.
    if b"\0" in content or not _ODD_NUMBER.search(content):
        return content
    lines = _LETTERLESS.sub(rb"\1E", content).splitlines()
    return b"\n".join(_parted(line, f"{name}, row {number}") for number, line in enumerate(lines, 1))


def _parted(line: bytes, place: str) -> bytes:
    def part(match: re.Match[bytes]) -> bytes:
        word = match[0]
        if b"." in word and _PARTED_BY_SIGNS.fullmatch(word):
            return _SIGN.sub(b" ", word)
        # A title may hold a version, such as 2.20.1.
        if word.count(b".") > 1 and not _DATE.fullmatch(word) and not _WORDING.search(line):
            raise InputError(
                f'{place}: in "{word.decode()}" fields touch, with no space or sign to show where one ends. '
                'Have the program write wider fields, or cut them by position with read = "FILE.py:function".'
            )
        return word

    return line if _SEPARATOR.search(line) else _NUMERIC_WORD.sub(part, line)
