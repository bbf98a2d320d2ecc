"""What finished tasks leave in a checkpoint. A key that is not required may be missing from any file."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

from calib.common.arrays import Array


class NoiseState(TypedDict):
    sd: float
    power: float
    correlation: float
    robust_scale: float | None


class WeightingState(TypedDict):
    """Each output's noise, each random effect's spread, and which of those are as good as 0."""

    noises: dict[str, NoiseState]
    spreads: list[float]
    vanished: list[bool]
    offset: Array | None


class SolutionRecord(TypedDict):
    """A fit. Where ``weighting`` is missing, the robust ``scale`` is all that was estimated of the noise."""

    x: Array
    predicted: Array
    cost: float
    status: str
    evaluations: int
    failures: int
    cause: str | None
    cut_short: bool
    scale: NotRequired[float | None]
    steps: Array
    history: Sequence[Sequence[float]]
    slopes: Array | None
    slope_errors: Array | None
    rivals: Array | None
    rival_costs: Array | None
    kinked: bool
    disputed: NotRequired[bool]
    weighting: NotRequired[WeightingState]
    given: NotRequired[dict[str, list[str]]]


class FoldAnswer(TypedDict):
    """``predicted`` is for the held-out readings, one output after another."""

    predicted: Array
    values: dict[str, float]
    status: str
    undetermined: int


class RefitsAnswer(TypedDict):
    """A piece of a bootstrap. The tasks of a profile leave ``analyses.TraceRecord`` by name."""

    x: Array
    unsettled: int
    cause: str | None


class RoundAnswer(TypedDict):
    """A round of a posterior's chains, shaped (steps, walkers, entries), on the search scale."""

    chains: Array
    cause: str | None
