"""Calibrating a retention limit on tests that either held or failed."""

from collections.abc import Iterator, Mapping

import numpy as np

from calib.common.arrays import Array, Arrays, Json
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.noise.yes_or_no import SUREST, YesOrNo, logistic, logit

_RISK = 0.05
_WORDS = {
    **dict.fromkeys(("effective", "pass", "passed", "success", "no", "false"), 0),
    **dict.fromkeys(("ineffective", "fail", "failed", "failure", "yes", "true"), 1),
}


class HeldOrFailed(YesOrNo):
    """The outcome of a filter test. A test passes where its chance of failure is under ``risk``."""

    remedy = "Write 0 or effective for a test that held, and 1 or ineffective for one that failed."

    def __init__(self, risk: float) -> None:
        self.risk = risk

    def check(self, observed: Array) -> None:
        super().check(observed)
        if observed.min() == observed.max():
            kind, wanted = ("ineffective", "held") if observed[0] else ("effective", "failed")
            raise InputError(
                f"every test is {kind}, and a limit can be placed only between tests of both kinds. "
                f"Add tests of filters that {wanted}."
            )

    def scores(self, predicted: Array, observed: Array) -> Json:
        failed = observed == 1
        passes = predicted < self.risk
        return {
            **super().scores(predicted, observed),
            "ineffective_tests": int(failed.sum()),
            "false_passes": int((failed & passes).sum()),
            "effective_tests": int((~failed).sum()),
            "false_rejections": int((~failed & ~passes).sum()),
        }


class FilterLimit(Model):
    name = "filter-limit"
    title = "Chance that a filter fails, as a logistic curve of an indicator"
    equation = "failed = 1 / (1 + exp(-(intercept + slope · indicator)))"
    source = (
        "Logistic regression, applied to the way of judging a criterion in Kalore & Sivakumar Babu, "
        "Recent developments in design criteria for granular and geotextile filters"
    )
    notes = (
        "The limit is the indicator at which the chance of failure equals risk, and the midpoint is where it "
        "is one half. A false pass is an ineffective test on the safe side of the limit.",
        "largest_limit_passing_no_failure is the least indicator of any failed test, and leaves no margin "
        "for the next test. brier is the mean squared error of the chance, and deviance is -2 log L.",
        "Standard errors are large-sample ones. With few tests of either kind, use a profile as well.",
    )
    columns = {
        "indicator": Column(None, "what the limit applies to, such as the probability pr or D15/d85"),
        "failed": Column("", "1 or ineffective for a test that failed", min=0, max=1, words=_WORDS),
    }
    output = "failed"
    axis = "indicator"
    parameters = {
        "intercept": Parameter(0, -500, 500, meaning="log-odds of failure where the indicator is 0"),
        "slope": Parameter(0, -500, 500, meaning="rise of the log-odds for each unit of the indicator"),
        "risk": Parameter(_RISK, 0, 1, fixed=True, meaning="accepted chance of failure at the limit"),
    }
    residual = HeldOrFailed(_RISK)
    # Whether a curve can steepen without end depends on what is free.
    _free = frozenset({"intercept", "slope"})

    def configured(self, parameters: Mapping[str, Parameter]) -> Model:
        risk = parameters["risk"]
        if not risk.fixed or not 0 < risk.start < 1:
            raise InputError(
                "risk is a choice, and is not fitted. Give a number between 0 and 1: risk = 0.05."
            )
        free = frozenset(name for name, parameter in parameters.items() if parameter.free)
        return self.altered(residual=HeldOrFailed(risk.start), _free=free)

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        return logistic(_odds(inputs, values))

    def derivatives(self, inputs: Arrays, values: Arrays) -> Arrays:
        chance = self.evaluate(inputs, values)
        return {"intercept": chance * (1 - chance), "slope": chance * (1 - chance) * inputs["indicator"]}

    def derived(self, values: Arrays) -> Arrays:
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "limit": (logit(values["risk"]) - values["intercept"]) / values["slope"],
                "midpoint": -values["intercept"] / values["slope"],
            }

    def findings(self, evaluation: Evaluation) -> Json:
        if evaluation.observed is None or np.any(evaluation.values["slope"] < 0):
            return {}
        indicator = evaluation.inputs["indicator"]
        failed = evaluation.observed == 1
        first_failure = float(indicator[failed].min(initial=np.inf))
        findings: Json = {
            "largest_limit_passing_no_failure": first_failure,
            "effective_tests_under_that_limit": int((indicator < first_failure).sum()),
        }
        if between := _separation(indicator, failed):
            findings |= {"limit_from": between[0], "limit_to": between[1]}
        return findings

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        if evaluation.observed is None:
            return
        indicator = evaluation.inputs["indicator"]
        failed = evaluation.observed == 1
        if np.any(evaluation.values["slope"] < 0):
            yield Notice(
                "failure-falls",
                "Failure becomes less likely as the indicator grows, so the limit is a least value and not "
                "a greatest.",
                'Check that 1, "yes" or "true" marks the tests that failed.',
            )
        if endless := self._endless(indicator, failed, evaluation.values):
            yield endless
            return
        limit = self.derived(evaluation.values)["limit"]
        if np.any((limit < indicator.min()) | (limit > indicator.max())):
            yield Notice(
                "limit-extrapolated",
                f"The limit lies outside the range tested, {indicator.min():.4g} to {indicator.max():.4g}, "
                "so it rests on the curve's shape alone.",
                "Add tests there, or accept another risk.",
            )
        if np.any(_odds(evaluation.inputs, evaluation.values) * (1 - 2 * failed) > SUREST):
            yield Notice(
                "outcome-ruled-out",
                "The curve gives some test's outcome no chance at all, so it may not be the best fit.",
                "Check that test, and fit by least-squares from an intercept and a slope of 0.",
            )

    def _endless(self, indicator: Array, failed: Array, values: Arrays) -> Notice | None:
        """Why the likelihood has no maximum, if it has none. Rows with the same values form a group."""
        if not self._free >= {"intercept", "slope"}:
            return None
        if between := _separation(indicator, failed) or _separation(indicator, ~failed):
            return Notice(
                "no-finite-optimum",
                "The indicator separates the effective tests from the ineffective ones, so no finite slope "
                f"fits best. The limit lies between {between[0]:.6g} and {between[1]:.6g}.",
                "Use that range, not the fitted values. Tests inside it would narrow it.",
            )
        intercept, slope = np.broadcast_arrays(values["intercept"], values["slope"], indicator)[:2]
        if np.ptp(intercept) == 0:
            return None
        groups = [intercept == value for value in np.unique(intercept)]
        rising, falling = ([_separation(indicator[g], sign[g]) for g in groups] for sign in (failed, ~failed))
        enough = any if np.ptp(slope) else all
        if enough(rising) or enough(falling) or any(np.ptp(failed[group] * 1) == 0 for group in groups):
            return Notice(
                "no-finite-optimum",
                "Within a group, the tests are all of one kind or the indicator separates them, so its "
                "values have no finite best.",
                "Share the parameters between the groups, or add tests.",
            )
        return None


def _odds(inputs: Arrays, values: Arrays) -> Array:
    return np.asarray(values["intercept"] + values["slope"] * inputs["indicator"])


def _separation(indicator: Array, upper: Array) -> tuple[float, float] | None:
    """The range between the two kinds of test, if no ``upper`` one lies below one of the others."""
    if upper.all() or not upper.any() or np.ptp(indicator) == 0:
        return None
    low = float(indicator[~upper].max())
    high = float(indicator[upper].min())
    return (low, high) if low <= high else None
