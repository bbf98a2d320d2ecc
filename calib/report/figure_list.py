"""Which figures a result has, in the report's order, with their names and captions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from calib.report import captions
from calib.report.blocks import ListedFigure
from calib.report.figures import fits, groups, posterior, scores, specimens, sweeps
from calib.report.figures.axes import Plot
from calib.report.figures.readings import readings_of
from calib.report.records import random_effects
from calib.report.views import VIEWS, analyses_of, featured, notable
from calib.schema.result import ResultRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def list_figures(result: ResultRecord) -> list[ListedFigure]:
    suffixes = (
        file_suffixes(list(dict.fromkeys([*notable(result), *_random(result)])))
        if len(result["fits"]) > 1
        else {}
    )
    return [
        replace(each, name=(each.name or each.kind) + suffixes.get(each.variant, ""))
        for each in _candidates(result)
        if each.caption
    ]


def result_figures(result: ResultRecord) -> "dict[str, Figure]":
    """The report's figures in its order, by names that are safe for files."""
    return {each.name: each.draw() for each in list_figures(result)}


def file_suffixes(names: Sequence[str]) -> dict[str | None, str]:
    """For each variant, the end of its files' names."""
    # Names that differ only in case or punctuation would be one file, so those are told apart by a number.
    stems = [re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") for name in names]
    if len(set(stems)) < len(stems) or not all(stems):
        stems = [f"{stem}-{number}".strip("-") for number, stem in enumerate(stems, 1)]
    return {name: f"-{stem}" for name, stem in zip(names, stems, strict=True)}


def _random(result: ResultRecord) -> list[str]:
    """The variants with random effects, which get a figure of their groups even if they are not featured."""
    return [name for name in result["ranking"] if random_effects(result["fits"][name])]


def _candidates(result: ResultRecord) -> Iterator[ListedFigure]:
    entries = {name: result["fits"][name] for name in featured(result)}
    for name, entry in entries.items():
        for kind, caption, figure in (
            ("priors", captions.priors, posterior.priors_figure),
            ("groups", captions.groups, groups.random_effects_figure),
            ("values", captions.values, groups.values_figure),
        ):
            yield ListedFigure(kind, name, caption(entry), partial(figure, entry))
    for name, entry in entries.items():
        yield ListedFigure(
            "fit", name, captions.fit(entry), partial(fits.fit_figure, entry), dense="each" in entry
        )
        for number, readings in enumerate([] if "each" in entry else readings_of(entry), 1):
            draw, stem = partial(specimens.by_group_figure, entry, readings), f"by-group-{number}"
            yield ListedFigure(
                "fit", name, captions.by_group(readings), draw, stem.removesuffix("-1"), dense=True
            )
    for kind, caption, figure in (
        ("agreement", captions.agreement, scores.agreement_figure),
        ("residuals", captions.residuals, fits.residuals_figure),
    ):
        for name, entry in entries.items():
            yield ListedFigure(kind, name, caption(entry), partial(figure, entry))
    yield ListedFigure(
        "comparison", None, captions.comparison(result), partial(scores.comparison_figure, result)
    )
    searches = partial(fits.convergence_figure, result, list(entries))
    yield ListedFigure("convergence", None, captions.convergence(result), searches)
    for kind, view in VIEWS.items():
        for name, entry in entries.items():
            if view.caption and (content := dict(analyses_of(entry)).get(kind)):
                yield ListedFigure(kind, name, view.caption(content), partial(view.figure, content))
    if sweep := result["sweep"]:
        plot = Plot.of((result["study"] or {}).get("plot", {}))
        yield ListedFigure("sweep", None, captions.sweep(sweep), partial(sweeps.sweep_figure, sweep, plot))
        for number, other in enumerate(sweeps.other_outputs(sweep).values(), 2):
            draw = partial(sweeps.sweep_figure, other, plot)
            yield ListedFigure("sweep", None, captions.sweep(other), draw, f"sweep-{number}")
        yield ListedFigure("parts", None, captions.parts(sweep), partial(sweeps.parts_figure, sweep, plot))
        yield ListedFigure("least", None, captions.least(sweep), partial(sweeps.least_figure, sweep, plot))
    for name in (name for name in _random(result) if name not in entries):
        draw = partial(groups.random_effects_figure, result["fits"][name])
        yield ListedFigure("groups", name, captions.groups(result["fits"][name]), draw)
    for name, entry in entries.items():
        for page in range(1, specimens.pages(entry)):
            draw = partial(specimens.specimens_figure, entry, page)
            yield ListedFigure(
                "panels", name, captions.panels(entry, page), draw, f"panels-{page + 1}", dense=True
            )
