"""Each kind of problem with each other kind, and with each analysis. All data are synthetic.

The data suit every kind, so each must find the same truth with much the same error, or be refused by name.
"""

import re
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import calib
from calib.problem.pairs import REFUSED as REASONS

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
    "limits": {},
    "history": {"history": True},
    "power": {"noise": {"scatter": "power"}},
    "correlation": {"noise": {"correlation": "x"}},
    "random": {"a": {"random": True}},
    "per_group": {"b": {"per_group": True}},
    "prior": {"b": {"prior": {"mean": 0.7, "sd": 0.05}}},
    "groups": {"errors": "groups"},
    "huber": {"loss": "huber"},
    "sigma": {"sigma": 0.1},
    "input": {"columns": {"x": {"column": "x", "sigma": 0.01}}},
    "weights": {"weights": "tests"},
}
REFUSED = {
    ("power", "huber"): "huber",
    ("power", "sigma"): "sigma",
    ("correlation", "huber"): "huber",
    ("random", "huber"): "robust loss",
    ("limits", "correlation"): "limit does not go with a fitted correlation",
    ("limits", "huber"): "limit does not go with the robust loss",
    ("history", "input"): "sigma does not go with.*history",
    ("correlation", "input"): "sigma does not go with a fitted correlation",
    ("huber", "input"): "sigma does not go with the robust loss",
}


@cache
def fitted(*kinds):
    settings = {"a": {"start": 1, "min": 0.1, "max": 9}, "b": {"start": 1, "min": 0.1, "max": 2}}
    for key, entry in (pair for kind in kinds for pair in KINDS[kind].items()):
        settings[key] = settings.get(key, {}) | entry if isinstance(entry, dict) else entry
    model = calib.Model.from_formula(["y = a*x**b", "z = a*x"] if "outputs" in kinds else "y = a*x**b")
    parameters, data = {name: settings.pop(name) for name in "ab"}, dict(DATA)
    if "limits" in kinds:
        data["y"] = [">6.6" if value > 6.6 else value for value in DATA["y"]]
    if "weights" in kinds:
        # One test of 24 readings, among those of 12.
        data |= {"g": np.where(DATA["g"] == "F", "E", DATA["g"]), "x": ROWS + 1e-2 * (DATA["g"] == "F")}
    problem = calib.Problem(model, data, group="g", parameters=parameters, **settings)
    return calib.fit(problem, driver="least-squares")


def of_y(by_output):
    return by_output["y"] if isinstance(by_output, dict) else by_output


@pytest.mark.parametrize("pair", list(combinations(KINDS, 2)), ids="+".join)
def test_two_kinds_are_fitted_and_saved_together_or_refused(pair, tmp_path):
    if pair in REFUSED:
        with pytest.raises(calib.InputError, match=REFUSED[pair]):
            fitted(*pair)
        return
    fit = fitted(*pair)
    assert fit.status == "converged"
    assert abs(fit.values["a"] - 2) < 4 * fit.stderr["a"] < 0.15
    fit.save(tmp_path / "fit.json")
    saved = calib.load(tmp_path / "fit.json").bands(fit.problem.data)
    assert of_y(saved).prediction == approx(of_y(fit.bands()).prediction)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_served_by_each_analysis(kind):
    fit = fitted(kind)
    assert calib.profile(fit, ["a"], jobs=1).intervals["a"] == approx(
        fit.intervals["a"], abs=0.2 * fit.stderr["a"]
    )
    assert calib.bootstrap(fit, 100, jobs=1).stderr["a"] == approx(fit.stderr["a"], rel=0.6)
    assert calib.sensitivity(fit.problem, samples=16, jobs=1).to_frame().notna().any(axis=None)
    if kind != "input":
        assert len(calib.suggest(fit, {"x": [1, 9], "g": ["A", "B"]}, count=1).to_frame()) == 1
    if kind == "per_group":
        with pytest.raises(calib.InputError, match='"b" has a value for each g'):
            calib.sweep(fit, {"x": [1, 2]})
    else:
        assert calib.sweep(fit, {"x": [1]}).to_frame()["predicted"].tolist() == approx([fit.values["a"]])


@pytest.mark.parametrize("kind", ["weights", "groups", "input"])
def test_the_posterior_agrees_with_the_fit(kind):
    fit = fitted(kind)
    draws = calib.posterior(fit, 100, jobs=1).samples["a"]
    assert (draws.mean(), draws.std()) == approx(
        (fit.values["a"], fit.stderr["a"]), abs=0.5 * fit.stderr["a"]
    )


@pytest.mark.parametrize("kind", ["limits", "input", "prior", "outputs"])
def test_each_specimen_is_fitted_and_predicts_by_its_name(kind, tmp_path):
    separate = calib.fit_each(fitted(kind).problem, driver="least-squares")
    rows = {"x": [1, 1, 2], "g": ["C", "A", "C"]}
    a, b = ([separate.fits[label].values[name] for label in rows["g"]] for name in "ab")
    assert of_y(separate.bands(rows)).predicted == approx(np.multiply(a, np.power(rows["x"], b)))
    separate.save(tmp_path / "each.json")
    assert of_y(calib.load(tmp_path / "each.json").bands(rows)).prediction == approx(
        of_y(separate.bands(rows)).prediction
    )
    with pytest.raises(calib.InputError, match='no fit for "Z"'):
        separate.predict({"x": [1], "g": ["Z"]})


def test_the_manual_lists_every_pair_that_is_refused():
    page = (Path(__file__).parent.parent / "docs" / "results.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| (.+?) \| (.+?) \|", page.partition("## What does not go together")[2], re.MULTILINE
    )
    listed = {
        frozenset((first.lower(), second.strip().lower()))
        for first, others in rows
        for second in others.split(";")
    }
    assert [pair for pair in REASONS if frozenset(own.value for own in pair) not in listed] == []
