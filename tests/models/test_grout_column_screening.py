"""Faults in a column's log: dead sensors, rows without flow, and fractures."""

import numpy as np
import pytest

from calib.models import grouting
from column_logs import POSITIONS, REFERENCE, RIG, analyse, codes, log_of, rising


@pytest.mark.parametrize("reading", [np.nan, 0, -999, 9999, "frozen", "noise"])
def test_a_dead_sensor_leaves_a_gap_and_spoils_nothing_else(reading):
    pressures = rising()
    other = {"frozen": pressures[100, 3], "noise": np.random.default_rng(0).normal(0, 0.05, 100)}
    pressures[100:, 3] = other.get(reading, reading)
    history, expected = analyse(pressures), analyse(rising()).porosity.copy()
    gap = np.ix_(history.time >= 100, (history.distance >= 0.15) & (history.distance < 0.45))
    expected[gap] = np.nan
    np.testing.assert_allclose(history.porosity, expected)
    assert set(history.status[gap].flat) == {"dead-sensor"}
    np.testing.assert_allclose(analyse(pressures, ignore=["25 cm"]).porosity, analyse(rising()).porosity)


@pytest.mark.parametrize(("sensor", "reading"), [(0, "frozen"), (0, "noise"), (5, "noise"), (5, 100)])
@pytest.mark.parametrize("since", [0, 100])
def test_a_dead_outer_sensor_is_no_fracture(sensor, reading, since):
    pressures = rising()
    other = {
        "frozen": pressures[since, sensor],
        "noise": np.random.default_rng(0).normal(0, 0.05, 200 - since),
    }
    pressures[since:, sensor] = other.get(reading, reading)
    history, expected = analyse(pressures), analyse(rising()).porosity.copy()
    expected[since:, history.distance >= 0.45 if sensor else history.distance < 0.05] = np.nan
    np.testing.assert_allclose(history.porosity, expected)
    assert history.fracture_time is None


@pytest.mark.parametrize("inlet", [1, np.nan])
def test_a_fracture_shows_through_a_back_pressure_and_a_dead_inlet(inlet):
    pressures = rising() * np.repeat([1, 0.6], [150, 50])[:, None] + 300
    pressures[:, 0] *= inlet
    assert analyse(pressures).fracture_time == 150


def test_two_sensors_make_no_curve():
    pressures = rising(10)
    pressures[-1, 2:] = np.nan
    history = analyse(pressures)
    assert set(history.status[-1]) == {"dead-sensor"}
    assert history.to_dict()["final"]["time"] == 8


def test_an_open_outlet_and_a_held_inlet_are_not_dead():
    positions = np.array([0, 0.3, 0.6, 1])
    pressures = 200 * (1 - positions) * (1 - np.linspace(0, 0.8, 50)[:, None] * positions)
    history = grouting.column(log_of(pressures, positions), **RIG)
    assert np.isfinite(history.porosity).all()
    assert "sensor-constant" in codes(history)


@pytest.mark.parametrize(("resting", "noise"), [(0, 0), (0, 0.3), (9.81 * (1 - POSITIONS), 0.02)])
def test_the_seconds_before_flow_are_gaps(resting, noise):
    pressures = np.vstack([np.zeros((30, 6)) + resting, rising()])
    history = analyse(pressures + np.random.default_rng(1).normal(0, noise, pressures.shape))
    assert set(history.status[:30].flat) == {"no-flow"}
    assert np.isnan(history.porosity[:30]).all()
    assert np.isfinite(history.porosity[30:, :50]).all()
    assert not codes(history) & {"dead-sensor", "probable-fracture"}


def test_a_stated_start():
    assert np.isnan(analyse(rising(), start="1 min").porosity[:, 0]).tolist() == [True] * 60 + [False] * 140


def test_a_logged_flow_explains_its_own_pressure_drop():
    flow = np.repeat([0, 100, 50], 20)
    log = log_of(flow[:, None] / 100 * REFERENCE, **{"Q [mL/min]": flow})
    history = grouting.column(log, **RIG | {"flow": "Q", "curve": "parabola"})
    assert set(history.status[:20].flat) == {"no-flow"}
    np.testing.assert_allclose(history.porosity[20:], np.tile(analyse(REFERENCE).porosity, (40, 1)))
    assert history.fracture_time is None


@pytest.mark.parametrize(
    ("scale", "code", "last"),
    [
        (np.full(50, 0.5), {"probable-fracture"}, 149),
        (np.maximum(0.5, 1 - 0.05 * np.arange(1, 51)), {"probable-fracture"}, 149),
        (0.5 ** np.arange(1, 51), {"flow-stopped"}, 149),
        (np.repeat([0.5, 1], 25), {"pressure-dip"}, 199),
        (np.repeat([3, 1], [1, 49]), set(), 199),
        (np.zeros(50), set(), 149),
    ],
)
def test_falls_in_pressure(scale, code, last):
    pressures = rising()
    pressures[150:] *= scale[:, None]
    history = analyse(pressures)
    assert codes(history) - {"above-initial-porosity"} == code
    assert history.to_dict()["final"]["time"] == last
    assert history.fracture_time == (150 if "probable-fracture" in code else None)
    assert ("after-fracture" in history.status[-1, 0]) == ("probable-fracture" in code)


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_rounded_log_raises_no_false_alarm(seed):
    rng = np.random.default_rng(seed)
    pressures = np.linspace(0.1, 2, 600)[:, None] * REFERENCE * rng.normal(1, 0.02, (600, 1))
    history = analyse(np.round(pressures + rng.normal(0, 0.1, pressures.shape), 1), distances=[0.1, 0.4])
    assert not codes(history)
    assert np.isfinite(history.porosity).all()


def test_the_pressure_limit():
    assert analyse(rising()).limit_time is None
    history = analyse(rising(5), limit="1 bar")
    assert history.limit_time == 3
    assert "pressure-limit" in codes(history)


@pytest.mark.parametrize(
    ("pressures", "code"),
    [
        (rising() * [1, 1, 1, np.nan, 1, 1], "dead-sensor"),
        ([150, 137, 145, 92, 57, 22], "pressure-rises"),
        ([150, 60, 50, 40, 30, 20], "poor-curve"),
        (150 - 300 * POSITIONS + 250 * POSITIONS**2, "wrong-way-gradient"),
        (REFERENCE / 50, "above-initial-porosity"),
        (REFERENCE / 5, "static-head-ignored"),
    ],
)
def test_a_doubtful_log_is_warned_of(pressures, code):
    assert code in {notice.code for notice in analyse(pressures).notices}
    assert code not in {notice.code for notice in analyse(REFERENCE, static_head=False).notices}
