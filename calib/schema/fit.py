"""A fit as a result file holds it.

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
    Interval,
    ModelRecord,
    NoticeRecord,
    Numbers,
    PriorRecord,
    ScoresRecord,
)
from calib.schema.predictor import PredictorRecord
from calib.schema.series import DrawnRecord

Status: TypeAlias = Literal["converged", "budget", "stalled", "interrupted"]
Verdict: TypeAlias = Literal[
    "fixed", "tied", "inert", "confounded", "at-bound", "unassessed", "prior", "weak", "determined"
]
Allowance: TypeAlias = Literal["groups", "correlation", "scatter"]


class ErrorRecord(TypedDict):
    stderr: float | None
    interval: Interval | None


class DerivedRecord(ErrorRecord):
    value: float | None


class EstimateRecord(ErrorRecord):
    value: float
    unit: str
    verdict: Verdict
    # It may qualify any verdict, "determined" too, as in "given b".
    explanation: str
    meaning: str
    errors: NotRequired[Literal["independent", "groups", "residuals"]]
    independent_stderr: NotRequired[float | None]
    # Its part in a random effect: a, sd(a), corr(a, b) or a[A].
    random: NotRequired[Literal["centre", "spread", "correlation", "group"]]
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
    rss: float | None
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
    log_likelihood: float | None
    # How many of the readings lie beyond a limit.
    censored: int
    noise: NotRequired[NoiseRecord]
    # Those that were scored.
    outputs: dict[str, OutputStatisticsRecord]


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


class FitRecord(DrawnRecord):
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
    weights: Literal["tests", "readings"]
    # The inputs that have a sigma, whose true values were fitted.
    noisy_inputs: list[str]
    # What the errors allow for. The textbook's allow for none of these.
    allowed_for: list[Allowance]
    free: int
    parameters: dict[str, EstimateRecord]
    derived: dict[str, DerivedRecord]
    findings: dict[str, Any]
    confounded: list[ConfoundedRecord]
    fix: FixRecord
    statistics: StatisticsRecord
    warnings: list[NoticeRecord]
    # Findings that are no fault, such as which errors were widened and why.
    remarks: list[str]
    correlation: CorrelationRecord
    # Pairs of the evaluations spent and the least loss by then.
    search: list[Numbers]
    # A printed fit and a comparison have none.
    predictor: NotRequired[PredictorRecord]
    validation: NotRequired[ValidationRecord]
    bootstrap: NotRequired[BootstrapRecord]
    profile: NotRequired[ProfileRecord]
    posterior: NotRequired[PosteriorRecord]
    sensitivity: NotRequired[SensitivityRecord]
    suggest: NotRequired[SuggestRecord]
    suggestions: NotRequired[list[SuggestionRecord]]
    # Where each value of the column ``group`` was fitted on its own, in the file's order. Then ``parameters``
    # is empty, ``free`` is for one group, the statistics are pooled, and series and predictors are in here.
    # The words that describe the model and the data are not repeated in here.
    each: NotRequired[dict[str, "FitRecord"]]
    each_failures: NotRequired[dict[str, str]]
    # The labels of ``each``, those that most need a look first.
    worst_first: NotRequired[list[str]]
