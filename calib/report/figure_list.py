"""Which figures a result has, with their names and captions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from calib.report import captions
from calib.report.blocks import Drawing
from calib.report.figures import fits, groups, panels, posterior, scores, specimens, sweeps
from calib.report.figures.axes import Plot
from calib.report.figures.readings import readings_of
from calib.report.records import analyses_of, featured, in_order, random_effects
from calib.report.views import VIEWS
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report_figures(result: ResultRecord) -> list[Drawing]:
    """The leading figure first. Each other is drawn once, for the first variant that has it."""
    first: dict[str, Drawing] = {}
    for figure in _figures(result):
        first.setdefault(figure.name, figure)
    return list(first.values())


def result_figures(result: ResultRecord) -> "dict[str, Figure]":
    """The report's figures and their like for every featured variant, by names that are safe for files."""
    return {figure.name: figure.draw() for figure in list_figures(result)}


def list_figures(result: ResultRecord) -> list[Drawing]:
    figures = _figures(result)
    variants = list(dict.fromkeys(figure.variant for figure in figures if figure.variant is not None))
    suffixes = file_suffixes(variants) if len(result["fits"]) > 1 else {}
    return [replace(figure, name=figure.name + suffixes.get(figure.variant, "")) for figure in figures]


def file_suffixes(names: Sequence[str]) -> dict[str | None, str]:
    """For each variant, the end of its files' names."""
    # Names that differ only in case or punctuation would be one file, so those are told apart by a number.
    stems = [re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") for name in names]
    if len(set(stems)) < len(stems) or not all(stems):
        stems = [f"{stem}-{number}".strip("-") for number, stem in enumerate(stems, 1)]
    return {name: f"-{stem}" for name, stem in zip(names, stems, strict=True)}


def _figures(result: ResultRecord) -> list[Drawing]:
    """One with no caption has nothing to show."""
    shown = featured(result)
    figures = []
    for name, entry in in_order(result).items():
        if name in shown:
            figures += [replace(figure, variant=name) for figure in _of_fit(entry)]
        elif random_effects(entry):
            draw = partial(groups.random_effects_figure, entry)
            figures.append(Drawing(draw, captions.groups(entry), "groups", name))
    return [figure for figure in (*figures, *_of_study(result)) if figure.caption]


def _of_fit(entry: FitRecord) -> Iterator[Drawing]:
    for name, caption, figure in (
        ("tests", captions.tests, panels.panels_figure),
        ("fit", captions.fit, fits.fit_figure),
        ("agreement", captions.agreement, scores.agreement_figure),
        ("residuals", captions.residuals, fits.residuals_figure),
        ("priors", captions.priors, posterior.priors_figure),
        ("groups", captions.groups, groups.random_effects_figure),
        ("values", captions.values, groups.values_figure),
    ):
        yield Drawing(partial(figure, entry), caption(entry), name)
    for number, readings in enumerate([] if "each" in entry else readings_of(entry), 1):
        draw = partial(specimens.by_group_figure, entry, readings)
        yield Drawing(draw, captions.by_group(readings), f"by-group-{number}".removesuffix("-1"))
    for kind, content in analyses_of(entry):
        yield Drawing(partial(VIEWS[kind].figure, content), VIEWS[kind].caption(content), kind)
    for page in range(1, specimens.pages(entry)):
        draw = partial(specimens.specimens_figure, entry, page)
        yield Drawing(draw, captions.panels(entry, page), f"panels-{page + 1}")


def _of_study(result: ResultRecord) -> Iterator[Drawing]:
    if sweep := result["sweep"]:
        plot = Plot.of((result["study"] or {}).get("plot", {}))
        for number, one in enumerate([sweep, *sweeps.other_outputs(sweep).values()], 1):
            name = f"sweep-{number}".removesuffix("-1")
            yield Drawing(partial(sweeps.sweep_figure, one, plot), captions.sweep(one), name)
        yield Drawing(partial(sweeps.parts_figure, sweep, plot), captions.parts(sweep), "parts")
        yield Drawing(partial(sweeps.least_figure, sweep, plot), captions.least(sweep), "least")
    yield Drawing(partial(scores.comparison_figure, result), captions.comparison(result), "comparison")
    yield Drawing(partial(fits.convergence_figure, result), captions.convergence(result), "convergence")
