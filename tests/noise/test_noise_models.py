"""Scatter that grows and errors that are correlated, against R's nlme and a dense likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import calib
from support import formula, line

ORANGE = "circumference = top / (1 + exp((middle - age) / width))"
STARTS = {"top": {"start": 200}, "middle": {"start": 700}, "width": {"start": 350}}


def drifting(correlation, seed=0, rows=200):
    """Synthetic."""
    x, errors = np.linspace(1, 100, rows), np.random.default_rng(seed).normal(0, 0.5, rows)
    for row in range(1, rows):
        errors[row] = correlation * errors[row - 1] + np.sqrt(1 - correlation**2) * errors[row]
    return {"x": x, "y": 2 * x + 1 + errors}


def growing(seed=0, rows=200):
    """Synthetic."""
    x = np.geomspace(1, 100, rows)
    return {"x": x, "y": np.random.default_rng(seed).normal(3 * x, 0.45 * x)}


def test_lake_huron_falls_as_nlme_finds(reference_data):
    data = calib.read_table(reference_data / "textbook/lakehuron.csv")
    fit = calib.fit(formula("level_ft = a + b*(year - 1920)", data, noise={"correlation": "year"}))
    assert fit.values == approx({"a": 579.15560, "b": -0.0203845}, rel=2e-5)
    assert fit.statistics["noise"] == approx({"sd": 1.133914, "correlation": 0.783475}, rel=2e-5)
    assert fit.statistics["log_likelihood"] == approx(-105.225073, abs=1e-5)


def test_orange_trees_with_correlated_neighbours_grow_as_nlme_finds(reference_data):
    table = calib.read_table(reference_data / "textbook/orange.csv")
    data = {name: table[name] for name in table} | {"number": np.arange(len(table))}
    fit = calib.fit(formula(ORANGE, data, group="Tree", noise={"correlation": "number"}, **STARTS))
    assert fit.values == approx({"top": 183.170, "middle": 699.999, "width": 337.824}, rel=1e-4)
    assert fit.statistics["noise"] == approx({"sd": 22.1707, "correlation": 0.83611}, rel=1e-4)
    assert fit.statistics["log_likelihood"] == approx(-140.10583, abs=1e-4)


def test_both_together_on_shuffled_uneven_rows_reach_the_dense_likelihoods_maximum():
    rng, g = np.random.default_rng(2), np.repeat([0, 1, 2], 20)
    x = rng.uniform(1, 20, 60)
    spacing = np.median([np.diff(np.sort(x[g == each])) for each in range(3)])

    def law(a, b, sd, power, correlation):
        scatter = sd * (a * x + b) ** power
        links = correlation ** (np.abs(x - x[:, None]) / spacing) * (g == g[:, None])
        return stats.multivariate_normal(a * x + b, links * np.outer(scatter, scatter))

    y, bounds = (
        law(2, 5, 0.1, 0.8, 0.6).rvs(random_state=rng),
        [(1, 3), (1, 9), (1e-3, 1), (0, 2), (0.1, 0.95)],
    )
    best = optimize.minimize(lambda p: -law(*p).logpdf(y), [2, 5, 0.1, 0.8, 0.6], bounds=bounds, tol=1e-13)
    fit = calib.fit(line({"x": x, "y": y, "g": g}, group="g", noise={"scatter": "power", "correlation": "x"}))
    assert [*fit.values.values(), *fit.statistics["noise"].values()] == approx(best.x, rel=2e-3)
    assert fit.statistics["log_likelihood"] == approx(-best.fun, abs=1e-5)
    assert fit.statistics["aicc"] - 2 * best.fun == approx(
        2 * 5 * 60 / (60 - 5 - 1) + aicc_shift(60), abs=1e-3
    )


def aicc_shift(rows):
    """What a plain fit's AICc leaves out of the likelihood, the same for every variant."""
    plain = calib.fit(line(drifting(0, rows=rows))).statistics
    return plain["aicc"] + 2 * plain["log_likelihood"] - 2 * 3 * rows / (rows - 3 - 1)


def test_a_plain_fits_likelihood_has_all_its_constants():
    fit = calib.fit(line(drifting(0)))
    sd = np.sqrt(np.mean(fit.residuals**2))
    assert fit.statistics["log_likelihood"] == approx(stats.norm.logpdf(fit.residuals, scale=sd).sum())


@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_a_fitted_correlation_widens_the_errors(correlation):
    plain = calib.fit(line(drifting(correlation), errors="independent"))
    mended = calib.fit(line(drifting(correlation), noise={"correlation": "x"}))
    assert not mended.warnings
    assert mended.statistics["noise"]["correlation"] == approx(correlation, abs=0.1)
    inflation = np.sqrt((1 + correlation) / (1 - correlation))
    assert mended.stderr["a"] / plain.stderr["a"] == approx(inflation, rel=0.35)
    assert calib.bootstrap(mended, 400).stderr["a"] == approx(mended.stderr["a"], rel=0.15)


def test_a_fitted_power_reaches_the_band_and_the_bootstrap():
    mended = calib.fit(formula("y = c*x", growing(), c={}, noise={"scatter": "power"}))
    assert not mended.warnings
    assert mended.statistics["noise"]["power"] == approx(1, abs=0.1)
    assert np.ptp(mended.bands({"x": [1, 100]}).prediction, axis=1) == approx([1.77, 177], rel=0.25)
    assert calib.bootstrap(mended, 400).stderr["c"] == approx(mended.stderr["c"], rel=0.15)


def test_the_next_test_for_an_intercept_lies_where_the_scatter_is_least():
    candidates = {"x": [1.0, 300]}
    chosen = [
        calib.suggest(calib.fit(line(growing(), **noise)), candidates, count=1).to_frame().index[0]
        for noise in ({}, {"noise": {"scatter": "power"}})
    ]
    assert chosen == ["row 2", "row 1"]


def test_repeated_positions_are_refused_by_row():
    data = {"x": [1, 2, 3, 3, 4, 5], "y": [2, 4, 6.1, 5.9, 8, 10]}
    with pytest.raises(calib.InputError, match=r"row 4.*x is 3, as in row 3"):
        line(data, noise={"correlation": "x"})


def test_too_few_rows_for_a_noise_model_are_refused():
    with pytest.raises(calib.InputError, match="that takes 7 here, and it has 6"):
        calib.fit(line(growing(rows=6), noise={"scatter": "power"}))


def test_a_power_of_a_prediction_that_crosses_zero_is_refused():
    x = np.linspace(-5, 5, 30)
    with pytest.raises(calib.InputError, match="crosses 0"):
        calib.fit(
            line({"x": x, "y": np.random.default_rng(0).normal(2 * x, 0.1)}, noise={"scatter": "power"})
        )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"noise": {"scatter": "power"}, "loss": "huber"}, "huber"),
        ({"noise": {"scatter": "power"}, "sigma": 0.1}, "relative_sigma"),
        ({"noise": {"scatter": "powr"}}, "power"),
        ({"noise": {"correlation": "time"}}, "time"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(calib.InputError, match=cause):
        line(growing(), **settings)
