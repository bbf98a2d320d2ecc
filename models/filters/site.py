"""One granular filter for all the soils of a site."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from calib.common.arrays import Json, plain
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.models.filters import workings
from calib.models.filters.checking import Check, check_under, refuse_unknown_ignored
from calib.models.filters.conditions import Conditions
from calib.models.filters.criteria import PROBABILITY, SLACK, Range
from calib.models.filters.governing import cohesive
from calib.models.filters.regrading import AT_GAP
from calib.models.filters.views.site_sheets import site_sheet
from calib.models.filters.windows import CONDUCTIVITY_SCALED, checkable, window
from calib.models.grading.curve import Grading
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The limits on D15 do not depend on the filter, so any grading will draw them out.
_ANY_FILTER = Grading([1, 2], [15, 100])
_OF_A_FILTER = ("thickness", "relative_density", "soil_conductivity", "filter_conductivity", "gradient")


@dataclass(frozen=True)
class Limits:
    """The D15 in mm that is sure to suit one soil, and the criterion that sets each end.

    ``undecided`` names the criteria that its grading is too short to bound.
    """

    soil: str
    least: float
    least_by: str | None
    largest: float
    largest_by: str | None
    undecided: tuple[str, ...]

    def admits(self, d15: float) -> bool:
        return not self.undecided and self.least <= d15 * SLACK and d15 <= self.largest * SLACK


@dataclass(frozen=True, eq=False, repr=False)
class SiteDesign(Answer):
    """The ``limits`` of each soil, and what they leave for a filter that must suit them all."""

    checks: tuple[Check, ...]
    filter: Grading | None
    limits: tuple[Limits, ...]
    unchecked: dict[str, str]

    @property
    def d15(self) -> Range | None:
        """The range in mm that suits every soil whose limits are known, or None if there is none."""
        least, largest = self._ends
        return (least, largest) if least <= largest * SLACK and largest < math.inf else None

    @property
    def set_by(self) -> dict[str, list[str]]:
        """The soils that set the "least" D15, and those that set the "largest"."""
        return {
            end: [
                limits.soil
                for limits in self.limits
                if getattr(limits, f"{end}_by") and math.isclose(getattr(limits, end), size)
            ]
            for end, size in zip(("least", "largest"), self._ends, strict=True)
        }

    @cached_property
    def most_suited(self) -> Json | None:
        """If none suits all: the ``d15`` that suits most soils, their ``count``, and those ``left_out``."""
        trials = sorted({limits.least for limits in self.limits})
        suited = max(([limits for limits in self.limits if limits.admits(size)] for size in trials), key=len)
        if self.d15 or not suited or self._ends[1] == math.inf:
            return None
        ends = max(limits.least for limits in suited), min(limits.largest for limits in suited)
        left_out = [limits.soil for limits in self.limits if not limits.admits(ends[0])]
        return {"d15": ends, "count": len(suited), "left_out": left_out}

    @property
    def warnings(self) -> list[Notice]:
        unwanted = {"criteria-disagree", "soil-with-fines"}
        if PROBABILITY in self.unchecked:
            unwanted.add("reconstruction")
        shared = dict.fromkeys(notice for check in self.checks for notice in check.warnings)
        return [*self._cautions(), *(notice for notice in shared if notice.code not in unwanted)]

    def plot(self) -> "Figure":
        """Draw the envelope of the gradings, the soils that set the range, and the range of D15.

        Returns:
            A matplotlib figure.
        """
        from calib.models.filters.views.figures import site_figure

        return site_figure(self._worked())

    def to_dict(self) -> Json:
        """The range, the soils that set it and each soil's limits, as ``--json`` prints them."""
        size = self.filter.size(15) if self.filter else math.nan
        content = {
            "d15": self.d15,
            "least": self._ends[0],
            "largest": self._ends[1],
            "set_by": self.set_by,
            "most_suited": self.most_suited,
            "filter": self.filter
            and {
                "name": self.filter.name,
                "d15": size,
                "suits": sum(limits.admits(size) for limits in self.limits),
            },
            "soils": [asdict(limits) for limits in self.limits],
            "gap_graded": [
                limits.soil
                for limits, check in zip(self.limits, self.checks, strict=True)
                if check.base and check.base.why == AT_GAP
            ],
            "unchecked": self.unchecked,
            "conditions": asdict(self.checks[0].conditions),
            "warnings": self.warnings,
        }
        return dict(plain(content))

    __repr__ = Answer.__str__

    @property
    def _ends(self) -> Range:
        return max(limits.least for limits in self.limits), min(limits.largest for limits in self.limits)

    def _worked(self) -> Json:
        record = self.to_dict()
        for soil, check in zip(record["soils"], self.checks, strict=True):
            soil |= (
                check.to_dict()
                | workings.sizes(check.soil, check.base, check.filter, check.conditions)
                | soil
            )
        return record | {"filter_curve": self.filter}

    def _sheet(self) -> Sheet:
        return site_sheet(self._worked())

    def _sheet_figure(self) -> "Figure":
        from calib.models.filters.views.figures import site_figure

        return site_figure(self._worked(), height=3)

    def _cautions(self) -> Iterator[Notice]:
        if short := [limits.soil for limits in self.limits if limits.undecided]:
            yield Notice(
                "soils-undecided",
                f"The range may not suit {_some(short)}: a grading that stops short leaves a limit unknown.",
                "Add the missing sieves.",
            )
        unstable = [
            limits.soil
            for limits, check in zip(self.limits, self.checks, strict=True)
            if (rule := check.criteria["stability-soil"]).decides and rule.verdict == "fail"
        ]
        if unstable:
            yield Notice(
                "soils-unstable",
                f"Kenney & Lau's rule finds {_some(unstable)} internally unstable. No choice of D15 stops "
                "such a soil from losing its fines.",
                "Check each one on its own.",
            )
        if fine := [
            limits.soil
            for limits, check in zip(self.limits, self.checks, strict=True)
            if cohesive(check.soil)
        ]:
            yield Notice(
                "soils-cohesive",
                f"With 40 % fines or more, {counted(len(fine), 'soil')} had the rules for soils without "
                "cohesion set aside.",
                "A dispersive soil needs a finer filter than is given here.",
            )
        if self.filter and self.checks[0].criteria["stability-filter"].verdict == "fail":
            yield Notice(
                "shape-unstable", "The filter is internally unstable at any scale.", "Choose another grading."
            )
        if not self.unchecked.keys() >= {"flow-gradient", "flow-conductivity"}:
            yield CONDUCTIVITY_SCALED


def design_site(soils: Sequence[Grading], filter: Grading | None, given: Conditions) -> SiteDesign:
    if not soils:
        raise InputError("a design needs at least one soil. Give its grading.")
    if filter is None and (stray := [name for name in _OF_A_FILTER if getattr(given, name) is not None]):
        raise InputError(
            f"{listing(stray)} can be used only with the grading of a filter. Give one, or leave that out."
        )
    checks = tuple(check_under(soil, filter or _ANY_FILTER, given) for soil in soils)
    refuse_unknown_ignored(checks)
    first = checks[0].criteria
    if (size := first["flow-size"].value) is None:
        raise InputError("the filter's D15 lies beyond its sieves. Add a sieve on each side of 15 % passing.")
    unchecked = {
        name: first[name].reason
        for name in ("flow-gradient", "flow-conductivity")
        if first[name].verdict == "unknown"
    }
    if checks[0].layers is None:
        unchecked[PROBABILITY] = first[PROBABILITY].reason
    if filter is None:
        unchecked = dict.fromkeys(unchecked, "needs the grading of a filter")
    limits = tuple(
        _limits(check.soil.name or f"soil {number}", check, size, unchecked)
        for number, check in enumerate(checks, 1)
    )
    return SiteDesign(checks, filter, limits, unchecked)


def _limits(name: str, check: Check, d15: float, unchecked: dict[str, str]) -> Limits:
    windows = {
        rule.name: window(rule, check) if checkable(rule, check) else None
        for rule in check.criteria.values()
        if rule.decides and rule.need != "stability" and rule.name not in unchecked
    }
    floors = {rule: d15 * scales[0] for rule, scales in windows.items() if scales and scales[0] > 0}
    ceilings = {rule: d15 * scales[1] for rule, scales in windows.items() if scales and scales[1] < math.inf}
    return Limits(
        soil=name,
        least=max(floors.values(), default=0),
        least_by=max(floors, key=floors.__getitem__, default=None),
        largest=min(ceilings.values(), default=math.inf),
        largest_by=min(ceilings, key=ceilings.__getitem__, default=None),
        undecided=tuple(rule for rule, scales in windows.items() if scales is None),
    )


def _some(soils: list[str]) -> str:
    return f"{counted(len(soils), 'soil')} ({listing(soils, most=3)})"
