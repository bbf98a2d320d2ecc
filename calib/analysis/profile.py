"""Profile likelihood: hold one parameter at other values, refit the rest, and see where the fit gives way."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from calib.analysis.outcome import Analysis, analysing, marked
from calib.common.arrays import Array, Json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.drivers.batched_lm import Descent
from calib.drivers.linearity import linear_parameters
from calib.evaluation.problem_objective import ProblemObjective
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.inference.goodness_of_fit import t_quantile
from calib.problem.problem import Problem
from calib.running.tasks import run_tasks
from calib.running.workers import Failure

_STEPS = 100
_FAILED = {"interval": [None, None], "open": ["the profile failed"] * 2, "values": [], "scores": []}
_JACOBIAN_NUMBERS = 2_000_000


class Profile(Analysis):
    """95 % ``intervals`` by parameter name. An end is None where the interval is open on that side."""

    kind = "profile"

    @property
    def intervals(self) -> dict[str, tuple[float | None, float | None]]:
        return {name: tuple(trace["interval"]) for name, trace in self._content["parameters"].items()}


def profile(fit: Fit, parameters: Sequence[str] | None = None, *, jobs: int | None = None) -> Profile:
    """Find intervals that follow the loss itself, and so may be lopsided or open.

    Args:
        fit: A fit that has standard errors.
        parameters: The names to profile. By default all free ones, but for the groups' random values.
        jobs: How many processes share a slow model's profiles.

    Returns:
        The ``Profile``, with an interval for each.
    """
    problem = expect(Fit, fit).problem
    check(problem)
    quantile = t_quantile(fit.require_errors("A profile").dof)
    space = problem.space
    usual = [space.names[entry] for entry in np.flatnonzero(~space.latent)]
    wanted = [parameters] if isinstance(parameters, str) else parameters or usual
    names = [one_of("free parameter", name, space.exact.names) for name in wanted]
    traced = [space.names.index(name) for name in names]
    piece = (
        max(1, _JACOBIAN_NUMBERS // (2 * problem.bound.rows * len(space.sizes)))
        if problem.bound.batched
        else 1
    )
    pieces = [traced[first : first + piece] for first in range(0, len(traced), piece)]
    with analysing(fit, jobs):
        answers = run_tasks("profiles", {str(piece): partial(_trace, fit, piece) for piece in pieces})

    profiles: dict[str, Json] = {}
    for entries, answer in zip(pieces, answers.values(), strict=True):
        for name in (space.names[entry] for entry in entries):
            profiles[name] = (
                {**_FAILED, "error": answer.message} if isinstance(answer, Failure) else answer[name]
            )
    content = {
        "threshold": quantile,
        "parameters": {
            name: {
                "value": fit.values[name],
                "unit": space.parameter(name).unit,
                "scale": space.parameter(name).scale,
                **trace,
            }
            for name, trace in profiles.items()
        },
        "warnings": [*marked(problem.data.synthetic), *_notices(profiles)],
    }
    return Profile(content)


def check(problem: Problem) -> None:
    if not problem.space.names:
        raise InputError("every parameter is fixed, so there is nothing to profile. Free one.")


@dataclass
class _Side:
    """The walk along one parameter in one direction. Distances are from the fit, on the search scale.

    The score is the root of the rise in loss over the noise, which for a linear model is distance over
    standard error. The interval ends where it reaches ``threshold``. ``inner`` and ``outer`` are the
    distances and scores that bracket the end, and ``leap`` is the step that found the outer one.
    """

    entry: int
    sign: int
    threshold: float
    room: float
    horizon: float
    typical: float
    distance: float
    x: Array
    heading: Array
    inner: tuple[float, float] = (0.0, 0.0)
    outer: tuple[float, float] | None = None
    leap: float = 0.0
    curve: list[tuple[float, float]] = field(default_factory=list)
    end: float | None = None
    open: str | None = None
    unsettled: bool = False
    held: Array = field(default_factory=lambda: np.zeros(0, bool))

    def guess(self) -> Array:
        return self.x + (self.distance - self.inner[0]) * self.heading

    def learn(self, x: Array, score: float) -> None:
        if math.isfinite(score):
            self.curve.append((self.distance, score))
        if abs(score - self.threshold) < 1e-6 * self.threshold:
            self.end = self.distance
        elif score < self.threshold:
            self.heading = (x - self.x) / (self.distance - self.inner[0])
            self.x = x
            self.inner = (self.distance, score)
        else:
            self.outer = (self.distance, score)
            self.leap = self.distance - self.inner[0]
        if self.end is None:
            self._choose_next()

    def _choose_next(self) -> None:
        (near, low) = self.inner
        position = float(self.x[self.entry])
        if self.outer is None:
            if near >= min(self.room, self.horizon):
                self.open = "it reaches its bound" if near >= self.room else "the fit never gets worse"
            self.distance = min(near * min(1 + 0.4 * self.threshold / max(low, 1e-9), 5), self.room)
            if -self.sign * position > 10 * self.typical:
                # The end of a fit that has run far off may lie decades nearer to 0, too far for one refit.
                self.distance = min(self.distance, near + 0.8 * abs(position))
            return
        far, high = self.outer
        if far - near <= max(1e-6 * min(far, max(abs(position), self.typical)), 1e-14 * far):
            if self.leap > 10 * (far - near):
                # A refit that set out from afar may have missed the valley, so it is tried again from here.
                self.distance = far
                self.outer = None
            elif math.isfinite(high):
                self.end = far
            else:
                self.open = "the model fails beyond it"
            return
        # Every third step halves the bracket, so that a lopsided profile cannot stall the secant.
        share = (self.threshold - low) / (high - low) if math.isfinite(high) and len(self.curve) % 3 else 0.5
        self.distance = near + share * (far - near)


def _trace(fit: Fit, entries: list[int]) -> Json:
    solution = fit.solution
    space = fit.problem.space
    objective = solution.objective(fit.problem)
    with np.errstate(all="ignore"):
        noises = _noises(fit)
        sides = [_side(fit, entry, sign, noises[entry]) for entry in entries for sign in (-1, 1)]
        linear = linear_parameters(objective, objective.score(solution.x[None], solution.predicted[None]))
        descent = Descent(
            objective,
            linear,
            tolerance=1e-7 / objective.rows,
            iterations=300,
            damping=1e-9 if space.latent.any() else 1e-4,
        )
        for _ in range(_STEPS):
            walking = [side for side in sides if side.end is None and side.open is None]
            if not walking:
                break
            pinned = np.arange(len(solution.x)) == np.array([side.entry for side in walking])[:, None]
            held = solution.x + np.array([side.sign * side.distance for side in walking])[:, None]
            # Each side sets out both along its heading and from where it stood, and keeps the better.
            origins = np.array([[side.guess() for side in walking], [side.x for side in walking]])
            origins = np.clip(np.where(pinned, held, origins), space.lower, space.upper)
            points, settled = descent.run(np.concatenate(origins), pinned=np.tile(pinned, (2, 1)))
            better = points.cost.reshape(2, -1).argmin(axis=0) * len(walking) + np.arange(len(walking))
            for side, member in zip(walking, better, strict=True):
                score = math.sqrt(max(points.cost[member] - solution.cost, 0)) / noises[side.entry]
                side.unsettled |= side.threshold < score < math.inf and not settled[member]
                side.learn(points.x[member], score)
                if side.outer or side.end is not None:
                    side.held = (points.x[member] <= space.lower) | (points.x[member] >= space.upper)
        for side in sides:
            far_off = side.end is not None and side.end > 10 * space.magnitude(solution.x)[side.entry]
            if (
                far_off
                and _blur(objective, solution.x, side.x) > 0.1 * (side.threshold * noises[side.entry]) ** 2
            ):
                side.end, side.open = None, "the model loses its digits before the fit gets worse"
        best = objective.best
        gain = solution.cost - best.cost[0] - 0.01 * noises.min() ** 2 if best else 0
        improved = bool(best and gain > 0 and gain > _blur(objective, solution.x, best.x[0]))
    return {
        space.names[low.entry]: _summary(fit, low, high, improved)
        for low, high in zip(sides[::2], sides[1::2], strict=True)
    }


def _blur(objective: ProblemObjective, origin: Array, x: Array) -> float:
    """How far rounding in the model can move the loss at ``x``, as it does in 1 - exp(-1e-15).

    Over the last few percent of the way from ``origin``, a fourth difference holds nothing else.
    """
    points = objective.evaluate(x + 0.01 * np.arange(5)[:, None] * (origin - x))
    rounding = float(np.linalg.norm(np.diff(points.residuals, 4, axis=0))) / math.sqrt(70)
    return rounding * (2 * math.sqrt(points.cost[0]) + rounding) if math.isfinite(rounding) else 0.0


def _noises(fit: Fit) -> Array:
    """For each entry, the root of the rise in loss that one standard error brings.

    Where its interval is wider than the loss alone says, as with errors by group, this is as much larger.
    """
    uncertainty = fit.require_errors("A profile")
    fitted = uncertainty.fitted
    noise = uncertainty.entries.reach / t_quantile(uncertainty.dof) / fitted.information().entries.error
    parts = fitted.likelihood.parts(fitted.predicted)
    stiffness = np.mean([noise.family.stiffness(noise.standardised(predicted)) for noise, predicted in parts])
    # An entry that has no error is judged by the largest widening that another has.
    widening = np.nanmax(np.append(uncertainty.entries.stderr / uncertainty.entries.independent, 1))
    noise = np.where(np.isfinite(noise), noise, uncertainty.dispersion * widening) * math.sqrt(stiffness)
    return np.asarray(np.maximum(noise, max(1e-12 * fitted.level, 1e-150)))


def _side(fit: Fit, entry: int, sign: int, noise: float) -> _Side:
    space = fit.problem.space
    x = fit.solution.x
    uncertainty = fit.require_errors("A profile")
    size = float(space.magnitude(x)[entry])
    room = float((space.upper[entry] - x[entry]) if sign > 0 else (x[entry] - space.lower[entry]))
    error = float(noise / uncertainty.dispersion * uncertainty.information.entries.error[entry])
    quantile = t_quantile(uncertainty.dof)
    covariance = uncertainty.information.entries.times(1.0 * (np.arange(len(x)) == entry))
    heading = sign * covariance / covariance[entry] if error > 0 else np.zeros(len(x))
    first = min(0.3 * quantile * error, size) if error > 0 else 0.1 * size
    horizon = 50.0 if space.log[entry] else 1e6 * max(size, error if error > 0 else 0)
    typical = float(space.typical[entry])
    side = _Side(entry, sign, quantile, room, horizon, typical, min(first, room), x, heading)
    if fit.estimates.sides.get(space.names[entry]) == ("upper" if sign > 0 else "lower"):
        side.open = "it reaches its bound"
    return side


def _summary(fit: Fit, low: _Side, high: _Side, improved: bool) -> Json:
    def value(offset: float) -> float:
        on_scale = fit.solution.x[low.entry] + offset
        return float(np.exp(on_scale) if fit.problem.space.log[low.entry] else on_scale)

    names = fit.problem.space.names
    mates = {mate for together, _ in fit.estimates.sets if names[low.entry] in together for mate in together}
    holding = set()
    for side in (low, high):
        held = {names[entry] for entry in np.flatnonzero(side.held) if entry != side.entry}
        if side.end is not None and mates and (held & mates or side.unsettled):
            # Along a confounded parameter the loss is level until one of its set can follow no further.
            side.end, side.open = None, "only the limits of its confounded set close it"
        elif side.end is not None:
            holding |= held
    curve = sorted(
        [(0.0, 0.0), *((s.sign * distance, score) for s in (low, high) for distance, score in s.curve)]
    )
    return {
        "interval": [None if side.end is None else value(side.sign * side.end) for side in (low, high)],
        "open": [side.open or "no end was found" if side.end is None else None for side in (low, high)],
        "values": [value(offset) for offset, _ in curve],
        "scores": [score for _, score in curve],
        "converged": not any(side.unsettled and side.end is not None for side in (low, high)),
        "held_by": sorted(holding),
        "better_fit": improved,
    }


def _notices(found: dict[str, Json]) -> Iterator[Notice]:
    if any(trace.get("better_fit") for trace in found.values()):
        yield Notice(
            "better-fit-found",
            "Profiling came upon a better fit than the one reported.",
            'Fit again with the driver "auto", another seed or a larger budget.',
        )
    if failed := [name for name, trace in found.items() if trace.get("error")]:
        yield Notice(
            "failed-profile", f"The profile of {listing(failed)} failed: {found[failed[0]]['error']}"
        )
    if holding := sorted({other for trace in found.values() for other in trace.get("held_by", ())}):
        yield Notice(
            "profile-at-bound",
            f"The bounds of {listing(holding)} help to close the interval of "
            f"{listing(name for name, trace in found.items() if trace.get('held_by'))}.",
            "Widen those bounds, unless they are physical.",
        )
    if rough := [name for name, trace in found.items() if not trace.get("converged", True)]:
        yield Notice(
            "unconverged-profile",
            f"Some refits for {listing(rough)} did not converge.",
            "Fix the parameters that are weakly determined.",
        )
