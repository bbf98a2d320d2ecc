"""The analyses as a result file holds them."""

from typing import Any, Literal, NotRequired, TypedDict

from calib.schema.parts import (
    AxisRecord,
    Interval,
    ModelRecord,
    NoticeRecord,
    Numbers,
    PairsRecord,
    PriorRecord,
    ScoresRecord,
)


class AnalysisRecord(TypedDict):
    warnings: list[NoticeRecord]


class FoldOutputRecord(ScoresRecord):
    n: int
    # What ranks variants: the RMSE, each residual over the study's own sigma if it has one.
    score: float
    # What its readings count for in that, if not their number.
    weight: NotRequired[float]


class FoldRecord(ScoresRecord):
    """A fold that failed has its ``error``, and None for its figures. A residual may add its own scores."""

    name: str
    n: int
    score: float | None
    outputs: dict[str, FoldOutputRecord]
    values: dict[str, float] | None
    status: str
    undetermined: int
    error: NotRequired[str]


class HeldOutputRecord(FoldOutputRecord):
    residual: str
    output: AxisRecord
    points: PairsRecord


class ValidationRecord(AnalysisRecord, FoldOutputRecord):
    """With several outputs scored, ``rmse``, ``mae`` and ``r2`` are None; ``score`` is a geometric mean."""

    complete: bool
    scheme: Literal["holdout", "folds", "groups"]
    by: str | None
    folds: list[FoldRecord]
    outputs: dict[str, HeldOutputRecord]


class BootstrapRecord(AnalysisRecord):
    method: str
    requested: int
    failed: int
    seed: int
    values: dict[str, float]
    units: dict[str, str]
    intervals: dict[str, Interval | None]
    stderr: dict[str, float | None]
    samples: dict[str, Numbers]


class TraceRecord(TypedDict):
    """One parameter's profile. An end of ``interval`` is None where ``open`` says why."""

    interval: Interval
    open: list[str | None]
    values: Numbers
    scores: Numbers
    converged: NotRequired[bool]
    held_by: NotRequired[list[str]]
    better_fit: NotRequired[bool]
    error: NotRequired[str]


class ProfiledRecord(TraceRecord):
    value: float
    unit: str
    scale: str


class ProfileRecord(AnalysisRecord):
    threshold: float
    parameters: dict[str, ProfiledRecord]


class MarginalRecord(TypedDict):
    """One parameter under the posterior, in its own unit. ``linearised`` is the fit's own interval."""

    mean: float
    sd: float
    median: float
    interval: Interval
    linearised: Interval | None
    ess: float | None
    rhat: float | None
    unit: str
    scale: str
    prior: NotRequired[PriorRecord]


class PosteriorRecord(AnalysisRecord):
    """Unless ``mixed``, the first warning after any on synthetic data says that the intervals are unsure."""

    mixed: bool
    draws: int
    walkers: int
    steps: int
    seed: int
    parameters: dict[str, MarginalRecord]
    # Some of the draws, in step with each other, for figures.
    samples: dict[str, Numbers]


class IndicesRecord(TypedDict):
    first_order: float | None
    first_order_interval: Interval | None
    total: float | None
    total_interval: Interval | None
    range: Numbers


class SensitivityRecord(AnalysisRecord):
    """``parameters`` holds the mean of the indices in ``outputs``."""

    samples: int
    failed: int
    rows: int
    seed: int
    parameters: dict[str, IndicesRecord]
    outputs: dict[str, dict[str, IndicesRecord]]


class SuggestionRecord(TypedDict):
    name: str
    rows: list[int]
    rank: int
    settles: list[str]
    narrows: dict[str, float]
    stderr: dict[str, float | None]
    summary: str


class SuggestRecord(AnalysisRecord):
    """In a fit's entry the ``suggestions`` stand beside this record, and not in it."""

    rank: int
    free: int
    suggestions: NotRequired[list[SuggestionRecord]]


class SweptInputRecord(TypedDict):
    unit: str
    log: bool
    varied: bool
    grid: bool


class SweepRecord(AnalysisRecord):
    """Of several outputs, ``predicted`` is ``model["output"]``, and ``table`` has the rest by name."""

    model: ModelRecord
    fitted: bool
    values: dict[str, float]
    inputs: dict[str, SweptInputRecord]
    parts: list[str]
    table: dict[str, Numbers]
    least_over: str | None
    least: list[dict[str, Any]]
