"""An equation that finds none of its names among the columns. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx

import calib
from calib import InputError, Model

DATA = {"normal": [50, 100, 200], "tau": [40, 70, 130], "u": [1, 2, 3]}


@pytest.mark.parametrize(
    ("model", "listed"),
    [
        (Model.from_formula("tau = c + sigma*tan(phi)"), {}),
        (Model.from_formula("tau = c + sigma*tan(phi)"), {"c": 5, "phi": {"start": 0.5}}),
        (Model.from_formula("tau = 0.6*sigma"), {}),
        (Model.from_formula(["tau = b*normal", "u = a*sigma"]), {}),
        (Model.from_function(lambda sigma, c, phi: c + sigma * np.tan(phi), output="tau"), {}),
    ],
)
def test_it_is_refused_with_the_columns_that_there_are(model, listed):
    with pytest.raises(InputError, match=r"reads no column.*sigma.*normal, tau and u"):
        calib.Problem(model, DATA, parameters=listed)


@pytest.mark.parametrize(
    ("formula", "listed"), [("tau = a", {}), ("tau = pi*a/pi + b", {"a": {"start": 1}, "b": 0})]
)
def test_a_constant_that_is_meant_is_the_mean(formula, listed):
    assert calib.fit(calib.Problem(Model.from_formula(formula), DATA, parameters=listed)).values[
        "a"
    ] == approx(80)
