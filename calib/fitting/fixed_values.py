"""Which fitted values are determined only because others were fixed."""

import numpy as np

from calib.evaluation.evaluator import Evaluator, Meter
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.fitting.alternation import linearised
from calib.inference.linearised import Linearised
from calib.modelling.parameter import Parameter
from calib.modelling.written import Written

# The relative error of a central difference whose step nobody has checked.
_ROUGHNESS = 1e-7


def given_fixed(objective: ProblemObjective, point: Points) -> dict[str, list[str]]:
    """For each entry, the fixed parameters that it rests on.

    They are those that are another soil's, and those with which it would be confounded if they were free.
    """
    problem, meter, model = objective.problem, objective.meter, objective.problem.model
    given = {name: list(model.borrowed) for name in problem.space.exact.names} if model.borrowed else {}
    fixed = [
        name
        for name, parameter in problem.parameters.items()
        # What a model itself holds fixed is a constant of its theory.
        if parameter.fixed
        and not parameter.random
        and (isinstance(model, Written) or not model.parameters.get(name, Parameter()).fixed)
    ]
    if not fixed or meter.used + 2 * len(fixed) > meter.limit:
        return given
    freed = _with_freed(linearised(objective, point), fixed, meter)
    for entries, _ in freed.information().confounded_sets():
        names = [freed.problem.space.names[entry] for entry in entries]
        if held := [name for name in names if name in fixed]:
            given |= {name: [*given.get(name, ()), *held] for name in names if name not in fixed}
    return given


def _with_freed(local: Linearised, fixed: list[str], meter: Meter) -> Linearised:
    """The same point, in the problem that has these parameters free too."""
    space, parameters = local.problem.space, local.problem.parameters
    problem = local.problem.with_parameters(
        {**parameters, **{name: Parameter(parameters[name].start) for name in fixed}}
    )
    wider = problem.space
    added = np.array([wider.free.index(name) for name in fixed])
    entries = np.array([wider.slices[parameter].start for parameter in added])
    x = wider.start.copy()
    x[~np.isin(wider.owner, added)] = local.x
    steps = 1e-5 * wider.typical[entries, None]
    moves = steps * (np.arange(len(x)) == entries[:, None])
    # A value that can only be a whole number, or lies on the edge of what is possible, fails here harmlessly.
    probe = Meter()
    above, below = np.split(
        Evaluator(problem.bound, probe).predict(np.concatenate([x + moves, x - moves])), 2
    )
    meter.used += probe.used

    slopes = np.zeros((wider.modelled, len(local.predicted)))
    errors = np.full(wider.modelled, _ROUGHNESS)
    kept = np.setdiff1d(np.arange(wider.modelled), added)
    slopes[kept] = local.slopes
    errors[kept] = np.zeros(space.modelled) if local.errors is None else local.errors
    slopes[added] = np.where(np.isfinite(above - below).all(axis=1, keepdims=True), above - below, 0) / (
        2 * steps
    )
    likelihood = problem.likelihood.restored(local.likelihood.state()).at(local.predicted)
    return Linearised(problem, likelihood, x, local.predicted, slopes, errors)
