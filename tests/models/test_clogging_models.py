import numpy as np
import pytest

import calib
from calib import datasets, models
from calib.modelling.evaluate_once import evaluate_once

COLUMN = {"powder": 400, "diameter": 0.05, "initial_porosity": 0.441}


def problem(law, **settings):
    model, data = models.get(f"clogging-{law}"), datasets.load("grout-columns")
    return calib.Problem(model, data, group="concentration", **settings)


@pytest.mark.parametrize(
    ("law", "parameters", "values", "rmse", "held_out"),
    [
        ("power", {"b": 1}, {"c": 0.75908}, 0.016026, 0.017111),
        ("exponential", {}, {"lam": 1.21188}, 0.011072, 0.012129),
        ("power", {}, {"c": 0.77734, "b": 0.73877}, 0.006835, 0.009240),
    ],
)
def test_the_three_laws_on_the_measured_columns(law, parameters, values, rmse, held_out):
    fit = calib.fit(problem(law, parameters=parameters))
    assert {name: fit.values[name] for name in values} == pytest.approx(values, abs=5e-6)
    assert fit.to_dict()["statistics"]["rmse"] == pytest.approx(rmse, abs=5e-7)
    validation = calib.cross_validate(problem(law, parameters=parameters), folds="groups").to_dict()
    assert validation["rmse"] == pytest.approx(held_out, abs=5e-7)
    if law == "exponential":
        assert fit.to_dict()["parameters"]["lam"]["independent_stderr"] == pytest.approx(0.06474, abs=5e-6)
    elif not parameters:
        assert [100 * fold["rmse"] for fold in validation["folds"]] == pytest.approx(
            [0.45, 1.21, 0.94], abs=5e-3
        )


def test_the_segments_hold_the_powder_that_the_law_retains():
    edges = np.concatenate([[0], np.sort(np.random.default_rng(0).uniform(0.1, 1, 6)), [1]])
    data = COLUMN | {"start": edges[:-1], "end": edges[1:]}
    porosity = models.get("clogging-exponential").predict(data, {"lam": 0.8})
    grams = 2.86 * np.pi * 2.5**2 * np.sum(100 * np.diff(edges) * (0.441 - porosity))
    assert grams == pytest.approx(400 * (1 - np.exp(-0.8)))


@pytest.mark.parametrize(
    ("end", "values", "code"),
    [
        (1, {}, "not-calibrated"),
        (2, {"c": 0.8}, "more-held-than-injected"),
        (0.01, {"c": 0.8, "b": 0.5}, "pores-overfilled"),
    ],
)
def test_warnings(end, values, code):
    outcome = evaluate_once(models.get("clogging-power"), COLUMN | {"start": 0, "end": end}, values)
    assert [notice.code for notice in outcome.cautions] == [code]


def test_a_reversed_segment_is_refused():
    with pytest.raises(calib.InputError, match=r"row 2: the segment runs from 0\.3 to 0\.2 m"):
        models.get("clogging-power").predict(COLUMN | {"start": [0, 0.3], "end": 0.2})
