"""Cam Clay, NorSand and Hardening Soil against independent values, and what holds for every law."""

import math
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import calib
from calib import models
from calib.modelling.evaluate_once import evaluate_once
from calib.running.context import running

CLAY = {"M": 1, "lam": 0.2, "kappa": 0.04, "nu": 0.3, "preconsolidation": 200}
NORSAND = {"Gamma": 0.9, "lam": 0.02, "M": 1.2, "N": 0.3, "chi": 3.5, "H0": 300, "Hy": 50, "G": 40}
NORSAND |= {"m": 0, "nu": 0.15}
_HARDENING = ("E50", "Eoed", "Eur", "m", "c", "phi", "psi", "nu", "Rf", "K0nc")
SAND = dict(zip(_HARDENING, (35.75, 30, 90, 0.55, 0, 42, 16, 0.25, 0.9, 0.4), strict=True))
TILL = dict(zip(_HARDENING, (8.503, 6.15, 25.75, 0.7, 6, 28, 6, 0.29, 0.9, 0.8), strict=True))
LAWS = ("cam-clay", "hardening-soil", "norsand", "hypoplastic-sand")


def predicted(name, values, **columns):
    model = models.get(name) if isinstance(name, str) else name
    return evaluate_once(model, {"void_ratio": 1} | columns, values).predicted


@pytest.mark.parametrize(
    ("kind", "pressure", "p", "q", "e"),
    [
        ("CD", 200, [216.237, 243.946, 284.660], [48.7125, 131.837, 253.979], [0.976468, 0.919275, 0.835710]),
        ("CD", 50, [61.107, 81.2102, 76.3988], [33.321, 93.6305, 79.1963], [0.991976, 0.989515, 1.02026]),
        ("CU", 200, [163.724, 117.733, 114.870], [87.2881, 114.109, 114.870], 1),
        ("CU", 50, [50, 76.0872, 87.0548], [34.7896, 88.9486, 87.0551], 1),
    ],
)
def test_cam_clay_in_triaxial_tests(kind, pressure, p, q, e):
    test = predicted("cam-clay", CLAY, axial_strain=[1, 5, 20], cell_pressure=pressure, test_type=kind)
    assert test["mean_stress"] == approx(p, rel=2e-5)
    assert test["q"] == approx(q, rel=2e-5)
    assert test["current_void_ratio"] == approx(e, rel=2e-5)


def test_cam_clay_in_an_oedometer():
    loads = [100, 800, 200, 1600]
    test = predicted("cam-clay", CLAY, applied_stress=loads, initial_axial_stress=50, cell_pressure=50)
    assert loads - test["q"] == approx([71.4286, 577.725, 320.582, 1155.45], rel=2e-5)
    assert test["current_void_ratio"] == approx([0.980726, 0.690658, 0.724401, 0.552028], rel=2e-5)


def test_cam_clays_closed_forms():
    M, share, nu = 1.2, 1 - 0.04 / 0.2, 0.3
    values = CLAY | {"M": M}
    path = predicted("cam-clay", values, axial_strain=[-3, -1, 0.5, 2], cell_pressure=300, test_type="CU")
    ratio = path["q"] / path["mean_stress"]
    assert path["mean_stress"] == approx(300 * (M**2 / (M**2 + ratio**2)) ** share, rel=1e-5)

    pressures = np.array([200, 100, 25])
    ends = predicted("cam-clay", values, axial_strain=60, cell_pressure=pressures, test_type="CU")
    assert ends["q"] / 2 == approx(M / 2 * pressures * (100 / pressures) ** share, rel=1e-5)
    end = predicted("cam-clay", values, axial_strain=[95], cell_pressure=200)
    assert end["mean_stress"] == approx(600 / (3 - M), rel=1e-5)

    def balance(eta):
        return eta * (1 + nu) * (1 - share) / (3 * (1 - 2 * nu)) + 3 * eta * share / (M**2 - eta**2) - 1

    end = predicted("cam-clay", values, applied_stress=[5000], initial_axial_stress=50)
    assert end["q"] / end["mean_stress"] == approx(brentq(balance, 0, M - 0.01), rel=1e-5)

    loads = np.array([100, 800, 200])
    swelled = predicted("cam-clay", values, applied_stress=loads, cell_pressure=50, test_type="isotropic")
    yielded = np.maximum.accumulate(np.maximum(loads, 200)) / 200
    assert swelled["current_void_ratio"] == approx(1 - 0.04 * np.log(loads / 50) - 0.16 * np.log(yielded))


@pytest.mark.parametrize(
    ("kind", "psi", "p", "q"),
    [
        ("undrained", 0.05, [58.8635, 46.6959, 29.2565], [62.3867, 52.9544, 33.8886]),
        ("drained", -0.1, [138.868, 174.026, 187.407], [117.611, 223.085, 263.227]),
    ],
)
def test_norsand(kind, psi, p, q):
    test = predicted(
        "norsand",
        NORSAND,
        axial_strain=-100 * np.expm1([-0.003, -0.00999, -0.03]),
        initial_axial_stress=100.6711409,
        cell_pressure=99.66442953,
        void_ratio=0.9 - 0.02 * np.log(100) + psi,
        test_type=kind,
    )
    assert test["mean_stress"] == approx(p, rel=1e-4)
    assert test["q"] == approx(q, rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "named"),
    [
        ({"axial_strain": [-1, -2]}, "extension"),
        ({"axial_strain": [1, 2], "initial_axial_stress": 50}, "extension"),
        ({"axial_strain": [1, 2, 1.5, 3]}, "unloading"),
        ({"applied_stress": [200], "initial_axial_stress": 100}, "oedometer"),
        ({"applied_stress": [200], "test_type": "isotropic"}, "isotropic"),
    ],
)
def test_norsand_refuses_other_paths_by_name(columns, named):
    with pytest.raises(calib.InputError, match=f"this is (an )?{named}"):
        predicted(models.get("norsand").altered(history=True), {}, cell_pressure=100, **columns)


def test_hardening_soil_in_triaxial_tests():
    drained = predicted("hardening-soil", SAND, axial_strain=[0.5, 2, 5, 10], cell_pressure=100)
    assert drained["q"] == approx([166.25, 328.06, 398.48, 404.47], rel=1e-3)
    assert drained["volumetric_strain"] == approx([0.25658, 0.16135, -1.5835, -5.3628], rel=3e-3)
    undrained = predicted("hardening-soil", SAND, axial_strain=[0.5, 2, 5], cell_pressure=100, test_type="CU")
    assert undrained["mean_stress"] == approx([80.876, 161.26, 500.27], rel=1e-3)
    assert undrained["q"] == approx([107.89, 256.12, 822.08], rel=1e-3)


def test_hardening_soil_in_an_oedometer_needs_no_void_ratio():
    loads = [100, 400, 100, 20, 400, 800]
    test = {"applied_stress": loads, "initial_axial_stress": 50, "cell_pressure": 20}
    outputs = models.get("hardening-soil").predict(test, SAND)
    strains = [0.19842, 0.83973, 0.56756, 0.44923, 0.83976, 1.3455]
    assert outputs["volumetric_strain"] == approx(strains, rel=1e-3)
    assert loads - outputs["q"] == approx([39.998, 159.98, 59.984, 33.318, 159.99, 319.97], rel=1e-3)
    assert np.isnan(outputs["current_void_ratio"]).all()


@pytest.mark.parametrize(("values", "cap"), [(SAND, [1.44758, 75208]), (TILL, [0.514549, 9865.9])])
def test_the_cap_is_solved_for(values, cap):
    model = models.get("hardening-soil")
    constants = model.constants({name: np.full((1, 1), float(value)) for name, value in values.items()})
    assert np.ravel(constants[-2:]) == approx(cap, rel=1e-3)
    test = predicted(model, values, applied_stress=[99.9, 100.1], initial_axial_stress=0.001)
    assert 0.02 / np.diff(test["volumetric_strain"]) == approx(values["Eoed"], rel=1e-3)
    assert 1 - np.diff(test["q"]) / 0.2 == approx(values["K0nc"], rel=1e-3)


def test_hardening_soil_fails_in_extension_as_mohr_coulomb_does():
    test = predicted("hardening-soil", TILL, axial_strain=[-40], cell_pressure=100)
    attraction, sine = 6 / np.tan(np.radians(28)), np.sin(np.radians(28))
    assert test["axial_stress"] == approx((100 + attraction) * (1 - sine) / (1 + sine) - attraction, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("hardening-soil", SAND | {"Eoed": 200}),
        ("cam-clay", CLAY | {"kappa": 0.3}),
        ("cam-clay", CLAY | {"kappa": 0.19, "preconsolidation": 2000}),
        ("norsand", NORSAND | {"chi": 100}),
        ("hypoplastic-sand", {"hs": 1e300, "n": 0.9}),
    ],
    ids=["no cap", "slopes swapped", "snaps back", "no image", "too stiff"],
)
def test_values_that_cannot_follow_a_path_give_no_prediction(name, values):
    assert np.isnan(predicted(name, values, axial_strain=[60], cell_pressure=100, void_ratio=0.8)["q"]).all()


def drawn(model, count=100):
    """Sets over the bounds, less most of those that the law cannot start from."""
    rng, values = np.random.default_rng(0), {}
    for name, parameter in model.parameters.items():
        low, high = (parameter.start,) * 2 if parameter.fixed else (parameter.min, parameter.max)
        share = rng.random((count, 1))
        values[name] = low * (high / low) ** share if parameter.scale == "log" else low + share * (high - low)
    share = rng.uniform(0.3, 1, (count, 1))
    if model.name == "cam-clay":
        values |= {"kappa": 0.3 * share * values["lam"], "preconsolidation": values["preconsolidation"] / 25}
    if model.name == "hardening-soil":
        values |= {"Eoed": share * values["E50"], "Eur": 4 * values["E50"], "psi": values["psi"] / 2}
        values |= {"K0nc": 1 - np.sin(np.radians(values["phi"]))}
        values |= {"preconsolidation": values["preconsolidation"] / 25}
    if model.name == "norsand":
        values["Gamma"] = 0.75 + 0.25 * share + values["lam"] * np.log(100)
    return values


def simulated(model, values, kind, strains):
    columns = {"test_type": kind, "cell_pressure": 100, "void_ratio": 0.85}
    inputs = {name: np.full(len(strains), float(value)) for name, value in columns.items()}
    with np.errstate(all="ignore"):
        return model.altered(history=True).evaluate(inputs | {"axial_strain": np.array(strains)}, values)


def path_for(model, readings):
    turns = [0, 8] if model.name == "norsand" else [0, 4, -3, 8]
    return np.interp(np.arange(1, readings * (len(turns) - 1) + 1) / readings, range(len(turns)), turns)


@pytest.mark.parametrize("kind", [0, 2], ids=["drained", "undrained"])
@pytest.mark.parametrize("name", LAWS)
def test_over_the_bounds_spacing_changes_nothing_and_the_test_is_held(name, kind):
    model = models.get(name)
    values = drawn(model)
    coarse, fine = (simulated(model, values, kind, path_for(model, readings)) for readings in (2, 50))
    followed = np.isfinite(fine["q"]).all(axis=1)
    assert followed.mean() > 0.6
    assert fine["q"][followed, 24::25] == approx(coarse["q"][followed], rel=1e-9)
    if kind == 2:
        assert fine["volumetric_strain"][followed] == approx(0, abs=1e-10)
    else:
        assert (fine["axial_stress"] - fine["q"])[followed] == approx(100, rel=1e-9)


@pytest.mark.parametrize("kind", [0, 2], ids=["drained", "undrained"])
def test_over_the_bounds_no_stress_passes_its_surface(kind):
    model = models.get("cam-clay")
    values = drawn(model)
    test = simulated(model, values, kind, path_for(model, 30))
    p, lam, kappa = test["mean_stress"], values["lam"], values["kappa"]
    # The void ratio tells the size of the surface.
    plastic = 0.85 - test["current_void_ratio"] - kappa * np.log(p / 100)
    size = np.maximum(values["preconsolidation"], 100) * np.exp(plastic / (lam - kappa))
    assert np.nanmax((p + test["q"] ** 2 / (values["M"] ** 2 * p)) / size) == approx(1, abs=1e-4)

    model = models.get("hardening-soil")
    values = drawn(model)
    test = simulated(model, values, kind, path_for(model, 30))
    phi, q = np.radians(values["phi"]), test["q"]
    strength = (2 * test["axial_stress"] - q) * np.sin(phi) + 2 * values["c"] * np.cos(phi)
    assert np.nanmax(np.abs(q) / strength) == approx(1, abs=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_results_are_smooth_in_the_values(name):
    model = models.get(name)
    values = drawn(model, 40)
    rng = np.random.default_rng(1)
    moves = {key: value * rng.normal(size=value.shape) for key, value in values.items()}

    def q(step):
        moved = {key: value + step * moves[key] for key, value in values.items()}
        return simulated(model, moved, 0, path_for(model, 10))["q"]

    narrow, wide = (q(1e-7) - q(0)) / 1e-7, (q(1e-4) - q(-1e-4)) / 2e-4
    errors = np.linalg.norm(narrow - wide, axis=1) / np.linalg.norm(wide, axis=1)
    assert np.nanquantile(errors, 0.9) < 1e-3


def test_the_cores_change_no_result():
    model = models.get("cam-clay")
    results = []
    for jobs in (1, 3):
        with running(jobs=jobs):
            results.append(simulated(model, drawn(model, 400), 0, path_for(model, 3))["q"])
    np.testing.assert_array_equal(*results)


def test_numba_waits_for_an_element_test():
    script = "import sys, calib; [calib.models.get(name) for name in calib.models.names()]"
    subprocess.run([sys.executable, "-c", script + "; assert 'numba' not in sys.modules"], check=True)


def shear_modulus(bulk, nu):
    return 1.5 * bulk * (1 - 2 * nu) / (1 + nu)


def own_clay(p, q, e, pc=200, M=1, lam=0.2, kappa=0.04, nu=0.3):
    bulk = (1 + e) * p / kappa
    flow_v, flow_q = M**2 - (q / p) ** 2, 2 * q / p
    growth = pc * (1 + e) * flow_v / (lam - kappa)
    return bulk, shear_modulus(bulk, nu), q**2 + M**2 * p * (p - pc), flow_v, flow_q, growth


def test_a_users_cam_clay_is_the_built_in_one_and_travels():
    own = calib.Model.from_law(own_clay, hardening="pc")
    sent = cloudpickle.loads(cloudpickle.dumps(own))
    assert sent.kernel == own.kernel != calib.Model.from_law(own_clay, hardening="pc").kernel
    for size, test in [
        (200, {"axial_strain": [1, 5, 20], "cell_pressure": 50}),
        (0, {"axial_strain": [-1, -5], "cell_pressure": 100, "test_type": "CU"}),
        (200, {"applied_stress": [100, 800, 200, 1600], "initial_axial_stress": 50}),
    ]:
        expected = predicted("cam-clay", CLAY | {"preconsolidation": size}, **test)
        for name, values in predicted(sent, {"pc": size}, **test).items():
            assert values == approx(expected[name], rel=1e-5, abs=1e-6)


def test_a_users_law_may_be_perfectly_plastic():
    def cone(p, q, e, E=30_000, M=1.2):
        return E / 1.5, E / 2.5, abs(q) - M * p, 0, math.copysign(1, q)

    test = predicted(calib.Model.from_law(cone), {}, axial_strain=[0.1, 5], cell_pressure=100)
    assert test["q"] == approx([-30_000 * np.log(0.999), 200])


def test_a_users_law_may_be_hypoplastic():
    def relaxing(p, q, e, G=1000, strength=50):
        return (5000, 0, 0, 3 * G), (0, -3 * G * q / strength / math.sqrt(1.5))

    model = calib.Model.from_law(relaxing)
    test = predicted(model, {}, axial_strain=[1, 5], cell_pressure=100, test_type="CU")
    assert test["q"] == approx(50 * (1 - np.array([0.99, 0.95]) ** 60), rel=1e-5)


def test_a_law_that_cannot_serve_is_refused_with_its_place():
    def looked_up(p, q, e, K=1000):
        modulus = sorted({"a": K}.values(), key=str)[0]
        return modulus, modulus, q - p, 0, 1

    line = looked_up.__code__.co_firstlineno + 1
    with pytest.raises(calib.InputError, match=f"test_soil_laws.py, line {line}"):
        predicted(calib.Model.from_law(looked_up), {}, axial_strain=[1], cell_pressure=100)
    with pytest.raises(calib.InputError, match="must return"):
        calib.Model.from_law(own_clay)
    with pytest.raises(calib.InputError, match="p, q, e, M"):
        calib.Model.from_law(own_clay, hardening="M")
