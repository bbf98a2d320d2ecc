"""The steps between a check's inputs and its verdicts, for figures and for checking by hand."""

import math

import numpy as np

from calib.common.arrays import Array, Json
from calib.models.filters.conditions import Conditions, Geotextile
from calib.models.filters.criteria import stability_points
from calib.models.filters.packing import Constrictions
from calib.models.filters.regrading import FINES, Regraded, fines
from calib.models.filters.retention import ineffective_retention
from calib.models.grading.curve import Grading


def sizes(soil: Grading, base: Regraded | None, filter: Grading | Geotextile, given: Conditions) -> Json:
    """The curves, and what is read from them. Each size or percent is a range."""
    curves = {"soil": soil, "filter": filter if isinstance(filter, Grading) else filter.openings}
    return {
        "curves": curves | {"base": base and base.soil},
        "opening_size": getattr(filter, "opening_size", None),
        "d15": soil.size_range(15),
        "d85": base.soil.size_range(given.retention_percentile or 85) if base else (0, math.inf),
        "fines": fines(soil),
        "base_fines": base.soil.finer_range(FINES) if base else (0, 100),
        "weakest": {"soil": _weakest(soil)}
        | ({"filter": _weakest(filter)} if isinstance(filter, Grading) else {}),
    }


def probability(cut: Regraded | None, openings: Constrictions | Grading | None, layers: int | None) -> Json:
    working: Json = {"cut_soil": cut and cut.soil, "constrictions": None, "tenths": None}
    if isinstance(openings, Constrictions):
        percent = np.linspace(0, 99.8, 500)
        working |= {"constrictions": (openings.size(percent), percent), "median_grain": openings.median_grain}
    if cut is None or openings is None or layers is None:
        return working
    # The middle of each tenth of the soil gives a sum short enough to repeat by hand.
    percent = np.linspace(5, 95, 10)
    least, most = cut.soil.size_range(percent)
    # A grain beyond the sieves still counts if every size that it may have gives the same share.
    low, high = openings.finer(least), openings.finer(most)
    smaller = np.where(low == high, high / 100, np.nan)
    tenths = {
        "percent": percent,
        "size": (least, most),
        "smaller": smaller,
        "passes": (1 - smaller) ** layers,
    }
    return working | {"tenths": tenths}


def through(
    cut: Regraded | None, openings: Constrictions | Grading | None, layers: int | None
) -> tuple[Array, ...]:
    """Thicknesses, or a geotextile's layers, with the least and the greatest probability at each."""
    if cut is None or openings is None or layers is None:
        return ()
    counts = np.linspace(1, max(2 * layers, 10), 40)
    step = 1.0
    if isinstance(openings, Constrictions):
        counts = np.geomspace(1, max(10 * layers, 100), 80)
        step = openings.median_grain
    counts = np.unique(counts.astype(np.int64))
    return counts * step, *np.array([ineffective_retention(cut.soil, openings, int(n)) for n in counts]).T


def _weakest(grading: Grading) -> Json | None:
    """Where, of the sizes measured, Kenney & Lau's ratio is least."""
    _, tried, finer = stability_points(grading)
    if not len(tried):
        return None
    between = grading.finer_range(4 * tried)[1] - finer
    at = (between / finer).argmin()
    return {"uniformity": grading.uniformity, "size": tried[at], "finer": finer[at], "between": between[at]}
