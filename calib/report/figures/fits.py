"""Figures of a fit: the data with their curves, the residuals, and the search."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json, codes_of, rows_by_code
from calib.report.figures import style
from calib.report.figures.readings import Readings, readings_of
from calib.report.figures.specimens import specimens_figure
from calib.report.figures.style import label, numbers
from calib.report.outputs import Quantity
from calib.report.records import MOST_GROUPS, in_order, searched, synthetic, yes_or_no
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def fit_figure(entry: FitRecord) -> Figure:
    """The data and the fit: a panel for each output, with a colour and a marker for each group."""
    if "each" in entry:
        return specimens_figure(entry)
    every = readings_of(entry)
    columns = 1 if len(every) <= 3 else 2
    rows = math.ceil(len(every) / columns)
    figure = style.sheet(max(4.2, min(3.3 * rows, 8.4)), synthetic=synthetic(entry))
    grid = figure.add_gridspec(rows, columns)
    # Outputs that have the same groups share the first row's legend.
    alike = all(readings.names == every[0].names for readings in every)
    for number, readings in enumerate(every):
        axes = figure.add_subplot(grid[number])
        keys = _points(axes, readings) | _curves(axes, readings) | _loose(axes, readings)
        if number == columns - 1 or not alike:
            by = readings.series["by"] if readings.told_apart else None
            style.legend(axes, [(key, name) for name, key in keys.items()], by)
        readings.xscale.apply(axes, "x")
        readings.yscale.apply(axes, "y")
        output = readings.output.quantity
        if yes_or_no(readings.output.residual, readings.series["points"]):
            output = Quantity(f"{output.name}: outcome and chance", output.unit, column=output.name)
        axes.set(xlabel=readings.plot.label(readings.x), ylabel=readings.plot.label(output))
    return style.finish(figure)


def residuals_figure(entry: FitRecord) -> Figure:
    """Each output's residuals against the horizontal axis of the fit's figure, and against the prediction."""
    every = readings_of(entry)
    figure = style.sheet(max(3.0, min(2.5 * len(every), 8.4)), synthetic=synthetic(entry))
    rows = figure.subplots(len(every), 2, sharey="row", squeeze=False)
    for (left, right), readings in zip(rows, every, strict=True):
        points = readings.series["points"]
        output = readings.output
        x = numbers(points["x"])
        predicted = numbers(points["predicted"])
        # A reading beyond a limit has no residual.
        residuals = np.where(points["side"], np.nan, numbers(points["residual"]))
        for axes, along in ((left, x), (right, predicted)):
            axes.axhline(0, color=style.INK, linewidth=0.8)
            entries = [
                (axes.plot(along[members], residuals[members], **look, **style.dots(len(x)))[0], name)
                for name, members, look in readings.groups(points)
            ]
        repeated = readings is not every[0] and readings.names == every[0].names
        if len(entries) > 1 and readings.told_apart and not repeated:
            style.legend(right, entries, readings.series["by"])
        readings.xscale.apply(left, "x")
        readings.yscale.apply(right, "x")
        words = error_label("residual", output.residual, output.quantity.unit)
        left.set(xlabel=readings.plot.label(readings.x), ylabel=words)
        right.set(xlabel=readings.plot.label(output.quantity, "predicted "))
    return style.finish(figure)


def convergence_figure(result: ComparisonRecord) -> Figure:
    """The least loss against the evaluations spent, for the variants that search."""
    names = [name for name, entry in in_order(result).items() if searched(entry)][:MOST_GROUPS]
    figure = style.sheet(2.9, synthetic=synthetic(result))
    axes = figure.add_subplot()
    entries = []
    losses = []
    for number, name in enumerate(names):
        entry = result["fits"][name]
        spent, loss = numbers(entry["search"]).reshape(-1, 2).T
        if len(loss):
            spent = np.append(spent, max(entry["evaluations"], spent[-1]))
            loss = np.append(loss, loss[-1])
        look = {**style.look(number), "linestyle": style.DASHES[number % 4], "markevery": slice(-1, None)}
        entries.append((axes.step(spent, loss, where="post", markersize=5, linewidth=1.3, **look)[0], name))
        losses.append(loss)
    if len(result["fits"]) > 1:
        style.legend(axes, entries)
    loss = np.concatenate(losses)
    axes.set(xlabel="evaluations", ylabel="least loss so far", yscale=style.scale(style.wide(loss, 10), loss))
    axes.set_xlim(left=0)
    return style.finish(figure)


def error_label(name: str, residual: str, unit: str | None) -> str:
    if residual == "absolute":
        return label(name, unit)
    return label(
        f"{name}, {'natural log' if residual == 'log' else residual}",
        "" if residual in ("log", "relative") else None,
    )


def _points(axes: Axes, readings: Readings) -> dict[str, Artist]:
    """Draw the readings, and return the legend's keys to them."""
    keys: dict[str, Artist] = {}
    count = sum(len(points["x"]) for points in readings.sets)
    manners = (style.dots(count), ""), (style.hollow(count), ", held out")
    for points, (manner, suffix) in zip(readings.sets, manners, strict=True):
        x = numbers(points["x"])
        observed = numbers(points["observed"])
        sides = numbers(points["side"])
        for name, rows, look in readings.groups(points):
            path: Json = {"linestyle": ":", "linewidth": 0.6} if readings.joined else {}
            read = rows & (sides == 0)
            line = axes.plot(x[read], observed[read], **look, **manner | path, zorder=3)[0]
            style.arrows(axes, x[rows], observed[rows], sides[rows], color=look["color"])
            keys.setdefault(((readings.told_apart and name) or "observed") + suffix, line)
    return keys


def _curves(axes: Axes, readings: Readings) -> dict[str, Artist]:
    """Draw the lines with their bands, and return the legend's keys to them."""
    lines: dict[str, Artist] = {}
    bands: dict[str, Artist] = {}
    shared = readings.on_one_line
    # Many bands on top of each other would hide the points.
    thinning = 1 if shared or readings.crowded else max(1, _depth(readings) / 2)
    for number, curve in enumerate(readings.curves):
        x = numbers(curve["x"])
        colour = style.INK if shared else readings.looks.get(curve["group"], style.look(0))["color"]
        key = colour if shared or len(readings.looks) <= 1 else style.GREY
        unseen = number >= len(readings.series["curves"])
        manner: Json = {"linewidth": 0.8 if readings.crowded else 1.3, "linestyle": "--" if unseen else "-"}
        axes.plot(x, numbers(curve["predicted"]), color=colour, zorder=4 if shared else 2, **manner)
        lines["predicted, held out" if unseen else "fit"] = style.line_key(color=key, **manner)
        for band, edges, alpha in (
            ("confidence", curve["confidence"], 0.25),
            ("prediction", curve["prediction"], 0.1),
        ):
            low, high = numbers(edges)
            if (low < high).any() and not readings.crowded:
                # Bands of one line are opaque, or they would darken wherever two groups overlap.
                shade: Json = (
                    {"color": str(1 - alpha)} if shared else {"color": colour, "alpha": alpha / thinning}
                )
                for run in _one_way(x):
                    axes.fill_between(x[run], low[run], high[run], linewidth=0, zorder=alpha, **shade)
                bands[f"95 % {band}"] = style.area_key(key, alpha + 0.05)
    return lines | bands


def _depth(readings: Readings) -> float:
    """How many prediction bands lie over a typical point of a line."""
    curves = [
        (numbers(curve["x"]), numbers(curve["predicted"]), numbers(curve["prediction"]))
        for curve in readings.curves
        if curve["prediction"][0]
    ]
    if not curves or readings.paths:
        return 1
    x, y = (np.concatenate([curve[axis] for curve in curves]) for axis in (0, 1))
    edges = ([np.interp(x, along, edge, np.nan, np.nan) for edge in band] for along, _, band in curves)
    return float(np.median(np.sum([(low <= y) & (y <= high) for low, high in edges], axis=0)))


def _one_way(x: Array) -> Iterator[slice]:
    """The stretches of a path between its turns. A band that turned back would cancel itself out."""
    moves = np.flatnonzero(np.diff(x))
    directions = np.sign(np.diff(x)[moves])
    turns = moves[1:][directions[1:] != directions[:-1]]
    return (slice(start, stop + 1) for start, stop in pairwise([0, *turns, len(x) - 1]))


def _loose(axes: Axes, readings: Readings) -> dict[str, Artist]:
    """Draw the predictions of the rows that no stored line serves: as paths, or else one by one."""
    lined = {curve["group"] for curve in readings.curves}
    keys: dict[str, Artist] = {}
    if readings.traced:
        for points, dash, words in zip(
            readings.sets, ("-", "--"), ("fit", "predicted, held out"), strict=True
        ):
            x = numbers(points["x"])
            predicted = numbers(points["predicted"])
            names, codes = codes_of(np.array(points["group"], dtype=object))
            for name, rows in zip(names, rows_by_code(codes), strict=False):
                if name not in lined:
                    order = rows if readings.joined else rows[np.argsort(x[rows])]
                    colour = readings.looks[name]["color"] if readings.looks else style.INK
                    width = 1 if readings.looks else 0.3
                    axes.plot(x[order], predicted[order], dash, color=colour, linewidth=width, zorder=4)
                    keys[words] = style.line_key(color=style.GREY, linestyle=dash, linewidth=1.3)
        return keys
    tables = (zip(points["group"], points["x"], points["predicted"], strict=True) for points in readings.sets)
    x, predicted = (
        numbers([row[1:] for table in tables for row in table if row[0] not in lined]).reshape(-1, 2).T
    )
    if len(x):
        manner = {
            **style.dots(len(x)),
            "marker": "_",
            "markeredgewidth": 0.6 if len(x) > style.CROWD else 1.3,
        }
        keys["predicted"] = axes.plot(x, predicted, color=style.INK, zorder=4, **manner)[0]
    return keys
