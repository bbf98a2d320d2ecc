"""Checking soils against filters."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Unpack

from calib.common.arrays import Json, plain
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.models.filters import criteria as rules
from calib.models.filters import workings
from calib.models.filters.cautions import disagreements, filter_cautions, soil_cautions
from calib.models.filters.conditions import Conditions, Geotextile, Settings, conditions
from calib.models.filters.criteria import PROBABILITY, Criterion, Range, worst
from calib.models.filters.governing import governed
from calib.models.filters.packing import Constrictions, constrictions
from calib.models.filters.regrading import Regraded, for_limits, regrade
from calib.models.filters.retention import RECONSTRUCTION, ineffective_retention, zone
from calib.models.filters.views.sheets import check_sheet
from calib.models.grading.curve import Grading
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VERDICTS = {"effective": "pass", "marginal": "marginal", "ineffective": "fail"}


@dataclass(frozen=True, eq=False, repr=False)
class Check(Answer):
    """One soil against one filter: the ``criteria`` by name, and what they rest on.

    ``base`` is the soil as re-graded for the limits on D15 or O95, and ``regraded`` for the probability.
    """

    soil: Grading
    filter: Grading | Geotextile
    conditions: Conditions
    criteria: dict[str, Criterion]
    base: Regraded | None
    regraded: Regraded | None
    openings: Constrictions | Grading | None
    layers: int | None

    @property
    def verdict(self) -> str:
        """The worst of the criteria that decide: fail, then unknown, then marginal, then pass."""
        return worst(self.criteria.values())

    @property
    def verdicts(self) -> dict[str, str]:
        """The worst verdict for each need: retention, flow, clogging and stability.

        It is "set-aside" for a need that no criterion decides.
        """
        needs = dict.fromkeys(rule.need for rule in self.criteria.values())
        return {need: worst(rule for rule in self.criteria.values() if rule.need == need) for need in needs}

    @property
    def ineffective_retention(self) -> float | None:
        """The probability, or None where an input is lacking or the gradings allow only a range."""
        return self.criteria[PROBABILITY].value

    @property
    def ineffective_retention_range(self) -> Range | None:
        return None if self.layers is None or not self.regraded else self.criteria[PROBABILITY].value_range

    @property
    def sampling_error(self) -> float | None:
        """The standard error of a probability that was found by Monte Carlo."""
        ends = self.ineffective_retention_range
        samples = self.conditions.samples
        return max(math.sqrt(end * (1 - end) / samples) for end in ends) if ends and samples else None

    @property
    def zone(self) -> str | None:
        """The probability's zone: effective, marginal or ineffective. None if it could be more than one."""
        verdict = self.criteria[PROBABILITY].verdict
        return next((name for name in _VERDICTS if _VERDICTS[name] == verdict), None)

    @property
    def warnings(self) -> list[Notice]:
        return [
            RECONSTRUCTION,
            *disagreements(self.criteria),
            *soil_cautions(self.soil, self.base, self.filter),
            *filter_cautions(self.filter, self.conditions, probable=self.openings is not None),
        ]

    def plot(self) -> "Figure":
        """Draw the gradings with the constriction curve, beside the probability against thickness.

        Returns:
            A matplotlib figure.
        """
        from calib.models.filters.views.figures import check_figure

        return check_figure(
            self.worked() | {"through": workings.through(self.regraded, self.openings, self.layers)}
        )

    def worked(self) -> Json:
        """The record that figures and sheets take: the verdicts, with the curves and the working."""
        return (
            self.to_dict()
            | workings.sizes(self.soil, self.base, self.filter, self.conditions)
            | workings.probability(self.regraded, self.openings, self.layers)
        )

    def _sheet(self) -> Sheet:
        return check_sheet(self.worked())

    def _sheet_figure(self) -> "Figure":
        from calib.models.filters.views.figures import gradings_strip

        return gradings_strip(self.worked())

    def to_dict(self) -> Json:
        """The verdicts, criteria, settings and warnings, as ``--json`` prints them."""
        cut = self.regraded
        base = self.base
        content = {
            "soil": self.soil.name,
            "filter": self.filter.name,
            "kind": "granular" if isinstance(self.filter, Grading) else "geotextile",
            "verdict": self.verdict,
            "verdicts": self.verdicts,
            "ineffective_retention": self.ineffective_retention,
            "ineffective_retention_range": self.ineffective_retention_range,
            "sampling_error": self.sampling_error,
            "zone": self.zone,
            "layers": self.layers,
            "layers_at_least": not getattr(self.openings, "complete", True),
            "regraded": cut and {"cut": cut.cut, "kept": cut.kept, "why": cut.why},
            "regraded_for_limits": base and {"cut": base.cut, "kept": base.kept, "why": base.why},
            "criteria": list(self.criteria.values()),
            "conditions": asdict(self.conditions),
            "warnings": self.warnings,
        }
        return dict(plain(content))

    __repr__ = Answer.__str__


def check(soil: Grading, filter: Grading | Geotextile, **settings: Unpack[Settings]) -> Check:
    """Apply every criterion to a soil and a granular filter or a geotextile.

    Quantities are text with a unit. Except for the thickness, they may be plain numbers in mm or m/s.

    Args:
        soil: The grading of the soil to be held.
        filter: The grading of a granular filter, or a ``Geotextile``.
        **settings: Any of those below. A criterion that lacks one is "unknown", and says what it needs.

    Keyword Args:
        thickness: The granular filter's thickness.
        relative_density: Its relative density, from 0 to 1.
        soil_conductivity: The soil's conductivity.
        filter_conductivity: The filter's. For a geotextile, that when partly clogged.
        gradient: The hydraulic gradient in the soil.
        retention_ratio: The most for D15/d85, by default 5, or for O95/d85, by default 1.
        retention_percentile: The percent whose size O95 is compared with, by default 85.
        flow_factor: The least for kf/ks, by default 25, or 1 for a geotextile.
        cut: The size at which to re-grade the soil, in place of the gap that is found or a usual sieve.
        zones: The two ends of the marginal zone of the probability, by default 0.5 and 0.75.
        samples: A number of random draws for the probability, in place of quadrature.
        seed: The seed of those draws.
        ignore: The names of criteria that are to be shown, but not to decide.

    Returns:
        The ``criteria`` by name, the ``verdict`` and the ``warnings``.
    """
    checked = check_under(soil, filter, conditions(settings))
    refuse_unknown_ignored([checked])
    return checked


def refuse_unknown_ignored(checks: Sequence[Check]) -> None:
    names = dict.fromkeys(name for checked in checks for name in checked.criteria)
    for name in checks[0].conditions.ignore if checks else ():
        one_of("criterion", name, names)


def check_under(soil: Grading, filter: Grading | Geotextile, given: Conditions) -> Check:
    _refuse_misfits(soil, filter, given)
    openings: Constrictions | Grading | None = None
    layers = regraded = None
    obstacles = []
    base = for_limits(soil, given.cut, granular=isinstance(filter, Grading))
    if isinstance(filter, Geotextile):
        applied = rules.geotextile(soil, base, filter, given)
        openings = filter.openings
        layers = filter.layers if filter.openings else None
        lacking = [] if openings else ["a measured distribution of the openings"]
    else:
        applied = rules.granular(soil, base, filter, given)
        lacking = given.lacking("thickness", "relative_density")
        if filter.passing[-1] < 100:
            lacking.append("the filter's grading up to 100 % passing")
        elif given.relative_density is not None:
            openings = constrictions(filter, given.relative_density)
            layers = None if given.thickness is None else openings.layers(given.thickness)
    try:
        regraded = regrade(soil, given.cut)
    except InputError as error:
        obstacles.append(f"cannot be found for this soil: {str(error).removesuffix('.')}")
    if regraded and openings and layers:
        ends = ineffective_retention(regraded.soil, openings, layers, samples=given.samples, seed=given.seed)
        probability = _probability(ends, given, _shortfall(regraded.soil, openings))
    else:
        reasons = [rules.needs(lacking), *obstacles] if lacking else obstacles
        probability = _probability((0, 1), given, "; ".join(reasons))
    applied.insert(sum(rule.need == "retention" for rule in applied), probability)
    return Check(soil, filter, given, governed(applied, soil, given.ignore), base, regraded, openings, layers)


def _probability(ends: Range, given: Conditions, reason: str) -> Criterion:
    low, high = (_VERDICTS[zone(end, given.zones)] for end in ends)
    limit = given.zones[0]
    if low == high:
        reason = "is in the marginal zone: test the filter" if low == "marginal" else ""
    return Criterion(
        PROBABILITY,
        "retention",
        f"pr < {limit:g} (indicative)",
        ends,
        (limit, limit),
        unit="",
        at_most=True,
        verdict=low if low == high else "unknown",
        reason=reason,
    )


def _shortfall(soil: Grading, openings: Constrictions | Grading) -> str:
    lacking = []
    if soil.passing[0] > 0:
        lacking.append(f"the soil's grading below {soil.sizes[0]:g} mm")
    if soil.passing[-1] < 100:
        lacking.append(f"the soil's grading above {soil.sizes[-1]:g} mm")
    if isinstance(openings, Constrictions):
        if not openings.complete:
            lacking.append("the filter's grading down to 0 % passing")
    elif openings.passing[0] > 0 or openings.passing[-1] < 100:
        lacking.append("the openings from 0 to 100 %")
    return f"spans more than one zone, and {rules.needs(lacking)}"


def _refuse_misfits(soil: object, filter: object, given: Conditions) -> None:
    if not isinstance(soil, Grading) or not isinstance(filter, Grading | Geotextile):
        raise InputError(
            f"the soil is a {type(soil).__name__} and the filter a {type(filter).__name__}. Give one "
            "calib.Grading for the soil, and one Grading or Geotextile for the filter; check_all takes many."
        )
    if isinstance(filter, Grading) and given.retention_percentile is not None:
        raise InputError("retention_percentile is for geotextiles: Terzaghi's rule uses d85. Leave it out.")
