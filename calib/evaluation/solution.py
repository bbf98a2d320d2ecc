"""All that a run found, as plain numbers, so that it can cross from a worker or into a checkpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from calib.common.arrays import Array
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.problem.problem import Problem
from calib.problem.weighting import Weighting
from calib.schema.fit import Status
from calib.schema.tasks import SolutionRecord, WeightingState


@dataclass(frozen=True)
class Solution:
    """``slopes`` are the predictions' derivatives, or None if the run could not afford them.

    ``steps`` are the difference steps that suited the model, and ``rivals`` other points at which a descent
    ended. ``given`` names, for each entry that rests on some, the fixed parameters that it acts only with.
    It is ``disputed`` if few of the search's starts led to it.
    """

    x: Array
    predicted: Array
    cost: float
    status: Status
    evaluations: int
    failures: int
    cause: str | None
    cut_short: bool
    weighting: WeightingState
    steps: Array
    history: Sequence[Sequence[float]]
    slopes: Array | None = None
    slope_errors: Array | None = None
    rivals: Array | None = None
    rival_costs: Array | None = None
    kinked: bool = False
    disputed: bool = False
    given: Mapping[str, list[str]] = field(default_factory=dict)

    @classmethod
    def at(cls, objective: ProblemObjective, point: Points, status: Status, **extras: Any) -> "Solution":
        meter, x = objective.meter, point.x[0]
        return cls(
            x=x,
            predicted=point.predicted[0],
            cost=float(point.cost[0]),
            status=status,
            evaluations=meter.used,
            failures=meter.failures,
            cause=meter.cause,
            cut_short=objective.cut_short,
            disputed=objective.disputed,
            weighting=objective.weighting.state(),
            steps=objective.steps(x),
            history=objective.history[:: len(objective.history) // 200 + 1] + objective.history[-1:],
            **extras,
        )

    def weighted(self, problem: Problem) -> Weighting:
        """The weighting under which it is the least sum of squares."""
        return Weighting.of(problem, self.weighting).at(self.predicted)

    def objective(self, problem: Problem) -> ProblemObjective:
        """A fresh one of which it is the optimum, with the difference steps that suited the model."""
        objective = ProblemObjective(self.weighted(problem))
        objective.evaluator.differences.adopt(self.x, self.steps)
        return objective

    def to_record(self) -> SolutionRecord:
        keys = [key for key in SolutionRecord.__annotations__ if key != "scale"]
        return cast(SolutionRecord, {key: getattr(self, key) for key in keys})

    @classmethod
    def from_record(cls, record: SolutionRecord, problem: Problem) -> "Solution":
        plain = Weighting.of(problem).state()
        for noise in plain["noises"].values():
            noise["robust_scale"] = record.get("scale")
        fields: dict[str, Any] = {key: value for key, value in record.items() if key != "scale"}
        fields.setdefault("weighting", plain)
        return cls(**fields)
