"""Each parameter's value, error and interval, and the verdict on it in plain words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from calib.common import toml
from calib.common.arrays import Array, Arrays, plain
from calib.common.wording import listing
from calib.evaluation.solution import Solution
from calib.inference.advice import prior_line
from calib.inference.random_effects import Spread
from calib.inference.uncertainty import Errors, Uncertainty
from calib.modelling.declaration import Declaration
from calib.modelling.parameter import Parameter
from calib.problem.problem import Problem
from calib.problem.space import Space
from calib.schema.fit import DerivedRecord, EstimateRecord, FixRecord, Verdict

_EXPLANATIONS = {
    "fixed": "held at this value, not fitted",
    "tied": "computed as {tie}",
    "inert": "no effect near this value",
    "confounded": "acts only with {others}",
    "at-bound": "held by its {side} bound",
    "unassessed": "its error could not be estimated",
    "prior": "{priors}",
    "weak": "its error is over half its size",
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

    def to_dict(self) -> EstimateRecord:
        keys = ("value", "stderr", "interval", "unit", "verdict", "explanation", "meaning")
        return cast(EstimateRecord, plain({key: getattr(self, key) for key in keys} | self.further))

    def as_derived(self) -> DerivedRecord:
        return DerivedRecord(
            value=self.value, stderr=self.stderr, interval=self.interval and list(self.interval)
        )


class Estimates:
    """The estimates of one solution, and what it would take to determine the rest."""

    def __init__(self, problem: Problem, solution: Solution, uncertainty: Uncertainty | None) -> None:
        self.problem, self._space, self._solution, self._uncertainty = (
            problem,
            problem.space,
            solution,
            uncertainty,
        )
        space, found = problem.space, uncertainty.information.confounded_sets() if uncertainty else []
        self.sets = [([space.names[entry] for entry in entries], count) for entries, count in found]
        self.sides = _sides(space, solution, uncertainty)
        self._entries = {name: entry for entry, name in enumerate(space.names)}
        self._mates = {name: names for names, _ in self.sets for name in names}
        self.parameters = dict(self._estimates())
        has_derived = type(problem.model).derived is not Declaration.derived
        self.derived = self._propagated(problem.model.derived) if has_derived else {}

    def fix(self) -> FixRecord:
        """The fewest parameters to fix so that the rest are determined, or else priors for them all."""
        space = self._space
        entries = (
            self._uncertainty.information.entries_to_fix(~space.own & ~np.isin(space.names, space.random))
            if self._uncertainty
            else np.zeros(0, int)
        )
        values = {
            space.names[each]: float(f"{self.parameters[space.names[each]].value:.6g}") for each in entries
        }
        lines = [
            f"# Fixing {name} would remove its spread: give its centre a prior, or fix another in its place"
            if name in space.random
            else toml.line(name, value)
            if name in space.parameters
            else f"# {name} cannot be fixed alone: give its group more rows, or share the parameter"
            for name, value in values.items()
        ]
        advice = FixRecord(values=values, lines=lines)
        if values:
            loose = [name for name in space.names if self.parameters[name].verdict in ("confounded", "inert")]
            owners = dict.fromkeys(name if name in space.free else name.partition("[")[0] for name in loose)
            advice["priors"] = [prior_line(self.problem, name, self._solution.x) for name in owners]
        return advice

    def _estimates(self) -> Iterator[tuple[str, Estimate]]:
        space, tied = self._space, self._propagated(dict) if self._space.ties else {}
        for name, values in space.named(self._solution.x[None]).items():
            parameter, value = space.parameter(name), float(values[0])
            if name in self._entries:
                estimate = self._fitted(name, value, parameter)
            elif parameter.tie is None:
                estimate = Estimate(value, verdict="fixed", explanation=_EXPLANATIONS["fixed"])
            else:
                estimate = replace(
                    tied[name], verdict="tied", explanation=_EXPLANATIONS["tied"].format(tie=parameter.tie)
                )
            if parameter.unit or parameter.meaning:
                estimate = replace(estimate, unit=parameter.unit, meaning=parameter.meaning)
            yield name, estimate
            if name in space.random:
                yield f"sd({name})", self._spread(name, parameter, estimate)

    def _fitted(self, name: str, value: float, parameter: Parameter) -> Estimate:
        uncertainty, entry, log = self._uncertainty, self._entries[name], parameter.scale == "log"
        estimate, verdict, further = Estimate(value), "unassessed", dict[str, Any]()
        if uncertainty and uncertainty.information.entries.undetermined[entry]:
            verdict = "inert" if uncertainty.information.inert[entry] else "confounded"
        elif name in self.sides:
            verdict = "at-bound"
        if uncertainty and uncertainty.at_optimum:
            estimate = _with_error(value, uncertainty.entries, entry, value if log else 1, log)
            if estimate.stderr is not None and self.problem.penalties.priors.start < len(
                self.problem.penalties
            ):
                further["prior_share"] = float(uncertainty.prior_shares[entry])
        if verdict == "unassessed" and estimate.stderr is not None:
            weak = estimate.stderr > abs(value) / 2
            verdict = "prior" if further.get("prior_share", 0) > 0.5 else "weak" if weak else "determined"
        if parameter.prior and estimate.interval:
            # Bounds cut a prior, and so what rests on it.
            low, high = estimate.interval
            estimate = replace(estimate, interval=(max(low, parameter.min), min(high, parameter.max)))
        if parameter.random:
            further["random"] = "group" if self._space.own[entry] else "centre"
        if parameter.prior and further.get("random") != "group":
            further["prior"] = {**parameter.prior, "min": parameter.min, "max": parameter.max}
            further["scale"] = parameter.scale
        words = {
            "others": listing((other for other in self._mates.get(name, ()) if other != name), most=4),
            "side": self.sides.get(name),
            "priors": _priors(estimate, further.get("prior"), further["prior_share"])
            if verdict == "prior"
            else "",
        }
        phrases = [_EXPLANATIONS[verdict].format(**words)]
        if name in self._solution.given and estimate.stderr is not None:
            phrases.append(f"given {listing(self._solution.given[name])}")
        explanation = ", ".join(filter(None, phrases))
        return replace(
            estimate,
            verdict=cast(Verdict, verdict),
            explanation=explanation,
            further=estimate.further | further,
        )

    def _spread(self, name: str, parameter: Parameter, centre: Estimate) -> Estimate:
        """The most likely spread, with the interval of the restricted likelihood."""
        position, state = self._space.random.index(name), self._solution.weighting
        vanished, scale = state["vanished"][position], " of its logarithm" * (parameter.scale == "log")
        estimate = Estimate(
            0.0 if vanished else state["spreads"][position],
            unit="" if scale else parameter.unit,
            explanation=_EXPLANATIONS["unassessed"],
            meaning=f"spread{scale} from one {parameter.random} to another",
            further={"random": "spread", "scale": parameter.scale},
        )
        if not self._uncertainty or not self._uncertainty.at_optimum or centre.verdict == "inert":
            return estimate
        if centre.verdict == "confounded" and self._uncertainty.local.freed is not None and not scale:
            return replace(estimate, verdict="confounded", explanation=f"it grows in step with {name}")
        spread = Spread.all_of(self._uncertainty)[position]
        interval = min(spread.interval[0], estimate.value), max(spread.interval[1], estimate.value)
        if vanished:
            explanation = "the groups differ no more than their noise explains"
            return replace(estimate, interval=interval, verdict="at-bound", explanation=explanation)
        verdict: Verdict = "weak" if spread.stderr > estimate.value / 2 else "determined"
        return replace(
            estimate,
            stderr=spread.stderr,
            interval=interval,
            verdict=verdict,
            explanation=_EXPLANATIONS[verdict],
        )

    def _propagated(self, of: Callable[[Arrays], Arrays]) -> dict[str, Estimate]:
        """Quantities of the parameters, with their errors."""
        space, x, uncertainty = self._space, self._solution.x, self._uncertainty
        if not uncertainty or not len(x) or not uncertainty.at_optimum:
            return {name: Estimate(float(values[0])) for name, values in space.named(x[None], of).items()}
        # One-sided near a bound, and of second order either way. A quantity has one entry of each parameter.
        step = np.minimum(self._solution.steps, 1e-4 * np.maximum(abs(x), space.typical))
        step = np.where(x + 2 * step > space.upper, -step, step)
        moves = step * (space.owner == np.arange(len(space.sizes))[:, None])
        found = list(space.quantities(np.concatenate([x[None], x + moves, x + 2 * moves]), of))
        if not found:
            return {}
        table, levels = (
            np.array([values for _, _, values in found]),
            np.array([level for _, level, _ in found]),
        )
        index = np.array([np.minimum(place.start + levels, place.stop - 1) for place in space.slices])
        once, twice = np.split(table[:, 1:] - table[:, :1], 2, axis=1)
        gradients = (4 * once - twice).T / (2 * step[index])
        errors = uncertainty.of(uncertainty.information.loadings(gradients, index))
        # A product of powers of log-scale parameters is itself symmetric on the log scale.
        power_law = np.isclose((1 + once / table[:, :1]) ** 2, 1 + twice / table[:, :1], 1e-13, 0).all(axis=1)
        logs = power_law & ~(gradients * ~space.log[index]).any(axis=0)
        return {
            name: _with_error(float(values[0]), errors, position, 1, logs[position])
            if gradients[:, position].any()
            else Estimate(float(values[0]))
            for position, (name, _, values) in enumerate(found)
        }


def _with_error(value: float, errors: Errors, position: int, factor: float, log: bool) -> Estimate:
    """``factor`` brings the errors to the value's unit. On a ``log`` scale the interval is a ratio."""
    stderr, reach = float(errors.stderr[position] * factor), float(errors.reach[position] * factor)
    if not math.isfinite(stderr):
        return Estimate(value)
    interval = value - reach, value + reach
    if log and value:
        ratio = math.exp(min(reach / abs(value), 600))
        interval = min(value / ratio, value * ratio), max(value / ratio, value * ratio)
    further = {
        "errors": "groups" if errors.by_groups[position] else "independent",
        "independent_stderr": float(errors.independent[position] * factor),
    }
    return Estimate(value, stderr, interval, further=further)


def _priors(estimate: Estimate, prior: dict[str, float] | None, share: float) -> str:
    if prior is None or estimate.stderr is None:
        return f"{100 * share:.0f} % from the priors of others"
    width = prior["sd"] if "sd" in prior else math.log(prior["factor"]) * estimate.value
    narrowed = 100 * (1 - estimate.stderr / width)
    gain = f"the data narrowed it by {narrowed:.0f} %" if narrowed >= 0.5 else "not narrowed by the data"
    return f"{100 * share:.0f} % from priors; {gain}"


def _sides(space: Space, solution: Solution, uncertainty: Uncertainty | None) -> dict[str, str]:
    """The entries that lie on a bound, or nearer to it than either the search or the data can resolve."""
    if solution.status in ("budget", "interrupted"):
        # A search that was cut short may merely have been passing by.
        return {}
    near: Array = 1e-3 * solution.steps
    if uncertainty:
        near = np.fmin(near, 0.01 * uncertainty.noise * uncertainty.information.entries.error)
    low, high = solution.x - space.lower <= near, space.upper - solution.x <= near
    return {space.names[entry]: "lower" if low[entry] else "upper" for entry in np.flatnonzero(low | high)}
