"""One run of a driver on a problem: the budget, its stages, and the check of where it ended."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from calib.common.checks import whole
from calib.common.errors import FitError, Interrupted
from calib.common.wording import counted
from calib.drivers import Driver, make_driver
from calib.drivers.auto import Auto, AutoGoingOn
from calib.drivers.rounds import FirstRound, first_rounds
from calib.evaluation.evaluator import BudgetSpent, Meter
from calib.evaluation.objective import Points
from calib.evaluation.problem_objective import ProblemObjective
from calib.evaluation.side_by_side import SideBySide, batches
from calib.evaluation.solution import Solution
from calib.evaluation.stationarity import Slope
from calib.fitting import alternation
from calib.fitting.fixed_values import given_fixed
from calib.fitting.latent_search import minimise_with_latents
from calib.modelling.declaration import label
from calib.problem.problem import Problem
from calib.running.blas import computing
from calib.running.context import current
from calib.schema.study import FitSection

# Past this many, inert values go back to their starts only if all of them can.
_MOST_RETURNS = 8
# Each model is called slow once, however many variants and specimens are fitted.
_called_slow: set[str] = set()


@dataclass(frozen=True)
class Settings(FitSection):
    """The keys of a study's ``[fit]`` table, checked."""

    def __post_init__(self) -> None:
        make_driver(self.driver, self.options)
        whole("seed", self.seed, 0)
        if self.budget is not None:
            whole("budget", self.budget, 1)


def solve(
    problem: Problem, settings: Settings, stream: Sequence[int] = (), first: FirstRound | None = None
) -> Solution:
    """Minimise a problem's loss. Each ``stream`` draws its own random numbers from the seed.

    ``first`` is what ``first_rounds_together`` found for it.
    """
    driver = make_driver(settings.driver, settings.options)
    with np.errstate(all="ignore"):
        objective = ProblemObjective(
            problem, alternation.first_likelihood(problem), Meter(settings.budget or math.inf)
        )
    if first and isinstance(driver, Auto):
        driver = AutoGoingOn(driver, first)
        objective.meter.used = first.evaluations
    if not stream and current().journal:
        _keep_best_in_checkpoint(objective)
    if not (stream or objective.costly or settings.driver in ("frugal", "least-squares")):
        objective.evaluator.on_slow = partial(_suggest_frugal, label(problem.model))
    try:
        with computing():
            return _solve(objective, driver, settings, stream)
    except KeyboardInterrupt:
        objective.evaluator.save()
        raise Interrupted(objective.best and Solution.at(objective, objective.best, "interrupted")) from None


def first_rounds_together(
    problems: Mapping[str, Problem], settings: Settings
) -> dict[str, FirstRound | None]:
    """Begin the searches of a quick model's small problems as one batch, which saves most of their time."""
    driver = make_driver(settings.driver, settings.options)
    begun: dict[str, FirstRound | None] = {}
    if not isinstance(driver, Auto) or settings.budget is not None:
        return begun
    with computing():
        for names in batches(problems):
            if len(names) > 1:
                together = SideBySide([problems[name] for name in names])
                longest = problems[names[-1]]
                one = ProblemObjective(longest, longest.likelihood)
                rounds = first_rounds(together, one, driver.starts, np.random.default_rng(settings.seed))
                begun |= zip(names, rounds, strict=True)
    return begun


def _solve(
    objective: ProblemObjective, driver: Driver, settings: Settings, stream: Sequence[int]
) -> Solution:
    optima = None
    settled = True
    rng = np.random.default_rng(np.random.SeedSequence(settings.seed, spawn_key=stream))
    # The standard errors need derivatives at the answer, unless they would eat up the search.
    for_errors = 2 * objective.box.modelled
    with objective.holding_back(for_errors if objective.meter.limit >= 4 * for_errors else 0):
        optima, settled = _minimise(objective, driver, rng)
    if not objective.best:
        raise _no_answer(objective, settings)
    if not for_errors:
        return Solution.at(objective, objective.best, "converged", slopes=np.zeros((0, objective.bound.rows)))

    point = optima[:1] if optima else objective.best
    slope = None
    for verify in (True, False):
        with suppress(BudgetSpent):
            slope = slope or Slope.at(objective, point, verify=verify)
    if slope is None:
        return Solution.at(objective, objective.best, "budget")
    slopes, errors = objective.measure(point)
    if not optima:
        return Solution.at(objective, objective.best, "budget", slopes=slopes, slope_errors=errors)
    kinked = False
    given = {}
    with suppress(BudgetSpent):
        kinked = not slope.is_level(1e-4) and slope.is_kink(objective, point)
        if (returned := _inert_at_start(objective, point)) is not point:
            slope = Slope.at(objective, returned, verify=True)
            slopes, errors = objective.measure(returned)
            point = returned
        if not stream:
            given = given_fixed(objective, point)
    return Solution.at(
        objective,
        point,
        "converged" if settled and (kinked or slope.is_level(1e-4)) else "stalled",
        slopes=slopes,
        slope_errors=errors,
        kinked=kinked,
        given=given,
        rivals=optima.x[1:],
        rival_costs=optima.cost[1:],
    )


def _minimise(
    objective: ProblemObjective, driver: Driver, rng: np.random.Generator
) -> tuple[Points | None, bool]:
    """The best point followed by any other optima, and whether its variances have settled."""
    likelihood = objective.likelihood
    is_free = bool(len(objective.parameters))
    if likelihood.latents:
        return minimise_with_latents(objective, driver, rng)
    optima = driver.minimise(objective, rng) if is_free else objective.evaluate(objective.box.start[None])
    is_robust = is_free and objective.problem.loss != "squares"
    if not optima or not objective.best or (likelihood.is_scale_free and not is_robust):
        return optima, True
    if not likelihood.is_scale_free:
        alternation.refuse_exact_fits(objective, optima[:1])
    if is_robust:
        point = objective.reweigh(alternation.with_robust_scales(objective, optima), optima[:1])
        optima = driver.minimise(objective, rng) or point
        if likelihood.is_scale_free and not getattr(driver, "polish", True):
            return optima, True
    point = optima[:1] if likelihood.is_scale_free else alternation.best_balance(objective, optima[:1])
    point, settled = alternation.alternate(objective, point)
    rivals = objective.score(optima.x[1:], optima.predicted[1:])
    if len(rivals) and rivals.cost.min() < point.cost[0] * (1 - 1e-4):
        point, settled = alternation.alternate(objective, rivals.ranked()[:1])
    return point + objective.score(rivals.x, rivals.predicted), settled


def _inert_at_start(objective: ProblemObjective, point: Points) -> Points:
    """A value that does nothing has only wandered, so it goes back to its start if that costs nothing."""
    start = objective.box.start
    jacobian, _ = objective.accurate_jacobian(point)
    inert = objective.structure.collect(np.abs(jacobian)[None])[0] == 0
    strayed = np.flatnonzero(inert & (point.x[0] != start))
    singly = strayed[:, None] if 1 < len(strayed) <= _MOST_RETURNS else ()
    for entries in (strayed, *singly):
        if (point.x[0, entries] != start[entries]).any():
            x = point.x.copy()
            x[0, entries] = start[entries]
            trial = objective.evaluate(x)
            if objective.level_with(point, trial.cost, 1e-9)[0]:
                point = trial
    return point


def _keep_best_in_checkpoint(objective: ProblemObjective) -> None:
    """Ctrl-C ends a worker outright, so its best point must be on disk by then."""
    journal = current().journal
    due = -math.inf

    def keep() -> None:
        nonlocal due
        if journal and objective.best and time.monotonic() > due:
            journal.write(
                "best", [("best", Solution.at(objective, objective.best, "interrupted").to_record())]
            )
            due = time.monotonic() + 0.3 + objective.rows * 1e-5

    objective.on_improvement = keep


def _suggest_frugal(model: str, seconds: float) -> None:
    """This rests on the clock, so it goes to standard error and never into a result."""
    if model not in _called_slow:
        _called_slow.add(model)
        logging.getLogger("calib").warning(
            'Note: %s takes %.2g s an evaluation. The driver "frugal" needs far fewer of them.',
            model,
            seconds,
        )


def _no_answer(objective: ProblemObjective, settings: Settings) -> FitError:
    meter = objective.meter
    scale = objective.problem.residual.name
    cause = meter.cause or f"the {scale} residuals are undefined or too large to square"
    remedy = "Check the model, its starts and its bounds."
    if settings.driver == "least-squares":
        remedy += ' The driver "auto" also tries other starts.'
    if "converted to Python scalars" in cause or "truth value of an array" in cause:
        remedy = "Columns arrive as arrays: use np.exp for math.exp, and np.where for if."
    if cause.startswith("ModuleNotFoundError"):
        remedy = (
            "Install the module or, if it lies beside the model's file, import it at the top of that file."
        )
    return FitError(
        f"{label(objective.problem.model)} gave no usable answer: {meter.used:,} of "
        f"{counted(meter.used, 'evaluation')} failed. The first cause: {cause.rstrip('.')}. {remedy}"
    )
