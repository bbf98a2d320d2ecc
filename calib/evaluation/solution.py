"""All that a run found, as plain numbers, so that it can cross from a worker or into a checkpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from calib.common.arrays import Array, Json
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.likelihood.likelihood import Likelihood
from calib.problem.problem import Problem
from calib.schema.fit import Status
from calib.schema.tasks import LikelihoodState, SolutionRecord, migrated_solution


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
    state: LikelihoodState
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
        meter = objective.meter
        x = point.x[0]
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
            state=objective.likelihood.state(),
            steps=objective.steps(x),
            history=objective.history[:: len(objective.history) // 200 + 1] + objective.history[-1:],
            **extras,
        )

    def likelihood(self, problem: Problem) -> Likelihood:
        """The one under which it is the least sum of squares."""
        return problem.likelihood.restored(self.state).at(self.predicted)

    def objective(
        self, problem: Problem, likelihood: Likelihood | None = None, *, resamples: bool = False
    ) -> ProblemObjective:
        """A fresh one, with the difference steps that suited the model. By default this is its optimum."""
        objective = ProblemObjective(problem, likelihood or self.likelihood(problem), resamples=resamples)
        objective.evaluator.differences.adopt(self.x, self.steps)
        return objective

    def to_record(self) -> SolutionRecord:
        return cast(SolutionRecord, dict(vars(self)))

    @classmethod
    def from_record(cls, record: Json, problem: Problem) -> "Solution":
        return cls(**migrated_solution(record, [response.output for response in problem.responses]))
