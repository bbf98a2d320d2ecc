"""Errors from the scatter between groups, against the full formulas. All data are synthetic."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import calib
from support import codes, formula, line, message


def specimens(seed=0, sizes=(4, 6, 5, 7, 3, 6, 5, 4), offset=1.0, tilt=0.0):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    x = rng.uniform(0, 10, len(g))
    offsets, tilts = rng.normal(0, 1, (2, len(sizes)))[:, g]
    return {"x": x, "y": rng.normal((2 + tilt * tilts) * x + 1 + offset * offsets, 0.2), "g": g}


def cr2(design, y, g, contrast):
    """Bell and McCaffrey's (2002) error of a combination of coefficients, and its degrees of freedom."""
    bread = np.linalg.inv(design.T @ design)
    annihilator = np.eye(len(y)) - design @ bread @ design.T
    columns = []
    for own in (g == each for each in np.unique(g)):
        sizes, axes = np.linalg.eigh(annihilator[np.ix_(own, own)])
        root = axes * np.where(sizes > 1e-9, np.abs(sizes) + 1e-300, np.inf) ** -0.5 @ axes.T
        columns.append(annihilator[:, own] @ root @ design[own] @ bread @ contrast)
    columns = np.array(columns)
    shares = np.linalg.eigvalsh(columns @ columns.T)
    return np.linalg.norm(columns @ y), shares.sum() ** 2 / (shares**2).sum()


def reach(interval):
    return (interval[1] - interval[0]) / 2


@pytest.mark.parametrize("seed", range(4))
def test_errors_intervals_and_covariance_are_bell_and_mccaffreys(seed):
    data = specimens(seed, tilt=0.1)
    fit, design = (
        calib.fit(line(data, group="g", errors="groups")),
        np.column_stack([data["x"], data["x"] ** 0]),
    )
    for name, contrast in zip("ab", np.eye(2), strict=True):
        error, dof = cr2(design, data["y"], data["g"], contrast)
        assert fit.stderr[name] == approx(error, rel=1e-6)
        assert reach(fit.intervals[name]) == approx(stats.t.ppf(0.975, dof) * error, rel=1e-6)
    at = np.array([3.0, 1])
    assert at @ fit.covariance.to_numpy() @ at == approx(cr2(design, data["y"], data["g"], at)[0] ** 2)


def test_a_shared_slope_beside_an_intercept_for_each_group():
    data = specimens(tilt=0.2)
    fit = calib.fit(line(data, group="g", b={"start": 0, "per_group": True}))
    design = np.column_stack([data["x"], np.eye(8)[data["g"]]])
    assert fit.stderr["a"] == approx(cr2(design, data["y"], data["g"], np.eye(9)[0])[0], rel=1e-6)


def test_intervals_bands_profiles_and_the_summary_follow_the_groups():
    problem = line(specimens(), group="g")
    fit, textbook = calib.fit(problem), calib.fit(problem.replace(errors="independent"))
    entry = fit.to_dict()["parameters"]["b"]
    assert (entry["errors"], entry["independent_stderr"]) == ("groups", approx(textbook.stderr["b"]))
    factor = reach(fit.intervals["b"]) / reach(textbook.intervals["b"])
    assert factor > 1.3
    assert calib.profile(fit).intervals["b"] == approx(fit.intervals["b"], rel=1e-3)
    assert reach(fit.bands({"x": [0]}).confidence[0]) >= reach(fit.intervals["b"]) * (1 - 1e-6)
    assert calib.bootstrap(fit).intervals["b"] == approx(fit.intervals["b"], abs=0.3 * fit.stderr["b"])
    assert "bootstrap-ignores-groups" in codes(calib.bootstrap(fit, 20, "rows"))


def test_errors_by_groups_need_groups():
    data = specimens()
    with pytest.raises(calib.InputError, match="two groups or more"):
        line(data, errors="groups")


@pytest.mark.parametrize("sizes", [(12, 12), (8, 8, 8), (30, 4, 4, 4, 4, 4)])
def test_few_or_uneven_groups_that_differ_get_at_least_the_interval_of_their_scatter(sizes):
    data = specimens(sizes=sizes)
    error, dof = cr2(np.column_stack([data["x"], data["x"] ** 0]), data["y"], data["g"], np.array([0, 1]))
    fit = calib.fit(line(data, group="g"))
    assert "groups" in fit.to_dict()["allowed_for"]
    assert reach(fit.intervals["b"]) >= stats.t.ppf(0.975, dof) * error * (1 - 1e-6)


def test_a_new_specimens_band_holds_the_scatter_between_specimens():
    data = specimens(sizes=[6] * 200, offset=0, tilt=0.2)
    bands = calib.fit(line(data, group="g")).bands({"x": [9]})
    assert reach(bands.prediction[0]) == approx(1.96 * np.hypot(0.2 * 9, 0.2), rel=0.15)


@pytest.mark.parametrize(("heading", "taken"), [("Specimen", True), ("remark", False)])
def test_the_tables_own_column_of_specimens_serves_for_errors_and_folds(heading, taken):
    data = specimens()
    data[heading] = [f"S{number}" for number in data.pop("g")]
    guessed, named, none = (line(data, group=group) for group in (None, heading, "none"))
    fit = calib.fit(guessed)
    assert fit.stderr == approx(calib.fit(named if taken else none).stderr)
    assert ("specimens-assumed" in codes(fit)) == taken
    assert len(calib.cross_validate(guessed).folds) == (8 if taken else 5)


def test_a_guessed_column_never_splits_a_history():
    data = specimens()
    data["test"] = [f"T{number}" for number in data.pop("g")]
    notice = next(
        own for own in calib.fit(line(data, history=True)).warnings if own.code == "tests-not-parted"
    )
    assert (notice.level, 'group = "test"' in notice.remedy) == ("action", True)


def test_a_key_of_several_columns_keeps_each_boreholes_samples_apart():
    data = specimens()
    data |= {"borehole": [f"H{g // 2}" for g in data["g"]], "sample": [f"U{g % 2}" for g in data["g"]]}
    keyed = line(data, group=["borehole", "sample"])
    assert calib.fit(keyed).stderr == approx(calib.fit(line(data, group="g")).stderr)
    assert list(calib.fit_each(keyed).fits)[:3] == ["H0/U0", "H0/U1", "H1/U0"]
    assert calib.cross_validate(line(data), by=["borehole", "sample"]).folds[2]["name"] == "H1/U0"
    assert '["borehole", "sample"]' in message(calib.fit(line(data, group="sample")), "group-joins-samples")


@pytest.mark.parametrize("seed", range(6))
def test_a_combination_is_never_surer_than_the_groups_allow_where_kinds_of_error_are_mixed(seed):
    data = specimens(seed)
    fit, design = calib.fit(line(data, group="g")), np.column_stack([data["x"], data["x"] ** 0])
    at = np.array([5.0, 1])
    assert np.sqrt(at @ fit.covariance.to_numpy() @ at) > 0.9 * cr2(design, data["y"], data["g"], at)[0]
    assert np.diag(fit.covariance) == approx(np.square(list(fit.stderr.values())))


def test_correlations_are_the_closed_forms_with_a_remark_on_a_strong_pair():
    x = np.linspace(100, 110, 12)
    fit = calib.fit(line({"x": x, "y": np.random.default_rng(0).normal(2 * x, 0.1)}))
    assert fit.correlation.loc["a", "b"] == approx(-x.mean() / np.sqrt(np.mean(x**2)))
    assert "Strongly correlated: a with b" in str(fit)
    product = calib.fit(formula("y = a*b*x + c", specimens())).correlation
    assert product.loc[["a", "b"]].isna().all(axis=None)
    assert product.loc["c", "c"] == approx(1)


def test_short_sound_tests_seldom_get_a_warning_about_their_residuals():
    x, rng = np.geomspace(1, 100, 8), np.random.default_rng(0)
    fits = [
        calib.fit(
            formula("y = a*x/(b + x)", {"x": x, "y": rng.normal(x / (10 + x), 0.01)}), driver="least-squares"
        )
        for _ in range(60)
    ]
    assert sum(codes(fit) != ["parameter-assumed"] for fit in fits) <= 6
