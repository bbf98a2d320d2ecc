"""Fits to public data whose answers others have worked out."""

import pytest
from pytest import approx

import calib
from calib import models
from support import DRIVERS, formula, read_nist

NIST = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1 Kirby2 Lanczos1
Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson Rat42 Rat43 Roszman1 Thurber"""


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", NIST.split())
def test_nist_certified_values(reference_data, name, start):
    equation, data, certified = read_nist(reference_data / "nist" / f"{name}.dat")
    problem = formula(
        equation,
        data,
        errors="independent",
        **{key: {"start": each[start]} for key, each in certified.items()},
    )
    fit = calib.fit(problem, driver="least-squares")
    assert fit.values == approx({key: each[2] for key, each in certified.items()}, rel=1e-6, abs=0)
    assert (fit.status, fit.statistics["rank"]) == ("converged", len(certified))
    # The residuals of Lanczos1 are rounding errors, which no other arithmetic repeats.
    digits = 2 if name == "Lanczos1" else 4
    assert fit.stderr == approx({key: each[3] for key, each in certified.items()}, rel=10**-digits, abs=0)


@pytest.fixture(scope="module")
def sands(reference_data):
    columns = {"grain_size": "d10_mm [mm]", "conductivity": "Kf_m_per_day [m/day]"}
    data = calib.read_table(reference_data / "sands" / "sands.csv")
    return calib.Problem(
        models.get("kozeny-carman"), data, columns=columns, group="soil_class", errors="independent"
    )


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_tortuosity_of_measured_sands(sands, driver):
    fit = calib.fit(sands, **DRIVERS[driver])
    assert (fit.values["tortuosity"], fit.stderr["tortuosity"]) == approx((6.3374, 0.1253), abs=5e-5)
    assert fit.intervals["tortuosity"] == approx((6.0964, 6.5879), abs=1e-4)
    assert fit.statistics["rmse"] == approx(0.8309, abs=5e-5)
    assert fit.to_dict()["derived"]["factor"]["value"] == approx(456, abs=0.5)
    validation = calib.cross_validate(sands, folds="groups", **DRIVERS[driver])
    assert validation.rmse == approx(0.8691, abs=5e-5)
    largest = max(validation.folds, key=lambda fold: fold["n"])
    assert (largest["name"], largest["n"]) == ("zs1", 1495)
    assert (largest["rmse"], largest["values"]["tortuosity"]) == approx((0.7195, 7.9763), abs=5e-5)


def test_the_other_laws_on_measured_sands(sands):
    coarse = sands.replace(columns={"grain_size": "d50_mm [mm]"})
    others = {
        name: sands.replace(model=models.get(name))
        for name in ("kozeny-carman-180", "kozeny-carman-300", "hazen")
    }
    comparison = calib.compare({"tuned": sands, "d50": coarse, **others}, folds="groups")
    rmse = {name: fit.statistics["rmse"] for name, fit in comparison.fits.items()}
    assert list(rmse.values()) == approx([0.8309, 0.9852, 1.2472, 0.9307, 0.7983], abs=5e-5)
    assert comparison.fits["d50"].values["tortuosity"] == approx(23.905, abs=5e-4)
    assert comparison.fits["hazen"].values["c"] == approx(0.3372, abs=5e-5)
    assert comparison.validations["hazen"].rmse == approx(0.8108, abs=5e-5)
    assert (comparison.ranking[0], comparison.leads["tuned"]["clear"]) == ("hazen", False)


def test_a_refit_of_menqs_modulus_predicts_worse_than_his_values(reference_data):
    model, data = (
        models.get("menq-modulus"),
        calib.read_table(reference_data / "stiffness" / "shear-modulus.csv"),
    )
    columns = {
        "stress": "p_MPa [MPa]",
        "void_ratio": "e",
        "d50": "D50_mm",
        "uniformity": "Cu",
        "shear_modulus": "G0_MPa",
    }
    refit = calib.Problem(model, data, columns=columns, group="source")
    published = refit.replace(parameters={name: each.start for name, each in model.parameters.items()})
    comparison = calib.compare({"refit": refit, "published": published}, folds="groups", jobs=1)
    assert comparison.ranking == ["published", "refit"]
    assert comparison.fits["refit"].statistics["rmse"] == approx(0.4784, abs=5e-5)
    assert [each.rmse for each in comparison.validations.values()] == approx([0.5439, 0.5215], abs=5e-5)
