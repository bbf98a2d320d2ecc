"""What a result keeps for its figures, so that no model need run again."""

from typing import Literal, TypedDict

from calib.schema.parts import AxisRecord, Numbers, PairsRecord


class PlotRecord(TypedDict):
    """What the study's [plot] asks of all figures."""

    xscale: str | None
    yscale: str | None
    labels: dict[str, str]


class PointsRecord(PairsRecord):
    x: Numbers
    residual: Numbers
    # -1 where the reading lies below the limit in ``observed``, 1 where it lies above, and otherwise 0.
    side: list[Literal[-1, 0, 1]]
    # The inputs other than ``x``, in the model's units, and the specimen if ``group`` is something else.
    inputs: dict[str, list[float | str | None]]


class CurveRecord(TypedDict):
    """One group's fitted line. Each band is a pair of lists: its edges, which are empty if unknown."""

    group: str
    x: Numbers
    predicted: Numbers
    confidence: list[Numbers]
    prediction: list[Numbers]


class HeldOutRecord(PointsRecord):
    curves: list[CurveRecord]


class MisfitRecord(TypedDict):
    """One test's RMSE in one output, over all its readings."""

    group: str
    n: int
    rmse: float | None
    held_out: bool


class SeriesRecord(TypedDict):
    """One output. ``points`` may be a sample of its ``rows`` readings."""

    x: AxisRecord
    by: str | None
    rows: int
    points: PointsRecord
    curves: list[CurveRecord]
    held_out: HeldOutRecord | None
    misfits: list[MisfitRecord]


class LineRecord(TypedDict):
    """None breaks the line."""

    x: Numbers
    y: Numbers


class TraceRecord(TypedDict):
    """One test in a model's own panel."""

    group: str
    held_out: bool
    observed: LineRecord
    predicted: LineRecord


class PanelRecord(TypedDict):
    """A ``calib.modelling.panel.Panel``."""

    title: str
    x: AxisRecord
    y: AxisRecord
    to_scale: bool
    traces: list[TraceRecord]
    lines: dict[str, LineRecord]


class DrawnRecord(TypedDict):
    """These are empty where a fit is only printed or compared."""

    # By output.
    series: dict[str, SeriesRecord]
    panels: list[PanelRecord]
    plot: PlotRecord
