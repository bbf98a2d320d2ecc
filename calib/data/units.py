"""Units, converted through pint. Nothing loads it until two units differ."""

import math
import re
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.data.unit_spellings import factors, is_listed, is_meant_as_unit, is_scaled, spelling, unknown_unit

_SQUARE = re.compile(r"(.+)\[([^\[\]]*)\]", re.DOTALL)
_ROUND = re.compile(r"(.+?)\(((?:[^()]|\([^()]*\))*)\)", re.DOTALL)
_UNIT_WITHIN = re.compile(r"(.+?)(?:\[([^\[\]]+)\]|(?<=\s)\(([^()]+)\))[\s,;:–—-]*(\S.*)", re.DOTALL)
_REMARK = re.compile(r"\s+(?:\([^()]*\)|\[[^\[\]]*\])$")
_FUNCTION = re.compile(r"(?i)(?<![a-z])(?:ln|lg|log\d*|exp|sqrt|sin|cos|tan)\s*$")
_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>(?![,.\d\s]).*|(?<=\s)1/.+)"
)

_DEFINITIONS = (
    # pint takes an angle for a pure number, and so would equate 1 Hz with 1 rad/s.
    "plane_radian = [plane_angle]",
    "plane_degree = pi / 180 * plane_radian",
    "plane_milliradian = 1e-3 * plane_radian",
    "plane_microradian = 1e-6 * plane_radian",
    "turns_per_minute = 1 / minute",
    "psf = force_pound / foot ** 2",
    "ksf = 1000 * psf",
    "tsf = 2000 * psf",
    "pcf = pound / foot ** 3",
    "kcf = kip / foot ** 3",
    "pci = force_pound / inch ** 3",
    "plf = force_pound / foot",
    "klf = kip / foot",
    "ppb = 1e-9",
    "pascal_second = pascal * second",
    "newton_meter = newton * meter",
    "microstrain = 1e-6",
)
# The trade writes these masses for their weights too. The other unit shows which is meant.
_LOADS = ("lb", "kg", "t", "lb/ft", "t/m", "lb/ft2", "lb/in2", "g/cm2", "kg/mm2", "kg/cm2", "kg/m2", "t/m2")
_UNIT_WEIGHTS = ("pcf", "lb/ft3", "lb/in3", "t/m3", "g/cm3", "g/cc", "kg/cm3")
_WEIGHED = frozenset(map(factors, (*_LOADS, *_UNIT_WEIGHTS)))
_PER_WEIGHT = frozenset(map(factors, ("cm2/kg", "m2/t", "ft2/lb", "in2/lb")))
# A column of water is both a pressure and a head.
_HEADS = frozenset(map(factors, ("mmH2O", "cmH2O", "mH2O")))


@lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """Split "d50 [mm]" or "d50 (mm)" into a name and a unit. The unit is None where there is none.

    Square brackets at the end hold a unit. Round ones may not, as in "k (lab)", "ln(d)" and "u(t)".
    A remark after the unit, as in "ev [-] (dilation is negative)", stays in the name, in brackets.
    """
    header = header.strip()
    if header.endswith(")") and (match := _ROUND.fullmatch(header)):
        name = match[1]
        unit = match[2].strip()
        argument = _FUNCTION.search(name) or (unit == "t" and not name[-1].isspace())
        # A unit that is refused when used must not pass for part of the name instead.
        if is_meant_as_unit(unit) and not argument:
            return name.strip(), unit
    square = _SQUARE.fullmatch(header) if header.endswith("]") else None
    if square and square[2] != "1" and is_meant_as_unit(square[2].strip()):
        return square[1].strip(), square[2].strip()
    return _before_remark(header) or ((square[1].strip(), square[2].strip()) if square else (header, None))


def _before_remark(header: str) -> tuple[str, str] | None:
    match = _UNIT_WITHIN.fullmatch(header) if len(header) < 300 else None
    if not match:
        return None
    name = match[1].strip()
    unit = (match[2] or match[3]).strip()
    remark = match[4]
    if not is_meant_as_unit(unit) or _FUNCTION.search(name) or name.count("(") > name.count(")"):
        return None
    if is_scaled(scaled := f"{remark.strip('()')} {unit}"):
        return name, scaled
    # In "d [mm] / D" the unit is not that of the whole.
    if re.match(r"[/^×·²³]|\*\s*\w|(?:x|per) ", remark):
        return None
    return f"{name} {remark}" if remark[0] + remark[-1] in ("()", "[]") else f"{name} ({remark})", unit


def without_remark(name: str) -> str:
    return _REMARK.sub("", name)


def convert(values: ArrayLike, source: str, target: str) -> Array:
    """Values in the unit ``source``, expressed in ``target``. "" and "-" mean a pure number."""
    numbers = np.asarray(values, dtype=float)
    if same(source, target):
        return numbers
    if (pair := _pair(source, target)) is None:
        wanted = f'"{target}"' if target else "a pure number"
        raise InputError(f'the unit "{source}" cannot be converted to {wanted}. Give a unit of that kind.')
    return np.asarray(_registry().convert(numbers, *pair))


def convertible(source: str, target: str) -> bool:
    return same(source, target) or _pair(source, target) is not None


def same(source: str, target: str) -> bool:
    """Whether two spellings name one unit."""
    return source == target or factors(source) == factors(target)


def quantity(value: str | float, unit: str) -> float:
    """Text such as "25 mm" as a number in ``unit``. A Python number is taken to be in it already."""
    if not isinstance(value, str):
        return float(value)
    match = _QUANTITY.fullmatch(value.strip().replace("−", "-"))
    if not match or not math.isfinite(float(match["number"])) or not (match["unit"] or _may_be_bare(unit)):
        example = f"1.5 {unit}".strip()
        raise InputError(f'"{value}" is not a number with a unit. Write it like "{example}".')
    return float(convert(float(match["number"]), match["unit"] or unit, unit))


def _may_be_bare(unit: str) -> bool:
    return convertible("", unit) or convertible("deg", unit)


@lru_cache(maxsize=1024)
def _pair(source: str, target: str) -> tuple[Any, Any] | None:
    """The two units as pint knows them, if they are of one kind."""
    for one in _readings(source):
        for other in _readings(target):
            try:
                if 0 < abs(_registry().convert(1.0, one, other)) < math.inf:
                    return one, other
            except (TypeError, ArithmeticError):
                continue
    return None


def _readings(unit: str) -> list[Any]:
    """What a unit may mean. The meanings are of different kinds, so at most one suits another unit."""
    registry = _registry()
    parts = factors(unit)
    try:
        parsed = registry.parse_units(" * ".join(f"{name} ** {power:g}" for name, power in parts))
        angles = dict(registry.Quantity(1, registry.get_root_units(parsed)[1]).unit_items()).get("radian")
    except Exception:  # pint's parser raises errors of many kinds.
        raise unknown_unit(unit) from None
    if not all(is_listed(name) or _is_spelt_out(name) for name, _ in parts):
        raise unknown_unit(unit)
    if angles:
        parsed *= (registry.plane_radian / registry.radian) ** angles
    gravity = registry.standard_gravity
    if parts in _WEIGHED or parts in _PER_WEIGHT:
        return [parsed, parsed * gravity if parts in _WEIGHED else parsed / gravity]
    if parts in _HEADS:
        return [parsed, parsed * registry.meter / registry.meter_H2O]
    return [parsed, gravity] if unit == "g" else [parsed]


def _is_spelt_out(word: str) -> bool:
    """Whether pint reads a word as a name in full. Its symbols are not the trade's: "gr" is a grain."""
    return any(
        word.startswith(prefix)
        and (len(word.removeprefix(prefix).removesuffix("s")) > 3 or word.removesuffix("s") == prefix + name)
        for prefix, name, _ in _registry().parse_unit_name(word)
    )


def unit_of(quantity: Any) -> str:
    """The unit of a pint quantity, as a header would state it."""
    above, below = (
        " ".join(
            spelling(name) + (f"^{abs(power):g}" if abs(power) != 1 else "")
            for name, power in quantity.unit_items()
            if power * sign > 0
        )
        for sign in (1, -1)
    )
    return f"{above or 1}/{f'({below})' if ' ' in below else below}" if below else above


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
