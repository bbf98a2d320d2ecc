"""Lines to paste into a study, which keep what the user has already said."""

import math
from typing import Any

import numpy as np

from calib.common import toml
from calib.common.arrays import Array
from calib.inference.estimates import Estimates
from calib.modelling.parameter import Parameter
from calib.problem.problem import Problem
from calib.schema.fit import FixRecord


def ways_to_determine(estimates: Estimates) -> FixRecord:
    """The fewest parameters to fix so that the rest are determined, or else priors for them all."""
    problem, space, uncertainty = estimates.problem, estimates.problem.space, estimates.uncertainty
    if not uncertainty or uncertainty.information.rank == len(space.names):
        return FixRecord(values={}, lines=[], priors=[])
    entries = uncertainty.information.entries_to_fix(~space.own & ~np.isin(space.names, space.random))
    names = [space.names[entry] for entry in entries if space.reported[entry]]
    values = {name: float(f"{estimates.parameters[name].value:.6g}") for name in names}
    loose = [
        name for name in space.exact.names if estimates.parameters[name].verdict in ("confounded", "inert")
    ]
    owners = dict.fromkeys(name if name in space.free else name.partition("[")[0] for name in loose)
    return FixRecord(
        values=values,
        lines=[_fixing_line(problem, name, value) for name, value in values.items()],
        priors=[prior_line(problem, name, estimates.solution.x) for name in owners],
    )


def _fixing_line(problem: Problem, name: str, value: float) -> str:
    if name in problem.space.random:
        return parameter_line(problem, name, start=value, fixed=True)
    if name in problem.parameters:
        return toml.line(name, value)
    return f"# {name} cannot be fixed alone: give its group more rows, or share the parameter"


def parameter_line(problem: Problem, name: str, **changes: Any) -> str:
    """A parameter's line under [parameters], with these keys added."""
    settings = problem.parameters[name].to_dict()
    default = problem.model.parameters.get(name, Parameter()).to_dict()
    kept = {
        key: value
        for key, value in settings.items()
        if value != default.get(key) and value not in (math.inf, -math.inf)
    }
    return toml.line(name, kept | changes)


def prior_line(problem: Problem, name: str, x: Array) -> str:
    """A wide prior for the user to correct. It is about the start, unless the fit ``x`` is far from that."""
    space = problem.space
    entry = space.names.index(name) if name in space.names else space.place(name).start
    centre = problem.parameters[name].start
    fitted = float(x[entry])
    if space.log[entry]:
        if abs(fitted - space.start[entry]) > 2 * math.log(2):
            centre = _rounded(math.exp(fitted), 3)
        return parameter_line(problem, name, prior={"median": centre, "factor": 2})
    low, high = space.lower[entry], space.upper[entry]
    # A start near 0 says nothing of the size of a value that may have either sign.
    size = float(max(space.typical[entry], min(-low, high) / 5 if math.isfinite(high - low) else 0))
    if abs(fitted - centre) > size:
        centre = _rounded(fitted, 3)
        size = max(size, abs(fitted))
    return parameter_line(problem, name, prior={"mean": centre, "sd": _rounded(size / 2, 2)})


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
