import numpy as np
import pytest
from pytest import approx

import calib
from calib import datasets, models
from calib.modelling.evaluate_once import evaluate_once

ENVELOPE = {"c": 10, "phi": 30}


def test_the_envelope_serves_a_shear_box_and_a_triaxial_cell():
    model = models.get("mohr-coulomb")
    assert model.predict({"normal_stress": [100]}, ENVELOPE) == approx([67.735], abs=5e-4)
    assert model.predict({"cell_pressure": [100]}, ENVELOPE) == approx([234.641], abs=5e-4)


def test_a_fitted_envelope_is_the_regression_line():
    data = datasets.load("shear-box-synthetic")
    slope, intercept = np.polyfit(data["normal_stress"], data["shear_strength"], 1)
    fit = calib.fit(calib.Problem(models.get("mohr-coulomb"), data))
    assert fit.values == approx({"c": intercept, "phi": np.degrees(np.arctan(slope))})


def test_circles_at_failure_touch_the_envelope():
    model = models.get("mohr-coulomb")
    tests = {"cell_pressure": np.array([50, 100, 300])}
    outcome = evaluate_once(model, tests | {"q": model.predict(tests, ENVELOPE)}, ENVELOPE, observed=True)
    (panel,) = outcome.binding.model.panels(outcome.evaluation)
    for normal, shear in (panel.observed, np.array(panel.lines["envelope"])[:, :2]):
        assert shear == approx(10 + normal * np.tan(np.radians(30)))
    normal, shear = panel.lines["circles"]
    assert np.nanmin(normal) == approx(50)
    assert np.nanmax(shear - 10 - normal * np.tan(np.radians(30))) == approx(0, abs=1e-6)


def test_the_compression_curve_remembers_its_greatest_stress():
    values = {"e0": 1.2, "Cc": 0.4, "Cr": 0.05, "preconsolidation": 100}
    predicted = models.get("compression-curve").predict({"stress": [10, 100, 1000, 100, 10_000]}, values)
    assert predicted == approx([1.2, 1.15, 0.75, 0.8, 0.35])


@pytest.mark.parametrize("preconsolidation", [30, 2500])
def test_a_compression_curve_is_fitted_with_no_starts(preconsolidation):
    model = models.get("compression-curve")
    values = {"e0": 2.5, "Cc": 0.6, "Cr": 0.08, "preconsolidation": preconsolidation}
    loads = {"stress": preconsolidation * np.array([0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 1.6, 0.4])}
    fit = calib.fit(calib.Problem(model, loads | {"void_ratio": model.predict(loads, values)}))
    assert fit.values == approx(values)


def test_the_degree_of_consolidation():
    model = models.get("terzaghi-consolidation")
    factors = np.array([0, 0.01, 0.02 - 1e-12, 0.02, 0.19673, 0.84809, 100])
    test = {"time [year]": factors, "drainage_length [m]": 1}
    early = 2 * np.sqrt(factors[:4] / np.pi)
    assert model.predict(test) == approx([*early, 0.5, 0.9, 1], rel=1e-5)
    assert model.predict(test, {"initial": 0.1, "secondary": 0.2})[[0, -1]] == approx([0.1, 1.5])


def test_a_load_step_gives_back_its_cv():
    fit = calib.fit(
        calib.Problem(models.get("terzaghi-consolidation"), datasets.load("consolidation-synthetic"))
    )
    assert abs(fit.values["cv"] - 1.2) < 3 * fit.stderr["cv"] < 0.1
    assert fit.values["secondary"] == 0
