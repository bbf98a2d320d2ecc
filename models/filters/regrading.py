"""The part of a soil that a filter has to hold. Coarser grains only float in it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calib.common.errors import InputError
from calib.models.grading.curve import Grading

FINES, GRAVEL = 0.075, 4.75  # mm
AT_SIEVE = "the usual sieve"
AT_GAP = "a gap in the grading begins there"
# Our own test for a gap, as the paper gives none: a threefold range of sizes that holds at most 4 % of
# the mass, while some finer and some coarser range as wide each hold at least 10 %.
_SPAN, _EMPTY, _FULL = 3.0, 4.0, 10.0


@dataclass(frozen=True)
class Regraded:
    """A soil cut at a size in mm, the percent of it that is ``kept``, and ``why`` it was cut there."""

    soil: Grading
    cut: float | None
    kept: float
    why: str


@lru_cache(maxsize=16)
def gap(soil: Grading) -> float | None:
    """The size in mm at which the finest gap of a gap-graded soil begins, or None.

    Where a ninefold range holds at most 8 %, it is enough on the finer side that 10 % of the soil is finer.
    """
    starts = np.unique([soil.sizes, soil.sizes / _SPAN])
    # The least that a range is sure to hold, so that a hump may run past the sieves.
    surely = soil.finer_range(starts * _SPAN)[0] - soil.finer_range(starts)[1]
    held = soil.finer(starts * _SPAN) - soil.finer(starts)
    humps = starts[surely >= _FULL]
    if not len(humps):
        return None
    # Fines that are spread thinly, or were only weighed, show no hump.
    finer = soil.finer(starts)
    wide = (soil.finer(starts * _SPAN**2) - finer <= 2 * _EMPTY) & (finer >= _FULL) & (starts > soil.sizes[0])
    empty = (held <= _EMPTY) & ((starts > humps[0]) | wide) & (starts < humps[-1])
    if not empty.any():
        return None
    finest = empty & (starts <= starts[empty][0] * _SPAN)
    return float(starts[finest][held[finest].round(6).argmin()])


@lru_cache(maxsize=16)
def at_sieve(soil: Grading, size: float) -> Regraded:
    """What passes a standard sieve. A soil that is all coarser is its own skeleton, and stays whole."""
    kept = soil.finer(size)
    if kept == 0:
        return Regraded(soil, None, 100, f"nothing passes {size:g} mm")
    return Regraded(soil.below(size), size, kept, AT_SIEVE)


@lru_cache(maxsize=16)
def regrade(soil: Grading, cut: float | None = None, sieve: float = 2) -> Regraded:
    """What passes ``cut`` mm. By default that is the ``sieve``, or the start of a gap if that is finer."""
    why = "as given"
    if cut is None:
        cut = gap(soil)
        why = AT_GAP
        if cut is None or (cut >= sieve and soil.finer(sieve) > 0):
            return at_sieve(soil, sieve)
    return Regraded(soil.below(cut), cut, soil.finer(cut), why)


def for_limits(soil: Grading, cut: float | None, *, granular: bool) -> Regraded | None:
    """The soil that the limits on D15 or O95 are taken from, or None if its sieves do not reach the cut.

    Both are cut at a gap. Only for a granular filter is the gravel taken out as well.
    """
    try:
        if granular:
            return at_sieve(soil, GRAVEL) if cut is not None and cut > GRAVEL else regrade(soil, cut, GRAVEL)
        if cut is None and gap(soil) is None:
            return Regraded(soil, None, 100, "it has no gap")
        return regrade(soil, cut, math.inf)
    except InputError:
        return None


def fines(soil: Grading) -> tuple[float, float]:
    """The least and greatest percent finer than 0.075 mm, of the soil that passes 4.75 mm."""
    (low, high) = soil.finer_range(FINES)
    (least, most) = soil.finer_range(GRAVEL)
    if least == 0:
        return 0, 100.0 * bool(high)
    return float(100 * low / most), min(float(100 * high / least), 100)
