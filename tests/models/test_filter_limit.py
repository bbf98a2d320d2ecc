import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, logit

import calib
from calib import InputError, datasets, experiments, models
from calib.experiments import synthetic_filters

MODEL = models.get("filter-limit")
TESTS = datasets.load("filter-tests-synthetic")
FAILED = (TESTS.labels("outcome") == "ineffective").astype(float)


def problem(indicator="ineffective_retention", **settings):
    return calib.Problem(MODEL, TESTS, columns={"failed": "outcome", "indicator": indicator}, **settings)


def newton(indicator, failed):
    """Maximum likelihood by Newton's method: the estimates and their covariance."""
    design, estimates = np.column_stack([np.ones(len(indicator)), indicator]), np.zeros(2)
    for _ in range(30):
        chance = expit(design @ estimates)
        covariance = np.linalg.inv(design.T * (chance * (1 - chance)) @ design)
        estimates = estimates + covariance @ design.T @ (failed - chance)
    return estimates, covariance


def fitted(indicator, failed, **settings):
    data = {"indicator": indicator, "failed": failed}
    return calib.fit(calib.Problem(MODEL, data, **settings)).to_dict()


def messages(fit):
    return {warning["code"]: warning["message"] for warning in fit["warnings"]}


@pytest.mark.parametrize("driver", ["auto", "least-squares", "pso", "optuna"])
@pytest.mark.parametrize("indicator", ["ineffective_retention", "terzaghi_ratio"])
def test_the_fit_and_its_errors_are_those_of_maximum_likelihood(indicator, driver):
    (intercept, slope), covariance = newton(TESTS[indicator], FAILED)
    fit = calib.fit(problem(indicator, parameters={"risk": 0.1}), driver=driver)
    assert (fit.values["intercept"], fit.values["slope"]) == pytest.approx((intercept, slope), rel=1e-5)
    assert (fit.stderr["intercept"], fit.stderr["slope"]) == pytest.approx(
        np.diag(covariance) ** 0.5, rel=1e-4
    )
    limit = (logit(0.1) - intercept) / slope
    gradient = np.array([1, limit]) / slope
    found = fit.to_dict()["derived"]["limit"]
    assert (found["value"], found["stderr"]) == pytest.approx(
        (limit, (gradient @ covariance @ gradient) ** 0.5), rel=1e-4
    )
    chance = expit(intercept + slope * TESTS[indicator])
    deviance = -2 * np.log(np.where(FAILED, chance, 1 - chance)).sum()
    assert fit.statistics["aicc"] == pytest.approx(deviance + 4 + 12 / (len(TESTS) - 3))


@pytest.mark.parametrize("risk", [0.05, 0.5])
def test_held_out_counts_are_taken_at_the_chosen_risk(risk):
    indicator, thickness = TESTS["ineffective_retention"], TESTS["thickness"]
    passes = np.zeros(len(TESTS), bool)
    for value in np.unique(thickness):
        held = thickness == value
        (intercept, slope), _ = newton(indicator[~held], FAILED[~held])
        passes[held] = expit(intercept + slope * indicator[held]) < risk
    found = calib.cross_validate(
        problem(parameters={"risk": risk}, group="thickness"), folds="groups"
    ).to_dict()
    assert found["false_passes"] == (passes & (FAILED == 1)).sum()
    assert found["false_rejections"] == (~passes & (FAILED == 0)).sum()


def test_the_largest_limit_that_passes_no_failure():
    outcomes = ["Effective", "pass", "FAIL", "effective", "ineffective", "failed"]
    fit = fitted([1, 2, 3, 4, 5, 6], outcomes, parameters={"risk": 0.01})
    assert fit["findings"] == {"largest_limit_passing_no_failure": 3, "effective_tests_under_that_limit": 2}
    assert "limit-extrapolated" in messages(fit)


@pytest.mark.parametrize(("indicator", "ends"), [([1, 2, 3, 6, 7], (3, 6)), ([1, 2, 3, 3, 7], (3, 3))])
def test_separated_labels_give_a_range_and_no_errors(indicator, ends):
    fit = fitted(indicator, [0, 0, 0, 1, 1])
    assert "between {} and {}".format(*ends) in messages(fit)["no-finite-optimum"]
    assert (fit["findings"]["limit_from"], fit["findings"]["limit_to"]) == ends
    assert fit["parameters"]["slope"]["stderr"] is None
    assert "limit" not in fit["derived"]


def test_separated_labels_can_be_fitted_at_a_fixed_slope():
    fit = fitted([1, 2, 6, 7], [0, 0, 1, 1], parameters={"slope": 1})
    assert "no-finite-optimum" not in messages(fit)
    assert fit["derived"]["midpoint"]["value"] == pytest.approx(4)


def test_a_group_of_one_kind_has_no_intercept_of_its_own():
    data = {"indicator": [1, 2, 3, 4, 1, 4], "failed": [0, 1, 0, 1, 0, 0], "lab": list("aaaabb")}
    own = calib.Problem(MODEL, data, parameters={"intercept": {"per_group": "lab"}})
    assert "no-finite-optimum" in messages(calib.fit(own).to_dict())


def test_labels_the_wrong_way_round_are_flagged():
    fit = fitted(TESTS["terzaghi_ratio"], 1 - FAILED)
    assert "failure-falls" in messages(fit)
    assert not fit["findings"]


def test_a_curve_that_rules_out_an_outcome_is_flagged():
    assert "outcome-ruled-out" in messages(
        fitted([1, 2, 3], [1, 0, 1], parameters={"intercept": -99, "slope": 40})
    )


@pytest.mark.parametrize(
    ("failed", "settings", "message"),
    [
        ([0, 0, 0], {}, "every test is effective"),
        ([1, 1, 1], {}, "every test is ineffective"),
        ([0, 0.5, 1], {}, "row 2.*0.5"),
        (["effective", "marginal", "ineffective"], {}, "row 2.*marginal"),
        ([0, 1, 0], {"parameters": {"risk": 5}}, "between 0 and 1"),
        ([0, 1, 0], {"parameters": {"risk": {}}}, "not fitted"),
    ],
)
def test_what_cannot_be_fitted_is_refused(failed, settings, message):
    with pytest.raises(InputError, match=message):
        fitted([1, 2, 3], failed, **settings)


def test_predictions_have_bands_on_the_scale_of_the_log_odds():
    estimates, covariance = newton(TESTS["ineffective_retention"], FAILED)
    design = np.array([[1, 0.1], [1, 0.6], [1, 1.0]])
    odds, reach = design @ estimates, 1.959964 * np.diag(design @ covariance @ design.T) ** 0.5
    fit = calib.fit(problem())
    bands = fit.bands({"ineffective_retention": design[:, 1]})
    assert bands.predicted == pytest.approx(expit(odds), rel=1e-4)
    assert logit(bands.confidence) == pytest.approx(np.column_stack([odds - reach, odds + reach]), rel=1e-3)
    assert len(next(iter(fit.to_dict()["series"].values()))["curves"]) == 1


def test_the_generator_remakes_the_synthetic_tests(tmp_path):
    synthetic_filters.main([str(tmp_path)])
    bundled = Path(datasets.__file__).with_name("filter-tests-synthetic.csv")
    remade = (tmp_path / bundled.name).read_text(encoding="utf-8")
    assert remade == bundled.read_text(encoding="utf-8")


def test_the_study_compares_both_indicators_and_says_what_it_shows(tmp_path):
    result = calib.run(Path(experiments.__file__).with_name("filter-limit.toml"))
    assert "show the method only" in " ".join(str(result).split())
    result.save(tmp_path / "result.json")
    fits = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["fits"]
    assert list(fits) == ["probabilistic", "terzaghi"]
    assert all(fit["validation"]["ineffective_tests"] == FAILED.sum() for fit in fits.values())
    low, high = fits["probabilistic"]["derived"]["midpoint"]["interval"]
    assert low < synthetic_filters.MIDPOINT < high
