"""What laboratories write for a sieve or a size class: 0.063, 63 µm, F63-75, No. 200, 3/4 in, pan."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.spelling import as_flag
from calib.data import units

_MM = {"mm": 1, "cm": 10, "m": 1000, "in": 25.4, "inch": 25.4, '"': 25.4}
_MM |= dict.fromkeys(("μm", "um", "micron", "microns"), 1e-3)
# ASTM E11: sieve number and opening in mm.
_NUMBERED = {
    4: 4.75, 5: 4.0, 6: 3.35, 7: 2.8, 8: 2.36, 10: 2.0, 12: 1.7, 14: 1.4, 16: 1.18, 18: 1.0, 20: 0.85,
    25: 0.71, 30: 0.6, 35: 0.5, 40: 0.425, 45: 0.355, 50: 0.3, 60: 0.25, 70: 0.212, 80: 0.18,
    100: 0.15, 120: 0.125, 140: 0.106, 170: 0.09, 200: 0.075, 230: 0.063, 270: 0.053, 325: 0.045,
}  # fmt: skip
_NUMBER = r"(\d+(?:[.,_]\d*)?(?:e[-+]?\d+)?|[.,]\d+)"
_UNIT = rf"[ _]?({'|'.join(sorted(_MM, key=len, reverse=True))})?\.?"
_SIEVE = re.compile(rf"(?:% ?)?(?:passing|finer|sieve|size)?[ _]?([<>≤]?) ?{_NUMBER}{_UNIT}")
_CLASS = re.compile(rf"f?{_NUMBER}{_UNIT} ?(?:[-–−]|to) ?{_NUMBER}{_UNIT}")
_INCHES = re.compile(r'(?:(\d+)[ -])?(\d+)[/⁄]([1-9]\d*) ?(?:in\.?|inch|")')
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")


class Sieve(NamedTuple):
    """A sieve, whose ends are equal, or a class. ``unit`` is None where the label states none."""

    low: float
    high: float
    unit: str | None = None


PAN = Sieve(0, 0, "mm")


def read_sieve(label: str) -> Sieve | None:
    """The sieve or class that a label names, or None. A comma counts as a decimal mark."""
    label = " ".join(unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¼½¾])", " ", label)).lower().split())
    if label in ("pan", "receiver", "tray"):
        return PAN
    if match := _SIEVE.fullmatch(label):
        size = _number(match[2])
        return Sieve(0 if match[1] in ("<", "≤") else size, math.inf if match[1] == ">" else size, match[3])
    if match := _CLASS.fullmatch(label):
        first = _number(match[1])
        second = _number(match[3])
        unit = match[4] or match[2]
        first *= _MM[match[2]] / _MM[unit] if match[2] else 1
        return Sieve(min(first, second), max(first, second), unit)
    if match := _INCHES.fullmatch(label):
        size = int(match[1] or 0) + int(match[2]) / int(match[3])
        return Sieve(size, size, "in")
    match = re.fullmatch(r"(?:#|no\.?) ?(\d+)", label)
    opening = _NUMBERED.get(int(match[1])) if match else None
    return Sieve(opening, opening, "mm") if opening else None


def refuse_unclear_commas(labels: Iterable[str]) -> None:
    """1,180 is a sieve in mm or in µm, unless another label shows what the comma means."""
    commas = [label for label in labels if "," in label]
    if commas and not any("," in _THOUSANDS.sub("", label) for label in commas):
        raise InputError(
            f'the comma in the size "{commas[0]}" could mark decimals or thousands. Use a point.'
        )


def is_length(unit: str | None) -> bool:
    return unit is not None and unicodedata.normalize("NFKC", unit).lower() in _MM


def in_mm(sieves: Sequence[Sieve], unit: str | None) -> tuple[Array, list[Notice]]:
    """The ends of each sieve in mm, as two columns. ``unit`` is for those that state none."""
    notices = []
    bare = [end for sieve in sieves if sieve.unit is None for end in sieve[:2] if end < math.inf]
    if bare and unit is None:
        largest = max(bare)
        if 300 < largest <= 1000:
            raise InputError(
                f"the sizes have no unit and reach {largest:g}, which could be mm or µm. "
                f'Write the unit in the header, as in "size [mm]", or give {as_flag("size-unit")}.'
            )
        unit = "mm" if largest <= 300 else "um"
        why = f", since they reach {largest:g}" if unit == "um" else ""
        notices.append(
            Notice(
                "unit-assumed",
                f"The sizes have no unit, so {unit} is assumed{why}.",
                f"Give it in the header or {as_flag('size-unit')}.",
            )
        )
    factors = {name: _factor(name or unit or "mm") for name in {sieve.unit for sieve in sieves}}
    # Twelve digits, so that 63 µm and 0.063 mm are the same sieve.
    ends = {s: [float(f"{end * factors[s.unit]:.12g}") for end in s[:2]] for s in set(sieves)}
    return np.array([ends[sieve] for sieve in sieves]).reshape(-1, 2), notices


def _factor(unit: str) -> float:
    return _MM.get(unicodedata.normalize("NFKC", unit).lower()) or float(units.convert(1, unit, "mm"))


def _number(text: str) -> float:
    return float(re.sub("[,_]", ".", text))
