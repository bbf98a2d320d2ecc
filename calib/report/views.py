"""The one registry of how each analysis is shown. Text, HTML, figures and frames all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.report import captions, frames
from calib.report.blocks import Table
from calib.report.figures import analyses, posterior, scores, sweeps
from calib.report.tables import analyses as tables
from calib.report.tables.comparison import comparison

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class View:
    """The views of one kind of analysis, each a function of its stored record.

    ``method`` is its sentence in the report's method, with the record's keys in braces.
    """

    table: Callable[[Any], Table]
    figure: Callable[[Any], "Figure"]
    caption: Callable[[Any], str] = lambda _: ""
    method: str = ""
    # For one whose DataFrame holds more than its table.
    whole: Callable[[Any], "pd.DataFrame"] | None = None

    def frame(self, content: Any) -> "pd.DataFrame":
        return self.whole(content) if self.whole else frames.table_frame(self.table(content), content)


VIEWS = {
    "validation": View(tables.validation, scores.validation_figure),
    "comparison": View(comparison, scores.comparison_figure),
    "posterior": View(
        tables.posterior,
        posterior.corner_figure,
        captions.posterior,
        "The posterior was sampled with emcee: {walkers} walkers, {steps:,} steps and {draws:,} draws kept.",
    ),
    "profile": View(
        tables.profile,
        analyses.profile_figure,
        captions.profile,
        "Profile intervals come from refitting the other parameters as each one is moved.",
    ),
    "bootstrap": View(
        tables.bootstrap,
        analyses.bootstrap_figure,
        captions.bootstrap,
        "Bootstrap intervals come from {requested:,} refits, resampled by {method}.",
    ),
    "sensitivity": View(
        tables.sensitivity,
        analyses.sensitivity_figure,
        captions.sensitivity,
        "Sobol indices were estimated from {samples:,} samples of the parameters' ranges.",
    ),
    "suggest": View(
        tables.suggest,
        analyses.suggest_figure,
        captions.suggest,
        "Further tests were chosen one after another, by what each would add at the fitted values.",
    ),
    "sweep": View(tables.least, sweeps.sweep_figure, whole=frames.sweep_frame),
}
