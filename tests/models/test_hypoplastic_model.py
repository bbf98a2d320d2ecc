import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import calib
from calib import datasets, models
from calib.modelling.evaluate_once import evaluate_once

MODEL = models.get("hypoplastic-sand")
PUBLISHED = {name: each.start for name, each in MODEL.parameters.items()}
OEDOMETER = {"test_type": "oedometer", "initial_axial_stress": 20, "cell_pressure": 9, "void_ratio": 0.9}


def drained(strain, void_ratio=0.8, pressure=100):
    return {"axial_strain": strain, "cell_pressure": pressure, "void_ratio": void_ratio}


def warned(data):
    return [notice.code for notice in evaluate_once(MODEL, data).cautions]


def tensor_rate(stress, e, stretching, phi, hs, n, ed0, ec0, ei0, alpha, beta):
    """The model in its usual form, for principal values that are positive in tension."""
    sine, trace = np.sin(np.radians(phi)), stress.sum()
    a, ratio, pressure = np.sqrt(3) * (3 - sine) / (np.sqrt(8) * sine), stress / trace, -trace / (1000 * hs)
    ed, ec, ei = np.array([ed0, ec0, ei0]) * np.exp(-(pressure**n))
    fb = 1000 * hs / n * (ei0 / ec0) ** beta * (1 + ei) / ei * pressure ** (1 - n)
    fb /= 3 + a**2 - a * np.sqrt(3) * ((ei0 - ed0) / (ec0 - ed0)) ** alpha
    linear = stretching + a**2 * ratio * (ratio @ stretching)
    nonlinear = ((e - ed) / (ec - ed)) ** alpha * a * (2 * ratio - 1 / 3) * np.linalg.norm(stretching)
    return fb * (ec / e) ** beta * (linear + nonlinear) / (ratio @ ratio)


def by_scipy(start, strains, values, confined):
    def rates(_, state):
        def at(radial):
            return tensor_rate(-state[[0, 1, 1]], state[2], np.array([-1, radial, radial]), **values)

        radial = 0 if confined else brentq(lambda radial: at(radial)[1], -1, 5, xtol=1e-14)
        return [*-at(radial)[:2], (1 + state[2]) * (2 * radial - 1)]

    natural = -np.log(1 - np.array(strains) / 100)
    return solve_ivp(rates, (0, natural[-1]), start, "LSODA", natural, rtol=1e-8, atol=1e-10).y


@pytest.mark.parametrize(
    ("void_ratio", "q", "volume"),
    [
        (0.80, [214.30, 324.94, 282.53], [0.4035, -0.4050, -3.6509]),
        (0.96, [142.12, 244.65, 245.47], [0.6211, 0.9206, 0.5882]),
    ],
)
def test_the_known_drained_tests(void_ratio, q, volume):
    found = MODEL.predict(drained([1, 5, 20], void_ratio))
    assert found["q"] == approx(q, abs=0.006)
    assert found["volumetric_strain"] == approx(volume, abs=6e-5)


@pytest.mark.parametrize(
    "changed",
    [{}, {"hs": 1e5, "n": 0.7, "beta": 5}, {"phi": 25, "hs": 100, "n": 0.1, "alpha": 0.5, "beta": 0.1}],
    ids=["published", "stiff", "soft"],
)
@pytest.mark.parametrize("kind", ["triaxial", "oedometer"])
def test_it_agrees_with_the_tensor_form_by_another_solver(kind, changed):
    strains = [0.001, 0.03, 0.4, 2, 6]
    test = drained(strains, 0.85, 50) | {"test_type": kind, "initial_axial_stress": 80}
    found = evaluate_once(MODEL, test, changed).predicted
    axial, radial, e = by_scipy([80, 50, 0.85], strains, PUBLISHED | changed, kind == "oedometer")
    assert found["axial_stress"] == approx(axial, rel=3e-5)
    assert found["q"] == approx(axial - radial, rel=1e-4)
    assert found["volumetric_strain"] == approx(100 * (0.85 - e) / 1.85, abs=1e-4)


@pytest.mark.parametrize("void_ratio", [0.7, 1.05])
def test_large_strain_ends_at_the_critical_state(void_ratio):
    found = MODEL.predict(drained([99], void_ratio))
    q, e = found["q"][0], void_ratio - (1 + void_ratio) * found["volumetric_strain"][0] / 100
    assert np.degrees(np.arcsin(q / (q + 200))) == approx(33.1, abs=1e-3)
    assert e == approx(1.054 * np.exp(-(((q + 300) / 4e6) ** 0.27)), abs=1e-5)


def test_isotropic_compression_stays_on_the_loosest_state():
    """This holds the tensor form, which the model is tested against, to Bauer's law."""
    e = 1.212 * np.exp(-((300 / 4e6) ** 0.27))
    stress_rate = -tensor_rate(np.full(3, -100.0), e, -np.ones(3), **PUBLISHED).sum()
    assert -3 * (1 + e) / stress_rate == approx(-e * 0.27 * (300 / 4e6) ** 0.27 / 300)


def test_a_row_owes_nothing_to_the_other_rows():
    alone = MODEL.predict(drained([5]))["q"][0]
    crowd = drained(np.r_[np.linspace(0, 5, 300), 1, 30], np.r_[np.full(300, 0.8), 0.7, 0.7])
    assert MODEL.predict(crowd)["q"][[0, 299]] == approx([0, alone], rel=1e-12, abs=1e-12)


def test_batches_and_rows_are_independent():
    calib.check_model(calib.Problem(MODEL, datasets.load("triaxial-synthetic")))


def test_replicas_may_have_values_of_their_own():
    inputs = {
        name: np.array(each, float) for name, each in drained([1, 1, 5, 5], [0.8] * 4, [100] * 4).items()
    }
    inputs |= {"test_type": np.zeros(4), "initial_axial_stress": inputs["cell_pressure"]}
    values = {name: np.full((1, 1), float(each)) for name, each in PUBLISHED.items()}
    found = MODEL.evaluate(inputs, values | {"phi": np.array([[33.1, 30, 33.1, 30]])})["q"][0]
    assert found[::2] == approx([214.30, 324.94], abs=0.006)
    assert found[1::2] == approx(MODEL.predict(drained([1, 5]), {"phi": 30})["q"])


def test_triaxial_and_oedometer_tests_are_fitted_together():
    import pandas as pd

    strains = np.linspace(0.3, 3, 10)
    noise = np.random.default_rng(0).normal(0, 3, len(strains))
    stress = by_scipy([20, 9, 0.9], strains, PUBLISHED, confined=True)[0] + noise
    sheared = datasets.load("triaxial-synthetic").to_frame()
    sheared = sheared.assign(test_type="triaxial", initial_axial_stress=sheared.cell_pressure)
    both = pd.concat([sheared, pd.DataFrame(OEDOMETER | {"axial_strain": strains, "axial_stress": stress})])
    noises = {"q": {"sigma": 5}, "volumetric_strain": {"sigma": 0.03}, "axial_stress": {"sigma": 3}}
    starts = {"hs": {"start": 1000}, "n": {"start": 0.35}}
    problem = calib.Problem(MODEL, both, parameters=starts, outputs=noises)
    fit = calib.fit(problem, driver="least-squares", jobs=1)
    assert {name: each["n"] for name, each in fit.statistics["outputs"].items()} == {
        "q": 39,
        "volumetric_strain": 39,
        "axial_stress": 10,
    }
    for name in ("phi", "hs", "n", "alpha", "beta"):
        assert abs(fit.values[name] - PUBLISHED[name]) < 3 * fit.stderr[name]


def test_an_oedometer_test_needs_its_initial_stresses():
    with pytest.raises(calib.InputError, match="initial_axial_stress"):
        MODEL.predict(drained([1]) | {"test_type": "oedometer"})


def test_an_axial_stress_is_never_taken_for_a_triaxial_test_unasked():
    with pytest.raises(calib.InputError, match="test_type"):
        calib.Problem(MODEL, drained([1, 2, 3]) | {"axial_stress": [200, 400, 800]})


@pytest.mark.parametrize(
    ("strains", "expected"),
    [
        ([0, 1, 2, 1.9, 1.8, 1.9, 3], ["test-unloads"]),
        ([0, 1, 2, *np.linspace(2, 1.9, 50), 3], ["test-unloads"]),
        ([0, 1, 0.999, 2], []),
        ([0, 1, 5, 0.01, 1, 5], []),
    ],
    ids=["loop", "slow", "noise", "replica"],
)
def test_unloading_is_warned_of(strains, expected):
    assert warned(drained(strains)) == expected


@pytest.mark.parametrize("void_ratio", [0.6, 1.15])
def test_an_impossible_density_is_warned_of(void_ratio):
    assert warned(drained([1], void_ratio)) == ["void-ratio-beyond-limits"]


def test_limits_out_of_order_give_no_prediction():
    assert np.isnan(evaluate_once(MODEL, drained([1]), {"ec0": 1.3}).predicted["q"]).all()


def test_a_start_with_the_greater_stress_radial():
    test = drained([0.1, 0.2, 0.5], 0.75, 200) | {"initial_axial_stress": 100}
    assert MODEL.predict(test)["q"] == approx([-45.02, 19.21, 190.29], rel=1e-3)


@pytest.mark.parametrize(
    ("void_ratio", "strains", "p", "q"),
    [
        (0.80, [-1, -5], [68.4434, 271.083], [-66.4393, -265.524]),
        (0.80, [1, 5], [64.5668, 349.346], [91.8438, 506.422]),
        (0.96, [1, 5, 20], [41.4586, 48.3826, 92.1353], [51.3678, 65.4036, 123.932]),
    ],
)
def test_the_known_undrained_tests(void_ratio, strains, p, q):
    predicted = MODEL.predict(drained(strains, void_ratio) | {"test_type": "CIU"})
    assert predicted["mean_stress"] == approx(p, rel=1e-4)
    assert predicted["q"] == approx(q, rel=1e-4)
    assert predicted["pore_pressure"] == approx(100 + np.divide(q, 3) - p, abs=0.01)


def test_the_known_oedometer_test_with_unloading():
    loads = [100, 400, 50, 400]
    test = {"applied_stress": loads, "initial_axial_stress": 10, "cell_pressure": 5, "void_ratio": 0.9}
    predicted = MODEL.predict(test)
    assert loads - predicted["q"] == approx([46.7126, 187.077, 51.7951, 192.529], rel=1e-4)
    assert predicted["current_void_ratio"] == approx([0.884270, 0.868487, 0.873815, 0.854404], abs=2e-6)


def test_an_isotropic_test_from_the_loosest_state_follows_bauers_law():
    def loosest(p):
        return 1.212 * np.exp(-((3 * np.array(p) / 4e6) ** 0.27))

    loads = [200, 1000, 5000]
    test = {"test_type": "isotropic", "applied_stress": loads, "cell_pressure": 50}
    predicted = evaluate_once(MODEL, test | {"void_ratio": loosest(50)}).predicted
    assert predicted["current_void_ratio"] == approx(loosest(loads), rel=1e-6)


def test_a_specimen_that_liquefies_is_held():
    predicted = evaluate_once(MODEL, drained([40, 60], 1.11) | {"test_type": "CU"}).predicted
    assert predicted["mean_stress"] == approx([0.1, 0.1])
