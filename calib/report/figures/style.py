"""What all figures share: colours and markers, labels, legends, and the mark of synthetic data."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.common.arrays import Array, Json
from calib.common.checks import one_of
from calib.report.figures import ticks
from calib.report.formatting import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

# Okabe and Ito's colours, without the yellow that is lost on white. Markers and dashes serve grey print.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#222222", "#777777"
WARNING = "#A34400"
# Five of Tol's follow, so that no two groups in a legend share a colour.
COLOURS = (
    BLUE,
    VERMILION,
    GREEN,
    ORANGE,
    PURPLE,
    SKY,
    INK,
    "#882255",
    "#999933",
    "#332288",
    "#44AA99",
    "#AA4499",
)
MARKERS = "os^Dv<>PXph*"
DASHES = ("-", "--", "-.", ":")
WIDTH = 7.2
# Above this many points, an image is smaller than the markers one by one.
CROWD = 400

_UNDATED: dict[str, Json] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_OTHER_SCRIPTS = (
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
    *("Arial Unicode MS", "Noto Sans CJK JP"),
)


def sheet(height: float, *, synthetic: bool, width: float = WIDTH, caution: str = "") -> Figure:
    """An empty figure, in inches, under any ``caution``. Pass it to ``finish`` once it is drawn."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    from calib.report.figures.sheet import Sheet

    top = 1 - 0.2 / height if synthetic or caution else 1
    figure = Sheet(
        figsize=(width, height), layout=ConstrainedLayoutEngine(wspace=0.05, hspace=0.05, rect=(0, 0, 1, top))
    )
    figure.top = top
    mark = "Synthetic data" if synthetic else ""
    for words, x, side in ((caution, 0.008, "left"), (mark, 0.992, "right")):
        if words:
            figure.text(x, 1 - 0.05 / height, words, ha=side, va="top", size=9, color=WARNING, weight="bold")
    return figure


def panels(
    count: int, *, synthetic: bool, height: float = 2.1, caution: str = ""
) -> tuple[Figure, list[Axes]]:
    """Small panels, three to a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    width = 4.0 if count == 1 and not caution else WIDTH
    figure = sheet(0.4 + height * rows, synthetic=synthetic, width=width, caution=caution)
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[number]) for number in range(count)]


def name_small(axes: Axes, across: str, up: str = "") -> None:
    """Label a small panel. Only the first of a row names what they all share."""
    place = axes.get_subplotspec()
    axes.set(xlabel=across, ylabel=up if place and place.is_first_col() else "")
    ticks.at_most(axes.xaxis, 4)


def blank(message: str, *, synthetic: bool) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = sheet(1.2, synthetic=synthetic)
    figure.text(0.5, 0.45, message, ha="center", va="center", color=GREY)
    return figure


def finish(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.set_axisbelow(True)
        axes.tick_params(which="both", color=GREY, labelsize=8.5, labelfontfamily=_fonts())
        axes.grid(color="0.91", linewidth=0.6)
        for axis in (axes.xaxis, axes.yaxis):
            ticks.space_and_format(axis)
            _letter(axis.label, 9.5)
            _letter(axis.get_offset_text(), 8.5)
        _letter(axes.title, 9.5)
    return figure


def look(number: int) -> Json:
    """The colour and marker of a series."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def dots(count: int) -> Json:
    """How to draw the points of a panel that holds this many."""
    crowded = count > CROWD
    size, alpha = (2.4, 0.55) if crowded else (3.6, 0.8) if count > 100 else (4.8, 0.95)
    return {"linestyle": "", "markersize": size, "alpha": alpha, "markeredgewidth": 0, "rasterized": crowded}


def hollow(count: int) -> Json:
    """As ``dots``, for points that were held out."""
    return {**dots(count), "markerfacecolor": "none", "markeredgewidth": 0.5 if count > CROWD else 1}


def arrows(axes: Axes, x: Array, y: Array, sides: Array, *, across: bool = False, **manner: Any) -> None:
    """An arrow from each point whose side is not 0, towards that side."""
    from matplotlib.path import Path

    for side in (-1, 1):
        if (rows := sides == side).any():
            # A bar at the limit, a shaft and a head.
            strokes = [(-0.3, 0), (0.3, 0), (0, 0), (0, 1), (-0.28, 0.6), (0, 1), (0.28, 0.6)]
            corners = side * np.array(strokes)[:, :: -1 if across else 1]
            pen = [Path.MOVETO, Path.LINETO] * 3 + [Path.LINETO]
            shape: Json = {"marker": Path(corners, pen), "markersize": 20, "markerfacecolor": "none"}
            axes.plot(x[rows], y[rows], linestyle="", markeredgewidth=0.9, zorder=3, **manner | shape)


def legend(axes: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None, **place: Any) -> None:
    """A legend, to the right of the panel unless it is placed."""
    from matplotlib.lines import Line2D

    place = place or {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    # Matplotlib drops a label that starts with an underscore, so the words go in afterwards.
    handles = [handle for handle, _ in entries]
    box = axes.legend(handles, ["-"] * len(entries), frameon=False, fontsize=8.5, alignment="left", **place)
    box.set_title(literal(title or "", 30))
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(words, 32))
    for text in (*box.get_texts(), box.get_title()):
        _letter(text, 8.5)
    for handle in box.legend_handles:
        if isinstance(handle, Line2D):
            handle.set(alpha=1, markersize=max(handle.get_markersize(), 4.8))


def write(axes: Axes, x: float, y: float, words: str, size: float, **manner: Any) -> None:
    axes.text(x, y, words, fontsize=size, fontfamily=_fonts(), **manner)


def line_key(**manner: Any) -> Artist:
    """A line or a marker for a legend alone."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **manner)


def area_key(colour: str, alpha: float) -> Artist:
    """A patch of shade for a legend alone."""
    from matplotlib.patches import Patch

    return Patch(color=colour, alpha=alpha, linewidth=0)


def name_rows(axes: Axes, names: Sequence[str], most: int = 28) -> None:
    """Label a panel's rows from the top down."""
    axes.set_yticks(range(len(names)), [literal(name, most) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def histogram(axes: Axes, values: Array, *, log: bool = False) -> None:
    known = np.log(finite(values)) if log else finite(values)
    low = known.min()
    high = known.max()
    # Values that differ only by rounding cannot fill bins of their own.
    reach = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1
    counts, edges = np.histogram(known, 25, (low - reach, high + reach))
    axes.stairs(counts, np.exp(edges) if log else edges, fill=True, color=BLUE, alpha=0.75)
    if log:
        axes.set_xscale("log")
    axes.set_ylim(0, 1.08 * counts.max())
    ticks.at_most(axes.yaxis, 5, whole=True)


def label(name: str, unit: str | None) -> str:
    """An axis label. The unit is empty for a pure number, and None where none is known."""
    if unit is None:
        return literal(name, 48)
    unit = re.sub(r"(?<=[a-z])[23]\b", lambda power: power[0].translate(ticks.RAISED), unit)
    return f"{literal(name, 48)} [{literal(unit, 16) or '–'}]"


def literal(text: str, most: int = 60) -> str:
    """A user's text on one line of bounded length, with dollar signs that start no formula."""
    text = " ".join(printable(text).split())
    if len(text) > most:
        # Names often differ only at their ends.
        text = f"{text[: most - 1 - most // 3]}…{text[-(most // 3) :]}"
    return text.replace("$", r"\$")


def numbers(values: Any) -> Array:
    """A result's numbers, with NaN for null."""
    return np.array(values, dtype=float)


def finite(*values: Array) -> Array:
    return np.concatenate([array[np.isfinite(array)] for array in values])


def scale(log: bool, *values: Array) -> str:
    """A log scale where one is wanted and would hide no value."""
    known = finite(*values)
    return "log" if log and len(known) and 0 < known.min() < known.max() else "linear"


def wide(values: Array, ratio: float = 100) -> bool:
    """Whether values differ by so great a factor that they need a log scale."""
    known = finite(values)
    return bool(len(known) and known.min() > 0 and known.max() / ratio > known.min())


def figure_bytes(figure: Figure, kind: str, *, dpi: int = 300) -> bytes:
    """A figure as "png", "svg" or "pdf", with no date or random id in it. Text stays text."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    metadata = _UNDATED[one_of("figure format", kind, _UNDATED)]
    # Matplotlib takes these from its settings only, and they are put back afterwards.
    with rc_context({"svg.hashsalt": "calib", "svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata)
    return buffer.getvalue()


def page_svg(figure: Figure) -> bytes:
    """A figure for the report's page. It is drawn only this once, so it can be laid out quickly."""
    from calib.report.figures.sheet import Sheet

    if isinstance(figure, Sheet):
        figure.finalise()
    return figure_bytes(figure, "svg", dpi=150)


def _letter(text: Text, size: float) -> None:
    text.set(fontfamily=_fonts(), fontsize=size)


@cache
def _fonts() -> Any:
    from matplotlib import font_manager

    installed = font_manager.fontManager.get_font_names()
    return ["sans-serif", *(name for name in _OTHER_SCRIPTS if name in installed)]
