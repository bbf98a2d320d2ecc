"""A stored number as text that means what its format shows: 5%, 800 kPa, <5, 007, a date or a time."""

import operator
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from calib.data.cells import LIMIT_SIGN, Stored, is_value
from calib.data.times import DAY, Elapsed, TwoPart

Writer: TypeAlias = Callable[[float], str]

# The formats that a workbook gives by their number alone, as far as they change what a cell means.
BUILT_IN = {
    **dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((18, 19, 21), "h:mm:ss"),
    1: "0",
    2: "0.00",
    9: "0%",
    10: "0.00%",
    20: "h:mm",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss.0",
}
_SECTION = re.compile(r'(?:^|;)((?:"[^"]*"|[\\_*].|[^;])*)')
# Text in quotes or behind a backslash, then spacing, colours and conditions, then the codes themselves.
_TOKEN = re.compile(r'(?is)"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]|(general|e[-+]|.)')
_CONDITION = re.compile(r"\[([<>=]+)([-+\d.eE]+)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_PLACEHOLDERS = ("0", "#", "?", "general")
_LAST_DAY = 2_900_000


class Style(NamedTuple):
    write: Writer
    struck: bool = False


def plain(value: float) -> str:
    return Stored(repr(value).removesuffix(".0"))


PLAIN = Style(plain)


@lru_cache(maxsize=1024)
def writer(number_format: str, from_1904: bool = False) -> Writer:
    """What writes a number in this format. It never rounds."""
    sections = _SECTION.findall(number_format)[:3]
    codes = "".join(code for _, _, code in _TOKEN.findall(sections[0])).lower()
    if re.search("[dmyhs]", codes) and not re.search(r"[0#?]", re.sub(r"s\]?[.,]0+", "", codes)):
        return _time_writer(codes, from_1904)
    writers = [_number_writer(section) for section in sections]
    if len(set(writers)) == 1:
        return writers[0]
    # Unless they state conditions, the sections are for positive numbers, negative ones and zero.
    usual = [(">" if len(sections) == 3 else ">=", "0"), ("<", "0")]
    stated = [_CONDITION.search(section) for section in sections[:-1]]
    conditions = [match.groups() if match else usual[index] for index, match in enumerate(stated)]

    def write(value: float) -> str:
        for (sign, bound), section_writer in zip(conditions, writers, strict=False):
            if _COMPARISONS[sign](value, float(bound)):
                return section_writer(value)
        return writers[-1](value)

    return write


def _number_writer(section: str) -> Writer:
    tokens = _TOKEN.findall(section)
    codes = [code.lower() for _, _, code in tokens]
    texts = ["".join(token) for token in tokens]
    digits = [index for index, code in enumerate(codes) if code in _PLACEHOLDERS]
    if not digits:
        return plain
    # An unquoted unit may hold no placeholder, so the number ends at the last of them.
    before = "".join(texts[: digits[0]]).strip()
    after = "".join(texts[digits[-1] + 1 :])
    sign = before if LIMIT_SIGN.fullmatch(before) else ""
    unit = after.strip(",. ")
    if "%" in codes:
        return _scaled(sign, 2, "%")
    if unit and is_value(f"1 {unit}"):
        # Each comma behind the digits divides by a thousand.
        commas = len(after) - len(after.lstrip(","))
        return _scaled(sign, -3 * commas, f" {unit}")
    if sign:
        return _scaled(sign, 0, "")
    if zeros := re.fullmatch(r"0+(\.0+|)", section):
        return _padded(len(section), len(zeros[1]))
    return plain


def _scaled(sign: str, power: int, unit: str) -> Writer:
    if not power:
        return lambda value: Stored(sign + repr(value).removesuffix(".0") + unit)
    # As a float, 0.07 * 100 is more than 7.
    return lambda value: Stored(f"{sign}{Decimal(repr(value)).scaleb(power):f}{unit}")


def _padded(width: int, fraction: int) -> Writer:
    """An id keeps the zeros that the sheet shows. ``fraction`` counts its point and decimals."""

    def write(value: float) -> str:
        text = repr(value)
        if "e" in text:
            return Stored(text)
        text = text.ljust(text.find(".") + fraction, "0") if fraction else text.removesuffix(".0")
        return Stored(text.zfill(width))

    return write


def _time_writer(codes: str, from_1904: bool) -> Writer:
    # A format without hours, or with hours that run past 24, shows a duration.
    is_duration = re.match(r"\[[hms]+\]|m+:s", codes)
    clock = TwoPart if re.fullmatch("h+:m+", codes) else str
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    # The first days are no dates, but those of a clock that has passed midnight.
    early_epoch = epoch if from_1904 and re.search("[dy]", codes) else datetime(1899, 12, 31)

    def write(days: float) -> str:
        if abs(days) > _LAST_DAY:
            return "###"
        length = timedelta(0, round(days * DAY, 3))
        if is_duration or days < 0:
            return Elapsed(length)
        moment = (early_epoch if length.days < 60 else epoch) + length
        return str(moment).removesuffix(" 00:00:00") if length.days else clock(moment.time())

    return write
