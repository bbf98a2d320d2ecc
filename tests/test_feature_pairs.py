"""Each kind of problem with each other kind, and with each analysis. All data are synthetic.

The data suit every kind, so each must find the same truth with much the same error, or be refused by name.
"""

from functools import cache
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import calib

ROWS = np.tile(np.linspace(1, 6, 12), 6)
ERRORS = np.random.default_rng(3).normal(0, 0.1, (2, len(ROWS)))
DATA = {
    "x": ROWS,
    "g": np.repeat(list("ABCDEF"), 12),
    "y": 2 * ROWS**0.7 + ERRORS[0],
    "z": 2 * ROWS + ERRORS[1],
}
KINDS = {
    "outputs": {},
    "history": {"history": True},
    "power": {"noise": {"scatter": "power"}},
    "correlation": {"noise": {"correlation": "x"}},
    "random": {"a": {"random": True}},
    "per_group": {"b": {"per_group": True}},
    "prior": {"b": {"prior": {"mean": 0.7, "sd": 0.05}}},
    "groups": {"errors": "groups"},
    "huber": {"loss": "huber"},
    "sigma": {"sigma": 0.1},
}
REFUSED = {
    ("power", "huber"): "huber",
    ("power", "sigma"): "sigma",
    ("correlation", "huber"): "huber",
    ("random", "huber"): "robust loss",
}


@cache
def fitted(*kinds):
    settings = {"a": {"start": 1, "min": 0.1, "max": 9}, "b": {"start": 1, "min": 0.1, "max": 2}}
    for key, entry in (pair for kind in kinds for pair in KINDS[kind].items()):
        settings[key] = settings.get(key, {}) | entry if isinstance(entry, dict) else entry
    model = calib.Model.from_formula(["y = a*x**b", "z = a*x"] if "outputs" in kinds else "y = a*x**b")
    parameters = {name: settings.pop(name) for name in "ab"}
    return calib.fit(
        calib.Problem(model, DATA, group="g", parameters=parameters, **settings), driver="least-squares"
    )


def of_y(by_output):
    return by_output["y"] if isinstance(by_output, dict) else by_output


@pytest.mark.parametrize("pair", list(combinations(KINDS, 2)), ids="+".join)
def test_two_kinds_are_fitted_and_saved_together_or_refused(pair, tmp_path):
    if pair in REFUSED:
        with pytest.raises(calib.InputError, match=REFUSED[pair]):
            fitted(*pair)
        return
    fit = fitted(*pair)
    assert abs(fit.values["a"] - 2) < 4 * fit.stderr["a"] < 0.15
    fit.save(tmp_path / "fit.json")
    assert of_y(calib.load(tmp_path / "fit.json").bands(DATA)).prediction == approx(
        of_y(fit.bands()).prediction
    )


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_served_by_each_analysis(kind):
    fit = fitted(kind)
    assert calib.profile(fit, jobs=1).intervals["a"] == approx(fit.intervals["a"], abs=0.2 * fit.stderr["a"])
    assert calib.bootstrap(fit, 100, jobs=1).stderr["a"] == approx(fit.stderr["a"], rel=0.6)
    assert calib.sensitivity(fit.problem, samples=16, jobs=1).to_frame().notna().any(axis=None)
    assert len(calib.suggest(fit, {"x": [1, 9], "g": ["A", "B"]}, count=1).to_frame()) == 1
    if kind == "per_group":
        with pytest.raises(calib.InputError, match='"b" has a value for each g'):
            calib.sweep(fit, {"x": [1, 2]})
    else:
        assert calib.sweep(fit, {"x": [1]}).to_frame()["predicted"].tolist() == approx([fit.values["a"]])
