"""The criteria in common use. Each works on ranges, so a size beyond the sieves can still decide it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.common.wording import listing
from calib.models.filters.conditions import Conditions, Geotextile
from calib.models.filters.regrading import FINES, GRAVEL, Regraded
from calib.models.grading.curve import Grading

Range: TypeAlias = tuple[float, float]
PROBABILITY = "retention-probability"
VERDICTS = ("fail", "unknown", "marginal", "pass")
ANYTHING: Range = (0, math.inf)
# A value that equals its limit on paper must not fail by the last bit.
SLACK = 1 + 1e-9
FINEST_D15 = 0.1  # mm


@dataclass(frozen=True)
class Criterion:
    """One rule, with its ``verdict``: pass, marginal, fail, or unknown with the ``reason``.

    ``value`` and ``limit`` are None unless they are known exactly. Their ranges hold what is known.
    A rule that is shown but ``decides`` nothing says why in ``set_aside``.
    """

    name: str
    need: str
    rule: str
    value_range: Range
    limit_range: Range
    _: KW_ONLY
    unit: str
    at_most: bool
    verdict: str
    reason: str = ""
    set_aside: str = ""

    @property
    def decides(self) -> bool:
        return not self.set_aside

    @property
    def value(self) -> float | None:
        return exact(self.value_range)

    @property
    def limit(self) -> float | None:
        return exact(self.limit_range)

    def to_dict(self) -> Json:
        keys = "name need rule value limit unit verdict reason decides set_aside value_range limit_range"
        return {key: plain(getattr(self, key)) for key in keys.split()}


def exact(ends: Range) -> float | None:
    """The value of a range whose ends agree to the digits that are ever shown."""
    return ends[1] if math.isclose(*ends, rel_tol=1e-4) else None


def worst(criteria: Iterable[Criterion]) -> str:
    """The worst verdict of those that decide."""
    return min((rule.verdict for rule in criteria if rule.decides), key=VERDICTS.index, default="set-aside")


def needs(lacking: Sequence[str]) -> str:
    return f"needs {listing(lacking)}"


@dataclass(frozen=True)
class _Known:
    """What is known of a quantity, and what it would take to know it exactly."""

    ends: Range
    lacking: tuple[str, ...] = ()

    def __mul__(self, other: "float | _Known") -> "_Known":
        other = other if isinstance(other, _Known) else _Known((other, other))
        ends = (self.ends[0] * other.ends[0], self.ends[1] * other.ends[1])
        return _Known(ends, self.lacking + other.lacking)

    def at_least(self, floor: float) -> "_Known":
        low, high = (max(end, floor) for end in self.ends)
        return _Known((low, high), self.lacking if low < high else ())


def granular(soil: Grading, base: Regraded | None, filter: Grading, given: Conditions) -> list[Criterion]:
    """``base`` is the soil as re-graded for the retention limits."""
    ratio = given.retention_ratio or 5
    d15 = _size(filter, 15, "the filter")
    d85 = _retained_size(base, 85, min(given.cut or GRAVEL, GRAVEL))
    fines_limit = _fines_limit(base.soil, d85) if base else d85
    draining = (_size(soil, 15, "the soil") * 5).at_least(FINEST_D15)
    return [
        _judge("retention", f"D15 <= {ratio:g} d85 (Terzaghi)", d15, d85 * ratio),
        _judge("retention-fines", "D15 <= Sherard & Dunnigan's limit", d15, fines_limit),
        _judge("flow-size", f"D15 >= 5 d15 (Terzaghi) and {FINEST_D15:g} mm", d15, draining),
        *_conductivities(given, given.flow_factor or 25, "" if given.flow_factor else " (Giroud)"),
        stability(soil, "soil"),
        stability(filter, "filter"),
    ]


def geotextile(
    soil: Grading, base: Regraded | None, filter: Geotextile, given: Conditions
) -> list[Criterion]:
    ratio = given.retention_ratio or 1
    percent = given.retention_percentile or 85
    if filter.opening_size is None and filter.openings is not None:
        o95 = _size(filter.openings, 95, "the geotextile")
    else:
        o95 = _given(filter, "opening_size")
    retained = _retained_size(base, percent, given.cut or GRAVEL)
    return [
        _judge("retention", f"O95 <= {ratio:g} d{percent:g}", o95, retained * ratio),
        *_conductivities(given, given.flow_factor or 1, ""),
        _judge("clogging", "O95 >= 3 d15 (Holtz et al.)", o95, _size(soil, 15, "the soil") * 3),
        stability(soil, "soil"),
    ]


def largest_d15(fines: float, d85: float) -> float:
    """Sherard & Dunnigan's limit in mm, from the percent finer than 0.075 mm and d85 after re-grading."""
    if fines > 85:
        return max(9 * d85, 0.2)
    if fines >= 40:
        return 0.7
    if fines >= 15:
        return 0.7 + (40 - fines) / 25 * (max(4 * d85, 0.7) - 0.7)
    return 4 * d85


def stability_points(grading: Grading) -> tuple[int, Array, Array]:
    """Up to what percent Kenney & Lau's rule applies, and the sizes d, with their F, at which to try it."""
    share = 30 if grading.uniformity <= 3 * SLACK else 20
    top = float(grading.size_range(share)[1])
    # Between these sizes H and F are both straight, so their ratio is least at one of them.
    sizes = np.concatenate([grading.sizes, grading.sizes / 4, [top]])
    sizes = sizes[(sizes >= grading.sizes[0]) & (sizes <= min(top, grading.sizes[-1]))]
    finer = grading.finer(sizes)
    counts = (finer > 0) & (finer <= share * SLACK)
    return share, sizes[counts], finer[counts]


@lru_cache(maxsize=256)
def stability(grading: Grading, whose: str) -> Criterion:
    """Kenney & Lau: the least ratio of H, the mass from d to 4d, to F, the mass finer than d."""
    share, sizes, finer = stability_points(grading)
    low, high = (_least(upper / finer - 1) for upper in grading.finer_range(4 * sizes))
    lacking: tuple[str, ...] = (f"the {whose}'s grading above {grading.sizes[-1]:g} mm",)
    if grading.passing[0] > 0:
        low = 0
        lacking = (f"the {whose}'s grading down to 0 % passing",)
    elif math.isnan(grading.uniformity):
        low = 0
    rule = f"H/F >= 1 up to {share} % (Kenney & Lau)"
    judged = _judge(f"stability-{whose}", rule, _Known((low, high), lacking), _Known((1, 1)), "")
    if judged.verdict == "unknown" and low == 0 and math.isfinite(high) and grading.passing[-1] == 100:
        return replace(judged, reason=f"is met where it was measured, but {judged.reason}")
    return judged


def _least(ratios: Array) -> float:
    return float(ratios.min(initial=math.inf))


def _fines_limit(base: Grading, d85: _Known) -> _Known:
    low, high = map(float, base.finer_range(FINES))
    # The limit jumps at some of these contents, so both sides of each are tried.
    contents = np.clip([low, 15 / SLACK, 15, 40, 85, 85 * SLACK, high], low, high).tolist()
    limits = [largest_d15(fines, size) for fines in contents for size in d85.ends]
    lacking = ("the soil's percent finer than 0.075 mm",) * (low < high)
    return _Known((min(limits), max(limits)), lacking + d85.lacking)


def _retained_size(base: Regraded | None, percent: float, cut: float) -> _Known:
    if base is None:
        return _Known(ANYTHING, (f"the soil's grading on both sides of {cut:g} mm",))
    return _size(base.soil, percent, "the re-graded soil" if base.cut else "the soil")


def _conductivities(given: Conditions, factor: float, author: str) -> list[Criterion]:
    kf, ks, i = (_given(given, name) for name in ("filter_conductivity", "soil_conductivity", "gradient"))
    return [
        _judge("flow-gradient", "kf >= i ks (Giroud)", kf, ks * i, "m/s"),
        _judge("flow-conductivity", f"kf >= {factor:g} ks{author}", kf, ks * factor, "m/s"),
    ]


def _given(holder: object, name: str) -> _Known:
    value = getattr(holder, name)
    return _Known(ANYTHING, (f"the {name.replace('_', ' ')}",)) if value is None else _Known((value, value))


@lru_cache(maxsize=256)
def _size(grading: Grading, percent: float, whose: str) -> _Known:
    low, high = map(float, grading.size_range(percent))
    lacking = f"{whose}'s grading {'down' if low == 0 else 'up'} to {percent:g} % passing"
    return _Known((low, high), (lacking,) * (low < high))


def _judge(name: str, rule: str, value: _Known, limit: _Known, unit: str = "mm") -> Criterion:
    need = name.partition("-")[0]
    at_most = need == "retention"
    small, large = (value.ends, limit.ends) if at_most else (limit.ends, value.ends)
    verdict = "unknown"
    reason = needs(list(dict.fromkeys(value.lacking + limit.lacking)))
    if small[1] <= large[0] * SLACK:
        verdict = "pass"
        reason = ""
    elif small[0] > large[1] * SLACK:
        verdict = "fail"
        reason = ""
    return Criterion(
        name, need, rule, value.ends, limit.ends, unit=unit, at_most=at_most, verdict=verdict, reason=reason
    )
