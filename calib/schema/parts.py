"""The small records that fits and analyses share."""

from typing import NotRequired, TypeAlias, TypedDict

from calib.common.notices import NoticeRecord as NoticeRecord

Numbers: TypeAlias = list[float | None]
# The lower and the upper end, at 95 %.
Interval: TypeAlias = list[float]


class ColumnRecord(TypedDict):
    unit: str
    meaning: str
    log: bool


class ModelRecord(TypedDict):
    name: str
    title: str
    equation: str
    source: str
    notes: list[str]
    output: str
    columns: dict[str, ColumnRecord]
    # What gives the model again: its name, its formulas, its file or its program's table.
    spec: NotRequired[str | list[str] | dict[str, object] | None]
    # Only if it has several, scored or not.
    outputs: NotRequired[list[str]]
    history: NotRequired[bool]


class ScoresRecord(TypedDict):
    """Unweighted, on the residual scale."""

    rmse: float | None
    mae: float | None
    r2: float | None


class PriorRecord(TypedDict):
    """In the parameter's unit: a normal's ``mean`` and ``sd``, or a log-normal's ``median`` and ``factor``.

    The bounds that cut it are None where there are none.
    """

    mean: NotRequired[float]
    sd: NotRequired[float]
    median: NotRequired[float]
    factor: NotRequired[float]
    min: float | None
    max: float | None


class CurveRecord(TypedDict):
    """One group's fitted line. Each band is a pair of lists: its lower and its upper edge."""

    group: str
    x: Numbers
    predicted: Numbers
    confidence: list[Numbers]
    prediction: list[Numbers]
