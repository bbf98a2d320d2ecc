"""A small panel for each group, the worst first.

A sheet's panels are all drawn on one pair of axes. With axes of their own, hundreds would take minutes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Final, NamedTuple, cast

import numpy as np

from calib.common.arrays import Array
from calib.report.figures import style
from calib.report.figures.axes import Scale
from calib.report.figures.readings import Readings, readings_of
from calib.report.figures.style import literal, numbers
from calib.report.outputs import outputs_of
from calib.report.records import MOST_SMALL_PANELS, doubts, synthetic, worst_first
from calib.schema.fit import FitRecord
from calib.schema.series import CurveRecord, PointsRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWN: Final = ("x", "observed", "predicted", "side")


class _Frame(NamedTuple):
    """A panel's place on the sheet, in inches."""

    left: float
    bottom: float
    width: float
    height: float


class _Panel(NamedTuple):
    title: str
    note: str
    readings: Readings
    points: PointsRecord
    curves: list[CurveRecord]


def per_page(entry: FitRecord) -> int:
    """How many groups a sheet holds."""
    outputs = len(outputs_of(entry))
    return max(1, MOST_SMALL_PANELS if outputs == 1 else _columns(outputs, MOST_SMALL_PANELS) * 7 // outputs)


def pages(entry: FitRecord) -> int:
    drawn = any(fit["series"] for fit in entry.get("each", {}).values())
    return math.ceil(len(entry["each"]) / per_page(entry)) if drawn else 0


def specimens_figure(entry: FitRecord, page: int = 0) -> Figure:
    """One sheet of the groups that were fitted alone, with a panel for each of their outputs."""
    every = readings_of(entry)
    if not every:
        return style.blank("No fit has anything to draw.", synthetic=synthetic(entry))
    start = page * per_page(entry)
    panels: list[_Panel | None] = []
    for label, specimen in list(worst_first(entry).items())[start : start + per_page(entry)]:
        for readings in every:
            scores = specimen["statistics"]["outputs"].get(readings.output.name)
            error = scores["rmse"] if scores else None
            series = specimen["series"].get(readings.output.name)
            score = f"{readings.output.name if len(every) > 1 else 'RMSE'} {_short(error, 2)}"
            note = ", ".join(doubts(specimen))
            panels.append(
                series and _Panel(f"{label}: {score}", note, readings, series["points"], series["curves"])
            )
    return _sheet(panels, every, _columns(len(every), len(entry["each"]) * len(every)), synthetic(entry))


def by_group_figure(entry: FitRecord, readings: Readings) -> Figure:
    """One output of a fit whose groups are too many for one panel."""
    ranked = []
    for points, note in zip(readings.sets, ("", "held out"), strict=True):
        labels = np.array(points["group"], dtype=object)
        for label in dict.fromkeys(points["group"]):
            rows = labels == label
            members = cast("PointsRecord", {key: np.array(points[key])[rows] for key in _DRAWN})
            error = float(np.sqrt(np.mean(numbers(points["residual"])[rows] ** 2)))
            curves = [curve for curve in readings.curves if curve["group"] == label]
            ranked.append(
                (error, _Panel(f"{label}: RMSE {_short(error, 2)}", note, readings, members, curves))
            )
    panels = [panel for _, panel in sorted(ranked, key=lambda pair: -pair[0])][:MOST_SMALL_PANELS]
    return _sheet(panels, [readings], _columns(1, len(panels)), synthetic(entry))


def _sheet(panels: Sequence[_Panel | None], every: list[Readings], columns: int, mark: bool) -> Figure:
    """Each panel has its own ranges, with the least and the greatest reading marked."""
    from matplotlib.collections import LineCollection

    rows = math.ceil(len(panels) / columns)
    wide = (style.WIDTH - 0.3) / columns
    high = 0.35 + 0.58 * wide if columns > 2 else 2.0
    figure = style.sheet(rows * high + 0.55, synthetic=mark)
    axes = _canvas(figure, every)
    borders = []
    lines = []
    points = []
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        frame = _Frame(0.62 + column * wide, 0.42 + (rows - 1 - row) * high, wide - 0.42, high - 0.44)
        if panel:
            _title(axes, frame, panel.title, panel.note)
            observed, fitted = _place(axes, frame, panel)
            points.append(observed)
            lines += fitted
            borders.append(frame[:2] + np.array([[0, frame.height], [0, 0], [frame.width, 0]]))
    dots = np.concatenate(points or [np.empty((0, 2))])
    dense = len(dots) > 40 * len(points)
    axes.add_collection(LineCollection(borders, colors=style.GREY, linewidths=0.6), autolim=False)
    axes.add_collection(
        LineCollection(lines, colors=style.INK, linewidths=0.8, zorder=3 if dense else 1), autolim=False
    )
    axes.plot(
        *dots.T,
        "o",
        color=style.SKY if dense else style.BLUE,
        markersize=3.2 if columns > 3 else 4.2,
        markeredgewidth=0,
        rasterized=len(dots) > 3 * style.CROWD,
    )
    return figure


def _columns(outputs: int, panels: int) -> int:
    """A row holds all of a group's outputs."""
    return outputs * max(1, (3 if panels <= 12 else 5) // outputs) if outputs <= 5 else 5


def _canvas(figure: Figure, every: list[Readings]) -> Axes:
    """Axes that cover the sheet and are measured in inches, with the labels that all panels share."""
    figure.set_layout_engine(None)
    axes = figure.add_axes((0, 0, 1, 1))
    width, height = figure.get_size_inches()
    axes.set(xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()

    def shared(labelled: list[tuple[str, Scale]]) -> str:
        return "; ".join(
            dict.fromkeys(
                words if scale.name == "linear" else f"{words}, log scale" for words, scale in labelled
            )
        )

    across = shared([(readings.plot.label(readings.x), readings.xscale) for readings in every])
    up = shared([(readings.plot.label(readings.output.quantity), readings.yscale) for readings in every])
    style.write(axes, width / 2, 0.05, across, 9.5, ha="center", va="bottom")
    style.write(axes, 0.05, height / 2, up, 9.5, rotation=90, ha="left", va="center")
    return axes


def _title(axes: Axes, frame: _Frame, title: str, reasons: str) -> None:
    top = frame.bottom + frame.height
    letters = int(17 * frame.width) + 6
    style.write(axes, frame.left - 0.3, top + 0.15, literal(title, letters), 7, weight="bold")
    if reasons:
        short = reasons if len(reasons) <= letters + 3 else reasons[: letters + 2] + "…"
        style.write(axes, frame.left - 0.3, top + 0.05, literal(short), 6.5, color=style.WARNING)


def _place(axes: Axes, frame: _Frame, panel: _Panel) -> tuple[Array, list[Array]]:
    """Mark a panel's ranges, and return where its readings and its lines lie on the sheet."""
    readings = panel.readings
    x, observed, predicted, sides = (numbers(panel.points[key]) for key in _DRAWN)
    lines = [(numbers(curve["x"]), numbers(curve["predicted"])) for curve in panel.curves]
    if not lines:
        order = np.arange(len(x)) if readings.paths else np.argsort(x, kind="stable")
        lines = [(x[order], predicted[order])]

    def placed(scale: Scale, values: Array, *among: Array) -> Array:
        """From 0 to 1 over the range of some others, with a little room at the ends."""
        known = style.finite(*map(scale.forward, among))
        reach = np.ptp(known) if len(known) else 0
        shares = (scale.forward(values) - known.min()) / reach if reach else 0 * values + 0.5
        return np.where(np.abs(shares - 0.5) < 0.6, 0.05 + 0.9 * shares, np.nan)

    def on_sheet(along: Array, up: Array) -> Array:
        shares = placed(readings.xscale, along, x), placed(readings.yscale, up, observed, predicted)
        return numbers(np.column_stack(shares) * frame[2:] + frame[:2])

    points = on_sheet(x, observed)
    for row, side in {int(x.argmin()): "left", int(x.argmax()): "right"}.items():
        at = points[row, 0] + (0.04 if side == "right" else -0.04)
        style.write(axes, at, frame.bottom - 0.11, _short(x[row]), 6, ha=side, color=style.GREY)
    for row in {int(observed.argmin()), int(observed.argmax())}:
        words = _short(observed[row])
        style.write(axes, frame.left - 0.03, points[row, 1] - 0.03, words, 6, ha="right", color=style.GREY)
    style.arrows(axes, points[:, 0], points[:, 1], sides, color=style.BLUE)
    return points[sides == 0], [on_sheet(*line) for line in lines]


def _short(value: float | None, digits: int = 3) -> str:
    """A number in little room."""
    if value is None:
        return "-"
    return f"{float(f'{value:.{digits}g}'):g}".replace("e-0", "e-").replace("e+0", "e")
