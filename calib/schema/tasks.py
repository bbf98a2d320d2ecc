"""What finished tasks leave in a checkpoint."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, cast

import numpy as np

from calib.common.arrays import Array, Json
from calib.schema.fit import Status


class LikelihoodState(TypedDict):
    """Each output's ``sd``, ``robust_scale`` and other unknowns, and the root of each random effect's law."""

    noises: dict[str, dict[str, Any]]
    roots: list[Array]
    vanished: list[list[bool]]
    offset: Array | None


class SolutionRecord(TypedDict):
    """A fit."""

    x: Array
    predicted: Array
    cost: float
    status: Status
    evaluations: int
    failures: int
    cause: str | None
    cut_short: bool
    state: LikelihoodState
    steps: Array
    history: Sequence[Sequence[float]]
    slopes: Array | None
    slope_errors: Array | None
    rivals: Array | None
    rival_costs: Array | None
    kinked: bool
    disputed: bool
    given: Mapping[str, list[str]]


def migrated_solution(record: Json, outputs: Sequence[str]) -> SolutionRecord:
    """Version 1 kept only a robust ``scale``, and version 2 a ``weighting`` with independent spreads."""
    if "state" in record:
        return cast(SolutionRecord, record)
    lifted = {"disputed": False, "given": {}, **record}
    noises = {output: {"sd": 1.0, "robust_scale": lifted.get("scale")} for output in outputs}
    old = lifted.pop("weighting", {"noises": noises, "spreads": [], "vanished": [], "offset": None})
    lifted.pop("scale", None)
    lifted["state"] = LikelihoodState(
        noises=old["noises"],
        roots=[np.array([[spread]]) for spread in old["spreads"]],
        vanished=[[vanished] for vanished in old["vanished"]],
        offset=old["offset"],
    )
    return cast(SolutionRecord, lifted)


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
