"""The driver for slow models, judged by how many calls it makes. All the data are synthetic."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

import calib
from calib import Parameter
from calib.drivers import make_driver
from calib.evaluation.problem_objective import ProblemObjective
from support import codes, function

SUCTION = np.geomspace(1, 15000, 25)
TRUTH = (0.06, 0.43, 0.04, 1.7)
BOUNDS = {"dry": (0, 0.4), "wet": (0.1, 1), "alpha": (1e-4, 10), "n": (1.01, 10)}


def retention(suction, dry, wet, alpha, n):
    return dry + (wet - dry) / (1 + (alpha * suction) ** n) ** (1 - 1 / n)


def printed(suction, dry, wet, alpha, n):
    return np.array([float(f"{each:12.4E}") for each in retention(suction, dry, wet, alpha, n)])


def from_anywhere(model, seed):
    """A problem with a random start, and SciPy's values and errors from the truth."""
    rng = np.random.default_rng(seed)
    water = rng.normal(retention(SUCTION, *TRUTH), 0.004)
    values, covariance = optimize.curve_fit(retention, SUCTION, water, TRUTH, xtol=1e-12, ftol=1e-12)
    starts = {name: Parameter(rng.uniform(*ends), *ends) for name, ends in BOUNDS.items()}
    return function(model, {"suction": SUCTION, "y": water}, **starts), values, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize(("model", "most"), [(retention, 200), (printed, 320)])
def test_few_calls_give_the_values_and_their_errors(model, most):
    calls = []
    for seed in range(7):
        problem, values, errors = from_anywhere(model, seed)
        fit = calib.fit(problem.replace(errors="independent"), driver="frugal", seed=seed)
        assert (list(fit.values.values()) - values) / errors == approx(0, abs=0.1)
        assert list(fit.stderr.values()) == approx(errors, rel=0.05)
        assert fit.status == "converged"
        calls.append(fit.evaluations)
    assert np.median(calls) < most


def test_auto_is_frugal_with_a_costly_objective():
    def calls(driver, costly):
        objective = ProblemObjective(problem := from_anywhere(retention, 0)[0], problem.likelihood)
        objective.costly = costly
        with np.errstate(all="ignore"):
            make_driver(driver, {}).minimise(objective, np.random.default_rng(0))
        return objective.meter.used

    assert calls("auto", costly=True) == calls("frugal", costly=True) < calls("auto", costly=False) / 3


def test_calls_do_not_grow_with_the_groups():
    def calls(groups):
        rates, time = np.linspace(0.3, 2, groups), np.tile(np.linspace(0, 4, 8), groups)
        data = {"time": time, "g": np.arange(groups).repeat(8), "y": 3 * np.exp(-rates.repeat(8) * time)}
        model = calib.Model.from_function(lambda time, a, k: a * np.exp(-k * time))
        parameters = {"a": Parameter(1, 0.1, 10), "k": Parameter(1, 0.01, 10, per_group="g")}
        fit = calib.fit(calib.Problem(model, data, parameters=parameters), driver="frugal")
        assert list(fit.values.values()) == approx([3, *rates])
        return fit.evaluations

    assert calls(40) < 3 * calls(4)


def test_a_small_budget_still_ends_in_a_converged_fit():
    fit = calib.fit(from_anywhere(retention, 1)[0], driver="frugal", budget=100)
    assert (fit.status, fit.evaluations <= 110) == ("converged", True)
    assert "search-cut-short" in codes(fit)
