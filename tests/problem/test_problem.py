import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import calib
from calib import Parameter, models
from support import (
    LINE,
    X,
    codes,
    damping_benchmark,
    formula,
    line,
    message,
    noisy_line,
    ordinary_least_squares,
)

SANDS = {"n": [0.35, 0.4, 0.38], "d10": [0.1, 0.2, 0.3], "K": [3.0, 20.0, 35.0]}
MAPPING = {"porosity": "n", "grain_size": "d10 [mm]", "conductivity": {"column": "K", "unit": "m/day"}}


def sands(data=SANDS, **columns):
    return calib.Problem(models.get("kozeny-carman"), data, columns=MAPPING | columns)


def test_units_in_a_mapping_and_in_a_header_agree():
    headed = {
        "porosity [%]": [35, 40, 38],
        "grain_size [um]": [100, 200, 300],
        "conductivity [m/day]": SANDS["K"],
    }
    by_header = calib.fit(calib.Problem(models.get("kozeny-carman"), pd.DataFrame(headed)))
    n, d, k = np.array(SANDS["n"]), np.array(SANDS["d10"]) / 1000, np.array(SANDS["K"]) / 86400
    expected = np.exp(np.mean(np.log(n**3 * d**2 / (72 * (1 - n) ** 2) * 9.81e6 / k)))
    assert by_header.values["tortuosity"] == approx(expected) == calib.fit(sands()).values["tortuosity"]
    assert "unit-assumed" not in codes(by_header)


def test_whatever_is_assumed_is_said():
    fit = calib.fit(sands(grain_size="d10"))
    assert "grain_size in mm" in message(fit, "unit-assumed")
    assert "viscosity 0.001 Pa s" in message(fit, "default-used")
    assert "twist 1e-06 rad (inferred)" in message(calib.fit(damping_benchmark()), "default-used")
    assert "b (from 1)" in message(calib.fit(formula("y = a*x + b", LINE, a={})), "parameter-assumed")


def test_a_computed_column_and_a_constant():
    voids = {**SANDS, "e": [n / (1 - n) for n in SANDS["n"]]}
    computed = sands(voids, porosity={"formula": "e / (1 + e)"}, viscosity={"value": 2, "unit": "cP"})
    assert calib.fit(computed).values["tortuosity"] == approx(calib.fit(sands()).values["tortuosity"] / 2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sands({**SANDS, "n": [35, 40, 38]}), r'row 1, column "n": porosity is 35.*\n.*unit = "%"'),
        (lambda: sands(grain_size="d10 [kPa]"), 'column "d10".*"kPa"'),
        (lambda: sands(porosty="n"), 'Did you mean "porosity"'),
        (lambda: sands(porosity="m"), 'no column "m"'),
        (lambda: sands({**SANDS, "K": [3, 0, 1]}), "row 2"),
        (lambda: sands(porosity={"formula": "log(-n)"}), "row 1: the formula"),
        (lambda: sands(porosity={"column": "n", "value": 0.4}), "only one of"),
        (lambda: sands({"n": [0.4], "d10 [um]": [1], "K": [1]}), '"um" and the column mapping as "mm"'),
        (lambda: line({"x": X, "y": [1, -1, 1, 1, 1]}, residual="log"), "row 2: the observed value is -1"),
        (lambda: line({"x": X, "y": [1, 0, 1, 1, 1]}, residual="relative"), "row 2"),
        (lambda: line(residual="logs"), 'Did you mean "log"'),
        (lambda: line(loss="hubert"), 'Did you mean "huber"'),
        (lambda: line(sigma=1, relative_sigma=1), "both sigma and relative_sigma"),
        (lambda: line(a={"strat": 1}), 'Did you mean "start"'),
        (lambda: line(a={"min": 2, "max": 1}), "Swap them"),
        (lambda: line(a={"start": "1"}), "must be a number"),
        (lambda: line(aa=1), 'unknown parameter "aa"'),
        (lambda: line(a="2*b", b="a/2"), "circle"),
        (lambda: line(a="2*c"), 'unknown parameter "c"'),
        (lambda: line(a={"per_group": True}), "no group is named"),
        (lambda: line({"x": [], "y": []}), "no rows"),
        (lambda: line({"g": np.arange(2001), "x": 1, "y": 1}, a={"per_group": "g"}), "the limit is 2,000"),
        (lambda: calib.Problem("hazen", SANDS), "calib.models.get"),
        (lambda: calib.fit(models.get("hazen")), "a Problem is needed"),
        (lambda: calib.fit(line(), driver="pso", options={"particle": 3}), 'Did you mean "particles"'),
        (lambda: calib.fit(line(), budget=0), "budget is 0"),
        (lambda: calib.fit(line(), jobs=0), "jobs is 0"),
    ],
)
def test_bad_input_names_the_place_and_the_remedy(make, words):
    with pytest.raises(calib.InputError, match=words):
        make()


def test_overlays_merge_parameters_key_by_key():
    base = line(a={"start": 1, "min": 0, "max": 1.5})
    assert calib.fit(base.replace(parameters={"a": {"max": 1.8}})).values["a"] == 1.8
    fixed = base.replace(parameters={"a": 1.2})
    assert calib.fit(fixed).verdicts["a"] == "fixed"
    assert calib.fit(fixed.replace(parameters={"a": {}})).values["a"] == 1.5
    assert base.parameters["a"] == Parameter(1, 0, 1.5)


def test_another_model_inherits_the_columns_it_uses_and_no_parameters():
    hazen = sands().replace(parameters={"tortuosity": 3}).replace(model=models.get("hazen"))
    assert list(calib.fit(hazen).values) == ["c"]


def test_a_start_that_new_bounds_exclude_is_moved_and_said():
    fit = calib.fit(sands().replace(parameters={"tortuosity": {"min": 4, "max": 9}}))
    assert "starts at 6" in message(fit, "start-moved")


def test_a_parameter_given_in_another_unit():
    problem = calib.Problem(
        models.get("kozeny-carman-variable"),
        calib.datasets.load("grout-permeability-synthetic"),
        parameters={"clean_size": {"start": 300, "min": 250, "unit": "um"}},
    )
    assert (problem.parameters["clean_size"].start, problem.parameters["clean_size"].min) == approx(
        (0.3, 0.25)
    )


def test_a_problem_does_not_change_and_can_be_sent():
    y = np.array(LINE["y"])
    problem = line({"x": X, "y": y})
    y[:] = 0
    with pytest.raises(AttributeError, match="replace"):
        problem.loss = "huber"
    fit = pickle.loads(pickle.dumps(calib.fit(pickle.loads(pickle.dumps(problem)))))
    assert fit.values["a"] == approx(1.99)


def test_relative_residuals_are_weights_of_one_over_the_observation():
    y = np.array(LINE["y"])
    expected, covariance = ordinary_least_squares(np.c_[X / y, 1 / y], np.ones(5))
    fit = calib.fit(line(residual="relative"))
    assert list(fit.values.values()) == approx(expected)
    assert list(fit.stderr.values()) == approx(np.sqrt(np.diag(covariance)))


def test_a_sigma_follows_the_unit_of_its_output():
    model = calib.Model.from_formula("k = c", columns={"k": calib.Column("m/s")})
    data = {"k [mm/s]": [1.0, 3.0], "plain": [0.2, 0.2], "stated [cm/s]": [0.02, 0.02], "share [%]": [10, 10]}
    for sigma in ("plain", "stated", 0.2):
        assert calib.fit(calib.Problem(model, data, sigma=sigma)).stderr["c"] == approx(2e-4 / np.sqrt(2))
    on_logs = calib.Problem(model, data, residual="log", sigma="stated")
    assert on_logs.sigma == approx([0.2, 0.2 / 3])
    assert on_logs.replace(sigma="share").sigma == approx([0.1, 0.1])


def test_a_tied_parameter_gets_the_error_of_what_it_is_tied_to():
    fit = calib.fit(line(b="-2 * a"))
    assert fit.values["b"] == approx(-2 * fit.values["a"])
    assert fit.stderr["b"] == approx(2 * fit.stderr["a"])


def test_a_tie_to_a_per_group_parameter_is_per_group():
    fit = calib.fit(line(noisy_line(groups=2), group="g", a={"per_group": True}, b="a / 2"))
    assert [fit.values["b[0]"], fit.values["b[1]"]] == approx(
        [fit.values["a[0]"] / 2, fit.values["a[1]"] / 2]
    )


@pytest.mark.parametrize("driver", ["auto", "least-squares"])
@pytest.mark.parametrize("groups", [3, 70])
def test_two_groupings_match_a_design_matrix(driver, groups):
    data = noisy_line(rows=6 * groups, groups=groups) | {"site": np.arange(6 * groups) // (3 * groups)}
    fit = calib.fit(line(data, a={"per_group": "site"}, b={"per_group": "g"}), driver=driver)
    design = np.c_[np.eye(2)[data["site"]] * data["x"][:, None], np.eye(groups)[data["g"]]]
    expected, covariance = ordinary_least_squares(design, data["y"])
    assert list(fit.values.values()) == approx(expected, abs=1e-6)
    assert list(fit.stderr.values()) == approx(np.sqrt(np.diag(covariance)), rel=1e-6)


def test_with_nothing_free_a_problem_is_only_scored():
    fit = calib.fit(line(a=2, b=0))
    assert (fit.status, fit.evaluations, fit.statistics["rank"]) == ("converged", 1, 0)
    assert fit.statistics["rss"] == approx(0.11)
    assert fit.bands({"x": [2]}).confidence.tolist() == [[4, 4]]


def test_aicc_counts_the_rank_and_any_estimated_noise():
    assert calib.fit(line()).statistics["aicc"] == approx(5 * np.log(0.107 / 5) + 6 + 24)
    assert calib.fit(line(sigma=0.1)).statistics["aicc"] == approx(10.7 + 4 + 6)
    alike = [calib.fit(formula(text, LINE)).statistics["aicc"] for text in ("y = a*x", "y = a*b*x")]
    assert alike[0] == approx(alike[1])


def test_a_unit_belongs_to_the_numbers_written_beside_it():
    data = calib.datasets.load("grout-permeability-synthetic")
    in_microns = {"clean_size": {"start": 300, "min": 250, "unit": "um"}}
    base = calib.Problem(models.get("kozeny-carman-variable"), data, parameters=in_microns)
    assert base.replace(parameters={"clean_size": 0.29}).parameters["clean_size"].start == 0.29
    assert base.replace(parameters={"clean_size": {"max": 0.4}}).parameters["clean_size"].min == approx(0.25)
    with pytest.raises(calib.InputError, match="kPa"):
        base.replace(parameters={"tortuosity": {"unit": "kPa"}})
    assert "unit-is-label" in codes(calib.fit(line(b={"unit": "MPa"})))


def test_a_column_taken_for_a_name_in_another_case_is_said():
    assert 'd from "D"' in message(calib.fit(formula("y = a*x + d", {**LINE, "D": X})), "name-matched")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Kf_m_per_day", "suggests m/day"),
        ("k, cm/s", "suggests cm/s"),
        ("k_cm_s", "suggests cm/s"),
        ("k x10-6", "a factor"),
    ],
)
def test_a_unit_that_only_a_name_gives_is_the_first_warning(name, words):
    problem = sands({**SANDS, name: SANDS["K"]}, conductivity=name)
    assert words in calib.fit(problem).warnings[0].message
    assert "(unit-in-name)" in str(calib.compare({"only": problem})).partition("verdict")[0]


def test_series_that_are_out_of_step_are_refused():
    with pytest.raises(calib.InputError, match="different indexes"):
        line({"x": pd.Series(X), "y": pd.Series(LINE["y"])[::-1]})


def test_long_ids_stay_apart():
    fit = calib.fit(line({**LINE, "g": 10**17 + np.array([1, 1, 1, 2, 2])}, b={"per_group": "g"}))
    assert len(fit.values) == 3
