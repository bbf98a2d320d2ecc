"""The result file. ``fit``, ``analyses`` and ``predictor`` beside this describe its parts."""

from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

from calib.schema.analyses import AnalysisRecord, SweepRecord
from calib.schema.fit import FitRecord

FORMAT = "calib-result"
VERSION = 3

Criterion: TypeAlias = Literal["validation", "aicc", "mae", "rmse"]


class TallyRecord(TypedDict):
    """On how many groups, each fitted alone, the best variant is better by AICc, within 2 of it, or worse."""

    better: int
    level: int
    worse: int


class LeadRecord(TypedDict):
    """One variant's lead over another: ``mean`` and ``stderr`` in the held-out score, and in AICc.

    ``clear`` follows whichever of the two ranks them.
    """

    mean: float | None
    stderr: float | None
    clear: bool
    folds: int
    aicc: float | None
    each: NotRequired[TallyRecord]


class ComparisonRecord(AnalysisRecord):
    fits: dict[str, FitRecord]
    ranking: list[str]
    ranked_by: Criterion
    comparison: dict[str, LeadRecord]
    failures: dict[str, str]


class TableRecord(TypedDict):
    name: str
    rows: int
    sha256: str


class FingerprintRecord(TypedDict):
    study: str
    model: str
    data: str


class ResultRecord(ComparisonRecord):
    format: str
    version: int
    status: Literal["finished", "interrupted"]
    title: str
    notes: list[str]
    synthetic: bool
    sweep: SweepRecord | None
    # The study's keys as they were run.
    study: dict[str, Any] | None
    data: TableRecord | None
    seed: int | None
    fingerprint: FingerprintRecord | None
    versions: dict[str, str]
    # The report's title block.
    details: dict[str, str]
    # What the run wrote beside the three usual files, and a later run may therefore remove.
    files: list[str]
