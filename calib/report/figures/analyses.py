"""Figures of how far to trust the parameters, and of what would improve on that."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Json
from calib.report.figures import style, ticks
from calib.report.figures.axes import Plot
from calib.report.figures.style import label, numbers
from calib.report.outputs import Quantity
from calib.report.records import MOST_BARS, MOST_GROUPS, MOST_PANELS, synthetic
from calib.schema.analyses import (
    BootstrapRecord,
    IndicesRecord,
    ProfileRecord,
    SensitivityRecord,
    SuggestRecord,
)

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INTERVAL: Json = {"color": style.SKY, "alpha": 0.18, "linewidth": 0, "zorder": 0}


def bootstrap_figure(content: BootstrapRecord) -> Figure:
    """The refits' values. An undetermined parameter is left out: its scatter would look like precision."""
    names = [name for name in content["samples"] if content["intervals"][name]][:MOST_PANELS]
    if not names:
        return style.blank("These resamples determine no parameter.", synthetic=synthetic(content))
    figure, panels = style.panels(len(names), synthetic=synthetic(content))
    for axes, name in zip(panels, names, strict=True):
        style.histogram(axes, numbers(content["samples"][name]))
        axes.axvspan(*numbers(content["intervals"][name]), **_INTERVAL)
        axes.axvline(content["values"][name], color=style.INK, linewidth=1.2)
        unit = content["units"].get(name) or None
        style.name_small(axes, Plot.of(content).label(Quantity(name, unit)), "refits")
    return style.finish(figure)


def profile_figure(content: ProfileRecord) -> Figure:
    """The root of the rise in loss along each parameter, which is a V where the model is linear."""
    traced = [(name, trace) for name, trace in content["parameters"].items() if trace["values"]][:MOST_PANELS]
    if not traced:
        return style.blank("No parameter could be profiled.", synthetic=synthetic(content))
    figure, panels = style.panels(len(traced), synthetic=synthetic(content))
    for axes, (name, trace) in zip(panels, traced, strict=True):
        values = numbers(trace["values"])
        threshold = content["threshold"]
        axes.plot(values, numbers(trace["scores"]), ".-", color=style.BLUE, linewidth=1.3, markersize=4)
        axes.axhline(threshold, color=style.INK, linestyle="--", linewidth=0.9)
        axes.set_xscale(style.scale(trace["scale"] == "log" or style.wide(values), values))
        # An open side is shaded to the panel's edge.
        edges = axes.get_xlim()
        ends = [edge if end is None else end for end, edge in zip(trace["interval"], edges, strict=True)]
        axes.axvspan(ends[0], ends[1], **_INTERVAL)
        axes.set(xlim=edges, ylim=(-0.05 * threshold, 1.5 * threshold))
        sides = [side for side, end in zip(("below", "above"), trace["interval"], strict=True) if end is None]
        axes.set_title(f"open {' and '.join(sides)}" if sides else "", color=style.VERMILION)
        style.name_small(
            axes, Plot.of(content).label(Quantity(name, trace["unit"] or None)), "√(rise in loss) / noise"
        )
    return style.finish(figure)


def sensitivity_figure(content: SensitivityRecord) -> Figure:
    """The Sobol indices, the greatest first, with a panel for each output."""
    known = [name for name, share in content["parameters"].items() if share["total_interval"]]
    names = sorted(known, key=lambda name: -(content["parameters"][name]["total"] or 0))[:MOST_BARS]
    if not names:
        return style.blank("The predictions do not vary over these ranges.", synthetic=synthetic(content))
    outputs = content["outputs"]
    figure = style.sheet(1.1 + 0.33 * len(names), synthetic=synthetic(content))
    row = figure.subplots(1, len(outputs), sharey=True, squeeze=False)[0]
    for axes, (output, indices) in zip(row, outputs.items(), strict=True):
        keys = _bars(axes, [indices[name] for name in names])
        axes.set(
            xlabel=label("share of the variance", ""), title=Plot.of(content).label(Quantity(output, None))
        )
    style.name_rows(row[0], names)
    style.legend(row[-1], keys)
    return style.finish(figure)


def _bars(axes: Axes, indices: list[IndicesRecord]) -> list[tuple[Artist, str]]:
    keys: list[tuple[Artist, str]] = []
    alone = [(share["first_order"], *(share["first_order_interval"] or (None, None))) for share in indices]
    in_all = [(share["total"], *(share["total_interval"] or (None, None))) for share in indices]
    for shares, words, colour, shift in (
        (alone, "alone", style.SKY, -0.19),
        (in_all, "in all", style.BLUE, 0.19),
    ):
        rows = np.arange(len(indices)) + shift
        share, low, high = numbers(shares).T
        keys.append((axes.barh(rows, np.nan_to_num(share), height=0.36, color=colour)[0], words))
        axes.hlines(rows, low, high, color=style.INK, linewidth=1)
    return keys


def suggest_figure(content: SuggestRecord) -> Figure:
    """How much is determined after each test, and how far it narrows the intervals that there were before."""
    tests = content["suggestions"][:MOST_BARS]
    ratios = sorted((ratio, name) for test in tests for name, ratio in test["narrows"].items())
    narrowed = list(dict.fromkeys(name for _, name in ratios))[:MOST_GROUPS]
    height = max(1.5 + 0.35 * len(tests), 0.9 + 0.2 * len(narrowed))
    figure = style.sheet(height, synthetic=synthetic(content))
    left, *others = figure.subplots(1, 2 if narrowed else 1, sharey=True, squeeze=False)[0]
    ranks = [content["rank"], *(test["rank"] for test in tests)]
    left.barh(range(len(ranks)), ranks, height=0.55, color=[style.GREY, *[style.BLUE] * len(tests)])
    left.axvline(content["free"], color=style.INK, linestyle="--", linewidth=1)
    left.set(xlabel=f"combinations determined,\nof {content['free']}", xlim=(0, 1.05 * content["free"]))
    ticks.at_most(left.xaxis, 5, whole=True)
    style.name_rows(left, ["now", *(f"+ {test['name']}" for test in tests)], 40)
    for axes in others:
        keys = []
        for number, name in enumerate(narrowed):
            cuts = 100 * (1 - numbers([test["narrows"].get(name) for test in tests]))
            keys.append(
                (axes.plot(cuts, range(1, len(ranks)), **style.look(number), **style.dots(1))[0], name)
            )
        axes.set(xlabel=label("interval narrows by", "%"), xlim=(0, 103))
        style.legend(axes, keys)
    return style.finish(figure)
