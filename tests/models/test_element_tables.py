"""A laboratory's element tests as they come: their paths, their kinds, and what is refused."""

import numpy as np
import pytest
from pytest import approx

import calib
from calib import datasets, models
from calib.experiments.synthetic import CLAY
from calib.modelling.evaluate_once import evaluate_once

MODEL = models.get("cam-clay")
START = {"cell_pressure": 200, "void_ratio": 1}


def followed(strains, **columns):
    """q along one path, in the order given."""
    return MODEL.altered(history=True).predict({"axial_strain": strains, **START, **columns}, CLAY)["q"]


def first_loading(strains):
    return evaluate_once(MODEL, {"axial_strain": strains, **START}, CLAY).predicted["q"]


def problem_of(table, model=MODEL, **settings):
    return calib.Problem(model, table, group="test", **settings)


def undrained_table():
    table = datasets.load("clay-undrained-synthetic").to_frame()
    table = table.rename(columns={"ea": "axial_strain", "e0": "void_ratio"})
    table["cell_pressure"] = table.groupby("test").p.transform("first")
    return table.assign(u=table.cell_pressure + table.q / 3 - table.p)


def test_a_path_unloads_elastically_and_rejoins_first_loading():
    q = followed([1, 3, 2.9, 3, 6])
    assert q[[0, 1, 3, 4]] == approx(first_loading([1, 3, 3, 6]), rel=1e-5)
    assert q[2] < first_loading([2.9])[0] - 5


@pytest.mark.parametrize("noise", [0.003, 0.02])
def test_a_gauges_jitter_is_no_unloading(noise):
    strains = np.linspace(0, 10, 2000) + np.random.default_rng(0).normal(0, noise, 2000)
    assert followed(strains) == approx(first_loading(strains.clip(0)))


def test_a_loop_is_told_from_the_jitter_around_it():
    exact = np.r_[np.linspace(0, 4, 400), np.linspace(4, 3.5, 100), np.linspace(3.5, 8, 400)]
    noisy = exact + np.random.default_rng(0).normal(0, 0.005, len(exact))
    # Elastically, four standard deviations of the strain are 4 kPa.
    assert followed(noisy) == approx(followed(exact), abs=4)


def test_replicas_under_one_label_each_start_afresh():
    strains = [0.1, 1, 3, 8]
    assert followed(strains * 2) == approx(first_loading(strains * 2))


@pytest.mark.parametrize(
    ("strains", "cause"),
    [
        (np.random.default_rng(0).permutation(np.linspace(0, 10, 30)), "shuffled"),
        (np.random.default_rng(1).permutation(np.linspace(0, 10, 8)), "shuffled"),
        (np.linspace(10, 0, 30), "shuffled"),
        (0.5 * np.sin(np.linspace(0, 40, 300)), "cyclic"),
        (np.linspace(0, 5, 900) + 0.3 * np.sin(np.linspace(0, 150, 900)), "cyclic"),
    ],
)
def test_rows_that_are_no_path_are_refused_by_name(strains, cause):
    with pytest.raises(calib.InputError, match=cause):
        followed(strains)


@pytest.mark.parametrize(
    ("columns", "parameters", "named"),
    [
        ({"test_type": {"value": "cyclic triaxial"}}, {}, "cyclic loading"),
        ({"test_type": {"value": "Creep"}}, {}, "rate effects"),
        ({}, {"G0": 100}, "small-strain stiffness"),
    ],
)
def test_what_the_laws_leave_out_is_refused_by_name(columns, parameters, named):
    with pytest.raises(calib.InputError, match=named):
        problem_of(datasets.load("clay-drained-synthetic"), columns=columns, parameters=parameters)


def test_an_oedometer_with_no_radial_stress_starts_at_rest():
    test = {"applied_stress": [0, 100, 400], "initial_axial_stress": 20, "void_ratio": 0.9}
    outcome = evaluate_once(models.get("hypoplastic-sand"), test, {"phi": 30})
    assert outcome.predicted["q"][0] == approx(10)
    assert [notice.level for notice in outcome.notices if notice.code == "k0-assumed"] == ["assumption"]
    assert evaluate_once(MODEL, test, {"M": 1.2}).predicted["q"][0] == approx(10)


def test_unloading_to_no_stress_is_refused():
    with pytest.raises(calib.InputError, match="seating load"):
        MODEL.predict({"applied_stress": [100, 0], "initial_axial_stress": 20, **START})
