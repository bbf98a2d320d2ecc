"""The figures of a model's own field, such as stress paths and Mohr's circles."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING

from calib.common.arrays import Json
from calib.report.figures import style
from calib.report.figures.axes import Plot, Scale
from calib.report.figures.style import numbers
from calib.report.outputs import Quantity
from calib.report.records import MOST_GROUPS, synthetic
from calib.schema.fit import FitRecord
from calib.schema.series import PanelRecord

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels_figure(entry: FitRecord) -> Figure:
    """A test keeps its colour from panel to panel."""
    panels = entry["panels"]
    plot = Plot.of(entry["plot"])
    names = list(dict.fromkeys(trace["group"] for panel in panels for trace in panel["traces"]))
    columns = min(len(panels), 2 if len(panels) <= 4 else 3)
    rows = math.ceil(len(panels) / columns)
    height = 4.2 if len(panels) == 1 else 0.4 + rows * (2.6 if columns < 3 else 2.3)
    figure = style.sheet(height, synthetic=synthetic(entry))
    grid = figure.add_gridspec(rows, columns)
    keys: dict[str, Artist] = {}
    for number, panel in enumerate(panels):
        axes = figure.add_subplot(grid[number])
        keys |= _draw(axes, panel, names)
        for which, axis in (("x", panel["x"]), ("y", panel["y"])):
            Scale("log" if axis["log"] else "linear").apply(axes, which)
            axes.set(
                **{
                    f"{which}label": plot.label(
                        Quantity(axis["name"].replace("_", " "), axis["unit"], column=axis["name"])
                    )
                }
            )
        axes.set_title(textwrap.fill(style.literal(panel["title"]), 75 // columns))
        if panel["to_scale"]:
            axes.set_aspect("equal", adjustable="datalim")
    entries = sorted(keys.items(), key=lambda item: item[0] not in names)
    style.legend(figure.axes[columns - 1], [(key, words) for words, key in entries])
    return style.finish(figure)


def _draw(axes: Axes, panel: PanelRecord, names: list[str]) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    count = sum(len(trace["observed"]["x"]) for trace in panel["traces"])
    for trace in panel["traces"]:
        look = style.look(names.index(trace["group"]))
        manner = style.hollow(count) if trace["held_out"] else style.dots(count)
        observed = trace["observed"]
        points = axes.plot(numbers(observed["x"]), numbers(observed["y"]), **look, **manner)[0]
        if observed["x"]:
            keys[(trace["group"] if len(names) <= MOST_GROUPS else "") or "observed"] = points
        if trace["predicted"]["x"]:
            line: Json = {"linestyle": "--" if trace["held_out"] else "-", "linewidth": 1.1}
            predicted = trace["predicted"]
            axes.plot(numbers(predicted["x"]), numbers(predicted["y"]), color=look["color"], zorder=3, **line)
            keys["held out" if trace["held_out"] else "fit"] = style.line_key(color=style.GREY, **line)
    for number, (name, path) in enumerate(panel["lines"].items()):
        colour = (style.GREY, style.INK, style.VERMILION)[number % 3]
        keys[name] = axes.plot(numbers(path["x"]), numbers(path["y"]), color=colour, linewidth=1.1)[0]
    return keys
