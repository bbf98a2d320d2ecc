"""Placing a figure's panels in one pass, where a layout engine would draw it four times over."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Affine2D, Bbox

from calib.common.arrays import Array

# In inches, at the figure's edge and between the labels of neighbouring panels.
_EDGE, _GAP = 0.05, 0.14


def place_panels(figure: Figure, renderer: Any, top: float) -> None:
    """Give each row and column of the one grid the margins that its labels need, below the height ``top``."""
    placed = [(axes, spec) for axes in figure.axes if (spec := axes.get_subplotspec())]
    if not placed:
        return
    rows, columns = placed[0][1].get_gridspec().get_geometry()
    across = np.zeros((columns, 2))
    down = np.zeros((rows, 2))
    for axes, spec in placed:
        left, right, above, below = _overhang(axes, renderer) / figure.dpi
        column = spec.colspan.start
        row = spec.rowspan.start
        across[column] = np.maximum(across[column], (left, right))
        down[row] = np.maximum(down[row], (above, below))
    width, height = figure.get_size_inches()
    lefts, wide = _share(width, across)
    tops, high = _share(top * height, down)
    for axes, spec in placed:
        x = lefts[spec.colspan.start]
        y = top * height - tops[spec.rowspan.start] - high
        axes.set_position((x / width, y / height, wide / width, high / height))


def _overhang(axes: Axes, renderer: Any) -> Array:
    """How far the labels and the legend reach beyond a panel: left, right, above and below."""
    for axis in (axes.xaxis, axes.yaxis):
        # The ticks that are measured must be those that are drawn once the panel has its size.
        low, high = sorted(axis.get_view_interval())
        slack = 1e-9 * (high - low) * (axis.get_scale() == "linear")
        if not isinstance(axis.get_major_locator(), FixedLocator):
            axis.set_major_locator(
                FixedLocator([at for at in axis.get_majorticklocs() if low - slack <= at <= high + slack])
            )
    legend = axes.get_legend()
    inner = axes.get_window_extent(renderer)
    outer = axes.get_tightbbox(renderer, bbox_extra_artists=[], for_layout_only=True) or inner
    _pin_labels(axes, inner)
    key = legend.get_window_extent(renderer) if legend else inner
    right = key.x1 if key.x0 >= inner.x1 else inner.x1
    return np.array(
        [
            inner.x0 - outer.x0,
            max(outer.x1, right) - inner.x1,
            max(outer.y1, key.y1) - inner.y1,
            inner.y0 - outer.y0,
        ]
    )


def _pin_labels(axes: Axes, panel: Bbox) -> None:
    """Keep the labels at the distances just found, which drawing would otherwise measure again."""
    across = axes.xaxis.label.get_position()[1] - panel.y0
    up = axes.yaxis.label.get_position()[0] - panel.x0
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + Affine2D().translate(0, across))
    axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + Affine2D().translate(up, 0))


def _share(length: float, margins: Array) -> tuple[Array, float]:
    """Where each of some equal panels starts along a length, and their size."""
    gap = _GAP if len(margins) < 5 else _GAP / 3
    size = max((length - 2 * _EDGE - margins.sum() - gap * (len(margins) - 1)) / len(margins), 0.1)
    steps = margins.sum(axis=1) + size + gap
    return _EDGE + np.cumsum(steps) - steps + margins[:, 0], size
