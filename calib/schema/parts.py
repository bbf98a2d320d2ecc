"""The small records that fits and analyses share."""

from typing import Annotated, NotRequired, TypeAlias, TypedDict

from msgspec import Meta

from calib.common.notices import NoticeRecord as NoticeRecord

Numbers: TypeAlias = list[float | None]
# The lower and the upper end, at 95 %. An end that is None is open.
Interval: TypeAlias = Annotated[Numbers, Meta(min_length=2, max_length=2)]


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
    spec: str | list[str] | dict[str, object] | None
    # All of them, scored or not.
    outputs: list[str]
    # Its rows have a history: points and curves are in the order of the test, and may turn back.
    history: bool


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


class AxisRecord(TypedDict):
    name: str
    unit: str
    log: bool


class PairsRecord(TypedDict):
    """Readings with their predictions. ``row`` is the number in the user's file."""

    row: list[int]
    group: list[str]
    observed: Numbers
    predicted: Numbers
