"""Random effects, against lme4 and nlme, and against the closed forms of a balanced design."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import calib
from support import codes, formula, line, message

RANDOM = {"start": 1, "random": True}


def batches(groups=8, rows=5, seed=0, tilt=0.0):
    """Synthetic."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(groups), rows)
    x, (offsets, tilts) = np.tile(np.linspace(-1, 1, rows), groups), rng.normal(0, 1, (2, groups))[:, g]
    return {
        "x": x,
        "y": rng.normal(10 + offsets + (2 + tilt * tilts) * x, 0.5),
        "g": [f"S{each}" for each in g],
    }


@pytest.fixture(scope="module")
def balanced():
    return calib.fit(line(batches(), group="g", b=RANDOM))


@pytest.mark.parametrize(
    ("file", "centre", "spread", "noise", "likelihood"),
    [
        ("dyestuff.csv", 1527.5, 37.26035, 49.51010, -163.663530),
        ("dyestuff2-synthetic.csv", 5.6656, 0, 3.653231, -81.436518),
    ],
)
def test_the_dyestuffs_match_lme4(reference_data, file, centre, spread, noise, likelihood):
    data = calib.read_table(reference_data / "textbook" / file)
    fit = calib.fit(formula("Yield = mu", data, group="Batch", mu=RANDOM))
    found = [fit.values["mu"], fit.values["sd(mu)"], fit.statistics["noise"]["sd"]]
    assert found == approx([centre, spread, noise], rel=2e-5)
    assert fit.statistics["log_likelihood"] == approx(likelihood, abs=1e-5)
    assert (fit.verdicts["sd(mu)"] == "at-bound") == (spread == 0)


@pytest.mark.parametrize("driver", ["auto", "least-squares", "frugal"])
def test_the_orange_trees_match_laplaces_approximation(reference_data, driver):
    starts = {"top": {"start": 200, "random": "Tree"}, "middle": {"start": 700}, "width": {"start": 350}}
    data = calib.read_table(reference_data / "textbook/orange.csv")
    fit = calib.fit(
        formula("circumference = top / (1 + exp((middle - age) / width))", data, **starts), driver=driver
    )
    found = [*(fit.values[name] for name in (*starts, "sd(top)")), fit.statistics["noise"]["sd"]]
    assert found == approx([192.0532, 727.9063, 348.0730, 31.6463, 7.84301], rel=2e-5)
    assert fit.statistics["log_likelihood"] == approx(-131.571885, abs=1e-5)


def test_a_centres_interval_is_the_t_interval_of_the_groups_means(balanced):
    means = np.reshape(batches()["y"], (8, 5)).mean(axis=1)
    assert balanced.intervals["b"] == approx(
        stats.t.interval(0.95, 7, means.mean(), stats.sem(means)), rel=1e-5
    )


def test_each_group_is_drawn_towards_the_centre_by_its_share_of_the_variance(balanced):
    means, values = np.reshape(batches()["y"], (8, 5)).mean(axis=1), balanced.values
    kept = 1 / (1 + balanced.statistics["noise"]["sd"] ** 2 / 5 / values["sd(b)"] ** 2)
    expected = values["b"] + kept * (means - values["b"])
    assert [values[f"b[S{each}]"] for each in range(8)] == approx(expected, rel=1e-6)


def test_a_new_specimen_is_predicted_from_the_centre_with_the_spread_in_its_band(balanced):
    bands, values = balanced.bands({"x": [0, 0], "g": ["S0", "new"]}), balanced.values
    assert bands.predicted == approx([values["b[S0]"], values["b"]])
    known, new = np.ptp(bands.prediction, axis=1) / 2
    assert known < 1.3
    assert 1.96 < new / np.hypot(values["sd(b)"], 0.5) < 2.8
    assert balanced.bands({"x": [0]}).prediction[0] == approx(bands.prediction[1])


def test_a_label_that_nearly_names_a_fitted_specimen_is_pointed_out(balanced):
    for label in ("S-1", "S01"):
        assert 'If it is "S1"' in message(balanced.bands({"x": [0], "g": [label]}), "group-taken-as-new")
    assert not codes(balanced.bands({"x": [0] * 4, "g": ["S1", "S10", "S1-0", "T1"]}))


def test_two_random_parameters_reach_the_dense_likelihoods_maximum():
    data = batches(tilt=0.7)
    x, same = data["x"], np.equal.outer(*[np.array(data["g"])] * 2)

    def deviance(p):
        a, b, slopes, offsets, noise = p
        covariance = same * (slopes**2 * np.outer(x, x) + offsets**2) + noise**2 * np.eye(len(x))
        return -stats.multivariate_normal(a * x + b, covariance).logpdf(data["y"])

    best, fit = (
        optimize.minimize(deviance, [2, 10, 1, 1, 0.5]),
        calib.fit(line(data, group="g", effects="independent", a=RANDOM, b=RANDOM)),
    )
    assert [fit.values[name] for name in ("a", "b", "sd(a)", "sd(b)")] == approx(np.abs(best.x[:4]), rel=1e-4)
    assert fit.statistics["log_likelihood"] == approx(-best.fun, abs=1e-6)


def test_a_factor_on_the_log_scale_is_an_offset_in_the_logarithm(balanced):
    data = batches() | {"y": np.exp(batches()["y"])}
    factor = {"start": 1e4, "scale": "log", "random": True}
    fit = calib.fit(formula("y = c*exp(a*x)", data, group="g", residual="log", c=factor))
    assert np.log(fit.intervals["c"]) == approx(balanced.intervals["b"], rel=1e-5)
    assert fit.values["sd(c)"] == approx(balanced.values["sd(b)"], rel=1e-4)


def test_a_held_out_specimen_is_predicted_from_the_others_centre(balanced):
    validation, y = calib.cross_validate(balanced.problem, holdout=["S7"]), batches()["y"]
    assert validation.predicted[35:].mean() == approx(y[:35].mean(), rel=1e-6)


def test_profiles_and_bootstraps_of_the_centre_agree_with_its_error(balanced):
    assert calib.profile(balanced).intervals["b"] == approx(balanced.intervals["b"], rel=1e-3)
    for method in ("residuals", "groups"):
        assert calib.bootstrap(balanced, 400, method).stderr["b"] == approx(balanced.stderr["b"], rel=0.2)
    with pytest.raises(calib.InputError, match="random effect"):
        calib.bootstrap(balanced, method="rows")


def test_aicc_is_not_trusted_between_a_random_and_a_separate_value(balanced):
    separate = line(batches(), group="g", b={"start": 1, "per_group": True})
    assert "aicc-not-comparable" in codes(calib.compare({"random": balanced.problem, "separate": separate}))


@pytest.mark.parametrize(
    ("data", "settings", "cause"),
    [
        (batches(groups=1), {"group": "g"}, "one group"),
        (batches(rows=1), {"group": "g", "a": 2}, "one reading"),
        (batches(), {}, "group"),
        (batches(), {"group": "g", "loss": "huber"}, "robust loss"),
    ],
)
def test_a_spread_that_cannot_be_told_is_refused(data, settings, cause):
    with pytest.raises(calib.InputError, match=cause):
        line(data, b=RANDOM, **settings)


def factors(noise=0.1, reach=4.0, seed=0):
    """Synthetic: eight specimens, each with a factor of its own."""
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(8), 5)
    x = np.tile(np.linspace(5 - reach, 5, 5), 8)
    return {"x": x, "g": g, "y": rng.normal(rng.normal(2, 0.3, 8)[g] * x, noise)}


@pytest.mark.parametrize("start", [1, 5])
def test_a_spread_does_not_hide_a_product(start):
    fit = calib.fit(formula("y = a*b*x", factors(), group="g", a=RANDOM, b={"start": start}))
    assert {fit.verdicts[name] for name in ("a", "sd(a)", "b")} == {"confounded"}
    assert (codes(fit), list(fit.to_dict()["fix"]["values"])) == (["confounded"], ["b"])


def test_a_spread_does_not_narrow_what_the_readings_hardly_tell():
    data = factors(reach=0.1)
    fit = calib.fit(formula("y = a*x**b", data, group="g", errors="independent", a=RANDOM, b={"start": 1}))
    apart = formula(
        "y = a*x**b", data, group="g", errors="independent", a={"per_group": True}, b={"start": 1}
    )
    assert fit.stderr["b"] == approx(calib.fit(apart).stderr["b"], rel=0.1)


def test_readings_without_noise_give_the_spread_of_their_factors():
    x, g = np.tile(np.arange(1.0, 6), 3), np.repeat([1, 2, 3], 5)
    fit = calib.fit(formula("y = a*x", {"x": x, "g": g, "y": g * x}, group="g", a=RANDOM))
    assert (fit.values["sd(a)"], fit.stderr["a"]) == approx((np.std([1, 2, 3]), 3**-0.5), rel=1e-4)


def test_each_groups_penalty_counts_with_its_readings():
    data = batches(tilt=0.5)
    fit = calib.fit(line(data, group="g", errors="groups", b=RANDOM))
    slopes = [np.polyfit(data["x"][:5], each, 1)[0] for each in data["y"].reshape(8, 5)]
    assert fit.uncertainty.clusters.codes[-8:].tolist() == list(range(8))
    assert fit.stderr["a"] == approx(stats.sem(slopes))


def narrow_tests(least, seed):
    """Synthetic: the factors differ far more than x moves the readings."""
    rng = np.random.default_rng(seed)
    g = np.repeat(np.arange(8), rng.integers(2, 9, 8))
    x = rng.uniform(least, 5, len(g))
    return {"x": x, "g": g, "y": rng.normal(rng.normal(2, 0.3, 8)[g] * x, 0.1)}


def test_spreads_that_do_not_settle_give_no_errors_and_a_remedy_that_works(monkeypatch):
    monkeypatch.setattr("calib.fitting.alternation._ROUNDS", 8)
    problem = formula("y = a*x**b", narrow_tests(4.98, 0), group="g", a=RANDOM, b={"start": 1})
    fit, logged = calib.fit(problem), calib.fit(problem.replace(parameters={"a": {"scale": "log"}}))
    assert (fit.status, fit.verdicts["b"], logged.status) == ("stalled", "unassessed", "converged")
    assert 'scale = "log"' in message(fit, "stalled")
    assert fit.values["b"] == approx(logged.values["b"], abs=logged.stderr["b"])


@pytest.mark.parametrize("seed", [0, 1])
def test_the_best_fit_is_found_though_the_fit_with_all_groups_alike_is_far_from_it(seed):
    data = narrow_tests(4.8, seed)
    x, g = data["x"], data["g"]

    def deviance(v):
        shape = (x / 5) ** v[1]
        covariance = v[2] ** 2 * np.outer(shape, shape) * (g[:, None] == g) + v[3] ** 2 * np.eye(len(g))
        misfit = data["y"] - v[0] * shape
        return np.linalg.slogdet(2 * np.pi * covariance)[1] + misfit @ np.linalg.solve(covariance, misfit)

    best = optimize.minimize(deviance, [10, 1, 1.5, 0.1])
    fit = calib.fit(formula("y = a*x**b", data, group="g", a=RANDOM, b={"start": 1}))
    assert fit.statistics["log_likelihood"] == approx(-best.fun / 2, abs=0.01)
    assert fit.values["b"] == approx(best.x[1], abs=0.1)


def test_a_new_specimens_band_follows_a_factor_on_the_log_scale():
    data = factors(noise=0.01)
    data["y"] *= np.exp(np.linspace(-1, 1, 8))[data["g"]]
    fit = calib.fit(formula("y = a*x", data, group="g", a=RANDOM | {"scale": "log"}))
    logs = np.log((data["y"] / data["x"]).reshape(8, 5).mean(axis=1))
    exact = np.exp(stats.t.interval(0.95, 7, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / 8)))
    assert fit.bands({"x": [1], "g": ["new"]}).prediction[0] == approx(exact, rel=0.02)


@pytest.mark.parametrize("settings", [{"b": RANDOM}, {"errors": "groups"}])
def test_a_readings_band_holds_the_curves_though_the_groups_are_few(settings):
    bands = calib.fit(line(batches(groups=3), group="g", **settings)).bands({"x": [0, 1], "g": ["new"] * 2})
    assert (np.diff(bands.prediction) >= np.diff(bands.confidence) * (1 - 1e-12)).all()


def power_laws(rows, random):
    """A fit to 40 synthetic specimens, each with a property z."""
    rng, g = np.random.default_rng(0), np.repeat(np.arange(40), rows)
    x, z = np.tile(np.linspace(1, 8, rows), 40), rng.uniform(0, 2, 40)[g]
    a, b = rng.normal(2, 0.3, 40)[g], rng.normal(0.7, 0.1 * ("b" in random), 40)[g]
    data = {"x": x, "z": z, "y": rng.normal(a * x**b + z, 0.1), "g": g}
    starts = {name: {"start": 1, "random": name in random} for name in "ab"}
    return calib.fit(formula("y = a*x**b + z", data, group="g", **starts))


@pytest.mark.parametrize(("rows", "random"), [(2, "a"), (3, "ab"), (4, "ab")])
def test_the_pull_towards_the_centre_is_no_fault_of_a_curved_model(rows, random):
    assert power_laws(rows, random).to_dict()["allowed_for"] == []


def tilted(groups, x, level, slope, pivot):
    """Synthetic lines, as a row of readings for each specimen and as a table."""
    rng = np.random.default_rng(1)
    y = rng.normal(level, 3, (groups, 1)) + rng.normal(slope, 0.1, (groups, 1)) * (x - pivot)
    y = y + rng.normal(0, 1, y.shape)
    return y, {"x": np.tile(x, groups), "y": y.ravel(), "g": np.repeat(np.arange(groups), len(x))}


def test_the_search_leaves_a_false_spread_of_0():
    data = tilted(12, np.arange(50.0, 251, 50), 100, 0.6, 150)[1]
    fit = calib.fit(line(data, group="g", effects="independent", a=RANDOM, b=RANDOM))
    assert fit.statistics["log_likelihood"] == approx(-145.0736, abs=1e-4)
    assert (fit.values["sd(b)"], fit.values["sd(a)"]) == approx((9.418, 0.05974), rel=2e-4)


def test_correlated_effects_are_the_closed_form_of_a_balanced_design(tmp_path):
    x = np.arange(0.0, 401, 100)
    y, data = tilted(16, x, 80, 0.6, 100)
    design = np.column_stack([x, x**0])
    own, squares = np.linalg.lstsq(design, y.T)[:2]
    noise = squares.sum() / (16 * 3)
    covariance = np.cov(own, bias=True) - noise * np.linalg.inv(design.T @ design)
    law = stats.multivariate_normal(
        design @ own.mean(axis=1), design @ covariance @ design.T + noise * np.eye(5)
    )

    fit, sds = calib.fit(line(data, group="g", a=RANDOM, b=RANDOM)), np.sqrt(covariance.diagonal())
    assert fit.statistics["log_likelihood"] == approx(law.logpdf(y).sum(), abs=1e-5)
    expected = [*sds, covariance[0, 1] / sds.prod()]
    assert [fit.values[name] for name in ("sd(a)", "sd(b)", "corr(a, b)")] == approx(expected, rel=1e-4)
    assert fit.intervals["corr(a, b)"][0] < expected[2] < fit.intervals["corr(a, b)"][1] < -0.8
    band = fit.bands({"x": [100]}).prediction
    assert np.ptp(band) / 2 == approx(4.8, rel=0.1)
    fit.save(tmp_path / "fit.json")
    assert calib.load(tmp_path / "fit.json").bands({"x": [100]}).prediction == approx(band)


def test_effects_are_correlated_by_default_only_from_six_groups_up():
    names = [
        calib.fit(line(batches(count, tilt=1), group="g", a=RANDOM, b=RANDOM)).values for count in (5, 6)
    ]
    assert ["corr(a, b)" in values for values in names] == [False, True]


def test_specimens_nest_in_boreholes():
    rng, x = np.random.default_rng(0), np.tile(np.linspace(0, 3, 4), 18)
    hole, specimen = np.repeat(np.arange(6), 12), np.repeat(np.arange(18), 4)
    y = rng.normal(10 + rng.normal(0, 2, 6)[hole] + rng.normal(0, 1, 18)[specimen] + 2 * x, 0.3)
    data = {"x": x, "y": y, "hole": hole, "sample": specimen % 3}

    def deviance(p):
        covariance = p[2] ** 2 * (hole[:, None] == hole) + p[3] ** 2 * (specimen[:, None] == specimen)
        return -stats.multivariate_normal(p[0] + p[1] * x, covariance + p[4] ** 2 * np.eye(72)).logpdf(y)

    best = optimize.minimize(deviance, [10, 2, 2, 1, 0.3])
    held = {"start": 0, "fixed": True, "random": ["hole", "sample"]}
    fit = calib.fit(formula("y = a + c + b*x", data, a={"random": "hole"}, b={}, c=held))
    assert [fit.values[name] for name in ("a", "b", "sd(a)", "sd(c)")] == approx(np.abs(best.x[:4]), rel=1e-3)
    assert (fit.values["c"], fit.verdicts["c"]) == (0, "fixed")
    assert fit.statistics["log_likelihood"] == approx(-best.fun, abs=1e-5)
    bands = fit.bands({"x": [0, 0, 0], "hole": [2, 2, 9], "sample": [1, 7, 1]})
    assert bands.predicted == approx(
        fit.values["a[2]"] * np.array([1, 1, 0]) + [fit.values["c[2/1]"], 0, fit.values["a"]]
    )
    assert (np.diff(np.ptp(bands.confidence, axis=1)) > 0).all()


def test_a_spread_of_0_from_few_specimens_still_leaves_room_for_the_next():
    errors = np.random.default_rng(0).normal(size=(3, 5))
    data = {"y": (errors - errors.mean(axis=1, keepdims=True)).ravel(), "g": np.repeat([1, 2, 3], 5)}
    fit = calib.fit(formula("y = a", data, group="g", a=RANDOM))
    within = np.var(data["y"], ddof=1) / 5
    howe = np.sqrt(within * (stats.t.ppf(0.975, 2) ** 2 * (1 + 1 / 3) - stats.norm.ppf(0.975) ** 2))
    assert (fit.values["sd(a)"], fit.bands({"g": ["new"]}).confidence[0, 1]) == approx((0, howe), rel=1e-3)


def test_the_posterior_of_a_random_level_is_that_of_quadrature(balanced):
    y, x = np.reshape(batches()["y"], (8, 5)), np.linspace(-1, 1, 5)
    means = y.mean(axis=1)
    within = np.sum((y - means[:, None] - np.polyfit(x, y.mean(axis=0), 1)[0] * x) ** 2)
    spread, noise = np.meshgrid(np.linspace(0.01, 8, 400), np.linspace(0.2, 1, 100))
    between = spread**2 + noise**2 / 5
    weights = between**-3.5 * np.exp(-4 * means.var() / between - within / 2 / noise**2) * noise**-32
    weights /= 1 + (spread / 3 / means.std(ddof=1)) ** 2

    posterior = calib.posterior(balanced, 2000, jobs=1)
    assert posterior.mixed
    assert posterior.samples["sd(b)"].mean() == approx(np.average(spread, weights=weights), rel=0.05)
    assert posterior.samples["b"].std() == approx(np.sqrt(np.average(between, weights=weights) / 8), rel=0.1)
    rows = {"x": [0, 0], "g": ["S0", "new"]}
    assert posterior.bands(rows).prediction == approx(balanced.bands(rows).prediction, rel=0.06)
