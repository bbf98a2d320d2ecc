"""The files and figures of a column test."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib import datasets
from calib.models import grouting
from column_logs import DARCY, POSITIONS, REFERENCE, RIG, SAND, analyse, log_of, rising, true_porosity


def test_saved_files_hold_the_arrays_and_say_synthetic(tmp_path):
    log = calib.Dataset(log_of([np.zeros(6), REFERENCE]), synthetic=True)
    history = grouting.column(log, clip=(0.333, 0.4), values=SAND, curve="quadratic", **RIG)
    assert {path.name for path in history.save(tmp_path)} == {path.name for path in tmp_path.iterdir()}
    table = pd.read_csv(tmp_path / "porosity.csv")
    np.testing.assert_array_equal(table.time, np.repeat([0, 1], 101))
    np.testing.assert_allclose(table.distance, np.tile(np.arange(101) / 100, 2))
    np.testing.assert_allclose(table.porosity, history.porosity.ravel(), rtol=1e-11)
    np.testing.assert_allclose(table.permeability, history.permeability.ravel(), rtol=1e-11)
    assert table.status.iloc[[0, 101, -1]].tolist() == ["no-flow", "ok", "extrapolated clipped"]
    assert set(table.origin) == {"synthetic"}
    assert "Synthetic" in str(history)
    for kind in ("porosity", "pressures", "final", "profile", "volume", "powder"):
        assert [text.get_text() for text in history.plot(kind).texts] == ["Synthetic data"]


def test_pressure_is_drawn_against_the_volume_injected():
    history = analyse(np.vstack([np.zeros((30, 6)), rising(120)]))
    litres, inlet = history.plot("volume").axes[0].lines[0].get_data()
    assert (litres[29], litres[-1], inlet[-1]) == pytest.approx((0, 0.2, 150))
    assert analyse(rising(121), start="1 min").volume[-1] == pytest.approx(1e-4)
    flow = np.linspace(60, 120, 61)
    logged = grouting.column(log_of(rising(61), **{"Q [mL/min]": flow}), **RIG | {"flow": "Q"})
    assert logged.volume[-1] == pytest.approx(90e-6)


def test_powder_is_drawn_by_segment():
    measured = {"start [cm]": [0, 50], "end [cm]": [10, 70], "porosity": [0.35, 0.4]}
    bars = analyse(100 * (1 - POSITIONS), measured=measured).plot("powder").axes[0].containers
    full = 2.86 * np.pi * 2.5**2 * np.array([10, 20])
    assert bars[0].datavalues == pytest.approx(full * (0.441 - true_porosity(DARCY / 100)))
    assert bars[1].datavalues == pytest.approx(full * [0.091, 0.041])


def test_pressure_and_porosity_are_drawn_along_the_column():
    porosity, pressure = (axes.lines for axes in analyse(REFERENCE).plot("profile").axes)
    assert np.interp(0.45, *porosity[1].get_data()) == pytest.approx(0.361835, abs=1e-5)
    assert pressure[1].get_ydata() == pytest.approx(REFERENCE)


def test_the_volume_of_a_bundled_log_is_the_papers():
    log = datasets.load("grout-pressures-synthetic")
    assert grouting.column(log, select={"concentration": 7}, **RIG).volume[-1] == pytest.approx(6.5e-3)
