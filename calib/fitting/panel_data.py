"""The panels that a model declares, parted by test and thinned for a result file."""

import math
from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Array, codes_of, plain, rows_by_code
from calib.modelling.declaration import Evaluation
from calib.modelling.panel import Axis, Panel, Points
from calib.schema.parts import AxisRecord
from calib.schema.series import LineRecord, PanelRecord, TraceRecord

_MOST_POINTS = 3000
_FEWEST_POINTS = 30


def outline(x: Array, most: int) -> Array:
    """About so many of a path's points, among them its ends and those at which it turns."""
    turns = np.flatnonzero(np.diff(np.sign(np.diff(x)))) + 1
    # A gauge's jitter turns at every other reading.
    turns = turns[:: math.ceil(len(turns) / most) or 1]
    every = np.arange(0, len(x), math.ceil(len(x) / most))
    return np.unique([*every, *turns, len(x) - 1])


def panel_record(panel: Panel, evaluation: Evaluation, labels: Array | None) -> PanelRecord:
    """``labels`` has the test of each row of the evaluation. Without them a test is one of its paths."""
    if labels is None:
        paths = np.broadcast_to(evaluation.inputs.get("path", 0), len(panel.observed[0]))
        names, codes = codes_of(paths)
        names = [""] * len(names)
    else:
        names, codes = codes_of(labels)
    return PanelRecord(
        title=panel.title,
        x=_axis(panel.x),
        y=_axis(panel.y),
        to_scale=panel.to_scale,
        traces=list(_traces(panel, names, codes)),
        lines={name: LineRecord(x=plain(x), y=plain(y)) for name, (x, y) in panel.lines.items()},
    )


def add_held_out_panels(panels: list[PanelRecord], held: list[PanelRecord]) -> None:
    """A kind of test that was only held out brings its own panels."""
    by_title = {panel["title"]: panel for panel in panels}
    for panel in held:
        for trace in panel["traces"]:
            trace["held_out"] = True
        if panel["title"] in by_title:
            by_title[panel["title"]]["traces"] += panel["traces"]
        else:
            panels.append(panel)


def _axis(axis: Axis) -> AxisRecord:
    return AxisRecord(name=axis.name, unit=axis.unit, log=axis.log)


def _traces(panel: Panel, names: list[str], codes: Array) -> Iterator[TraceRecord]:
    most = min(max(_MOST_POINTS // len(names), _FEWEST_POINTS), 300)
    for name, rows in zip(names, rows_by_code(codes), strict=True):
        observed = _line(panel.observed, rows, most)
        predicted = _line(panel.predicted, rows, most)
        if observed["x"] or predicted["x"]:
            yield TraceRecord(group=name, held_out=False, observed=observed, predicted=predicted)


def _line(points: Points, rows: Array, most: int) -> LineRecord:
    x, y = points
    rows = rows[np.isfinite(x[rows]) & np.isfinite(y[rows])]
    if len(rows):
        rows = rows[outline(x[rows], most)]
    return LineRecord(x=plain(x[rows]), y=plain(y[rows]))
