"""Figures of how well models predict: against the observations, fold by fold, and against each other."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from calib.common.arrays import Array, Json
from calib.report.figures import style, ticks
from calib.report.figures.axes import Plot
from calib.report.figures.fits import error_label
from calib.report.figures.readings import readings_of
from calib.report.figures.style import label, numbers
from calib.report.outputs import Output, Quantity, outputs_of
from calib.report.records import MOST_BARS, own_score, synthetic, yes_or_no
from calib.schema.analyses import FoldRecord, HeldOutputRecord, ValidationRecord
from calib.schema.fit import FitRecord
from calib.schema.parts import PairsRecord
from calib.schema.result import ComparisonRecord

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FITTED: Json = {"color": style.BLUE, "marker": "o"}
_HELD_OUT: Json = {"color": style.VERMILION, "marker": "D"}
_POOLED: Json = {**_HELD_OUT, **style.hollow(1), "markersize": 7.5, "markeredgewidth": 1.4}
_ABOVE: Json = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 3,
    "borderaxespad": 0,
    "handletextpad": 0.3,
}
_CHANCE_EDGES = (0.05, 0.25, 0.5, 0.75, 0.95)


class _Compared(NamedTuple):
    """One output's predictions and observations."""

    quantity: Quantity
    residual: str
    fitted: PairsRecord | None
    held_out: HeldOutputRecord | None
    plot: Plot
    # By row, the side of a limit on which its reading lies.
    sides: Mapping[int, int]


def agreement_figure(entry: FitRecord) -> Figure:
    """Predicted against observed for each output, for the fitted rows and any that were held out."""
    outputs = []
    for readings in readings_of(entry):
        output = readings.output
        sides = {
            row: side
            for points in readings.sets
            for row, side in zip(points["row"], points["side"], strict=True)
        }
        fitted = readings.series["points"]
        outputs.append(
            _Compared(output.quantity, output.residual, fitted, output.held_out, readings.plot, sides)
        )
    return _agreement(outputs, entry.get("validation"), synthetic(entry))


def validation_figure(content: ValidationRecord) -> Figure:
    """The held-out predictions against the observations, and each fold's error."""
    outputs = []
    for held in content["outputs"].values():
        axis = held["output"]
        quantity = Quantity(axis["name"], axis["unit"] or None, axis["log"])
        outputs.append(_Compared(quantity, held["residual"], None, held, Plot(), {}))
    return _agreement(outputs, content, synthetic(content))


def comparison_figure(content: ComparisonRecord) -> Figure:
    """Each variant's errors in each output, best first, after the AICc or the score that ranks them."""
    entries = [content["fits"][name] for name in content["ranking"]]
    outputs = outputs_of(entries[0])
    validations = [entry.get("validation") for entry in entries]
    scores = numbers([held and own_score(held) for held in validations])
    ranked = content["ranked_by"] == "aicc" or bool(np.isfinite(scores).any())
    figure = style.sheet(1.3 + 0.3 * len(entries), synthetic=synthetic(content))
    every = figure.subplots(1, len(outputs) + ranked, sharey=True, squeeze=False)[0]
    rows = np.arange(len(entries))
    if content["ranked_by"] == "aicc":
        _criteria(every[0], numbers([entry["statistics"]["aicc"] for entry in entries]))
    elif ranked:
        every[0].plot(scores, rows, **_POOLED)
        _error_axis(every[0], scores, "held-out score")
    for axes, output in zip(every[ranked:], outputs, strict=True):
        keys = _errors(axes, entries, output)
        name = Plot.of(entries[0]["plot"]).label(replace(output.quantity, unit=None))
        if len(outputs) > 1:
            axes.set_xlabel(f"{name}\n{axes.get_xlabel()}")
    if len(keys) > 1:
        style.legend(every[0], keys, **_ABOVE)
        # The legend may run on over the next panel, so an empty title holds its room in the layout.
        every[0].set_title(" ")
        if legend := every[0].get_legend():
            legend.set_in_layout(False)
    names = [
        f"{name} (folds failed)" if held and not held["complete"] else name
        for name, held in zip(content["ranking"], validations, strict=True)
    ]
    style.name_rows(every[0], names, 36)
    for axes in every:
        axes.hlines(rows, 0, 1, transform=axes.get_yaxis_transform(), color="0.91", linewidth=0.6, zorder=0)
        ticks.at_most(axes.xaxis, 3 if len(every) > 2 else 6)
    return style.finish(figure)


def _errors(axes: Axes, entries: list[FitRecord], output: Output) -> list[tuple[Artist, str]]:
    """Draw one output's errors for each variant, and return the legend's keys to them."""
    by_variant = [
        next((scored for scored in outputs_of(entry) if scored.name == output.name), None)
        for entry in entries
    ]
    fitted = numbers([scored and scored.fitted["rmse"] for scored in by_variant])
    rows = np.arange(len(entries))
    pooled = numbers(
        [scored.held_out["rmse"] if scored and scored.held_out else None for scored in by_variant]
    )
    folds = [
        (_fold_error(fold, output.name), row)
        for row, entry in enumerate(entries)
        for fold in (entry["validation"]["folds"] if "validation" in entry else ())
    ]
    keys: list[tuple[Artist, str]] = [
        (axes.plot(fitted, rows, **_FITTED, **style.dots(1), zorder=3)[0], "fitted rows")
    ]
    x, y = numbers(folds if len(folds) > len(entries) else []).reshape(-1, 2).T
    if folds:
        keys.append((axes.plot(pooled, rows, **_POOLED, zorder=4)[0], "held-out rows"))
    if len(x):
        manner: Json = {"color": style.GREY, "markersize": 8, "rasterized": len(x) > style.CROWD}
        keys.append((axes.plot(x, y, "|", **manner)[0], "one fold"))
    _error_axis(
        axes, np.concatenate([fitted, pooled, x]), error_label("RMSE", output.residual, output.quantity.unit)
    )
    return keys


def _fold_error(fold: FoldRecord, output: str) -> float | None:
    return fold["outputs"][output]["rmse"] if output in fold["outputs"] else None


def _criteria(axes: Axes, aicc: Array) -> None:
    behind = aicc - aicc[0]
    axes.barh(range(len(aicc)), np.nan_to_num(behind), height=0.5, color=style.SKY)
    for row, gap in enumerate(behind):
        words = "no AICc" if np.isnan(gap) else f"{gap:,.1f}"
        axes.annotate(
            words, (np.nan_to_num(gap), row), (3, 0), textcoords="offset points", va="center", size=8.5
        )
    axes.set(xlabel="AICc above the best", xlim=(0, 1.25 * max(2, np.nan_to_num(behind).max())))


def _agreement(outputs: list[_Compared], validation: ValidationRecord | None, mark: bool) -> Figure:
    """A row for each output with its folds beside it, or with no folds to show, two outputs to a row."""
    folded = validation if validation and len(validation["folds"]) > 1 else None
    columns = 2 if folded or len(outputs) > 1 else 1
    rows = len(outputs) if folded else math.ceil(len(outputs) / 2)
    figure = style.sheet(
        min(0.3 + 2.8 * rows, 8.6), synthetic=mark, width=style.WIDTH if columns > 1 else 3.3
    )
    grid = figure.add_gridspec(rows, columns)
    places = (grid[number] for number in range(rows * columns))
    for output in outputs:
        _against(figure.add_subplot(next(places)), output)
        if folded:
            _folds(figure.add_subplot(next(places)), folded, output)
    return style.finish(figure)


def _against(axes: Axes, output: _Compared) -> None:
    held = output.held_out["points"] if output.held_out else None
    sets = {"fitted": (output.fitted, _FITTED), "held out": (held, _HELD_OUT)}
    shown = {name: (points, look) for name, (points, look) in sets.items() if points}
    chance = all(yes_or_no(output.residual, points) for points, _ in shown.values())
    count = 1 if chance else max(len(points["observed"]) for points, _ in shown.values())
    keys: list[tuple[Artist, str]] = []
    for name, (points, look) in shown.items():
        manner = {**look, **(style.dots if name == "fitted" else style.hollow)(count)}
        observed = numbers(points["observed"])
        predicted = numbers(points["predicted"])
        if chance:
            line = _shares(axes, observed, predicted, manner)
        else:
            sides = numbers([output.sides.get(row, 0) for row in points["row"]])
            line = axes.plot(observed[sides == 0], predicted[sides == 0], **manner)[0]
            style.arrows(axes, observed, predicted, sides, across=True, color=look["color"])
        keys.append((line, name))
    if chance:
        axes.set(xlabel=label("predicted chance", ""), xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
        axes.set_ylabel(label(f"observed share of {output.quantity.name} = 1", ""))
    else:
        _equal_axes(axes, output, [points for points, _ in shown.values()])
    axes.plot([0, 1], [0, 1], transform=axes.transAxes, color=style.INK, linewidth=0.8, zorder=1)
    if held:
        style.legend(axes, keys, **_ABOVE)


def _equal_axes(axes: Axes, output: _Compared, sets: list[PairsRecord]) -> None:
    observed = numbers([value for points in sets for value in points["observed"]])
    predicted = numbers([value for points in sets for value in points["predicted"]])
    scale = output.plot.up(output.quantity.log or output.residual == "log", observed, predicted)
    scale.apply(axes, "x")
    scale.apply(axes, "y")
    ends = [*axes.get_xlim(), *axes.get_ylim()]
    axes.set(
        xlim=(min(ends), max(ends)),
        ylim=(min(ends), max(ends)),
        xlabel=output.plot.label(output.quantity, "observed "),
        ylabel=output.plot.label(output.quantity, "predicted "),
    )


def _shares(axes: Axes, observed: Array, predicted: Array, manner: Json) -> Artist:
    """The share of ones among tests of like chance, with Wilson's 95 % interval."""
    known = np.isfinite(predicted)
    _, bins = np.unique(np.digitize(predicted[known], _CHANCE_EDGES), return_inverse=True)
    count = np.bincount(bins)
    z = 1.96
    chance, share = (np.bincount(bins, values[known]) / count for values in (predicted, observed))
    centre = (count * share + z**2 / 2) / (count + z**2)
    reach = z * np.sqrt(count * share * (1 - share) + z**2 / 4) / (count + z**2)
    axes.vlines(chance, centre - reach, centre + reach, color=manner["color"], linewidth=0.9, alpha=0.6)
    return axes.plot(chance, share, **manner)[0]


def _folds(axes: Axes, validation: ValidationRecord, output: _Compared) -> None:
    folds = validation["folds"]
    errors = numbers([_fold_error(fold, output.quantity.name) for fold in folds])
    words = error_label("held-out RMSE", output.residual, output.quantity.unit)
    if len(folds) > MOST_BARS and np.isfinite(errors).any():
        style.histogram(axes, errors)
        axes.set(xlabel=words, ylabel="folds")
    else:
        axes.barh(range(len(folds)), np.nan_to_num(errors), height=0.55, color=style.VERMILION, alpha=0.55)
        style.name_rows(
            axes, [f"{fold['name']} (failed)" if "error" in fold else fold["name"] for fold in folds], 20
        )
        axes.set(
            xlabel=words,
            ylabel=label(validation["by"] or "", None) if validation["scheme"] == "groups" else "",
        )
        ticks.at_most(axes.xaxis, 5)
    if output.held_out and output.held_out["rmse"] is not None:
        pooled = axes.axvline(output.held_out["rmse"], color=style.INK, linestyle="--", linewidth=1)
        style.legend(axes, [(pooled, "all held-out rows")], **_ABOVE)


def _error_axis(axes: Axes, errors: Array, words: str) -> None:
    axes.set(xlabel=words, xscale=style.scale(style.wide(errors, 20), errors))
    if axes.get_xscale() == "linear":
        axes.set_xlim(0, 1.06 * np.nan_to_num(errors).max() or 1)
