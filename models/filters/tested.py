"""Judging two retention criteria by filter tests that held or failed."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data import units
from calib.data.cells import is_gap
from calib.data.dataset import Data, Dataset, as_dataset
from calib.models.filters.conditions import conditions
from calib.models.filters.criteria import SLACK
from calib.models.filters.limit import FilterLimit
from calib.models.filters.retention import RECONSTRUCTION, zone
from calib.models.filters.views.site_sheets import zones_sheet
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Tested(Answer):
    """Each test's ``ratio`` of sizes, its ``probability``, and whether it ``failed``."""

    table: Dataset
    columns: dict[str, str]
    ratio: Array
    probability: Array
    failed: Array
    retention_ratio: float
    zones: tuple[float, float]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> Json:
        """How many tests ``held`` and ``failed`` in each zone of each criterion, as ``--json`` prints it."""
        named = np.array([zone(value, self.zones) for value in self.probability])
        passes = self.ratio <= self.retention_ratio * SLACK
        places = {
            "ratio": {"effective": passes, "ineffective": ~passes},
            "probability": {name: named == name for name in ("effective", "marginal", "ineffective")},
        }
        counts = {
            criterion: {
                name: {"held": (rows & ~self.failed).sum(), "failed": (rows & self.failed).sum()}
                for name, rows in by_zone.items()
            }
            for criterion, by_zone in places.items()
        }
        content = {
            "data": self.table.name,
            "synthetic": self.table.synthetic,
            "tests": len(self.failed),
            "counts": counts,
        }
        keys = "columns", "retention_ratio", "zones", "warnings"
        return dict(plain(content | {key: getattr(self, key) for key in keys}))

    def plot(self) -> "Figure":
        """Draw every test against both criteria, with the zones.

        Returns:
            A matplotlib figure.
        """
        from calib.models.filters.views.zone_figures import tests_figure

        return tests_figure(self.to_dict(), self.ratio, self.probability, self.failed)

    def _sheet(self) -> Sheet:
        return zones_sheet(self.to_dict())

    __repr__ = Answer.__str__


def zones(
    tests: Data,
    *,
    ratio: str = "terzaghi_ratio",
    probability: str = "ineffective_retention",
    outcome: str = "outcome",
    retention_ratio: float = 5,
    zones: tuple[float, float] | None = None,
) -> Tested:
    """Count the tests that held and that failed in the zones of two criteria.

    Args:
        tests: A table with a row for each test.
        ratio: Its column of D15/d85, or of O95/d85.
        probability: Its column of the probability of ineffective retention.
        outcome: Its column of 0 and 1, or of words such as effective and ineffective.
        retention_ratio: The largest ratio that counts as effective.
        zones: The two ends of the marginal zone of the probability, by default 0.5 and 0.75.

    Returns:
        The tests, whose ``to_dict`` has the counts and whose ``plot`` draws them.
    """
    given = conditions({"retention_ratio": retention_ratio, "zones": zones})
    table = as_dataset(tests)
    sizes, chance = (
        units.convert(table.numbers(name), table.unit(name) or "", "") for name in (ratio, probability)
    )
    words = {"0": 0, "1": 1, "0.0": 0, "1.0": 1, **(FilterLimit.columns["failed"].words or {})}
    labels = table.labels(outcome)
    failed = np.array([words.get(label.casefold(), np.nan) for label in labels])
    faults = {
        ratio: (sizes <= 0, "Give a ratio above 0."),
        probability: ((chance < 0) | (chance > 1), "Give a probability from 0 to 1."),
        outcome: (
            np.isnan(failed) & ~np.array([is_gap(label) for label in labels], bool),
            "Write effective or ineffective.",
        ),
    }
    for name, (rows, remedy) in faults.items():
        if rows.any():
            row = int(rows.argmax())
            raise InputError(
                f'{table.place(row, name)}: "{table.labels(name)[row]}" cannot be right. {remedy}'
            )
    known = np.isfinite(sizes + chance + failed)
    if not known.any():
        raise InputError(
            f"{table.name} has no row with {listing([ratio, probability, outcome])}. Fill them in."
        )
    notices = [*table.notices, RECONSTRUCTION]
    if len(lost := table.rows[~known]):
        gaps = f"{counted(len(lost), 'test')} left out for a gap: row {listing(lost, most=8)}."
        notices.append(Notice("rows-left-out", gaps, "Fill the gaps to use them."))
    return Tested(
        table,
        {"ratio": ratio, "probability": probability, "outcome": outcome},
        sizes[known],
        chance[known],
        failed[known] == 1,
        float(retention_ratio),
        given.zones,
        tuple(notices),
    )
