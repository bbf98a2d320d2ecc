"""A fit as a result file holds it. A key that is not required may be missing from any file.

A number that cannot be known is None. Where a model has several outputs, keys that speak of one output
speak of the first that was scored.
"""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from calib.schema.analyses import (
    BootstrapRecord,
    PosteriorRecord,
    ProfileRecord,
    SensitivityRecord,
    SuggestionRecord,
    SuggestRecord,
    ValidationRecord,
)
from calib.schema.parts import (
    CurveRecord,
    Interval,
    ModelRecord,
    NoticeRecord,
    Numbers,
    PriorRecord,
    ScoresRecord,
)
from calib.schema.predictor import PredictorRecord

Status: TypeAlias = Literal["converged", "budget", "stalled", "interrupted"]
Verdict: TypeAlias = Literal[
    "fixed", "tied", "inert", "confounded", "at-bound", "unassessed", "prior", "weak", "determined"
]


class DerivedRecord(TypedDict):
    value: float
    stderr: float | None
    interval: Interval | None


class EstimateRecord(DerivedRecord):
    unit: str
    verdict: Verdict
    # It may qualify any verdict, "determined" too, as in "given b".
    explanation: str
    meaning: str
    errors: NotRequired[Literal["independent", "groups"]]
    independent_stderr: NotRequired[float | None]
    # Its part in a random effect: a, sd(a) or a[A].
    random: NotRequired[Literal["centre", "spread", "group"]]
    # The scale that it was fitted on, or for a spread, that of its centre.
    scale: NotRequired[str]
    prior: NotRequired[PriorRecord]
    # The share of its variance that priors supply, its own or others'.
    prior_share: NotRequired[float | None]


class NoiseRecord(TypedDict):
    sd: float | None
    power: NotRequired[float]
    # Between rows at the median spacing.
    correlation: NotRequired[float]


class OutputStatisticsRecord(ScoresRecord):
    """A residual with scores of its own adds them as further keys."""

    n: int
    rss: float
    residual: str
    loss: str
    noise: NoiseRecord


class StatisticsRecord(ScoresRecord):
    """With several outputs scored, ``rmse``, ``mae`` and ``r2`` are None and ``noise`` is missing."""

    n: int
    rank: int | None
    dof: int | None
    rss: float | None
    aicc: float | None
    log_likelihood: NotRequired[float | None]
    noise: NotRequired[NoiseRecord]
    # Only for a model that has several outputs: those that were scored.
    outputs: NotRequired[dict[str, OutputStatisticsRecord]]


class DataRecord(TypedDict):
    name: str
    synthetic: bool
    description: str
    source: str


class ConfoundedRecord(TypedDict):
    parameters: list[str]
    combinations: int


class FixRecord(TypedDict):
    """Two ways to determine the rest, as lines to paste under [parameters]: fix some, or give priors."""

    values: dict[str, float]
    lines: list[str]
    priors: NotRequired[list[str]]


class CorrelationRecord(TypedDict):
    """Between the free parameters that all groups share."""

    names: list[str]
    matrix: list[Numbers]


class AxisRecord(TypedDict):
    name: str
    unit: str
    log: bool


class PointsRecord(TypedDict):
    row: list[int]
    group: list[str]
    x: Numbers
    observed: Numbers
    predicted: Numbers
    residual: Numbers


class HeldOutRecord(PointsRecord):
    curves: list[CurveRecord]


class SeriesRecord(TypedDict):
    """What the figures of one output draw. ``points`` may be a sample of its ``rows`` readings."""

    x: AxisRecord
    by: str | None
    rows: int
    points: PointsRecord
    curves: list[CurveRecord]
    held_out: NotRequired[HeldOutRecord]
    # The search's least loss against the evaluations spent.
    history: NotRequired[list[list[float]]]
    # The rows have a history: points and curves are in the order of the test, and may turn back.
    paths: NotRequired[bool]
    xscale: NotRequired[str]
    yscale: NotRequired[str]
    labels: NotRequired[dict[str, str]]
    # The series of the other outputs that were scored.
    others: NotRequired[dict[str, "SeriesRecord"]]


class SpecimenRecord(TypedDict):
    """One group that was fitted on its own."""

    status: Status
    parameters: dict[str, EstimateRecord]
    derived: dict[str, DerivedRecord]
    statistics: StatisticsRecord
    warnings: list[NoticeRecord]
    series: NotRequired[SeriesRecord]
    predictor: NotRequired[PredictorRecord]


class FitRecord(TypedDict):
    status: Status
    evaluations: int
    failures: int
    driver: str
    seed: int
    model: ModelRecord
    data: DataRecord
    group: str | None
    residual: str
    loss: str
    free: int
    parameters: dict[str, EstimateRecord]
    derived: dict[str, DerivedRecord]
    findings: dict[str, Any]
    confounded: list[ConfoundedRecord]
    fix: FixRecord
    statistics: StatisticsRecord
    warnings: list[NoticeRecord]
    # Findings that are no fault, such as which errors were widened and why. Summaries give them whole.
    remarks: NotRequired[list[str]]
    correlation: NotRequired[CorrelationRecord]
    # A printed fit and a comparison leave out these bulky two.
    predictor: NotRequired[PredictorRecord]
    series: NotRequired[SeriesRecord]
    validation: NotRequired[ValidationRecord]
    bootstrap: NotRequired[BootstrapRecord]
    profile: NotRequired[ProfileRecord]
    posterior: NotRequired[PosteriorRecord]
    sensitivity: NotRequired[SensitivityRecord]
    suggest: NotRequired[SuggestRecord]
    suggestions: NotRequired[list[SuggestionRecord]]
    # Where each value of the column ``group`` was fitted on its own, in the file's order. Then ``parameters``
    # is empty, ``free`` is for one group, the statistics are pooled, and series and predictors are in here.
    each: NotRequired[dict[str, SpecimenRecord]]
    each_failures: NotRequired[dict[str, str]]
    # The labels of ``each``, those that most need a look first.
    worst_first: NotRequired[list[str]]
