"""What the text in a cell means: a number in one of its many spellings, a gap, or an id."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.spelling import as_key
from calib.data import units
from calib.data.unit_spellings import is_unit

# "ND" and "NP" are findings, not gaps: leaving those rows out would bias a fit.
GAPS = frozenset(("", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none"))
_MISSING_CODES = (-999, -999.25, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
# Nothing is measured in numbers past this, and their squares would overflow.
_HUGE = 1e100

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[.,]?\d(?:[\d.,']| (?=\d{3}))*)"
    r"(?:(?:[eE]|[dD](?=[-+]|\d\d)| ?[x×*·] ?10(?:\^|(?=[-+])))(?P<exponent>[-+]?\d+))? *(?P<unit>.*)"
)
_TYPOGRAPHY = str.maketrans("−–‐‑－＋．，％’\u00a0\u202f\u2009", "-----+.,%'   ")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_DIGITS = {
    mark: re.compile(rf"(?:\d*|(?!0)\d{{1,3}}([{other} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_SIMPLE = re.compile(r"-?[0-9]+(?:\.[0-9]*)?")
_EITHER_WAY = re.compile(r"(?!0)\d{1,3}[.,]\d{3}")
_SIDES = dict.fromkeys("<≤⩽≦＜", -1) | dict.fromkeys(">≥⩾≧＞", 1)
LIMIT_SIGN = re.compile(rf"[{''.join(_SIDES)}]=?\s*")
_LIMIT = re.compile(rf"{LIMIT_SIGN.pattern}[-+−]?[.,]?\d.*")
_DATE = re.compile(r"(?:\d{1,4}([-/.])\d\d?\1\d{2,4}|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}|\d\d?:\d\d)(?:[ T:].*)?")
_ERROR = re.compile(r"#(?:N/[AD]|NV|[A-Z/0_]+[!?]|#+)|Err:\d+")
_FORMULA = re.compile("=[^=]")
_UNLIKE_AN_ID = re.compile(r"\n(?![1-9]\d*+(?:\.\d++)?\n)(.+)")
ID_NAME = re.compile(
    r"(?i)(?:^|[\W_])(?:id|ref|no|nr|code|name|label|specimen|sample|test|hole|borehole|site|group)\.?$"
)


class _Number(NamedTuple):
    """A number as it is written. ``side`` is -1 for a limit such as <5, and 1 for one such as >5."""

    side: int
    sign: str
    digits: str
    exponent: str
    unit: str

    @property
    def is_unsettled(self) -> bool:
        """Whether its one mark could be decimal or part the thousands, as in 1,234."""
        return not self.exponent and bool(_EITHER_WAY.fullmatch(self.digits))


class Stored(str):
    """A number that a workbook stored as one. Its point is a decimal point, whatever the text cells use."""

    __slots__ = ()


class Assumed(str):
    """A number behind the "#" with which AGS4 marks a value that was assumed, not measured."""

    __slots__ = ()


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS


def is_value(cell: str) -> bool:
    """Whether a cell holds a measurement, even one that cannot be used, and so is no name or note."""
    return bool(_parts(cell) or _LIMIT.fullmatch(cell) or _ERROR.fullmatch(cell) or _FORMULA.match(cell))


def split_limits(cells: Array) -> tuple[Array, Array]:
    """The cells without the signs that make them limits, and -1 for each "<", 1 for each ">" or else 0."""
    bare = cells.astype(object)
    sides = np.zeros(len(cells), int)
    for index, cell in enumerate(bare.tolist()):
        if cell.lstrip()[:1] in _SIDES and (number := _parts(cell)):
            bare[index] = type(cell)(LIMIT_SIGN.sub("", cell, count=1))
            sides[index] = number.side
    return bare, sides


def parse_column(cells: Array, marks: str | None, unit: str | None) -> Array:
    """Text as floats, with NaN for a gap. An error carries the index of the first cell at fault.

    ``marks`` is the decimal mark and then the thousands mark, as far as each is settled.
    """
    written: list[str] = cells.tolist()
    if marks != "" and (plain := _plain_numbers(written, (marks or ".")[0])) is not None:
        return plain
    if marks is None:
        marks = shown_marks(written) or "."
    known: dict[str, float] = {}
    numbers = np.empty(len(written))
    for index, cell in enumerate(written):
        try:
            if isinstance(cell, Stored):
                numbers[index] = parse_cell(cell, ".", unit)
                continue
            if cell not in known:
                known[cell] = parse_cell(cell[1:] if isinstance(cell, Assumed) else cell, marks, unit)
        except InputError as error:
            raise InputError(str(error), row=index) from None
        numbers[index] = known[cell]
    return numbers


def parse_cell(cell: str, marks: str = ".", unit: str | None = None) -> float:
    if is_gap(cell):
        return math.nan
    number = _parts(cell)
    if number is None or number.side:
        raise InputError(_fault(cell.strip()))
    value = float(f"{number.sign}{_with_point(cell, number, marks)}e{number.exponent or 0}")
    if not math.isfinite(value):
        raise InputError(f'"{cell}" is too large for a number. Correct it.')
    if not number.unit or number.unit == unit:
        return value
    if unit is None:
        raise InputError(
            f'"{cell}" has a unit, but other numbers in the column have none. '
            "Write all in one unit, and put it in the header."
        )
    return float(units.convert(value, number.unit, unit))


def missing_codes(cells: Array, marks: str | None) -> Array:
    """Which cells hold a logger's code for no reading, such as -999, far below every real reading."""
    coded = np.zeros(len(cells), bool)
    if "-999" in "".join(cells.tolist()):
        numbers = readable_numbers(cells, marks)
        coded = np.isin(numbers, _MISSING_CODES)
        readings = numbers[~coded & ~np.isnan(numbers)]
        coded &= len(readings) > 2 and readings.min() > -100
    return coded


def readable_numbers(cells: Array, marks: str | None) -> Array:
    """The numbers in a column as they are written, whatever their units, with NaN for any other cell."""
    written: list[str] = cells.tolist()
    mark = (marks or ".")[0]
    if (plain := _plain_numbers(written, mark)) is not None:
        return np.where(np.abs(plain) < _HUGE, plain, np.nan)
    numbers = np.full(len(written), np.nan)
    for index, cell in enumerate(written):
        if _SIMPLE.fullmatch(cell) and (mark == "." or isinstance(cell, Stored)):
            numbers[index] = float(cell)
        elif (number := _parts(cell)) and not number.side:
            whole, fraction = _digits(cell, number, mark)
            numbers[index] = float(f"{number.sign}0{whole}.{fraction}e{number.exponent or 0}")
    return np.where(np.abs(numbers) < _HUGE, numbers, np.nan)


def last_digit(cell: str, marks: str | None) -> float:
    """What the last digit that a number shows is worth: 0.01 in 2.50."""
    number = _parts(cell)
    if number is None:
        return 0.0
    _, fraction = _digits(cell, number, (marks or ".")[0])
    return float(f"1e{int(number.exponent or 0) - len(fraction)}")


def mostly_numbers(cells: Array) -> bool:
    sample = [cell for cell in cells[:: len(cells) // 200 + 1] if not is_gap(cell)]
    return 2 * sum(map(is_value, sample)) >= len(sample)


def shown_marks(cells: Sequence[str]) -> str | None:
    """The decimal mark that most of a column's numbers prove, then any thousands mark that one proves."""
    votes = {".": 0, ",": 0}
    grouped = set[str]()
    whole = "\n".join(cells)
    unanimous = not ("." in whole and "," in whole) and not re.search(r"[.,]\d{3}[.,]", whole)
    for cell in cells if "." in whole or "," in whole else ():
        if not isinstance(cell, Stored) and (number := _parts(cell)) and not number.is_unsettled:
            fitting = [mark for mark in votes if _DIGITS[mark].fullmatch(number.digits)]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if unanimous:
                    break
                grouped |= {_other(fitting[0])}.intersection(number.digits)
    mark = max(votes, key=votes.__getitem__)
    if not votes[mark]:
        return None
    return mark + _other(mark) if _other(mark) in grouped else mark


def unsettled(cells: Iterable[str], mark: str) -> str | None:
    """The first number like 1,234, in which this mark could be decimal or part the thousands."""
    for cell in cells:
        number = _parts(cell) if mark in cell and not isinstance(cell, Stored) else None
        if number and number.is_unsettled:
            return cell
    return None


def carried_unit(cells: Sequence[str] | Array) -> str | None:
    """The unit of a column in which every number has one beside it, as in "35 %"."""
    unit = next((number.unit for number in map(_parts, cells[:50]) if number and number.unit), None)
    if unit is None:
        return None
    others = map(_parts, (cell for cell in cells if not cell.endswith(unit)))
    # A limit is often written without the unit that the readings have.
    return unit if all(number.unit or number.side for number in others if number) else None


def are_ids(name: str, cells: Iterable[str]) -> bool:
    """Whether text that could be read as numbers evidently names things, and would be spoilt by it."""
    written = list(filter(None, cells.tolist() if isinstance(cells, np.ndarray) else cells))
    # One search of all the cells is many times quicker than a search of each.
    lines = "\n" + "\n".join(written) + "\n"
    if lines.count("\n") > len(written) + 1:
        lines = "\n" + "\n".join(cell.replace("\n", " ") for cell in written) + "\n"
    if re.search(r"\n(?:0\d+|\d{16,})\n", lines) or (written and all(map(is_gap, written))):
        return True
    if ID_NAME.search(name):
        return bool(written and re.search(r"\n(?!\d+(?:\.\d*[1-9])?\n|\Z)", lines))
    if "0\n" not in lines or not all(is_gap(odd[1]) for odd in _UNLIKE_AN_ID.finditer(lines)):
        return False
    # Two spellings of one number, such as 1.1 and 1.10, are two names.
    padded = {cell for cell in written if cell[-1] == "0" and "." in cell and not isinstance(cell, Stored)}
    bare = {cell.rstrip("0") for cell in padded}
    return len(bare) < len(padded) or any(
        type(cell) is not Stored for cell in filter(bare.__contains__, written)
    )


def _plain_numbers(cells: list[str], mark: str) -> Array | None:
    """The quick way, for a column of nothing but digits, signs, exponents and its decimal mark."""
    if not re.fullmatch(rf"[-+0-9eE{mark}]*", "".join(cells)):
        return None
    try:
        if mark == "," or "" in cells:
            cells = [cell.replace(",", ".") or "nan" for cell in cells]
        numbers = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return None if np.isinf(numbers).any() else numbers


@lru_cache(maxsize=4096)
def _parts(cell: str) -> _Number | None:
    text = cell.strip()
    side = _SIDES.get(text[:1], 0)
    if side:
        text = LIMIT_SIGN.sub("", text, count=1)
    if not text.isascii():
        text = re.sub(r"(?<=10)[⁰¹²³⁴-⁹⁻⁺]+", lambda power: "^" + power[0].translate(_RAISED), text)
        text = text.translate(_TYPOGRAPHY)
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not match or not any(pattern.fullmatch(match["digits"]) for pattern in _DIGITS.values()):
        return None
    unit = match["unit"]
    # 12M and 3L are more likely ids than measurements, and "5-" may be a negative number.
    if unit and (
        unit[0] in "/-–—(" or (re.fullmatch(r"[A-Z]", text[match.start("unit") :]) and " " not in text)
    ):
        return None
    if unit and not is_unit(unit):
        return None
    return _Number(side, match["sign"], match["digits"], match["exponent"] or "", unit)


def _digits(cell: str, number: _Number, mark: str) -> tuple[str, str]:
    """A number's digits before its decimal mark and after it."""
    whole, _, fraction = number.digits.partition("." if isinstance(cell, Stored) else mark)
    return re.sub(r"\D", "", whole), re.sub(r"\D", "", fraction)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _with_point(cell: str, number: _Number, marks: str) -> str:
    digits = number.digits
    if number.is_unsettled and digits[-4] not in marks:
        raise InputError(
            f'"{cell}" could be {digits[:-4]}{digits[-3:]} or {digits[:-4]}.{digits[-3:]}. '
            f"Say which mark is the decimal one, with {as_key('decimal', '.')} or {as_key('decimal', ',')}, "
            "or rewrite the number."
        )
    mark = marks[:1] or "."
    if not _DIGITS[mark].fullmatch(digits) or (number.exponent and _other(mark) in digits):
        raise InputError(
            f'"{cell}" does not fit the decimal mark of this column, which is "{mark}". '
            "Write all its numbers with the same mark."
        )
    return re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")


def _fault(cell: str) -> str:
    shown = f'"{cell}"' if len(cell) <= 60 else f'"{cell[:57]}..."'
    if _FORMULA.match(cell):
        return (
            f"the formula {shown} has no saved value. "
            "Open the file in a spreadsheet program and save it, so that the value is stored."
        )
    if _parts(cell):
        return f"{shown} is a limit, not a measured value. Only an output of the model may hold a limit."
    if _ERROR.fullmatch(cell):
        cause = "is a spreadsheet error, not a number. Mend its formula"
    elif _DATE.fullmatch(cell):
        cause = "is a date or a time, not a number. Format the cell as a number and type it again"
    else:
        cause = "is not a number. Correct it"
    return f"{shown} {cause}, or empty the cell to leave the row out."
