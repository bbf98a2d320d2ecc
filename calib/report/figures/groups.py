"""Figures of how a parameter varies from group to group."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from calib.report.figures import style
from calib.report.figures.axes import Plot, spans_decades
from calib.report.figures.readings import readings_of
from calib.report.figures.style import numbers
from calib.report.outputs import Quantity
from calib.report.records import DOUBTFUL, MOST_BARS, MOST_PANELS, random_effects, synthetic
from calib.report.tables.specimens import estimates
from calib.schema.fit import FitRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def random_effects_figure(entry: FitRecord) -> Figure:
    """For each random parameter, the groups' values in order, about the centre of their law."""
    effects = dict(list(random_effects(entry).items())[:3])
    most = max(map(len, effects.values()))
    figure = style.sheet(1.2 + 0.17 * min(max(most, 6), 14), synthetic=synthetic(entry))
    plot = Plot.of(entry["plot"])
    for axes, (name, groups) in zip(
        figure.subplots(1, len(effects), squeeze=False)[0], effects.items(), strict=True
    ):
        ordered = sorted(groups, key=lambda group: -groups[group]["value"])
        values = numbers([groups[group]["value"] for group in ordered])
        rows = np.arange(len(ordered))
        low, high = numbers([groups[group]["interval"] or (None, None) for group in ordered]).T
        few = len(ordered) <= MOST_BARS
        centre = entry["parameters"][name]
        axes.hlines(
            rows,
            low,
            high,
            color=style.SKY,
            linewidth=1.4 if few else 0.5,
            rasterized=len(rows) > style.CROWD,
        )
        axes.plot(values, rows, **style.look(0), **style.dots(len(rows)))
        axes.axvline(centre["value"], color=style.INK, linewidth=1)
        log = entry["parameters"].get(f"sd({name})", centre).get("scale") == "log"
        axes.set_xscale(style.scale(log, values, low))
        style.name_rows(axes, ordered if few else [], 20)
        axes.set_ylim(len(rows) - 0.4 + 0.02 * len(rows), -0.6 - 0.02 * len(rows))
        axes.set_ylabel("" if few else f"{len(rows):,} groups, in order")
        axes.set_xlabel(plot.label(Quantity(name, centre["unit"] or None)))
    return style.finish(figure)


def sound_values(entry: FitRecord) -> dict[str, list[float]]:
    """For each parameter that differs between groups fitted alone, its values that are not in doubt."""
    sound = {
        name: [estimate["value"] for estimate in by_label.values() if estimate["verdict"] not in DOUBTFUL]
        for name, by_label in estimates(entry).items()
    }
    return {name: values for name, values in sound.items() if len(set(values)) > 1}


def values_figure(entry: FitRecord) -> Figure:
    """A histogram of each parameter over the groups that were fitted alone."""
    shown = dict(list(sound_values(entry).items())[:MOST_PANELS])
    every = estimates(entry)
    figure, panels = style.panels(len(shown), synthetic=synthetic(entry), height=1.8)
    plot = next((readings.plot for readings in readings_of(entry)), Plot())
    for axes, (name, values) in zip(panels, shown.items(), strict=True):
        style.histogram(axes, numbers(values), log=min(values) > 0 and spans_decades(numbers(values)))
        unit = next(iter(every[name].values()))["unit"] or None
        style.name_small(axes, plot.label(Quantity(name, unit)), "specimens")
        axes.set_title(f"{len(values):,} of {len(every[name]):,}")
    return style.finish(figure)
