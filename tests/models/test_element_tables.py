"""A laboratory's element tests as they come: their paths, their kinds, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import calib
from calib import datasets, models
from calib.experiments.synthetic import CLAY
from calib.modelling.evaluate_once import evaluate_once
from support import codes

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


def test_a_group_makes_paths_and_a_table_without_it_is_first_loading():
    loop = [1, 2, 3, 2.8, 2.6, 3, 5]
    table = {"test": ["a"] * 7 + ["b"] * 7, "axial_strain": loop * 2, **START}
    fit = calib.fit(problem_of(table | {"q": np.tile(followed(loop), 2)}, parameters=CLAY))
    assert fit.statistics["rmse"] == approx(0, abs=1e-9)
    with pytest.warns(calib.CalibWarning):
        grid = fit.predict({"axial_strain": [5, 1, 3], **START})
    assert grid["q"] == approx(first_loading([5, 1, 3]))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"columns": {"mean_stress": "p"}},
        {"columns": {"pore_pressure": "u", "test_type": {"value": "triaxial"}}},
        {"columns": {"volumetric_strain": 0}},
    ],
    ids=["unmapped", "p", "mislabelled", "no volume change"],
)
def test_an_undrained_test_is_never_fitted_as_drained(settings):
    with pytest.raises(calib.InputError, match="as undrained"):
        problem_of(undrained_table(), **settings)


def test_a_pore_pressure_alone_says_undrained():
    fit = calib.fit(problem_of(undrained_table(), columns={"pore_pressure": "u"}, parameters=CLAY))
    assert fit.statistics["outputs"]["q"]["rmse"] < 2.5


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"test_type": {"value": "CU"}}, "as drained"),
        ({"axial_strain": {"formula": "-axial_strain"}}, "opposite signs"),
    ],
)
def test_readings_that_contradict_their_test_are_refused(columns, cause):
    with pytest.raises(calib.InputError, match=cause):
        problem_of(datasets.load("clay-drained-synthetic"), columns=columns)


def test_readings_in_time_under_each_load_are_refused():
    table = {"applied_stress": np.repeat([50, 100, 200], 6), "volumetric_strain": np.linspace(1, 9, 18)}
    with pytest.raises(calib.InputError, match="rate effects"):
        calib.Problem(MODEL, table | {"initial_axial_stress": 10, "void_ratio": 1})


@pytest.mark.parametrize("group", ["test", None])
def test_a_logged_state_is_caught_before_any_fit(group):
    table = datasets.load("clay-drained-synthetic").to_frame()
    logged = table.void_ratio - (1 + table.void_ratio) * table.volumetric_strain / 100
    one_test = table.assign(void_ratio=logged.where(table.test == "CD-2", table.void_ratio))
    for data, expected in ((table, False), (one_test, True)):
        notices = calib.Problem(MODEL, data, group=group).notices
        assert ("initial-state-drifts" in [notice.code for notice in notices]) == expected


def test_another_sands_limits_are_not_used_in_silence():
    table = datasets.load("triaxial-synthetic").to_frame()
    held = {"hs": 4000, "n": 0.27, "alpha": 0.14, "beta": 2.5}
    limits = {"ed0": 0.677, "ec0": 1.054, "ei0": 1.212}
    for parameters, borrowed in ((held, True), (held | limits, False)):
        problem = problem_of(table, models.get("hypoplastic-sand"), parameters=parameters)
        fit = calib.fit(problem, driver="least-squares")
        assert ("borrowed-constants" in codes(fit)) == borrowed
        assert ("given ed0, ec0 and ei0" in fit.to_dict()["parameters"]["phi"]["explanation"]) == borrowed


def test_the_bundled_clay_gives_back_its_values():
    result = calib.run("clay-tests", jobs=1)
    fit = result.fits["default"]
    for name, value in CLAY.items():
        estimate = fit["parameters"][name]
        assert abs(estimate["value"] - value) < 4 * estimate["stderr"] < 0.1 * value
    assert "k0-assumed" in [notice["code"] for notice in fit["warnings"]]


def test_the_published_values_on_karlsruhes_undrained_and_oedometer_tests(reference_data):
    undrained = calib.read_table(reference_data / "triaxial/karlsruhe-undrained.csv").to_frame()
    loaded = calib.read_table(reference_data / "triaxial/karlsruhe-oedometer.csv").to_frame()
    loaded = loaded.rename(columns={"axial_stress": "applied_stress"})
    table = pd.concat([undrained.rename(columns={"p": "mean_stress"}), loaded])
    # Each test's first row is its initial state, and no reading.
    table = table[table.test.duplicated()]
    model = models.get("hypoplastic-sand")
    published = {name: parameter.start for name, parameter in model.parameters.items()}
    outputs = calib.fit(problem_of(table, model, parameters=published)).statistics["outputs"]
    errors = [outputs[name]["rmse"] for name in ("q", "mean_stress", "current_void_ratio")]
    assert errors == [approx(118.4, abs=0.05), approx(89.5, abs=0.05), approx(0.0068, abs=5e-5)]


def test_least_squares_finds_a_preconsolidation_that_does_nothing_at_its_start():
    others = {name: value for name, value in CLAY.items() if name != "preconsolidation"}
    problem = problem_of(datasets.load("clay-drained-synthetic"), parameters=others)
    assert calib.fit(problem, driver="least-squares").values["preconsolidation"] == approx(180, abs=2)


def test_zeros_that_the_test_prescribes_are_no_readings():
    table = datasets.load("clay-drained-synthetic").to_frame()
    plain, padded = (problem_of(data) for data in (table, table.assign(pore_pressure=0)))
    assert padded.observed.keys() == plain.observed.keys()
