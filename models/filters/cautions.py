"""What to tell the user beside a check's verdicts."""

from collections.abc import Iterator, Mapping

from calib.common.notices import Notice
from calib.common.wording import listing
from calib.models.filters.conditions import Conditions, Geotextile
from calib.models.filters.criteria import SLACK, Criterion, stability
from calib.models.filters.regrading import FINES, GRAVEL, Regraded, fines
from calib.models.grading.curve import Grading


def disagreements(criteria: Mapping[str, Criterion]) -> Iterator[Notice]:
    for need in ("retention", "flow"):
        named = {
            verdict: [
                name
                for name, rule in criteria.items()
                if rule.decides and (rule.need, rule.verdict) == (need, verdict)
            ]
            for verdict in ("pass", "marginal", "fail")
        }
        sides = [f"{verdict} by {listing(names)}" for verdict, names in named.items() if names]
        if len(sides) > 1:
            yield Notice(
                "criteria-disagree",
                f"The {need} criteria disagree: {'; '.join(sides)}. The strictest governs.",
            )


def soil_cautions(soil: Grading, base: Regraded | None, filter: Grading | Geotextile) -> Iterator[Notice]:
    if fines(soil)[0] * SLACK >= 15:
        finding = "The soil has many fines, and most rules assume no cohesion."
        if isinstance(filter, Grading):
            finding += " Only retention-fines was made for such soils, and its limits come from dam practice."
            yield Notice("soil-with-fines", finding, "A dispersive soil needs a finer filter.")
        else:
            yield Notice("soil-with-fines", finding, "Test the geotextile with it.")
    if isinstance(filter, Geotextile) and base and base.soil.finer(GRAVEL) < 85:
        yield Notice(
            "soil-not-regraded",
            "The O95 rule used the soil with its gravel, which can hide a fine part that washes through.",
            'Check the part that passes 4.75 mm as well, with --cut "4.75 mm".',
        )


def filter_cautions(filter: Grading | Geotextile, given: Conditions, *, probable: bool) -> Iterator[Notice]:
    """``probable`` says that the filter's openings were found, for the probability."""
    if given.ignore:
        yield Notice("criteria-ignored", f"The verdict leaves out {listing(given.ignore)}, on request.")
    if isinstance(filter, Geotextile):
        if given.gradient is not None and given.gradient > 10:
            yield Notice(
                "gradient-untested",
                f"The gradient is {given.gradient:g}. The limit on kf/ks against blinding and clogging rests "
                "on tests at gradients up to 10.",
                "Test the geotextile at this one.",
            )
        if given.thickness is not None or given.relative_density is not None:
            yield Notice(
                "setting-unused",
                "Thickness and relative density do not enter for a geotextile.",
                "Use layers.",
            )
        return
    if given.thickness is not None and given.thickness < filter.size_range(100)[0]:
        yield Notice(
            "thinner-than-grains", "The filter is thinner than its largest grain.", "Check the thickness."
        )
    if probable and (dust := filter.finer_range(FINES)[0]) > 0:
        yield Notice(
            "filter-with-fines",
            f"{dust:.2g} % of the filter passes 0.075 mm. Weighted by surface, such grains lower the "
            "probability greatly, yet they may wash out.",
            "Check the filter without them too.",
        )
    if probable and stability(filter, "filter").verdict == "fail":
        yield Notice(
            "filter-unstable",
            "The filter can lose its own fine grains, and the probability counts on them staying.",
            "Do not rely on it: choose a filter that is internally stable.",
        )
