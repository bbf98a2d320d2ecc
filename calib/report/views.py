"""The one registry of how each analysis is shown. Text, HTML, figures and frames all read it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from calib.report import captions, frames
from calib.report.blocks import Table
from calib.report.figures import analyses, posterior, scores, sweeps
from calib.report.records import has_priors
from calib.report.tables import analyses as tables
from calib.report.tables.comparison import comparison
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class View:
    """The views of one kind of analysis, each a function of its stored record.

    One with a ``caption`` has a section of the report under its ``heading``, wherever a fit holds it.
    The others have places of their own. ``method`` is its sentence in the report's methods, with the
    record's keys in braces.
    """

    heading: str
    table: Callable[[Any], Table]
    frame: Callable[[Any], "pd.DataFrame"]
    figure: Callable[[Any], "Figure"]
    caption: Callable[[Any], str] | None = None
    method: str = ""


VIEWS = {
    "validation": View(
        "Predicted against observed", tables.validation, frames.validation_frame, scores.validation_figure
    ),
    "comparison": View("Comparison", comparison, frames.comparison_frame, scores.comparison_figure),
    "posterior": View(
        "Posterior",
        tables.posterior,
        frames.posterior_frame,
        posterior.corner_figure,
        captions.posterior,
        "The posterior was sampled with emcee: {walkers} walkers, {steps:,} steps and {draws:,} draws kept.",
    ),
    "profile": View(
        "Profiles",
        tables.profile,
        frames.profile_frame,
        analyses.profile_figure,
        captions.profile,
        "Profile intervals come from refitting the other parameters as each one is moved.",
    ),
    "bootstrap": View(
        "Bootstrap",
        tables.bootstrap,
        frames.bootstrap_frame,
        analyses.bootstrap_figure,
        captions.bootstrap,
        "Bootstrap intervals come from {requested:,} refits, resampled by {method}.",
    ),
    "sensitivity": View(
        "Sensitivities",
        tables.sensitivity,
        frames.sensitivity_frame,
        analyses.sensitivity_figure,
        captions.sensitivity,
        "Sobol indices were estimated from {samples:,} samples of the parameters' ranges.",
    ),
    "suggest": View(
        "Next tests",
        tables.suggest,
        frames.suggest_frame,
        analyses.suggest_figure,
        captions.suggest,
        "Further tests were chosen one after another, by what each would add at the fitted values.",
    ),
    "sweep": View("Parametric study", tables.sweep, frames.sweep_frame, sweeps.sweep_figure),
}
SECTIONS = [kind for kind, view in VIEWS.items() if view.caption]


def analyses_of(entry: FitRecord) -> Iterator[tuple[str, Any]]:
    """The analyses that a fit's entry holds, by kind, with what the entry keeps beside them."""
    held: Mapping[str, Any] = entry
    beside = {
        "units": {name: each["unit"] for name, each in entry["parameters"].items()},
        "suggestions": entry.get("suggestions"),
        "labels": entry["plot"]["labels"],
    }
    return ((kind, beside | held[kind]) for kind in VIEWS if kind in entry)


def notable(result: ComparisonRecord) -> list[str]:
    """The variants to show in detail, the most telling first.

    Of those with priors, and then of the others, these are the best of the fitted ones with most
    analyses, and the best of all.
    """
    fits, chosen = result["fits"], []
    for priors in (True, False):
        names = [name for name in result["ranking"] if has_priors(fits[name]) == priors]
        if fitted := [name for name in names if fits[name]["free"]]:
            chosen.append(max(fitted, key=lambda name: len(fits[name].keys() & SECTIONS)))
        chosen += names[:1]
    return list(dict.fromkeys(chosen))


def featured(result: ComparisonRecord) -> list[str]:
    """The notable variants in the order that they are shown: by rank, but one with priors comes first."""
    names = notable(result)
    first = [name for name in names[:1] if has_priors(result["fits"][name])]
    return list(dict.fromkeys([*first, *sorted(names, key=result["ranking"].index)]))
