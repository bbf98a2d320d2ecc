"""How far a filter's grading can be scaled while one criterion stays met."""

import math

from calib.common.notices import Notice
from calib.models.filters.checking import Check
from calib.models.filters.criteria import ANYTHING, PROBABILITY, Criterion, Range
from calib.models.filters.packing import Constrictions
from calib.models.filters.retention import ineffective_retention

_SCALES = (1e-6, 1e6)
CONDUCTIVITY_SCALED = Notice(
    "conductivity-scaled",
    "The filter's conductivity is assumed to go with the square of the scale.",
    "Measure it for the grading that you choose.",
)


def checkable(criterion: Criterion, check: Check) -> bool:
    if criterion.name == PROBABILITY:
        return check.regraded is not None and check.openings is not None
    if criterion.need == "stability":
        return criterion.verdict != "unknown"
    return ANYTHING not in (criterion.value_range, criterion.limit_range)


def window(criterion: Criterion, check: Check) -> Range | None:
    """The scales at which a criterion is sure to be met, or None if there are none."""
    if criterion.need == "stability":
        return ANYTHING if criterion.verdict == "pass" else None
    if criterion.name == PROBABILITY:
        return _probable_window(check)
    (least, most) = criterion.value_range
    (tightest, loosest) = criterion.limit_range
    if criterion.at_most:
        return (0, tightest / most) if tightest / most > 0 else None
    # Conductivity goes with the square of grain size.
    power = 2 if criterion.unit == "m/s" else 1
    return ((loosest / least) ** (1 / power), math.inf) if least > 0 and loosest < math.inf else None


def holds(check: Check, openings: Constrictions, layers: int) -> bool:
    assert check.regraded is not None
    return ineffective_retention(check.regraded.soil, openings, layers)[1] < check.conditions.zones[0]


def _probable_window(check: Check) -> Range | None:
    openings = check.openings
    thickness = check.conditions.thickness
    assert isinstance(openings, Constrictions)
    assert thickness is not None
    low, high = _SCALES
    while high > low * (1 + 1e-6):
        middle = math.sqrt(low * high)
        scaled = openings.scaled(middle)
        low, high = (middle, high) if holds(check, scaled, scaled.layers(thickness)) else (low, middle)
    return (0, low) if low > _SCALES[0] else None
