"""The bootstrap: refit to resampled data, and read the scatter of the parameters."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from calib.analysis.outcome import Analysis, analysing, marked
from calib.analysis.resampling import drawn_units, refit
from calib.common import limits
from calib.common.arrays import Array, Json, read_only
from calib.common.checks import one_of, whole
from calib.common.errors import FitError, InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.inference.estimates import Estimate
from calib.inference.goodness_of_fit import t_quantile
from calib.modelling.parameter import Parameter
from calib.problem.pairs import Feature
from calib.problem.problem import Problem
from calib.running.tasks import run_tasks
from calib.running.workers import Failure

METHODS = ("residuals", "rows", "groups")
_ENOUGH = 20
# Percentiles can stand in for Student's t down to these degrees of freedom.
_FEWEST_DOF = 5
_JACOBIAN_NUMBERS = 4_000_000


class Bootstrap(Analysis):
    """``samples``, 95 % ``intervals`` and ``stderr`` by parameter name, and how many refits ``failed``.

    A parameter that the data do not determine has no interval: its samples show only where each refit
    happened to stop.
    """

    kind = "bootstrap"

    def __init__(self, content: Json, samples: dict[str, Array]) -> None:
        super().__init__(content)
        self.samples = {name: read_only(values) for name, values in samples.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        return {name: ends and (ends[0], ends[1]) for name, ends in self._content["intervals"].items()}

    @property
    def stderr(self) -> dict[str, float | None]:
        return dict(self._content["stderr"])

    @property
    def failed(self) -> int:
        return int(self._content["failed"])


def bootstrap(
    fit: Fit, samples: int = 1000, method: str = "residuals", seed: int = 0, *, jobs: int | None = None
) -> Bootstrap:
    """Refit to resampled data, from the fitted values, and read the scatter of the parameters.

    Args:
        fit: A fit that has standard errors.
        samples: How many resamples to refit.
        method: What is drawn again: "residuals", which allows for all that the fit's errors allow for, or
            "rows" or whole "groups".
        seed: Where the random numbers start.
        jobs: How many processes share the refits.

    Returns:
        The ``Bootstrap``, with samples, intervals and errors.
    """
    problem = expect(Fit, fit).problem
    check(problem, samples, method)
    whole("seed", seed, 0)
    fit.require_errors("A bootstrap")
    space = problem.space.exact
    numbers = problem.bound.rows * len(problem.space.sizes)
    # The pieces depend on the problem alone, so the number of jobs changes nothing.
    piece = max(1, min(250 if problem.bound.batched else 20, _JACOBIAN_NUMBERS // numbers))
    sizes = [min(piece, samples - done) for done in range(0, samples, piece)]
    tasks = {
        str(number): partial(refit, fit, method, size, np.random.SeedSequence(seed, spawn_key=(number,)))
        for number, size in enumerate(sizes)
    }
    with analysing(fit, jobs):
        answers = list(run_tasks("bootstrap", tasks).values())
    finished = [answer for answer in answers if not isinstance(answer, Failure)]
    cause = next(
        (a.message if isinstance(a, Failure) else a["cause"] for a in answers if _has_cause(a)), None
    )
    x = np.concatenate([np.empty((0, len(space.names))), *(answer["x"] for answer in finished)])
    if len(x) < 2:
        raise FitError(
            f"{samples - len(x)} of {samples} bootstrap refits failed: {cause or 'no finite loss'}."
        )

    # Whatever was fitted, tied or derived.
    estimates = {
        name: estimate
        for name, estimate in fit.estimates.parameters.items()
        if estimate.verdict != "fixed" and estimate.further.get("random", "centre") == "centre"
    }
    estimates |= {
        name: estimate for name, estimate in fit.estimates.derived.items() if estimate.stderr is not None
    }
    named = space.named(x) | space.named(x, problem.model.derived)
    drawn, intervals, stderr = {}, {}, {}
    for name, estimate in estimates.items():
        parameter = space.parameter(name) if name in space.names else Parameter()
        drawn[name], intervals[name] = _summary(fit, method, estimate, parameter, named[name])
        stderr[name] = intervals[name] and float(np.nanstd(drawn[name], ddof=1))
    content: Json = {
        "method": method,
        "requested": samples,
        "failed": samples - len(x),
        "seed": seed,
        "values": {name: estimate.value for name, estimate in estimates.items()},
        "units": {name: estimate.unit for name, estimate in estimates.items()},
        "intervals": intervals,
        "stderr": stderr,
        "samples": dict(list(drawn.items())[:50]),
        "warnings": [
            *marked(problem.data.synthetic),
            *_refit_notices(samples, len(x), sum(answer["unsettled"] for answer in finished), cause),
            *_cautions(fit, method, [name for name, interval in intervals.items() if interval is None]),
            *_disagreement(estimates, intervals, stderr),
        ],
    }
    return Bootstrap(content, drawn)


def check(problem: Problem, samples: int = 1000, method: str = "residuals") -> None:
    whole("the number of bootstrap samples", samples, 2, limits.BOOTSTRAP_SAMPLES)
    if one_of("bootstrap method", method, METHODS) == "groups" and drawn_units(problem, method).max() < 1:
        raise InputError(
            'a bootstrap by groups needs two groups or more. Name their column with group = "COLUMN".'
        )
    if method == "rows":
        problem.refuse(Feature.ROW_BOOTSTRAP)
    if method == "groups" and set(map(problem.space.column, problem.space.random)) - {problem.specimens}:
        raise InputError(
            'a bootstrap by groups needs every random effect to follow the group. Use method = "residuals".'
        )
    if not problem.space.names:
        raise InputError("every parameter is fixed, so there is nothing to bootstrap. Free one.")


def _has_cause(answer: Json | Failure) -> bool:
    return isinstance(answer, Failure) or answer["cause"] is not None


def _summary(
    fit: Fit, method: str, estimate: Estimate, parameter: Parameter, draws: Array
) -> tuple[Array, tuple[float, float] | None]:
    """One quantity's draws and their interval.

    Residuals are drawn one by one, which gives the textbook's scatter. So the refits' departures from the fit
    are stretched by as much as its errors have been, and their interval for any fewer degrees of freedom.
    """
    from scipy.special import ndtr

    # An entry that many resamples do not determine could lie anywhere in them, so it has no percentiles.
    if estimate.stderr is None or estimate.interval is None or np.isnan(draws).mean() >= 0.025:
        return draws, None

    def stretched(values: Array, factor: float) -> Array:
        if factor == 1:
            return values
        if parameter.scale == "log":
            values = estimate.value * (values / estimate.value) ** factor
        else:
            values = estimate.value + (values - estimate.value) * factor
        return np.asarray(np.clip(values, parameter.min, parameter.max))

    reach = _reach(fit, method)
    ends = np.nanquantile(draws, ndtr([-reach, reach]))
    if method == "residuals":
        factor = estimate.stderr / estimate.further["independent_stderr"] if estimate.stderr else 1.0
        draws = stretched(draws, factor)
        ends = stretched(ends, factor * max(t_quantile(estimate.dof) / reach, 1))
    if fit.estimates.sides:
        # A bound holds the refits too, which is no knowledge.
        ends = np.array([min(ends[0], estimate.interval[0]), max(ends[1], estimate.interval[1])])
    return draws, (float(ends[0]), float(ends[1]))


def _reach(fit: Fit, method: str) -> float:
    """The normal score of the percentiles, which widens them as a t interval is widened (Hesterberg 2014)."""
    if method == "residuals":
        return t_quantile(max(fit.require_errors("A bootstrap").dof, _FEWEST_DOF))
    count = int(drawn_units(fit.problem, method).max()) + 1
    per_group = sum(bool(entry.per_group) for entry in fit.problem.space.entries) if method == "groups" else 0
    dof = max(count - max((fit.statistics_record["rank"] or 0) - per_group, 1), 1)
    return t_quantile(dof) * math.sqrt(count / dof)


def _refit_notices(asked: int, kept: int, unsettled: int, cause: str | None) -> Iterator[Notice]:
    if kept < asked:
        yield Notice(
            "failed-refits",
            f"{asked - kept:,} of {counted(asked, 'refit')} failed ({cause or 'no finite loss'}), and the "
            "intervals rest on the others.",
            "Bound the parameters to where the model works.",
        )
    elif cause:
        yield Notice(
            "failed-evaluations",
            f"The model failed at some values that refits tried ({cause}), which may have held them back.",
            "Bound the parameters to where the model works.",
        )
    if unsettled > 0.1 * asked:
        yield Notice(
            "unconverged-refits",
            f"{counted(unsettled, 'refit')} had not converged when stopped.",
            "Fix the parameters that are weakly determined.",
        )
    if kept < 200:
        yield Notice(
            "few-samples", f"With {kept} samples the intervals' ends are rough.", "Draw 1000 or more."
        )


def _disagreement(estimates: dict[str, Estimate], intervals: Json, scatter: Json) -> Iterator[Notice]:
    odd = [
        name
        for name, estimate in estimates.items()
        if intervals[name] is not None
        and estimate.stderr
        and estimate.stderr > 1e-9 * abs(estimate.value)
        and not (
            intervals[name][0] <= estimate.value <= intervals[name][1] and scatter[name] > estimate.stderr / 2
        )
    ]
    if odd:
        yield Notice(
            "bootstrap-disagrees",
            f"For {listing(odd)}, the interval misses the fitted value or the scatter is under half the "
            "standard error.",
            "Trust the wider interval, and compare the profile.",
        )


def _cautions(fit: Fit, method: str, without: list[str]) -> Iterator[Notice]:
    count = int(drawn_units(fit.problem, method).max()) + 1
    unit = method.removesuffix("s")
    if method != "residuals" and (count < _ENOUGH or (fit.statistics_record["dof"] or 0) < _ENOUGH / 2):
        yield Notice(
            f"few-{unit}s",
            f"With {counted(count, unit)} for these parameters, a bootstrap by {method} is too narrow: its "
            "intervals cover the truth less often than 95 % of the time.",
            'Use method = "residuals".',
        )
    if method == "rows" and {"groups", "correlation"} & {*fit.allowed_for}:
        yield Notice(
            "bootstrap-ignores-groups",
            "The fit's errors allow for rows that err together, but a bootstrap by rows takes them as "
            "independent, so its intervals are too narrow.",
            'Use method = "residuals".',
        )
    if fit.estimates.sides:
        yield Notice(
            "bootstrap-at-bound",
            f"The fit has {listing(fit.estimates.sides)} on a bound, which also holds the refits. So each "
            "interval is taken to be at least the fit's own.",
        )
    if without:
        yield Notice(
            "no-interval",
            f"No interval for {listing(without)}: the data, or too many resamples, do not determine them, "
            "and their scatter would look like precision.",
            "See the fit's verdicts and influential rows.",
        )
