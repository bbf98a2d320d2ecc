"""Counts past their limits, runs that end early, and labels that could be mistaken."""

import numpy as np
import pytest
from pytest import approx

import calib
from support import formula, function, line, noisy_line

COUNTS = {
    "bootstrap": lambda fit, count: calib.bootstrap(fit, count),
    "posterior": lambda fit, count: calib.posterior(fit, count),
    "sensitivity": lambda fit, count: calib.sensitivity(fit.problem, count),
    "starts": lambda fit, count: calib.fit(fit.problem, options={"starts": count}),
    "particles": lambda fit, count: calib.fit(fit.problem, driver="pso", options={"particles": count}),
    "iterations": lambda fit, count: calib.fit(fit.problem, driver="pso", options={"iterations": count}),
    "trials": lambda fit, count: calib.fit(fit.problem, driver="optuna", options={"trials": count}),
    "folds": lambda fit, count: calib.cross_validate(fit.problem, folds=count),
    "suggestions": lambda fit, count: calib.suggest(fit, {"x": [1, 2]}, count),
    "jobs": lambda fit, count: calib.fit(fit.problem, jobs=count),
}


@pytest.mark.parametrize("kind", COUNTS)
def test_a_count_past_its_limit_is_refused(kind):
    with pytest.raises(calib.InputError, match="past the limit"):
        COUNTS[kind](calib.fit(line(noisy_line())), 10**9)


def test_aicc_at_the_budgets_end_is_that_of_the_values_reached():
    rng = np.random.default_rng(0)
    x = np.linspace(1, 10, 12)
    data = {"x": x, "y": rng.normal(2 * x, 0.1), "z": rng.normal(100 * x, 30)}
    problem = formula(["y = a*x", "z = b*x"], data)
    whole = calib.fit(problem, driver="least-squares")
    cut = calib.fit(problem, driver="least-squares", budget=whole.evaluations - 1)
    assert (whole.status, cut.status) == ("converged", "budget")
    assert cut.values == approx(whole.values)
    assert cut.statistics["aicc"] == approx(whole.statistics["aicc"])


def test_ctrl_c_in_a_posterior_prints_nothing(capsys):
    left = [np.inf]

    def curve(x, a, b):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt
        return a * x + b

    bounds = {"start": 1, "min": -10, "max": 10}
    fit = calib.fit(function(curve, noisy_line(), a=bounds, b=bounds))
    left[0] = 100
    with pytest.raises(KeyboardInterrupt):
        calib.posterior(fit, jobs=1)
    assert capsys.readouterr() == ("", "")


def test_groups_that_are_named_like_folds_are_recorded_as_groups():
    data = noisy_line()
    data["g"] = [f"fold {group + 1}" for group in data["g"]]
    assert calib.cross_validate(line(data, group="g"), folds="groups").to_dict()["scheme"] == "groups"


def test_a_specimen_is_known_by_its_number_however_that_is_written(tmp_path):
    rows = [
        f"{depth},{x},{slope * x + 0.01 * (-1) ** x}"
        for slope, depth in enumerate(["1.50", "2.50", "3.00", "4.25"], 2)
        for x in range(1, 5)
    ]
    (tmp_path / "lab.csv").write_text("\n".join(["depth,x,y", *rows]))
    problem = formula("y = a*x", calib.read_table(tmp_path / "lab.csv"), group="depth")
    asked = {"x": [1, 1], "depth": [1.5, 3]}
    assert calib.fit(problem.replace(parameters={"a": {"random": True}})).predict(asked) == approx(
        [2, 4], abs=0.01
    )
    assert calib.fit_each(problem).predict(asked) == approx([2, 4], abs=0.01)
