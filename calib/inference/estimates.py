"""Each parameter's value, error and interval, and the verdict on it in plain words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from calib.common.arrays import Array, Arrays, plain
from calib.common.wording import listing
from calib.evaluation.solution import Solution
from calib.inference.covariance import Errors
from calib.inference.spreads import correlation_errors, sd_errors
from calib.inference.uncertainty import Uncertainty
from calib.likelihood.latent import Latent
from calib.modelling.declaration import Declaration
from calib.modelling.parameter import Parameter
from calib.problem.problem import Problem
from calib.problem.space import Space
from calib.schema.fit import DerivedRecord, EstimateRecord, Verdict

_EXPLANATIONS = {
    "fixed": "held at this value, not fitted",
    "inert": "no effect near this value",
    "unassessed": "its error could not be estimated",
    "weak": "its interval is over twice its size",
    "determined": "",
}
Interval = tuple[float, float]


@dataclass(frozen=True)
class Estimate:
    """In the parameter's own unit. What cannot be known is None.

    ``further`` holds the keys of ``EstimateRecord`` that only some estimates have.
    """

    value: float
    stderr: float | None = None
    interval: Interval | None = None
    unit: str = ""
    verdict: Verdict = "unassessed"
    explanation: str = ""
    meaning: str = ""
    further: dict[str, Any] = field(default_factory=dict)
    dof: float = math.inf

    def judged(self, verdict: Verdict, explanation: str | None = None) -> "Estimate":
        return replace(
            self, verdict=verdict, explanation=_EXPLANATIONS[verdict] if explanation is None else explanation
        )

    def to_dict(self) -> EstimateRecord:
        keys = ("value", "stderr", "interval", "unit", "verdict", "explanation", "meaning")
        return cast(EstimateRecord, plain({key: getattr(self, key) for key in keys} | self.further))

    def as_derived(self) -> DerivedRecord:
        return DerivedRecord(
            value=self.value, stderr=self.stderr, interval=self.interval and list(self.interval)
        )


def weakness(value: float, interval: Interval, low: float = -math.inf, high: float = math.inf) -> str:
    """Why a value with this interval is only weakly known, if it is."""
    if interval[1] - interval[0] > 2 * abs(value):
        return _EXPLANATIONS["weak"]
    return "its interval reaches both bounds" if interval[0] <= low and interval[1] >= high else ""


class Estimates:
    """Those of one solution. ``sets`` act only together, and ``sides`` says which bound holds an entry."""

    def __init__(self, problem: Problem, solution: Solution, uncertainty: Uncertainty | None) -> None:
        self.problem, self.solution, self.uncertainty = problem, solution, uncertainty
        space = problem.space
        sets = uncertainty.information.confounded_sets() if uncertainty else []
        self.sets = [([space.names[entry] for entry in entries], count) for entries, count in sets]
        self.sides = _sides(space, solution, uncertainty)
        self._entries = {space.names[entry]: entry for entry in np.flatnonzero(space.reported).tolist()}
        self._mates = {name: names for names, _ in self.sets for name in names}
        self.parameters: dict[str, Estimate] = {}
        for name, estimate in self._estimates():
            self.parameters[name] = estimate
        has_derived = type(problem.model).derived is not Declaration.derived
        self.derived = self._propagated(problem.model.derived) if has_derived else {}

    def _estimates(self) -> Iterator[tuple[str, Estimate]]:
        space = self.problem.space
        tied = self._propagated(dict) if space.ties else {}
        for name, values in space.named(self.solution.x[None]).items():
            parameter = space.parameter(name)
            value = float(values[0])
            if name in self._entries:
                yield name, self._fitted(name, value, parameter)
            elif parameter.tie is None:
                further = {"random": "centre"} if parameter.random else {}
                estimate = Estimate(value, unit=parameter.unit, meaning=parameter.meaning, further=further)
                yield name, estimate.judged("fixed")
            else:
                estimate = replace(tied[name], unit=parameter.unit, meaning=parameter.meaning)
                yield name, estimate.judged("tied", f"computed as {parameter.tie}")
            if name in space.random:
                yield from self._spreads(name, parameter)

    def _fitted(self, name: str, value: float, parameter: Parameter) -> Estimate:
        uncertainty = self.uncertainty
        entry = self._entries[name]
        is_log = parameter.scale == "log"
        estimate = Estimate(value)
        if uncertainty:
            estimate = _with_error(value, uncertainty.entries, entry, value if is_log else 1, is_log)
        interval = estimate.interval
        further = dict(estimate.further)
        if interval:
            interval = max(interval[0], parameter.min), min(interval[1], parameter.max)
        if interval and uncertainty and uncertainty.likelihood.priors:
            further["prior_share"] = float(uncertainty.prior_shares[entry])
        if parameter.random:
            further["random"] = "group" if self.problem.space.own[entry] else "centre"
        if parameter.prior and further.get("random") != "group":
            further["prior"] = {**parameter.prior, "min": parameter.min, "max": parameter.max}
            further["scale"] = parameter.scale
        verdict, explanation = self._verdict(name, value, estimate.stderr, interval, further)
        if name in self.solution.given and interval:
            explanation = ", ".join(
                filter(None, [explanation, f"given {listing(self.solution.given[name])}"])
            )
        return Estimate(
            value,
            estimate.stderr,
            interval,
            parameter.unit,
            verdict,
            explanation,
            parameter.meaning,
            further,
            estimate.dof,
        )

    def _verdict(
        self,
        name: str,
        value: float,
        stderr: float | None,
        interval: Interval | None,
        further: dict[str, Any],
    ) -> tuple[Verdict, str]:
        entry = self._entries[name]
        parameter = self.problem.space.parameter(name)
        if self.uncertainty and self.uncertainty.information.inert[entry]:
            return "inert", _EXPLANATIONS["inert"]
        if self.uncertainty and self.uncertainty.information.entries.undetermined[entry]:
            others = [other for other in self._mates.get(name, ()) if other != name]
            return "confounded", f"acts only with {listing(others, most=4)}"
        if name in self.sides:
            return "at-bound", f"held by its {self.sides[name]} bound"
        if stderr is None or interval is None:
            return "unassessed", _EXPLANATIONS["unassessed"]
        if further.get("prior_share", 0) > 0.5:
            return "prior", _of_priors(value, stderr, further.get("prior"), further["prior_share"])
        reason = weakness(value, interval, parameter.min, parameter.max)
        return "weak" if reason else "determined", reason

    @cached_property
    def _effects(self) -> dict[str, Latent]:
        effects = self.solution.likelihood(self.problem).effects
        return {name: latent for latent in effects for name in latent.names}

    def _spreads(self, name: str, parameter: Parameter) -> Iterator[tuple[str, Estimate]]:
        """The most likely spread and correlations, with the intervals of the restricted likelihood."""
        latent = self._effects[name]
        values = {key: float(value) for key, value in latent.spreads().items()}
        yield f"sd({name})", self._sd(name, parameter, values[f"sd({name})"])
        for other in latent.names[: latent.names.index(name)]:
            key = f"corr({other}, {name})"
            yield key, self._correlation(other, name, values[key])

    def _sd(self, name: str, parameter: Parameter, value: float) -> Estimate:
        uncertainty = self.uncertainty
        centre = self.parameters[name]
        is_log = parameter.scale == "log"
        estimate = Estimate(
            value,
            unit="" if is_log else parameter.unit,
            meaning=f"spread{' of its logarithm' if is_log else ''} from one {parameter.random} to another",
            further={"random": "spread", "scale": parameter.scale},
        )
        if not uncertainty or not uncertainty.at_optimum or centre.verdict == "inert":
            return estimate.judged("unassessed")
        if centre.verdict == "confounded" and uncertainty.local.freed is not None and not is_log:
            return estimate.judged("confounded", f"it grows in step with {name}")
        stderr, (low, high) = sd_errors(uncertainty.spreads, self.problem.space.random.index(name))
        interval = min(low, value), max(high, value)
        if not value:
            explanation = "the groups differ no more than their noise explains"
            return replace(estimate, interval=interval).judged("at-bound", explanation)
        estimate = replace(estimate, stderr=stderr, interval=interval)
        return estimate.judged("weak" if weakness(value, interval) else "determined")

    def _correlation(self, first: str, second: str, value: float) -> Estimate:
        column = self.problem.parameters[first].random
        meaning = f"how {first} and {second} go together from one {column} to another"
        estimate = Estimate(value, meaning=meaning, further={"random": "correlation"})
        sds = [self.parameters[f"sd({name})"] for name in (first, second)]
        if not self.uncertainty or any(sd.interval is None for sd in sds):
            return estimate.judged("unassessed")
        if not all(sd.value for sd in sds):
            return estimate.judged("inert", "a spread is 0, so it has no effect")
        stderr, (low, high) = correlation_errors(
            self.uncertainty.spreads, *map(self.problem.space.random.index, (first, second))
        )
        interval = min(low, value), max(high, value)
        estimate = replace(estimate, stderr=stderr, interval=interval)
        if abs(value) > 1 - 1e-9:
            return estimate.judged("at-bound", "the groups differ in only one combination of the two")
        reason = weakness(value, interval, -0.999, 0.999)
        return estimate.judged("weak" if reason else "determined", reason)

    def _propagated(self, of: Callable[[Arrays], Arrays]) -> dict[str, Estimate]:
        """Quantities of the parameters, with their errors by the delta method."""
        space = self.problem.space
        x = self.solution.x
        uncertainty = self.uncertainty
        if not uncertainty or not len(x) or not uncertainty.at_optimum:
            return {name: Estimate(float(values[0])) for name, values in space.named(x[None], of).items()}
        # One-sided near a bound, and of second order either way. A quantity has one entry of each parameter.
        step = np.minimum(self.solution.steps, 1e-4 * np.maximum(abs(x), space.typical))
        step = np.where(x + 2 * step > space.upper, -step, step)
        moves = step * (space.owner == np.arange(len(space.sizes))[:, None])
        quantities = list(space.quantities(np.concatenate([x[None], x + moves, x + 2 * moves]), of))
        if not quantities:
            return {}
        table = np.array([values for _, _, values in quantities])
        levels = np.array([level for _, level, _ in quantities])
        index = np.array([np.minimum(place.start + levels, place.stop - 1) for place in space.slices])
        once, twice = np.split(table[:, 1:] - table[:, :1], 2, axis=1)
        gradients = (4 * once - twice).T / (2 * step[index])
        errors = uncertainty.covariance.errors(uncertainty.information.loadings(gradients, index))
        # A product of powers of log-scale parameters is itself symmetric on the log scale.
        power_law = np.isclose((1 + once / table[:, :1]) ** 2, 1 + twice / table[:, :1], 1e-13, 0).all(axis=1)
        logs = power_law & ~(gradients * ~space.log[index]).any(axis=0)
        return {
            name: _with_error(float(values[0]), errors, position, 1, logs[position])
            if gradients[:, position].any()
            else Estimate(float(values[0]))
            for position, (name, _, values) in enumerate(quantities)
        }


def _with_error(value: float, errors: Errors, position: int, factor: float, is_log: bool) -> Estimate:
    """``factor`` brings the errors to the value's unit. On a log scale the interval is a ratio."""
    stderr = float(errors.stderr[position] * factor)
    reach = float(errors.reach[position] * factor)
    if not math.isfinite(stderr):
        return Estimate(value)
    interval = value - reach, value + reach
    if is_log and value:
        ratio = math.exp(min(reach / abs(value), 600))
        interval = min(value / ratio, value * ratio), max(value / ratio, value * ratio)
    further = {
        "errors": str(errors.kinds[position]),
        "independent_stderr": float(errors.independent[position] * factor),
    }
    return Estimate(value, stderr, interval, further=further, dof=float(errors.dof[position]))


def _of_priors(value: float, stderr: float, prior: dict[str, float] | None, share: float) -> str:
    if prior is None:
        return f"{100 * share:.0f} % from the priors of others"
    width = prior["sd"] if "sd" in prior else math.log(prior["factor"]) * value
    narrowed = 100 * (1 - stderr / width)
    gain = f"the data narrowed it by {narrowed:.0f} %" if narrowed >= 0.5 else "not narrowed by the data"
    return f"{100 * share:.0f} % from priors; {gain}"


def _sides(space: Space, solution: Solution, uncertainty: Uncertainty | None) -> dict[str, str]:
    """The entries that lie on a bound, or nearer to it than either the search or the data can resolve."""
    if solution.status in ("budget", "interrupted"):
        # A search that was cut short may merely have been passing by.
        return {}
    near: Array = 1e-3 * solution.steps
    if uncertainty and uncertainty.has_noise:
        near = np.fmin(near, 0.01 * uncertainty.information.entries.error)
    low = solution.x - space.lower <= near
    high = space.upper - solution.x <= near
    return {space.names[entry]: "lower" if low[entry] else "upper" for entry in np.flatnonzero(low | high)}
