"""The bootstrap and the profile likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import calib
from calib import Parameter
from calib.analysis.resampling import resampled_fits
from support import LINE, codes, damping_benchmark, formula, function, line, noisy_line


@pytest.mark.parametrize("method", ["residuals", "rows", "groups"])
def test_the_bootstrap_of_a_line_agrees_with_its_standard_errors(method):
    fit = calib.fit(line(noisy_line(rows=400, groups=100), group="g"))
    found = calib.bootstrap(fit, samples=2000, method=method)
    assert (found.failed, codes(found), len(found.samples["a"])) == (0, [], 2000)
    assert found.stderr == approx(fit.stderr, rel=0.15)
    assert found.intervals["a"] == approx(fit.intervals["a"], abs=0.4 * fit.stderr["a"])


@pytest.mark.parametrize("method", ["residuals", "rows"])
@pytest.mark.parametrize("settings", [{}, {"residual": "log"}, {"relative_sigma": "x"}])
def test_each_refit_is_the_fit_to_its_resample(method, settings):
    x = np.linspace(0.5, 4, 30)
    data = {"x": x, "y": np.random.default_rng(0).lognormal(np.log(3 * np.exp(-0.7 * x) + 1), 0.03)}
    fit = calib.fit(formula("y = a*exp(-k*x) + c", data, **settings))
    resamples, points, *_ = resampled_fits(fit, method, 5, np.random.SeedSequence(0))
    for member in range(5):
        rows = np.arange(30) if method == "residuals" else np.repeat(np.arange(30), resamples.repeats[member])
        y = resamples.noises[0].observed[member] if method == "residuals" else data["y"]
        again = calib.fit(fit.problem.replace(data={"x": x[rows], "y": y[rows]}))
        assert points.x[member] == approx(list(again.values.values()), abs=0.02 * min(fit.stderr.values()))


def test_resampling_groups_sees_an_error_that_their_rows_share():
    data = noisy_line(rows=300, groups=30, noise=0.1)
    data["y"] += np.random.default_rng(1).normal(0, 1, 30)[data["g"]]
    fit = calib.fit(formula("y = 2*x + b", data, group="g"))
    means = [np.mean((data["y"] - 2 * data["x"])[data["g"] == group]) for group in range(30)]
    assert calib.bootstrap(fit, method="groups").stderr["b"] == approx(stats.sem(means), rel=0.1)
    assert stats.sem(means) > 2.5 * fit.to_dict()["parameters"]["b"]["independent_stderr"]
    assert calib.bootstrap(fit).stderr["b"] == approx(stats.sem(means), rel=0.1)


def test_the_bootstrap_depends_on_the_seed_and_not_on_the_jobs():
    fit = calib.fit(line(noisy_line()))
    one, two, other = (
        calib.bootstrap(fit, 600, seed=seed, jobs=jobs).to_dict() for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    assert one == two != other


def test_the_bootstrap_says_when_it_is_too_narrow():
    found = calib.bootstrap(calib.fit(damping_benchmark()), 200, method="groups")
    assert {"few-groups", "bootstrap-at-bound", "no-interval"} <= set(codes(found))
    assert (found.intervals["alpha0"], found.stderr["alpha0"]) == (None, None)
    assert "few-rows" in codes(calib.bootstrap(calib.fit(line()), method="rows"))


def test_failed_refits_are_counted():
    data = {"x": np.ones(30), "y": [*[1.0] * 29, -20]}
    found = calib.bootstrap(calib.fit(formula("y = a*x", data, residual="relative")), 200)
    assert 0 < found.failed == 200 - len(found.samples["a"])
    assert "failed-refits" in codes(found)


@pytest.mark.parametrize("loss", ["huber", "soft-l1", "cauchy"])
def test_outliers_do_not_shift_the_bootstrap_of_a_robust_fit(loss):
    data = noisy_line()
    data["y"][[3, 17]] = 900, -500
    fit = calib.fit(line(data, loss=loss))
    assert calib.bootstrap(fit).intervals["b"] == approx(fit.intervals["b"], abs=fit.stderr["b"])


def test_the_bootstrap_of_relative_residuals_is_centred_on_a_fit_that_is_called_biased():
    x = np.linspace(1, 10, 200)
    fit = calib.fit(
        formula(
            "y = a*x",
            {"x": x, "y": 2 * x * np.random.default_rng(0).normal(1, 0.1, 200)},
            residual="relative",
        )
    )
    assert calib.bootstrap(fit).samples["a"].mean() == approx(fit.values["a"], abs=0.2 * fit.stderr["a"])
    assert codes(fit) == ["relative-bias", "parameter-assumed"]


def test_with_a_known_sigma_the_bootstrap_draws_that_noise():
    fit = calib.fit(line(noisy_line(), sigma=3))
    assert calib.bootstrap(fit).stderr == approx(fit.stderr, rel=0.1)


def test_resamples_that_lose_the_rank_give_no_interval():
    x = np.array([*[100.0] * 24, 400])
    found = calib.bootstrap(
        calib.fit(line({"x": x, "y": np.random.default_rng(0).normal(x / 2, 3)})), method="rows"
    )
    assert np.isnan(found.samples["a"]).mean() == approx((24 / 25) ** 25, abs=0.04)
    assert found.intervals == {"a": None, "b": None}


@pytest.mark.parametrize("groups", [40, 60])
def test_drawing_groups_gives_an_interval_to_shared_parameters_only(groups):
    fit = calib.fit(line(noisy_line(rows=5 * groups, groups=groups), group="g", b={"per_group": True}))
    found = calib.bootstrap(fit, 500, method="groups")
    assert found.intervals["a"] == approx(fit.intervals["a"], abs=0.7 * fit.stderr["a"])
    assert found.intervals["b[0]"] is None


def test_a_profile_that_other_bounds_help_to_close_says_so():
    found = calib.profile(calib.fit(damping_benchmark()))
    assert "profile-at-bound" in codes(found)
    assert found.intervals["alpha0"] == found.intervals["alpha1"] == found.intervals["alpha2"] == (None, None)


def test_a_model_of_low_precision_is_not_mistaken_for_a_precise_fit():
    fit = calib.fit(
        function(lambda x, a, b: np.round(a * x + b, 3), noisy_line(), a=Parameter(1), b=Parameter(2))
    )
    assert calib.bootstrap(fit, 300).stderr == approx(fit.stderr, rel=0.2)


def test_a_group_missing_from_a_resample_has_no_sample():
    data = noisy_line() | {"g": [0] * 38 + [1] * 2}
    found = calib.bootstrap(calib.fit(line(data, b={"per_group": "g"})), method="rows")
    assert np.isnan(found.samples["b[1]"]).mean() == approx((38 / 40) ** 40, abs=0.04)


@pytest.mark.parametrize("settings", [{}, {"sigma": 0.2}, {"b": {"per_group": "g"}}])
def test_the_profile_of_a_line_is_its_t_interval(settings):
    fit = calib.fit(line({**LINE, "g": list("AABBB")}, **settings))
    found = calib.profile(fit)
    for name, interval in fit.intervals.items():
        assert found.intervals[name] == approx(interval, abs=1e-4 * fit.stderr[name])


def test_a_lopsided_profile_matches_root_finding():
    x = np.linspace(0.2, 2, 10)
    y = np.random.default_rng(0).normal(5 * x / (1.5 + x), 0.15)
    fit = calib.fit(formula("y = top*x/(half + x)", {"x": x, "y": y}))
    limit = fit.statistics["rss"] * (1 + stats.t.ppf(0.975, 8) ** 2 / 8)

    def excess(half):
        shape = x / (half + x)
        return y @ y - (shape @ y) ** 2 / (shape @ shape) - limit

    best = fit.values["half"]
    low, high = optimize.brentq(excess, 0.01, best), optimize.brentq(excess, best, 100)
    assert calib.profile(fit, ["half"]).intervals == {"half": approx((low, high), rel=1e-4)}
    assert high - best > 1.2 * (best - low)


@pytest.mark.parametrize("seed", range(16))
def test_the_profile_of_a_fit_that_has_run_off_has_one_true_end(seed):
    x = np.linspace(1, 10, 15)
    y = np.random.default_rng(seed).normal(0.1 * x + 0.0005 * x**2, 0.02)
    fit = calib.fit(
        formula("y = s*(1 - exp(-x/t))", {"x": x, "y": y}, errors="independent", s={"min": 0}, t={"min": 0})
    )
    dof = fit.statistics["dof"]
    limit = fit.statistics["rss"] * (1 + stats.t.ppf(0.975, dof) ** 2 / dof)

    def excess(s):
        return 2 * optimize.least_squares(lambda k: y + s * np.expm1(-k * x / s), 0.1).cost - limit

    found = calib.profile(fit, ["s"])
    # Rounding in 1 - exp(-x/t) must neither close the upper side nor pass for a better fit.
    assert found.intervals["s"] == (approx(optimize.brentq(excess, 2, 25), rel=1e-3), None)
    assert "better-fit-found" not in codes(found)


@pytest.mark.parametrize(("bounds", "why"), [({}, "never gets worse"), ({"max": 50}, "reaches its bound")])
def test_an_interval_that_is_open_says_so(bounds, why):
    data = {"x": [1, 2, 3, 4, 5, 6], "y": [0.93, 1.04, 0.95, 1.06, 0.97, 1.01]}
    found = calib.profile(
        calib.fit(formula("y = a*(1 - exp(-k*x))", data, k={"start": 2, "min": 0, **bounds}))
    )
    assert found.intervals["k"][0] > 1
    assert found.intervals["k"][1] is None
    assert f"open on the upper side: {'the fit' if not bounds else 'it'} {why}" in str(found)


def test_confounded_parameters_are_open_on_both_sides_and_the_rest_are_not():
    found = calib.profile(calib.fit(formula("y = a*b*x + c", LINE)), jobs=2)
    assert found.intervals["a"] == found.intervals["b"] == (None, None)
    assert found.intervals["c"] == approx(calib.fit(line()).intervals["b"], abs=1e-4)


def test_a_profile_that_finds_a_better_fit_says_so():
    problem = line(a=Parameter(1, 0, 5), b=Parameter(0, -5, 5))
    rough = calib.fit(problem, driver="pso", options={"polish": False, "iterations": 1, "particles": 4})
    assert "better-fit-found" in codes(calib.profile(rough))


@pytest.mark.parametrize("analysis", [calib.bootstrap, calib.profile])
def test_a_fit_without_errors_is_refused(analysis):
    with pytest.raises(calib.InputError, match="needs a fit with standard errors"):
        analysis(calib.fit(line(), budget=3))
    with pytest.raises(calib.InputError, match="every parameter is fixed"):
        analysis(calib.fit(line(a=1, b=0)))
