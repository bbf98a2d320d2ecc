"""Designing a granular filter: how thick, and how much finer or coarser than a given grading."""

import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Unpack, overload

from calib.common.arrays import Json, plain
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.models.filters.checking import Check, check_under, refuse_unknown_ignored
from calib.models.filters.conditions import Geotextile, Settings, conditions
from calib.models.filters.criteria import PROBABILITY, Criterion, Range
from calib.models.filters.packing import Constrictions
from calib.models.filters.site import SiteDesign, design_site
from calib.models.filters.views.sheets import design_sheet
from calib.models.filters.windows import CONDUCTIVITY_SCALED, checkable, holds, window
from calib.models.grading.curve import Grading
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THICKEST = 10_000  # mm


@dataclass(frozen=True, eq=False, repr=False)
class Design(Answer):
    """What would meet every criterion that can be checked. Those that cannot are ``unchecked``.

    ``least_thickness`` (mm) is for the grading as given, and ``scales`` is the range of factors on its
    sizes at the given thickness. Where either is None, ``reasons`` says why. ``windows`` holds the range
    of scales in which each criterion is sure to be met, or None if there is none.
    """

    check: Check
    least_thickness: float | None
    thickness_for_probability: float | None
    scales: Range | None
    windows: dict[str, Range | None]
    reasons: dict[str, str]
    unchecked: dict[str, str]
    ignored: tuple[str, ...]

    @property
    def warnings(self) -> list[Notice]:
        return [
            *(notice for notice in self.check.warnings if notice.code != "criteria-disagree"),
            *_cautions(self),
        ]

    @property
    def d15(self) -> Range | None:
        """The ``scales`` as a range of D15 in mm."""
        size = self.check.criteria["flow-size"].value
        return (self.scales[0] * size, self.scales[1] * size) if self.scales and size else None

    def plot(self) -> "Figure":
        """Draw the check of the filter as it was given.

        Returns:
            A matplotlib figure.
        """
        return self.check.plot()

    def _sheet(self) -> Sheet:
        return design_sheet(self.to_dict() | {"check": self.check.worked()})

    def _sheet_figure(self) -> "Figure":
        return self.check._sheet_figure()

    def to_dict(self) -> Json:
        """The design with its check, as ``--json`` prints them."""
        keys = [*(field.name for field in fields(self) if field.name != "check"), "d15", "warnings", "check"]
        return {key: plain(getattr(self, key)) for key in keys}

    __repr__ = Answer.__str__


@overload
def design(soil: Grading, filter: Grading, **settings: Unpack[Settings]) -> Design: ...
@overload
def design(
    soil: Iterable[Grading], filter: Grading | None = None, **settings: Unpack[Settings]
) -> SiteDesign: ...
@overload
def design(
    soil: Grading | Iterable[Grading], filter: Grading | None = None, **settings: Unpack[Settings]
) -> Design | SiteDesign: ...
def design(
    soil: Grading | Iterable[Grading], filter: Grading | None = None, **settings: Unpack[Settings]
) -> Design | SiteDesign:
    """Size a granular filter for one soil, or for all the soils of a site.

    Args:
        soil: One grading, or those of a site.
        filter: The grading whose shape the filter is to have. Without it only the limits on D15 apply.
        **settings: Those of ``check``. For one soil and a filter the relative density is needed, and for
            the scalings the thickness too.

    Returns:
        For one soil and a filter, the least thickness and the scalings that meet all the criteria.
        Otherwise the range of D15 that suits every soil, and the soils that set it.
    """
    given = conditions(settings)
    if isinstance(filter, Geotextile):
        raise InputError(
            "only a granular filter can be scaled. For a geotextile, check gives the limits on O95."
        )
    if given.samples is not None:
        raise InputError("a design always uses quadrature. Leave out samples.")
    if filter is None or not isinstance(soil, Grading):
        return design_site([soil] if isinstance(soil, Grading) else list(soil), filter, given)
    if given.relative_density is None:
        raise InputError("a design needs the relative density of the filter. Give it, such as 0.7.")
    check = check_under(soil, filter, given)
    refuse_unknown_ignored([check])
    criteria = {name: rule for name, rule in check.criteria.items() if rule.decides}
    unchecked = {name: rule.reason for name, rule in criteria.items() if not checkable(rule, check)}
    checked = {name: rule for name, rule in criteria.items() if name not in unchecked}
    waiting = PROBABILITY in checked and given.thickness is None
    windows = {
        name: window(rule, check) for name, rule in checked.items() if not (waiting and name == PROBABILITY)
    }
    scales, no_scale = _overlap(windows, criteria)
    if waiting and scales:
        scales = None
        no_scale = f"{PROBABILITY} needs the thickness. Give it to find the scales."
    thickness = _thickness_for_probability(check) if PROBABILITY in checked else None
    no_thickness = _no_thickness(list(checked.values()), thickness)
    reasons = {key: why for key, why in (("least_thickness", no_thickness), ("scales", no_scale)) if why}
    return Design(
        check,
        None if no_thickness else thickness,
        thickness,
        scales,
        windows,
        reasons,
        unchecked,
        given.ignore,
    )


def _overlap(windows: dict[str, Range | None], criteria: dict[str, Criterion]) -> tuple[Range | None, str]:
    if hopeless := [name for name, scales in windows.items() if scales is None]:
        return None, f"At every scale, {_unmet(criteria[name] for name in hopeless)}."
    ranges = {name: scales for name, scales in windows.items() if scales}
    if not any(criteria[name].need == "retention" for name in ranges):
        return None, "No retention criterion could be applied."
    floor = max(ranges, key=lambda name: ranges[name][0])
    ceiling = min(ranges, key=lambda name: ranges[name][1])
    low = ranges[floor][0]
    high = ranges[ceiling][1]
    if low > high:
        return None, f"{floor} needs a scale of at least {low:.3g}, but {ceiling} allows at most {high:.3g}."
    return (low, high), ""


def _thickness_for_probability(check: Check) -> float | None:
    openings = check.openings
    filter = check.filter
    assert isinstance(openings, Constrictions)
    assert isinstance(filter, Grading)
    counts = range(1, openings.layers(THICKEST) + 1)
    first = bisect.bisect_left(counts, True, key=lambda layers: holds(check, openings, layers))
    # One layer is the model's least, but no filter is thinner than its own largest grain.
    return max(counts[first] * openings.median_grain, filter.size(100)) if first < len(counts) else None


def _no_thickness(criteria: list[Criterion], thickness: float | None) -> str:
    if unmet := [rule for rule in criteria if rule.name != PROBABILITY and rule.verdict != "pass"]:
        return f"At any thickness, {_unmet(unmet)}."
    if all(rule.name != PROBABILITY for rule in criteria):
        return f"Only {PROBABILITY} depends on the thickness, and it was not applied."
    return (
        ""
        if thickness
        else f"Even at {THICKEST / 1000:g} m the probability is not sure to be under its limit."
    )


def _unmet(criteria: Iterable[Criterion]) -> str:
    return listing(
        f"{rule.name} fails"
        if rule.verdict == "fail" and rule.name != PROBABILITY
        else f"{rule.name} is not sure to be met, as a grading stops short"
        for rule in criteria
    )


def _cautions(sized: Design) -> Iterator[Notice]:
    if sized.least_thickness is not None:
        yield Notice(
            "thickness-for-retention",
            "The least thickness is only what retention needs.",
            "Allow more for placing, segregation and settlement.",
        )
    if sized.windows.keys() & {"flow-gradient", "flow-conductivity"}:
        yield CONDUCTIVITY_SCALED
