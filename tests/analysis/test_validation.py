import numpy as np
import pytest
from pytest import approx
from scipy import stats

import calib
from calib import Parameter
from support import DRIVERS, LINE, codes, formula, function, line, noisy_line


def test_leaving_groups_out_matches_refitting_by_hand():
    data = noisy_line()
    validation, expected = calib.cross_validate(line(data, group="g"), folds="groups"), np.empty(40)
    for group in range(8):
        held = data["g"] == group
        expected[held] = np.polyval(np.polyfit(data["x"][~held], data["y"][~held], 1), data["x"][held])
    assert validation.predicted == approx(expected)
    assert validation.rmse == approx(np.sqrt(np.mean((expected - data["y"]) ** 2)))
    assert [(fold["name"], fold["n"]) for fold in validation.folds] == [(str(group), 5) for group in range(8)]


def test_numbered_folds_keep_groups_whole_and_follow_the_seed():
    data = noisy_line()
    problem = formula("y = c", data, group="g")
    first, again, other = (calib.cross_validate(problem, folds=3, seed=seed).predicted for seed in (0, 0, 1))
    assert len(set(first)) == 3
    assert all(len(set(first[data["g"] == group])) == 1 for group in range(8))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_without_groups_rows_are_dealt_into_five_folds():
    assert [fold["n"] for fold in calib.cross_validate(line(noisy_line())).folds] == [8] * 5


@pytest.mark.parametrize("settings", [{}, {"loss": "huber"}, {"relative_sigma": "s"}])
@pytest.mark.parametrize("driver", ["auto", "pso"])
def test_nothing_of_a_held_out_row_reaches_its_fold(settings, driver):
    data = noisy_line(groups=3) | {"s": np.linspace(1, 2, 40)}
    spoilt = data | {
        "y": np.where(data["g"] == 0, 1e4, data["y"]),
        "s": np.where(data["g"] == 0, 9, data["s"]),
    }
    clean, dirty = (
        calib.cross_validate(formula("y = a*b*x + c", each, group="g", **settings), driver=driver).folds[0]
        for each in (data, spoilt)
    )
    assert clean["values"] == dirty["values"]


def test_a_per_group_value_cannot_be_held_out_but_another_split_can():
    problem = line(noisy_line(groups=2) | {"half": np.arange(40) // 20}, group="g", b={"per_group": True})
    with pytest.raises(calib.InputError, match="could come only from the held-out rows"):
        calib.cross_validate(problem, folds="groups")
    assert calib.cross_validate(problem, by="half").rmse < 1


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_number_of_jobs_changes_nothing(driver):
    problem = formula("y = a*x**p + b", noisy_line(groups=3), group="g")
    one, two = (calib.cross_validate(problem, jobs=jobs, **DRIVERS[driver]).to_dict() for jobs in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"folds": "group"}, 'Write "groups"'),
        ({"folds": 1}, "2 or more"),
        ({"folds": 9}, "there are 8"),
        ({"holdout": ["9"]}, 'unknown group in "g", "9"'),
        ({"holdout": list(range(8))}, "nothing to fit"),
        ({"holdout": "1"}, "List the groups"),
        ({"holdout": [1], "folds": 2}, "Keep one"),
        ({"by": "site"}, 'no column "site"'),
    ],
)
def test_bad_splits(settings, words):
    with pytest.raises(calib.InputError, match=words):
        calib.cross_validate(line(noisy_line(), group="g"), **settings)


def test_a_fold_that_fails_is_reported_and_cannot_win():
    def fussy(x, a, b):
        if x.max() < 9.9 and len(x) > 10:
            raise RuntimeError("too short")
        return a * x + b

    data = noisy_line()
    problem = function(fussy, data, a=Parameter(1), b=Parameter(0)).replace(group="g")
    validation = calib.cross_validate(problem, driver="least-squares")
    assert [fold["name"] for fold in validation.folds if fold["status"] == "failed"] == ["7"]
    assert "too short" in validation.warnings[0].message
    comparison = calib.compare({"fussy": problem, "poor": formula("y = c", data, group="g")}, folds="groups")
    assert comparison.ranking == ["poor", "fussy"]


def test_a_held_out_prediction_that_is_luck_is_pointed_out():
    data = noisy_line()
    problem = formula("y = a*x + b + c*z", data | {"z": data["g"] == 2}, group="g")
    assert "Holding out 2 leaves" in calib.cross_validate(problem).warnings[0].message


def test_a_lead_is_clear_when_its_t_interval_excludes_zero():
    base = line(noisy_line(), group="g")
    curved = formula("y = a*x + b + c*x**2", base.data, group="g")
    comparison = calib.compare(
        {"flat": base.replace(parameters={"a": 0}), "curved": curved, "line": base}, folds="groups"
    )
    errors = {name: [fold["rmse"] for fold in each.folds] for name, each in comparison.validations.items()}
    best = comparison.ranking[0]
    for name, lead in comparison.leads.items():
        squares = np.square([errors[name], errors[best]])
        theirs, ours = np.sqrt(squares.mean(axis=1))
        without_each = np.log(squares.sum(axis=1, keepdims=True) - squares) / 2
        jackknife = np.sqrt(7 / 8 * np.sum((without_each[0] - without_each[1] - np.log(theirs / ours)) ** 2))
        assert (lead["mean"], lead["mean"] / lead["stderr"]) == approx(
            (theirs - ours, np.log(theirs / ours) / jackknife)
        )
        assert lead["clear"] == (lead["mean"] > stats.t.ppf(0.975, 7) * lead["stderr"])
    assert (comparison.ranking[-1], comparison.leads["flat"]["clear"]) == ("flat", True)


def test_a_holdout_is_kept_from_the_reported_fit_and_is_never_clear():
    data = noisy_line()
    base = line(data, group="g")
    comparison = calib.compare({"line": base, "flat": base.replace(parameters={"a": 0})}, holdout=[1, "2"])
    kept = ~np.isin(data["g"], [1, 2])
    assert list(comparison.fits["line"].values.values()) == approx(
        np.polyfit(data["x"][kept], data["y"][kept], 1)
    )
    assert comparison.validations["line"].rmse == calib.cross_validate(base, holdout=[1, 2]).rmse
    assert comparison.leads["flat"]["clear"] is False


def test_without_validation_aicc_ranks_and_a_failure_stops_no_other():
    data = noisy_line()
    variants = {
        "broken": function(lambda x, a: x * np.nan, data, a=Parameter(1)),
        "cubic": formula("y = a*x + b + c*x**2 + d*x**3 + e*sin(9*x)", data),
        "known": line(data, a=2, b=1),
    }
    comparison = calib.compare(variants)
    assert comparison.fits["cubic"].statistics["rss"] < comparison.fits["known"].statistics["rss"]
    assert comparison.ranking == ["known", "cubic"]
    assert "NaN" in comparison.failures["broken"]
    assert "variant-failed" in str(comparison)
    with pytest.raises(calib.FitError):
        calib.compare({"broken": variants["broken"]})


def test_variants_are_judged_on_the_rows_that_all_can_use():
    data = {**LINE, "z": [1, 2, None, 4, 5]}
    comparison = calib.compare({"x": line(data), "z": line(data, columns={"x": "z"})})
    assert [fit.statistics["n"] for fit in comparison.fits.values()] == [4, 4]
    assert "common-rows" in codes(comparison)


def test_what_cannot_be_compared_is_refused_or_said():
    with pytest.raises(calib.InputError, match="the same residual"):
        calib.compare({"a": line(), "b": line(residual="log")})
    with pytest.raises(calib.InputError, match="the same observations"):
        calib.compare({"a": line(), "b": line({**LINE, "y": [1, 2, 3, 4, 5]})})
    assert "aicc-not-comparable" in codes(calib.compare({"a": line(), "b": line(sigma=0.1)}))


def test_where_aicc_means_nothing_the_better_fit_still_ranks_first():
    few = {"x": [1, 2, 3, 4], "y": [2, 4.1, 8, 15]}
    comparison = calib.compare({"constant": formula("y = a", few), "growth": formula("y = a*exp(b*x)", few)})
    assert (comparison.ranking[0], codes(comparison)) == ("growth", ["aicc-not-comparable"])
    data = noisy_line()
    data["y"][[3, 37]] = 900, -500
    comparison = calib.compare({"constant": line(data, a=0, loss="huber"), "line": line(data, loss="huber")})
    assert '"line" ranks first by MAE' in str(comparison)
    assert comparison.plot().axes


def test_a_variant_of_a_holdout_fit_keeps_the_rows_held_out():
    fit = calib.compare({"line": line(noisy_line(), group="g")}, holdout=[2, 4]).fits["line"]
    assert len(fit.problem.replace(parameters={"b": 0})) == 30
