"""Errors that allow for what the residuals show, against the covariance that the true noise gives.

All data are synthetic.
"""

import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

import calib
from support import codes, formula, line, message

X = np.linspace(1, 100, 400)
DESIGN = np.column_stack([X, X**0])
LAGS = np.abs(np.subtract.outer(np.arange(400), np.arange(400)))
NOISES = {
    "correlation": 0.8**LAGS,
    "scatter": np.diag((X / 30) ** 2),
    "both": 0.8**LAGS * np.outer(X / 30, X / 30),
}


def logged(kind, seed=0):
    return {
        "x": X,
        "y": 2 * X + np.linalg.cholesky(NOISES[kind]) @ np.random.default_rng(seed).normal(size=400),
    }


def sandwich(design, noise, weights=1):
    taken = np.linalg.solve(design.T * weights @ design, design.T * weights)
    return np.sqrt(np.diag(taken @ noise @ taken.T))


def width(interval):
    return interval[1] - interval[0]


@pytest.mark.parametrize("kind", NOISES)
def test_errors_are_those_of_least_squares_under_the_true_noise(kind):
    fits = [calib.fit(line(logged(kind, seed)), driver="least-squares") for seed in range(8)]
    assert np.mean([list(fit.stderr.values()) for fit in fits], axis=0) == approx(
        sandwich(DESIGN, NOISES[kind]), rel=0.2
    )
    record, textbook = fits[0].to_dict(), calib.fit(line(logged(kind), errors="independent"))
    assert record["allowed_for"] == (["correlation", "scatter"] if kind == "both" else [kind])
    assert fits[0].values == approx(textbook.values)
    assert record["parameters"]["a"]["errors"] == "residuals"
    assert record["parameters"]["a"]["independent_stderr"] == approx(textbook.stderr["a"])


def test_the_order_of_the_rows_changes_nothing():
    data, order = logged("correlation"), np.random.default_rng(0).permutation(400)
    shuffled = calib.fit(line({name: values[order] for name, values in data.items()}))
    assert shuffled.stderr == approx(calib.fit(line(data)).stderr, rel=0.03)


def test_sound_data_mostly_keep_the_textbooks_errors():
    rng, x = np.random.default_rng(0), np.linspace(1, 10, 30)
    fits = [calib.fit(line({"x": x, "y": rng.normal(2 * x, 1)}), driver="least-squares") for _ in range(60)]
    assert sum(bool(fit.allowed_for) for fit in fits) <= 9


@pytest.mark.parametrize("kind", ["correlation", "scatter"])
def test_whatever_follows_from_an_error_agrees_with_it(kind, tmp_path):
    fit = calib.fit(line(logged(kind)))
    analyses = calib.profile(fit), calib.bootstrap(fit, jobs=1), calib.posterior(fit, 2000, jobs=1)
    for analysis in analyses:
        assert not analysis.warnings
        for name, interval in fit.intervals.items():
            assert analysis.intervals[name] == approx(interval, abs=0.15 * width(interval))
    assert fit.bands({"x": [0]}).confidence[0] == approx(
        fit.intervals["b"], abs=0.05 * width(fit.intervals["b"])
    )
    assert calib.suggest(fit, {"x": [50]}, count=1)[0]["stderr"] == approx(fit.stderr, rel=0.01)
    fit.save(tmp_path / "fit.json")
    assert calib.load(tmp_path / "fit.json").bands({"x": X}).prediction == approx(fit.bands().prediction)


def test_a_new_readings_band_follows_the_scatter():
    bands = calib.fit(line(logged("scatter"))).bands({"x": [20, 100]})
    assert np.ptp(bands.prediction, axis=1) / 2 == approx(1.96 * np.array([20, 100]) / 30, rel=0.2)


@pytest.mark.parametrize(
    "settings", [{"loss": "huber"}, {"sigma": 1}, {"history": True}, {"b": {"prior": {"mean": 0, "sd": 50}}}]
)
def test_other_features_allow_for_correlation_too(settings):
    plain, fit = (calib.fit(line(logged("correlation"), **own)) for own in ({}, settings))
    assert fit.stderr == approx(plain.stderr, rel=0.2)


def test_each_output_has_its_own_dependence():
    data = logged("correlation") | {"z": np.random.default_rng(5).normal(3 * X, 1)}
    fit = calib.fit(formula(["y = a*x + b", "z = c*x"], data))
    assert fit.stderr["a"] == approx(calib.fit(line(data)).stderr["a"], rel=1e-3)
    assert fit.stderr["c"] == approx(1 / np.linalg.norm(X), rel=0.1)


def test_a_sigma_that_the_residuals_belie_gives_way_to_them():
    data = {"x": X[::10], "y": np.random.default_rng(3).normal(X[::10], 1)}
    fit = calib.fit(line(data, sigma=0.1))
    assert fit.stderr == approx(calib.fit(line(data)).stderr)
    assert "sigma-too-small" in codes(fit)
    assert calib.fit(line(data, sigma=0.1, errors="independent")).stderr["a"] < fit.stderr["a"] / 5


def test_a_wrong_model_is_said_to_miss_the_shape_and_gets_a_wide_interval():
    fit = calib.fit(line({"x": X, "y": np.random.default_rng(0).normal(np.sqrt(X), 0.01)}))
    assert "trend in x" in message(fit, "residual-trend")
    assert fit.stderr["a"] > 10 * fit.to_dict()["parameters"]["a"]["independent_stderr"]


def test_intervals_keep_within_the_bounds_and_a_wide_one_is_weak():
    data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.3, 4.0, 6.4, 8.0, 10.3, 12.1]}
    free, held = (calib.fit(line(data, b={"start": 0.1, **bounds})) for bounds in ({}, {"min": 0}))
    assert held.intervals["b"] == approx((0, free.intervals["b"][1]))
    assert (free.intervals["b"][0] < 0, held.verdicts["b"]) == (True, "weak")
    narrow = calib.fit(line(data, a={"start": 2, "min": 1.95, "max": 2.05}))
    assert (narrow.intervals["a"], narrow.verdicts["a"]) == ((1.95, 2.05), "weak")


def two_tests(readings):
    """Two lines that disagree, of which the first is logged at any rate."""
    x = np.append((np.arange(readings) + 0.5) / readings, np.linspace(0, 1, 10))
    test = np.repeat(["dense", "sparse"], [readings, 10])
    return {"x": x, "y": np.where(test == "dense", 1 + 2 * x, 2 + 3 * x), "g": test}


def test_a_loggers_rate_does_not_decide_the_fit_of_a_history():
    slow, fast = (calib.fit(line(two_tests(count), group="g", history=True)) for count in (20, 1600))
    assert fast.values == approx(slow.values, rel=1e-3)
    assert calib.fit(fast.problem.replace(weights="readings")).values["b"] == approx(1, abs=0.01)
    assert [fast.problem.replace(**own).weights for own in ({"sigma": 1}, {"history": False})] == [
        "readings"
    ] * 2


def test_weighted_tests_get_the_errors_of_the_weighted_estimator():
    data = two_tests(200)
    data["y"] = np.random.default_rng(0).normal(2 * data["x"], 1)
    weights, design = np.where(data["g"] == "dense", 0.1, 1), np.column_stack([data["x"], np.ones(210)])
    fit = calib.fit(line(data, group="g", weights="tests", errors="independent"))
    assert list(fit.values.values()) == approx(np.polyfit(data["x"], data["y"], 1, w=np.sqrt(weights)))
    variance = np.average(fit.residuals**2, weights=weights)
    assert list(fit.stderr.values()) == approx(sandwich(design, variance * np.eye(210), weights), rel=0.03)


def line_and_quadratic(seed, bend):
    x = np.linspace(-1, 1, 100)
    errors = signal.lfilter([0.44], [1, -0.9], stats.norm.rvs(size=200, random_state=seed))[100:]
    data = {"x": x, "y": x + bend * x**2 + errors}
    return {"line": line(data), "quadratic": formula("y = a*x + b + c*x**2", data)}


def test_a_needless_term_seldom_wins_clearly_on_a_drifting_curve_and_a_real_one_does():
    def leads(bend, seeds, **how):
        comparisons = (
            calib.compare(line_and_quadratic(seed, bend), driver="least-squares", **how)
            for seed in range(seeds)
        )
        return sum(comparison.lead("quadratic", "line")["clear"] for comparison in comparisons)

    assert leads(0, 30) <= 2
    assert leads(0, 15, folds=5, jobs=1) <= 2
    assert leads(30, 5) == 5
    assert leads(30, 5, folds=5, jobs=1) >= 4


def test_folds_of_a_drifting_curve_are_unbroken_stretches():
    validation = calib.cross_validate(line_and_quadratic(0, 0)["line"], jobs=1)
    data = validation.predicted[:20], np.linspace(-1, 1, 100)[:20]
    assert "folds-are-stretches" in codes(validation)
    assert np.polyfit(data[1], data[0], 1) == approx(list(validation.folds[0]["values"].values()))


def test_a_lead_is_in_the_score_that_ranks_and_any_two_can_be_compared():
    variants = line_and_quadratic(0, 3)
    variants["level"] = formula("y = b", variants["line"].data)
    comparison = calib.compare(variants, folds=5, jobs=1)
    scores = {name: validation.score for name, validation in comparison.validations.items()}
    lead, reverse = comparison.lead("line", "level"), comparison.lead("level", "line")
    assert (lead["mean"], -reverse["mean"]) == approx([scores["level"] - scores["line"]] * 2)
    assert lead["stderr"] == approx(reverse["stderr"])
    assert comparison.leads[comparison.ranking[1]] == comparison.lead(*comparison.ranking[:2])
    with pytest.raises(calib.InputError, match="quadratic"):
        comparison.lead("quadratc", "line")


def test_a_missed_trend_does_not_make_a_mean_less_sure_than_one_reading():
    x = np.linspace(-1, 1, 2000)
    y = np.random.default_rng(0).normal(5 + 0.5 * x, 1)
    model = calib.Model.from_formula("y = a + 0*x")
    fit = calib.fit(calib.Problem(model, {"x": x, "y": y}))
    assert 5 * y.std() / len(y) ** 0.5 < fit.stderr["a"] < y.std() / 2
