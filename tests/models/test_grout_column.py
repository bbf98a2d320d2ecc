"""Porosity and powder from a column's pressures."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import calib
from calib import datasets, models
from calib.modelling.evaluate_once import evaluate_once
from calib.models import grouting
from calib.models.grouting.column_test import curves
from column_logs import DARCY, POSITIONS, REFERENCE, RIG, SAND, analyse, codes, log_of, true_porosity


def test_reference_values():
    history = analyse(REFERENCE, distances=[0.05, "45 cm", 0.95], values=SAND, static_head=False)
    np.testing.assert_allclose(DARCY / history.permeability[0], [248, 152, 32])
    np.testing.assert_allclose(history.permeability[0], [3.764956e-12, 6.142822e-12, 2.917841e-11], rtol=2e-7)
    np.testing.assert_allclose(history.porosity[0], [0.351781, 0.361835, 0.404396], atol=5e-7)
    assert history.status[0].tolist() == ["ok", "ok", "extrapolated"]
    assert history.r2 == pytest.approx([1])
    assert not codes(history)


@given(
    st.floats(-20, -7), st.floats(0.2, 50), st.floats(0.05, 2), st.sampled_from([0, 1e-5, 1e-3, 0.0038, 0.02])
)
def test_the_root_is_the_physical_one(log_k, tortuosity, size, slope):
    values = {"tortuosity": tortuosity, "clean_size": size, "size_slope": slope}
    found = evaluate_once(models.get("grout-porosity"), {"permeability": 10**log_k}, values).predicted
    assert found == pytest.approx(true_porosity(10**log_k, 72 * tortuosity, size, slope), rel=1e-10)


def test_a_law_that_does_not_rise_has_no_root():
    outcome = evaluate_once(models.get("grout-porosity"), {"permeability": 1e-11}, {"size_slope": -0.001})
    assert np.isnan(outcome.predicted).all()


@pytest.mark.parametrize("curve", ["parabola", "monotone"])
@pytest.mark.parametrize("positions", [POSITIONS, np.array([0.9, 0.1, 0.6])])
def test_a_profile_with_quadratic_pressure_comes_back_exactly(curve, positions):
    distances = np.linspace(positions.min(), positions.max(), 9)
    log = log_of(300 - 260 * positions + 80 * positions**2, positions)
    law = {"model": "kozeny-carman-180", "values": {"grain_size": "150 um"}}
    history = grouting.column(log, curve=curve, distances=distances, **RIG, **law)
    expected = [true_porosity(DARCY / (260 - 160 * x), 180, 0.15, 0) for x in distances]
    np.testing.assert_allclose(history.porosity[0], expected, rtol=1e-11)


@given(st.lists(st.floats(0.01, 100), min_size=5, max_size=5))
def test_the_monotone_curve_passes_through_the_sensors_and_always_falls(drops):
    pressures = 600 - np.cumsum([[0, *drops]], axis=1)
    np.testing.assert_allclose(curves.monotone(POSITIONS, pressures, POSITIONS)[0], pressures)
    x = np.linspace(0, 1, 400) + 1e-4
    (low, _), (high, _), (_, slope) = (curves.monotone(POSITIONS, pressures, x + h) for h in (-1e-6, 1e-6, 0))
    assert (slope < 0).all()
    np.testing.assert_allclose((high - low) / 2e-6, slope, rtol=1e-4)


@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_static_head(direction, sign):
    read = REFERENCE + sign * 1.05 * 9.81 * (1 - POSITIONS)
    history = analyse(read, static_head=True, direction=direction, fluid_density="1050 kg/m3")
    np.testing.assert_allclose(history.porosity, analyse(REFERENCE).porosity)


def test_r2_is_that_of_a_least_squares_parabola():
    read = np.array([158, 117, 70, 58, 38, 13.0])
    left = read - np.polyval(np.polyfit(POSITIONS, read, 2), POSITIONS)
    assert analyse(read).r2 == pytest.approx([1 - left.var() / read.var()])


def test_a_wrong_way_gradient_is_a_gap():
    history = analyse(150 - 300 * POSITIONS + 250 * POSITIONS**2, values=SAND, static_head=False)
    beyond = history.distance >= 0.6
    assert (np.isnan(history.porosity[0]) == beyond).all()
    assert (np.isnan(history.permeability[0]) == beyond).all()
    assert set(history.status[0, beyond]) == {"wrong-way"}
    assert history.status[0, 59] == "above-initial"
    assert history.powder["covered"] == 0.6
    assert "the total is unknown" in " ".join(str(history).split())


def test_clipping_reports_its_share_and_both_errors():
    measured = {"start [cm]": [0, 40, 90], "end [cm]": [10, 50, 100], "porosity [%]": [35, 36, 39]}
    history = analyse(REFERENCE, clip=(0.333, 0.4), distances=[0.05, 0.45, 0.7, 0.95], measured=measured)
    assert history.shares["clipped"] == 0.25
    assert history.porosity[0, -1] == 0.4
    assert history.errors["mae"] == pytest.approx((0.001781 + 0.001835 + 0.01) / 3, abs=1e-6)
    unclipped = np.sqrt(np.mean(np.square([0.001781, 0.001835, 0.014396])))
    assert history.errors["unclipped"]["rmse"] == pytest.approx(unclipped, abs=1e-6)


def test_powder_in_a_uniform_column():
    history = analyse(100 * (1 - POSITIONS), injected="0.5 kg", expelled="60 g")
    grams = 2.86 * np.pi * 2.5**2 * 100 * (0.441 - true_porosity(DARCY / 100))
    assert history.powder["retained"] == pytest.approx(grams)
    assert history.powder["balance"] == pytest.approx({"injected": 500, "expelled": 60, "retained": 440})


@pytest.mark.parametrize(("curve", "lost", "largest"), [("parabola", 10, 0.045), ("monotone", 0, 0.016)])
def test_each_curves_error_on_the_measured_profiles(curve, lost, largest):
    log, measured = datasets.load("grout-pressures-synthetic"), datasets.load("grout-columns")
    errors = [
        grouting.column(log, measured=measured, select={"concentration": c}, curve=curve, **RIG).errors
        for c in (3, 5, 7)
    ]
    assert sum(10 - error["n"] for error in errors) == lost
    assert max(error["largest"] for error in errors) == pytest.approx(largest, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "size", "slope"),
    [({}, 0.2948, 0.0038), ({"model": "kozeny-carman", "values": {"grain_size": 0.17}}, 0.17, 0)],
)
def test_a_fit_to_the_segments_recovers_the_tortuosity(law, size, slope):
    start = np.arange(10) / 10
    porosity = [true_porosity(DARCY / (260 - 240 * x), 72 * 3.3, size, slope) for x in start + 0.05]
    measured = {"start": start, "end": start + 0.1, "porosity": porosity}
    segments = analyse(REFERENCE, measured=measured, **law).segments()
    fit = calib.fit(calib.Problem(models.get("grout-porosity"), segments))
    assert fit.values["tortuosity"] == pytest.approx(3.3, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "impossible"),
    [({"flow": "100 L/min"}, True), ({"injected": "400 g"}, True), ({"injected": "410 g"}, False)],
)
def test_powder_must_lie_between_none_and_all_that_was_injected(options, impossible):
    assert ("impossible-powder" in codes(analyse(REFERENCE, **options))) == impossible
