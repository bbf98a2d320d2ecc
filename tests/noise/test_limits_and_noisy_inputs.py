"""Readings beyond a limit against R's survreg, and noisy inputs against ODRPACK. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import calib
from support import formula, line

VOIDS = np.linspace(0.45, 1, 12)
CELLS = ["<1e-9", "<1e-9", 1.3e-9, "<1e-9", "<1e-9", 2.9e-9, 2.2e-9, 7.4e-9, 6.1e-9, 2.4e-8, 1.9e-8, 6.8e-8]


def permeability(data, **settings):
    return formula(
        "k = exp(a + b*(e - 0.7))", data, residual="log", a={"start": -20}, b={"start": 5}, **settings
    )


@pytest.fixture(scope="module")
def censored():
    return calib.fit(permeability({"e": VOIDS, "k": CELLS}))


def test_a_limit_is_fitted_as_survreg_fits_it(censored):
    assert censored.values == approx({"a": -19.908182, "b": 9.765597}, rel=1e-6)
    statistics = censored.statistics
    assert (statistics["noise"]["sd"], statistics["log_likelihood"]) == approx((0.506602, -7.4775), rel=1e-5)
    assert statistics["censored"] == 4
    errors = np.array([0.195856, 1.166892]) * np.sqrt(8 / 6)
    assert list(censored.stderr.values()) == approx(errors, rel=1e-4)
    assert np.ptp(censored.intervals["b"]) == approx(2 * stats.t.ppf(0.975, 6) * errors[1], rel=1e-4)


def test_limits_come_from_a_file_or_a_frame_and_on_either_side(censored, read):
    text = "e,k\n" + "".join(f"{e},{k}\n" for e, k in zip(VOIDS, CELLS, strict=True))
    for data in (read(text), pd.DataFrame({"e": VOIDS, "k": CELLS})):
        assert calib.fit(permeability(data)).values == approx(censored.values)
    times = [">1e9" if isinstance(cell, str) else 1 / cell for cell in CELLS]
    mirrored = calib.fit(
        formula("t = exp(-a - b*(e - 0.7))", {"e": VOIDS, "t": times}, residual="log", a={"start": -20})
    )
    assert (mirrored.values, mirrored.stderr) == (approx(censored.values), approx(censored.stderr, rel=1e-5))


def test_limits_reach_the_folds_the_bootstrap_the_profile_and_the_saved_result(censored, tmp_path):
    assert censored.residuals[:2].tolist() == [0, 0]
    validation = calib.cross_validate(censored.problem, folds=12, jobs=1)
    limits = np.array([1e-9 if isinstance(cell, str) else cell for cell in CELLS])
    misses = np.log(validation.predicted / limits)
    assert validation.rmse == approx(np.sqrt(np.mean(np.where(limits == 1e-9, misses.clip(0), misses) ** 2)))
    for analysis in (calib.bootstrap(censored, jobs=1), calib.profile(censored)):
        assert analysis.intervals["b"] == approx(censored.intervals["b"], rel=0.15)
    censored.save(tmp_path / "fit.json")
    assert calib.load(tmp_path / "fit.json").bands({"e": VOIDS}).prediction == approx(
        censored.bands().prediction
    )


def test_the_posterior_under_a_limit_is_that_of_quadrature(censored):
    a, b, sd = np.meshgrid(np.linspace(-23, -18.5, 60), np.linspace(3, 22, 60), np.geomspace(0.15, 4, 40))
    logs = 0
    for e, cell in zip(VOIDS, CELLS, strict=True):
        law = stats.norm(a + b * (e - 0.7), sd)
        logs = logs + (law.logcdf(np.log(1e-9)) if isinstance(cell, str) else law.logpdf(np.log(cell)))
    mean = np.average(b, weights=np.exp(logs))
    draws = calib.posterior(censored, 2000, jobs=1).samples["b"]
    assert draws.mean() == approx(mean, abs=0.2)
    assert draws.std() == approx(np.sqrt(np.average((b - mean) ** 2, weights=np.exp(logs))), rel=0.15)


@pytest.mark.parametrize("real", [0, 1, 2])
def test_too_few_real_readings_are_refused(real):
    with pytest.raises(calib.InputError, match="too few real readings"):
        calib.fit(permeability({"e": VOIDS, "k": ["<1e-9"] * (12 - real) + CELLS[12 - real :]}))


def test_a_limit_goes_with_a_random_level():
    rng, g, x = np.random.default_rng(0), np.repeat(np.arange(8), 8), np.tile(np.linspace(0, 3, 8), 8)
    y = rng.normal(2 * x + rng.normal(0, 1, 8)[g], 0.5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)

    def deviance(p):
        law = stats.norm((p[0] * x + p[1])[:, None] + p[2] * nodes, p[3])
        logs = np.where(y[:, None] < 1, law.logcdf(1), law.logpdf(y[:, None])).reshape(8, 8, -1).sum(axis=1)
        return -np.log(np.exp(logs) @ weights / weights.sum()).sum()

    best = optimize.minimize(deviance, [2, 0, 1, 0.5], bounds=[(1, 3), (-2, 2), (0.3, 3), (0.3, 1)])
    data = {"x": x, "y": ["<1" if value < 1 else value for value in y], "g": g}
    fit = calib.fit(line(data, group="g", b={"start": 0, "random": True}))
    assert [fit.values[name] for name in ("a", "b", "sd(b)")] == approx(best.x[:3], abs=0.02)


NOISY = {
    "x": [0.312, 0.351, 0.338, 0.384, 0.371, 0.419, 0.402, 0.447, 0.463, 0.452],
    "y": [1.41, 1.62, 1.93, 2.05, 2.48, 2.66, 3.12, 3.21, 3.83, 4.02],
}
SIGMA = {"x": {"column": "x", "sigma": 0.015}}


def power(x, a, b):
    return np.array([a * (value / 0.4) ** b for value in x])


@pytest.mark.parametrize(
    "model",
    [calib.Model.from_formula("y = a*(x/0.4)**b"), calib.Model.from_function(power)],
    ids=["formula", "loop"],
)
def test_a_noisy_input_is_fitted_as_odrpack_fits_it(model):
    fit = calib.fit(calib.Problem(model, NOISY, columns=SIGMA, sigma=0.1))
    assert fit.values == approx({"a": 2.653681, "b": 2.825287}, rel=2e-6)
    assert fit.stderr == approx({"a": 0.095903, "b": 0.317533}, rel=1e-4)
    assert (fit.statistics["rss"], fit.statistics["dof"]) == approx((10.768602, 8))
    assert fit.predicted == approx(fit.predict(NOISY))


def noisy_line(rows, noise):
    rng, true = np.random.default_rng(1), np.linspace(0, 3, rows)
    return {"x": rng.normal(true, 0.3), "y": rng.normal(2 * true + 1, noise)}


def test_an_estimated_noise_is_what_the_inputs_leave_unexplained():
    data = noisy_line(400, 0.8)
    fit = calib.fit(line(data, columns={"x": {"column": "x", "sigma": 0.3}}))
    (a, b), sd = fit.values.values(), fit.statistics["noise"]["sd"]
    misses, variance = data["y"] - a * data["x"] - b, sd**2 + (0.3 * a) ** 2
    assert variance == approx(np.mean(misses**2), rel=1e-4)
    assert fit.statistics["log_likelihood"] == approx(stats.norm.logpdf(misses, scale=variance**0.5).sum())
    # Deming's slope, for that ratio of the two noises.
    ((xx, xy), (_, yy)), ratio = np.cov(data["x"], data["y"]), (sd / 0.3) ** 2
    assert a == approx(
        (yy - ratio * xx + np.hypot(yy - ratio * xx, 2 * xy * ratio**0.5)) / (2 * xy), rel=1e-4
    )


def test_an_estimated_noise_never_collapses():
    fit = calib.fit(line(noisy_line(50, 0.001), columns={"x": {"column": "x", "sigma": 0.4}}))
    assert fit.status == "converged"
    assert 0.1 < fit.statistics["noise"]["sd"] < 0.4


def test_noisy_inputs_reach_the_analyses_and_the_saved_result(tmp_path):
    fit = calib.fit(formula("y = a*(x/0.4)**b", NOISY, columns=SIGMA, sigma=0.1))
    for analysis in (calib.profile(fit), calib.bootstrap(fit, 300, jobs=1)):
        assert analysis.intervals["b"] == approx(fit.intervals["b"], rel=0.15)
    assert calib.bootstrap(fit, 100, "rows", jobs=1).stderr["b"] == approx(fit.stderr["b"], rel=0.5)
    assert calib.cross_validate(fit.problem, jobs=1).rmse == approx(0.4, rel=0.3)
    fit.save(tmp_path / "fit.json")
    assert calib.load(tmp_path / "fit.json").bands(NOISY).confidence == approx(fit.bands().confidence)
    with pytest.raises(calib.InputError, match="an input with a sigma"):
        calib.suggest(fit, {"x": [0.4]})
