"""Checking many soils against many filters."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.data.dataset import Dataset
from calib.models.filters import workings
from calib.models.filters.checking import Check, check_under, refuse_unknown_ignored
from calib.models.filters.conditions import Geotextile, Settings, conditions
from calib.models.filters.views.sheets import deciding
from calib.models.filters.views.site_sheets import checks_sheet
from calib.models.grading.curve import Grading
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Checks(list[Check], Answer):
    """A list of checks that can be drawn and reported together."""

    def plot(self) -> "Figure":
        """Draw each pair by its probability and its ratio of sizes, with the zones.

        Returns:
            A matplotlib figure.
        """
        from calib.models.filters.views.zone_figures import checks_figure

        if (figure := checks_figure(self._worked())) is None:
            raise InputError(
                "several pairs are drawn by their probability, which needs filters of one kind with a "
                "thickness and a relative density, or with measured openings. Give those, or choose one pair "
                "with --soil-sample and --filter-sample."
            )
        return figure

    def _worked(self) -> list[Json]:
        if not self:
            raise InputError("there are no checks to show. Give at least one soil and one filter.")
        return [
            check.to_dict() | workings.sizes(check.soil, check.base, check.filter, check.conditions)
            for check in self
        ]

    def _sheet(self) -> Sheet:
        return checks_sheet(self._worked())

    def _sheet_figure(self) -> "Figure":
        from calib.models.filters.views.zone_figures import checks_figure
        from calib.models.grading.figures import gradings_figure

        soils = list(dict.fromkeys(check.soil for check in self))
        return checks_figure(self._worked(), 3.7) or gradings_figure(soils, synthetic=False, height=3)


def check_all(
    soils: Iterable[Grading], filters: Iterable[Grading | Geotextile], **settings: Unpack[Settings]
) -> Checks:
    """Check every soil against every filter.

    Args:
        soils: The gradings of the soils.
        filters: Gradings of granular filters, or geotextiles.
        **settings: Those of ``check``, which hold for every pair.

    Returns:
        A list of the checks, filter by filter, with a ``plot`` and a ``report`` of them all.
    """
    filters = list(filters)
    given = conditions(settings)
    # Soil by soil, so that what depends on the soil alone is still cached when the next filter needs it.
    by_soil = [[check_under(soil, filter, given) for filter in filters] for soil in soils]
    checks = Checks(check for by_filter in zip(*by_soil, strict=True) for check in by_filter)
    refuse_unknown_ignored(checks)
    return checks


def summary(checks: Iterable[Check]) -> Dataset:
    """Checks as a table.

    Args:
        checks: What ``check`` or ``check_all`` gave.

    Returns:
        A row for each: its verdicts, the probability, and the reasons for what is unknown.
    """
    rows = [_row(check.to_dict()) for check in checks]
    names = dict.fromkeys(name for row in rows for name in row)
    return Dataset({name: [row.get(name, "") for row in rows] for name in names}, name="filter checks")


def _row(check: Json) -> Json:
    low, high = check["ineffective_retention_range"] or (math.nan, math.nan)
    probability = check["ineffective_retention"]
    return {
        **{key: check[key] for key in ("soil", "filter", "verdict")},
        **check["verdicts"],
        "ineffective_retention": math.nan if probability is None else probability,
        "ineffective_retention_low": low,
        "ineffective_retention_high": high,
        "indicative_zone": check["zone"] or "",
        "layers": check["layers"] or math.nan,
        "failed": "; ".join(deciding(check, "fail")),
        "reasons": "; ".join(f"{name} {reason}" for name, reason in deciding(check, "unknown").items()),
        "warnings": "; ".join(dict.fromkeys(notice["code"] for notice in check["warnings"])),
        "set_aside": "; ".join(rule["name"] for rule in check["criteria"] if not rule["decides"]),
    }
