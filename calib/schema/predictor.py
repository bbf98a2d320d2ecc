"""What a result file keeps of a fit so that it can predict without the data."""

from typing import Any, NotRequired, TypedDict


class SourceRecord(TypedDict, total=False):
    column: str
    value: float | str
    formula: str
    unit: str


class ParameterRecord(TypedDict):
    """Also what the resume hash sees of a parameter, so a new key is written only where it is set."""

    start: float
    min: float | None
    max: float | None
    scale: str
    unit: str
    meaning: str
    fixed: bool
    per_group: bool | str
    tie: str | None
    random: NotRequired[bool | str]
    prior: NotRequired[dict[str, float]]


class InformationRecord(TypedDict):
    """``root`` times its transpose is the covariance for unit noise. ``null`` spans what is undetermined."""

    root: list[list[float]]
    null: list[list[float]]
    lengths: list[float]
    inert: list[bool]
    # With many groups, the directions within one group: entries of different blocks share a column.
    own_root: NotRequired[list[list[float]]]
    own_null: NotRequired[list[list[float]]]
    blocks: NotRequired[list[int]]


class WitnessRecord(TypedDict):
    """Some fitted rows with their predictions, by which a model is recognised."""

    table: dict[str, list[Any]]
    # One output after another, with None where there was no reading.
    predicted: list[float | None]


class ScatterRecord(TypedDict):
    residual: str
    sigma_column: SourceRecord | None
    sd: float | None
    sigma: float
    power: float
    dof: float | None


class SpreadRecord(TypedDict):
    sd: float
    between: float
    dof: int


class GroupErrorsRecord(TypedDict):
    root: list[list[float]]
    dof: float
    always: bool


class PrecisionRecord(TypedDict):
    """What bands need beyond one noise and one quantile. Degrees of freedom are None where endless."""

    dof: float | None
    scatters: dict[str, ScatterRecord]
    spreads: list[SpreadRecord]
    groups: GroupErrorsRecord | None


class PredictorRecord(TypedDict):
    """Any key that is not required, here or in a parameter, makes the file one of version 2."""

    output: str
    units: dict[str, str | None]
    columns: dict[str, SourceRecord]
    column_units: dict[str, str]
    overrode: list[str]
    parameters: dict[str, ParameterRecord]
    levels: dict[str, list[str]]
    residual: str
    information: InformationRecord | None
    sigma_column: SourceRecord | None
    witness: WitnessRecord | None
    status: str
    x: list[float]
    ranges: dict[str, list[float]]
    synthetic: bool
    noise: float | None
    quantile: float
    sigma: float
    outputs: NotRequired[list[str]]
    output_factors: NotRequired[dict[str, float]]
    history: NotRequired[bool]
    precision: NotRequired[PrecisionRecord]
