"""Verdicts and rankings claim no more than the run showed. All data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import calib
from calib import models
from support import DRIVERS, codes, damping_benchmark, formula, line, message, noisy_line

D10 = np.array([0.1, 0.15, 0.2, 0.3, 0.4, 0.5])


def sands(conductivity):
    return calib.Dataset(
        {"grain_size": D10, "conductivity": conductivity}, units={"grain_size": "mm", "conductivity": "m/day"}
    )


def test_a_formula_beside_a_model_with_units_is_told_which_unit_it_is_taken_in():
    data = sands(864 * D10**2 * [1.1, 0.9, 1.05, 0.95, 1, 1.02])

    def compared(factor):
        own = formula(f"conductivity = {factor}*grain_size**2", data, residual="absolute")
        hazen = calib.Problem(models.get("hazen"), data, parameters={"c": 1}, residual="absolute")
        return calib.compare({"hazen": hazen, "own": own}, folds=3)

    assert codes(compared(0.01))[0] == "output-unit-assumed"
    assert "m/day" in message(compared(0.01), "output-unit-assumed")
    same = compared(864).validations
    assert same["own"].rmse == approx(same["hazen"].rmse)


def test_known_sigmas_weigh_the_score_so_no_unit_changes_the_winner():
    x, stress = np.tile(np.linspace(1, 5, 10), 2), np.repeat([1.0, 0], 10)
    noise = np.random.default_rng(0).normal(size=20)

    def compared(unit):
        size = np.where(stress, 100 * unit, 1)
        sigma = size * np.where(stress, 0.5, 0.02)
        data = {"x": x, "size": size, "s": sigma, "y": size * np.where(stress, 2.4, 2) * x + sigma * noise}
        return calib.compare(
            {str(a): formula("y = a*size*x", data, sigma="s", a=a) for a in (2.4, 2)}, folds=4
        )

    kilo, mega = compared(1), compared(1e-3)
    assert kilo.ranking == mega.ranking == ["2", "2.4"]
    assert kilo.validations["2"].score == approx(mega.validations["2"].score)
    assert kilo.validations["2"].rmse > kilo.validations["2.4"].rmse


def test_a_variants_own_sigma_does_not_buy_it_the_lead():
    data = noisy_line()
    comparison = calib.compare({"right": line(data), "wrong": line(data, a=1.5, sigma=1e3)}, folds=4)
    assert comparison.ranking == ["right", "wrong"]
    assert comparison.validations["wrong"].score == approx(comparison.validations["wrong"].rmse)


def test_a_winner_that_is_worse_than_a_constant_is_not_said_to_predict_best():
    data = sands(np.array([30.0, 28, 33, 29, 31, 30]))
    variants = {str(c): calib.Problem(models.get("hazen"), data, parameters={"c": c}) for c in (1, 0.5)}
    comparison = calib.compare(variants, folds=3)
    assert "no-better-than-constant" in codes(comparison)
    assert "predicts best" not in str(comparison).lower()


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_search_that_ran_out_gives_no_verdict_and_no_interval(driver):
    x = np.linspace(1, 10, 30)
    bounded = {name: {"start": 0.1, "min": 0, "max": 10} for name in "ab"}
    problem = formula(
        "y = a*x**b", {"x": x, "y": np.random.default_rng(0).normal(2 * x**1.5, 0.1)}, **bounded
    )
    fit = calib.fit(problem, **DRIVERS[driver], budget=12)
    assert (fit.status, set(fit.verdicts.values()), set(fit.intervals.values())) == (
        "budget",
        {"unassessed"},
        {None},
    )


def test_a_ranking_of_unfinished_searches_is_called_unsure():
    data = noisy_line()
    comparison = calib.compare(
        {"line": line(data), "power": formula("y = a*x**b + c", data)}, budget=12, folds=4
    )
    assert "ranking-unsure" in codes(comparison)
    assert not any(lead["clear"] for lead in comparison.leads.values())


def test_a_value_that_rests_on_a_fixed_one_says_so():
    fit = calib.fit(formula("y = a*b*x + c", noisy_line(), a={"start": 20}, b=0.1))
    entries = fit.to_dict()["parameters"]
    assert "given b" in entries["a"]["explanation"]
    assert "given" not in entries["c"]["explanation"]
    assert "a only in combination with the fixed b" in message(fit, "given-fixed")
    assert "given-fixed" not in codes(calib.fit(line(noisy_line(), b=1)))


@pytest.mark.parametrize("driver", ["auto", "least-squares", "pso"])
def test_a_parameter_without_effect_stays_at_its_start(driver):
    published = models.get("biot-damping").parameters
    fixed = {name: published[name].start for name in ("alpha1", "zeta")}
    fit = calib.fit(damping_benchmark(parameters=fixed), driver=driver)
    assert (fit.verdicts["psi1"], fit.values["psi1"]) == ("inert", published["psi1"].start)


def test_row_folds_that_split_specimens_are_told_and_a_group_mends_them():
    data = noisy_line(80) | {"operator": np.repeat(list("ABCDEFGH"), 10), "x": np.tile(np.arange(10.0), 8)}
    rng = np.random.default_rng(0)
    sound = data | {"y": rng.normal(2 * data["x"], 0.3)}
    offset = sound | {"y": sound["y"] + np.repeat(rng.normal(size=8), 10)}
    assert 'group = "operator"' in message(calib.cross_validate(line(offset)), "folds-split-specimens")
    assert not calib.cross_validate(line(offset, group="operator")).warnings
    assert not calib.cross_validate(line(sound)).warnings
