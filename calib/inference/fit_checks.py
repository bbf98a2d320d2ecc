"""Warnings about how a search went, and about fits whose numbers should not be taken as they stand."""

from collections.abc import Iterable, Iterator

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.evaluation.solution import Solution
from calib.inference.estimates import Estimates
from calib.inference.goodness_of_fit import scores, t_quantile
from calib.inference.uncertainty import Uncertainty
from calib.problem.problem import Problem

_MOST_SETS = 10
_STRONG = 0.95
_ENDINGS = {
    "budget": (
        "The budget ran out before the fit converged, so these are only the best values seen.",
        "Raise the budget.",
    ),
    "stalled": (
        "The search stopped where the loss still slopes, so these values may not be the best fit.",
        'Try the driver "auto" with its polish, better starts, or bounds where a value is running away.',
    ),
    "interrupted": (
        "The fit was interrupted, so these are only the best values seen by then.",
        "Resume it or run it again.",
    ),
}


def run_notices(problem: Problem, solution: Solution) -> Iterator[Notice]:
    """What went amiss in the search itself."""
    if solution.status in _ENDINGS:
        finding, remedy = _ENDINGS[solution.status]
        linear = [name for name in problem.space.random if problem.parameters[name].scale != "log"]
        if linear and solution.status == "stalled":
            remedy += f' If {listing(linear, last="or")} is a factor, give it scale = "log".'
        yield Notice(solution.status, finding, remedy)
    elif solution.cut_short:
        yield Notice(
            "search-cut-short",
            "The budget ended the global search early. Its best point converged, but a better optimum may "
            "lie elsewhere.",
            "Raise the budget to look further.",
        )
    if solution.kinked:
        yield Notice(
            "kink",
            "The fit lies on a corner of the loss, as when a break in the model falls on a data point.",
            "Standard errors assume a smooth loss, so prefer the profile intervals.",
        )
    if solution.failures:
        yield Notice(
            "failed-evaluations",
            f"{solution.failures:,} of {counted(solution.evaluations, 'evaluation')} failed and were passed "
            f"over; first, {str(solution.cause).rstrip('.')}.",
            "If the fit lies near such values, bound the parameters.",
        )


def search_notices(solution: Solution, others: Iterable[Notice], is_correlated: bool) -> Iterator[Notice]:
    """A miss that the ``others`` or the residuals tell of may be the search's fault, and not the model's."""
    misses = is_correlated or any(
        notice.code in ("worse-than-constant", "sigma-too-small") for notice in others
    )
    if solution.disputed and misses:
        yield Notice(
            "better-fit-may-exist",
            "The curve misses the data, and the search's starts ended in different places, so a better fit "
            "may exist.",
            "Give starts near the answer or narrower bounds, or try another seed.",
        )


def quality_notices(problem: Problem, solution: Solution) -> Iterator[Notice]:
    for noise, predicted in problem.likelihood.parts(solution.predicted) if problem.space.names else ():
        of = f" of {noise.output}" if len(problem.responses) > 1 else ""
        scored = scores(noise, predicted)
        if noise.family.has_likelihood and noise.sigma is None and (scored["r2"] or 0) < -0.01:
            yield Notice(
                "worse-than-constant",
                f"The fit{of} is worse than a constant would be (R² is {scored['r2']:.3g}), so its values "
                "mean little.",
                "Check the units and the model, and give starts of about the right size.",
            )
        # Dividing by the observation favours low values by 2·RMSE², against an error of RMSE/√n.
        if noise.residual.name == "relative" and 2 * scored["rmse"] * len(noise) ** 0.5 > 1:
            yield Notice(
                "relative-bias",
                f"With this much scatter, relative residuals bias the curve{of} low by about "
                f"{200 * scored['rmse'] ** 2:.2g} %, which its errors do not include.",
                'Use residual = "log".',
            )


def verdict_notices(estimates: Estimates) -> Iterator[Notice]:
    space = estimates.problem.space
    parameters = estimates.parameters
    for names, combinations in estimates.sets[:_MOST_SETS]:
        yield Notice(
            "confounded",
            f"{listing(names)} act only together: the data fix {counted(combinations, 'combination')} of "
            f"these {len(names)}, so their separate values are arbitrary.",
            f"Fix {len(names) - combinations} of them, give them priors, or add tests that tell them apart.",
        )
    if inert := [name for name in space.exact.names if parameters[name].verdict == "inert"]:
        yield Notice(
            "inert",
            f"No effect on these data near the fitted values, so not fitted: {listing(inert)}. The other "
            "errors take that as given.",
            "A value may have run off to a plateau: check its start, and see a profile for its limits. If it "
            "truly does nothing, fix it, or add tests in which it matters.",
        )
    if held := [f"{name} ({side}, {parameters[name].value:g})" for name, side in estimates.sides.items()]:
        yield Notice(
            "at-bound",
            f"On a bound: {listing(held)}. The bound, not the data, may have set the value.",
            "Widen it, or fix the parameter if the bound is physical.",
        )
    # A model speaks for itself of the constants that it has borrowed.
    given = {
        name: [other for other in others if other not in estimates.problem.model.borrowed]
        for name, others in estimates.solution.given.items()
        if parameters[name].stderr is not None
    }
    if fixed := list(dict.fromkeys(other for others in given.values() for other in others)):
        yield Notice(
            "given-fixed",
            f"The data fix {listing(name for name in given if given[name])} only in combination with the "
            "fixed "
            f"{listing(fixed)}, as they would a product. Other fixed values would fit as well and give other "
            "answers, so these are only as good as the values fixed.",
            "Quote them together, or give priors in place of fixing.",
        )
    for name in space.ties:
        parameter = space.parameters[name]
        values = [estimate.value for key, estimate in parameters.items() if key.partition("[")[0] == name]
        if any(value < parameter.min or value > parameter.max for value in values):
            yield Notice(
                "tie-outside-bounds",
                f"The tie takes {name} outside its bounds, {parameter.min:g} to {parameter.max:g}.",
                "Bounds do not hold a tied parameter: bound those that it is tied to.",
            )


def correlation_remarks(names: list[str], matrix: Array) -> Iterator[str]:
    pairs = sorted(
        np.argwhere(np.triu(np.abs(matrix) > _STRONG, 1)).tolist(), key=lambda at: -abs(matrix[*at])
    )
    if pairs:
        strongest = listing((f"{names[a]} with {names[b]} ({matrix[a, b]:.3f})" for a, b in pairs), most=4)
        yield (
            f"Strongly correlated: {strongest}. A change in one can be made up by the other, so use and "
            "quote "
            "them together."
        )


def conditioning_notices(estimates: Estimates, uncertainty: Uncertainty) -> Iterator[Notice]:
    problem, information = estimates.problem, uncertainty.information
    space = problem.space
    inflated = information.entries.error * information.lengths > 1e5
    if loose := [
        name
        for name in (space.names[entry] for entry in np.flatnonzero(inflated & ~space.latent))
        if estimates.parameters[name].verdict in ("weak", "unassessed") and name not in space.random
    ]:
        yield Notice(
            "nearly-confounded",
            f"Others can all but undo any change in {listing(loose)}, so neither values nor errors mean "
            "much. The fit may be running off to infinity.",
            "A profile shows any limit that the data do set.",
        )
    # A quantity with physical limits, such as a density, has an origin that the user cannot move.
    columns = {
        name: problem.binding.columns[name]
        for name, column in problem.model.inputs.items()
        if name in problem.binding.columns and column.min is None and column.above is None
    }
    offset = [name for name, values in columns.items() if 0 < np.ptp(values) < 0.01 * np.abs(values).min()]
    if offset and (loose or estimates.sets):
        yield Notice(
            "offset-input",
            f"{listing(offset)} varies by under 1 % of its size, as dates do, which can make parameters look "
            "confounded.",
            "Subtract a value near its middle, with a computed column.",
        )


def optimum_notices(solution: Solution, uncertainty: Uncertainty) -> Iterator[Notice]:
    if solution.rivals is None or solution.rival_costs is None:
        return
    space = uncertainty.problem.space
    fitted = uncertainty.fitted
    quantile = t_quantile(uncertainty.dof)
    noise = max(uncertainty.dispersion, 1e-9 * fitted.level)
    as_good = solution.rival_costs <= solution.cost + (quantile * noise) ** 2
    # An undetermined parameter, whose error is NaN, may differ freely.
    errors = noise / uncertainty.dispersion * uncertainty.information.entries.error
    apart = np.abs(solution.rivals - solution.x) > np.maximum(3 * quantile * errors, 100 * solution.steps)
    for rival in np.flatnonzero(as_good & apart.any(axis=1))[:1]:
        values = space.named(solution.rivals[[rival]])
        differing = [f"{name} = {values[name][0]:.4g}" for name in np.array(space.names)[apart[rival]]]
        yield Notice(
            "several-optima",
            f"Another optimum fits about as well (loss {solution.rival_costs[rival]:.5g} against "
            f"{solution.cost:.5g}), with {listing(differing, most=6)}. The errors describe only the one "
            "reported.",
            "Use bounds to choose the one that makes physical sense.",
        )


def prior_notices(uncertainty: Uncertainty) -> Iterator[Notice]:
    """A prior's residual is judged as a reading's would be: against what the rest of the fit leaves it."""
    likelihood = uncertainty.likelihood
    rows = likelihood.blocks[-1]
    slack = 1 - uncertainty.basis.variance[rows]
    gaps = np.where(slack > 1e-6, np.abs(uncertainty.residuals[rows]) / np.sqrt(slack), 0)
    limit = t_quantile(np.inf, 1 - 0.005 / max(int(np.sum(slack > 1e-6)), 1))
    names = [uncertainty.problem.space.names[prior.entry] for prior in likelihood.priors]
    if conflicts := [f"{names[at]} ({gaps[at]:.1f})" for at in np.argsort(-gaps) if gaps[at] > limit]:
        yield Notice(
            "prior-conflict",
            "The data and the prior disagree, by this many standard deviations: "
            f"{listing(conflicts, most=5)}. "
            "The value given is a compromise that neither supports.",
            "Check the prior and its unit, or widen it.",
        )
