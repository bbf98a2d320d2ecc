"""Figures of a parametric study: the prediction, its parts, and where it is least."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json
from calib.report.figures import style
from calib.report.figures.axes import Plot
from calib.report.figures.style import label, literal, numbers
from calib.report.outputs import Quantity
from calib.report.records import synthetic
from calib.schema.analyses import SweepRecord

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Setting = dict[str, float]
_LEAST: Json = {
    "marker": "*",
    "linestyle": "",
    "markersize": 10,
    "markeredgecolor": style.INK,
    "markeredgewidth": 0.7,
    "zorder": 4,
}


class _Grid:
    """How a sweep of any number of inputs is laid out on paper.

    Two inputs run ``along`` the axes. The cases, or else a third input, give the ``panels``. Any further
    input is ``held`` at its middle value.
    """

    def __init__(self, content: SweepRecord, plot: Plot | None) -> None:
        self.content = content
        self.inputs = content["inputs"]
        self.plot = plot or Plot()
        self.table = {name: numbers(values) for name, values in content["table"].items()}
        varied = [name for name, axis in self.inputs.items() if axis["varied"]]
        gridded = [name for name in varied if self.inputs[name]["grid"]]
        self.cases = [name for name in varied if name not in gridded]
        ranked = sorted(
            gridded, key=lambda name: (name != content["least_over"], -len(set(self.table[name])))
        )
        # Without a grid the cases are all that there is to draw, and no line joins them.
        self.joined = bool(gridded)
        self.main = (ranked or self.cases or [*self.inputs, ""])[0]
        self.along = [name for name in gridded if name in ranked[:2]] or [self.main]
        panelled = (self.cases or ranked[2:3]) if gridded else []
        self.panels = self.settings(panelled, most=3)
        self.held = self.middle([name for name in ranked[2:] if name not in panelled])

    def settings(self, names: Sequence[str], most: int) -> list[Setting]:
        """The values that these inputs take together: all of them, or a few evenly spaced."""
        taken = list(dict.fromkeys(zip(*(self.table[name] for name in names), strict=True))) or [()]
        count = len(taken) if len(taken) <= most else min(most, 4)
        picked = np.linspace(0, len(taken) - 1, count).round().astype(int)
        return [dict(zip(names, taken[place], strict=True)) for place in picked]

    def middle(self, names: Sequence[str]) -> Setting:
        levels = {name: np.unique(self.table[name]) for name in names}
        return {name: values[len(values) // 2] for name, values in levels.items()}

    def line(self, x: str, setting: Setting) -> dict[str, Array]:
        """The table's rows at a setting, in the order of ``x``."""
        table = {"": np.ones(len(self.table["predicted"])), **self.table}
        rows = np.flatnonzero(np.all([table[""] > 0, *(table[n] == v for n, v in setting.items())], axis=0))
        rows = rows[np.argsort(table[x][rows], kind="stable")]
        return {name: values[rows] for name, values in table.items()}

    def amount(self, name: str, value: float) -> str:
        return f"{value:.4g} {self.inputs[name]['unit']}".strip()

    def words(self, setting: Setting) -> list[str]:
        return [f"{name} = {self.amount(name, value)}" for name, value in setting.items()]

    def title(self, axes: Axes, setting: Setting) -> None:
        axes.set_title("\n".join(literal(words, 30) for words in self.words(setting)[:5]))

    def name_input(self, axes: Axes, name: str) -> None:
        if not name:
            axes.set_xticks([])
            return
        # A study's xscale is meant for its own x, or else for the sweep's main input.
        plot = self.plot if name == (self.plot.x or self.main) else Plot()
        plot.across(self.inputs[name]["log"], self.table[name]).apply(axes, "x")
        axes.set_xlabel(self.plot.label(Quantity(name, self.inputs[name]["unit"] or None)))

    def name_output(self, axes: Axes, *columns: str) -> None:
        name = self.content["model"]["output"]
        column = self.content["model"]["columns"][name]
        self.plot.up(column["log"], *(self.table[key] for key in columns)).apply(axes, "y")
        axes.set_ylabel(self.plot.label(Quantity(name, column["unit"] or None)))

    def manner(self, number: int, points: int) -> Json:
        dash = style.DASHES[0] if self.joined else ""
        spacing = max(1, points // 12) if self.joined else 1
        return {
            **style.look(number),
            "linestyle": dash,
            "linewidth": 1.3,
            "markersize": 3.5,
            "markevery": spacing,
        }


def sweep_figure(content: SweepRecord, plot: Plot | None = None) -> Figure:
    """A row of panels for each of two inputs, with a line for each of a few values of the other."""
    grid = _Grid(content, plot)
    figure = style.sheet(0.8 + 2.7 * len(grid.along), synthetic=synthetic(content))
    rows = figure.subplots(len(grid.along), len(grid.panels), sharey=True, squeeze=False)
    for row, x in zip(rows, grid.along, strict=True):
        others = [name for name in grid.along if name != x]
        for axes, panel in zip(row, grid.panels, strict=True):
            keys = _lines(axes, grid, x, panel | grid.held, grid.settings(others, most=6))
            grid.name_input(axes, x)
            if x == grid.along[0]:
                grid.title(axes, panel | grid.held)
        grid.name_output(row[0], "predicted")
        if keys:
            style.legend(row[-1], keys, others[0] if others else None)
    return style.finish(figure)


def other_outputs(content: SweepRecord) -> dict[str, SweepRecord]:
    """For each further output of the model, the sweep as if it were of that output alone."""
    sweeps = {}
    for name in content["model"]["outputs"]:
        if name in content["table"]:
            sweeps[name] = alone = content.copy()
            alone["model"] = content["model"].copy()
            alone["model"]["output"] = name
            alone["least"] = []
            alone["table"] = {key: content["table"][key] for key in content["inputs"]} | {
                "predicted": content["table"][name]
            }
    return sweeps


def parts_figure(content: SweepRecord, plot: Plot | None = None) -> Figure:
    """The prediction and its named parts along one input, with the others at their middle values."""
    grid = _Grid(content, plot)
    columns = ["predicted", *content["parts"]]
    held = grid.middle([name for name in grid.along if name != grid.main]) | grid.held
    figure = style.sheet(3.5, synthetic=synthetic(content))
    row = figure.subplots(1, len(grid.panels), sharey=True, squeeze=False)[0]
    for axes, panel in zip(row, grid.panels, strict=True):
        line = grid.line(grid.main, panel | held)
        keys = []
        for number, name in enumerate(columns):
            manner = grid.manner(number - 1, len(line[name])) | ({} if number else {"color": style.INK})
            if grid.joined:
                manner |= {"linestyle": style.DASHES[number % 4], "marker": ""}
            words = name if number else content["model"]["output"]
            keys.append((axes.plot(line[grid.main], line[name], **manner)[0], words))
        grid.name_input(axes, grid.main)
        grid.title(axes, panel | held)
    grid.name_output(row[0], *columns)
    style.legend(row[-1], keys)
    return style.finish(figure)


def least_figure(content: SweepRecord, plot: Plot | None = None) -> Figure:
    """Where the prediction is least, against the other input, with a line for each case."""
    grid = _Grid(content, plot)
    over = content["least_over"] or ""
    others = [name for name in grid.along if name != over]
    x = (others or grid.cases)[0]
    settings = grid.settings(list(grid.panels[0]), most=6) if others else [{}]
    figure = style.sheet(3.3, synthetic=synthetic(content))
    axes = figure.add_subplot()
    keys: list[tuple[Artist, str]] = []
    edges = []
    for number, setting in enumerate(settings):
        rows = sorted(_least(content, setting | grid.held), key=lambda row: row[x])
        along, least = numbers([(row[x], row[over]) for row in rows]).T
        manner: Json = grid.manner(number, len(rows)) | ({} if others else {"linestyle": "", "markevery": 1})
        line = axes.plot(along, least, **manner)[0]
        keys += [(line, words) for words in grid.words(setting)[:1]]
        edges += [(row[x], row[over]) for row in rows if row["at_edge"]]
    if edges:
        crosses = axes.plot(
            *numbers(edges).T, "x", color=style.INK, markersize=8, rasterized=len(edges) > style.CROWD
        )
        keys.append((crosses[0], "only the grid's edge"))
    if keys:
        style.legend(axes, keys)
    grid.title(axes, grid.held)
    words = f"{over} of least {content['model']['output']}"
    grid.name_input(axes, x)
    axes.set_ylabel(label(words, grid.inputs[over]["unit"] or None))
    return style.finish(figure)


def _lines(
    axes: Axes, grid: _Grid, x: str, fixed: Setting, settings: list[Setting]
) -> list[tuple[Artist, str]]:
    keys: list[tuple[Artist, str]] = []
    marked = False
    for number, setting in enumerate(settings):
        line = grid.line(x, fixed | setting)
        manner = grid.manner(number, len(line[x]))
        drawn = axes.plot(line[x], line["predicted"], **manner)[0]
        keys += [(drawn, grid.amount(*item)) for item in setting.items()]
        if "confidence_low" in line:
            ends = line[x], line["confidence_low"], line["confidence_high"]
            shade: Json = {"color": manner["color"], "alpha": 0.2, "rasterized": len(line[x]) > style.CROWD}
            (axes.fill_between if grid.joined else axes.vlines)(
                *ends, linewidth=0 if grid.joined else 4, **shade
            )
        for row in _least(grid.content, fixed | setting) if x == grid.content["least_over"] else ():
            if not row["at_edge"] and row[x] is not None:
                axes.plot(row[x], row["predicted"], color=manner["color"], **_LEAST)
                marked = True
    if marked:
        keys.append((style.line_key(color="white", **_LEAST), "least"))
    return keys


def _least(content: SweepRecord, setting: Setting) -> list[Json]:
    return [row for row in content["least"] if all(row[name] == value for name, value in setting.items())]
