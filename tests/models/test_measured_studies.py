"""The downloaded datasets, and the bundled studies on them, against values found by other programs."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp
from scipy.stats import norm

import calib
from calib import datasets, models
from calib.modelling.evaluate_once import evaluate_once
from support import codes

FILES = {
    "sand-reduction": "reduction/StiffnessNNAppData.mat",
    "karlsruhe-sand": "triaxial/01_Karlsruhe_fine_sand.csv",
    "unsoda": "retention/unsoda.json",
}


@pytest.fixture(autouse=True)
def filled_cache(reference_data, tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    cache.mkdir()
    for name, path in FILES.items():
        shutil.copy(reference_data / path, cache / datasets.about(name)["download"]["url"].rpartition("/")[2])
    monkeypatch.setenv("CALIB_CACHE", str(cache))


@pytest.mark.parametrize(
    ("name", "rows", "counts"),
    [
        ("sand-reduction", 2861, {"test": 240, "source": 23}),
        ("karlsruhe-sand", 25 * 201, {"test": 25, "nominal_pressure": 5}),
        ("unsoda", 7720, {"soil": 655}),
    ],
)
def test_a_dataset_is_whole(name, rows, counts):
    data = datasets.load(name)
    assert (len(data), data.synthetic) == (rows, False)
    assert {column: len(set(data.labels(column))) for column in counts} == counts


def test_a_soil_with_conductivities_has_each_reading_once(reference_data):
    database = json.loads((reference_data / FILES["unsoda"]).read_text(encoding="utf-8"))
    table = datasets.load("unsoda-conductivity").to_frame()
    assert (table.water_content.isna() != table.conductivity.isna()).all()
    for soil, rows in table.groupby("soil"):
        assert rows.water_content.dropna().tolist() == database["lab_drying_h-t"][f"{int(soil)}"][1]
        assert rows.conductivity.dropna().tolist() == [
            k for k in database["lab_drying_h-k"][f"{int(soil)}"][1] if k
        ]


def published(model):
    return {name: each.start for name, each in models.get(model).parameters.items()}


def fitted(model, data, **keys):
    problem = calib.Problem(models.get(model), data, group="test", **keys)
    return calib.fit(problem, driver="least-squares", jobs=1)


def held_by_band(fit, data):
    """The shares of all readings, and of those at middle strains, in the band for a test never seen."""
    low, high = fit.bands(data.to_frame().assign(test="new"))["ratio"].prediction.T
    held = (low <= data["ratio"]) & (data["ratio"] <= high)
    return held.mean(), held[(data["strain"] >= 0.03) & (data["strain"] <= 0.3)].mean()


def by_quadrature(fit, data):
    """The log-likelihood, summed over each test's own reference strain, which only shifts its curve."""
    centre = {name: fit.values[name] for name in published("menq-curves")}
    odds = 1 / evaluate_once(models.get("menq-curves"), data, centre).outputs["ratio"] - 1
    curvature = centre["curvature"] + centre["curvature_slope"] * np.log10(data["stress"] / 101.325)
    shifts, step = np.linspace(-2.5, 2.5, 501, retstep=True)
    ratios = 1 / (1 + odds * np.exp(-curvature * shifts[:, None]))
    readings = norm.logpdf(data["ratio"], ratios, fit.statistics["noise"]["sd"])
    tests = readings @ (data.labels("test")[:, None] == np.unique(data.labels("test")))
    shares = step * norm.pdf(shifts[:, None], 0, fit.values["sd(reference)"])
    return logsumexp(tests, axis=0, b=shares).sum()


@pytest.mark.parametrize(("model", "rmse"), [("darendeli-curves", 0.07443), ("menq-curves", 0.10249)])
def test_the_published_curves_on_the_measured_ones(model, rmse):
    fit = fitted(model, datasets.load("sand-reduction"), parameters=published(model))
    assert fit.statistics["rmse"] == approx(rmse, abs=5e-6)


def test_menqs_curve_refitted_has_errors_by_test():
    data = datasets.load("sand-reduction")
    fit = fitted("menq-curves", data)
    assert list(fit.values.values())[:6] == approx(
        [0.0554, -0.1443, 0.5241, -1.0405, 0.8173, -0.0466], abs=1e-4
    )
    assert fit.statistics["rmse"] == approx(0.05524, abs=5e-6)
    factor = fit.to_dict()["parameters"]["reference"]
    assert factor["independent_stderr"] == approx(0.00060, abs=5e-6)
    assert factor["stderr"] == approx(0.0019, abs=5e-5)
    # The noise alone holds 81 % of these readings. The band adds how the tests differ.
    middle = (data["strain"] >= 0.03) & (data["strain"] <= 0.3)
    by_noise = np.mean(np.abs(fit.residuals["ratio"][middle]) <= 1.96 * fit.statistics["rmse"])
    assert by_noise == approx(0.81, abs=0.005)
    everywhere, in_the_middle = held_by_band(fit, data)
    assert everywhere == approx(0.95, abs=0.02)
    assert in_the_middle > by_noise + 0.03


def test_a_random_reference_strain_agrees_with_quadrature():
    data = datasets.load("sand-reduction")
    fit = fitted("menq-curves", data, parameters={"reference": {"random": True}}, errors="independent")
    assert fit.values["reference"] == approx(0.0558, abs=5e-5)
    assert fit.values["sd(reference)"] == approx(0.365, abs=5e-4)
    assert fit.statistics["noise"]["sd"] == approx(0.0321, abs=5e-5)
    exact = by_quadrature(fit, data)
    assert exact == approx(5407, abs=0.5)
    # The fit reports Laplace's approximation, which errs a little on each test.
    assert fit.statistics["log_likelihood"] == approx(exact, abs=240 * 0.01)
    # Exact quantiles hold 95 and 92 %. The band is linearised and allows for errors, so holds more.
    everywhere, middle = held_by_band(fit, data)
    assert 0.95 <= everywhere < 0.965
    assert 0.92 <= middle < 0.95


def test_the_published_hypoplastic_values_on_the_measured_tests():
    table = datasets.load("karlsruhe-sand").to_frame()
    for rows, q, volume in ((table, 53.9, 1.776), (table[table.nominal_pressure == 200], 50.1, 1.645)):
        outputs = fitted("hypoplastic-sand", rows, parameters=published("hypoplastic-sand")).statistics[
            "outputs"
        ]
        assert outputs["q"]["rmse"] == approx(q, abs=0.05)
        assert outputs["volumetric_strain"]["rmse"] == approx(volume, abs=5e-4)


def test_the_triaxial_refit_has_errors_by_test():
    data, model = datasets.load("karlsruhe-sand"), models.get("hypoplastic-sand")
    known = {"phi": 30.91, "hs": 463, "n": 0.384, "alpha": 0.270, "beta": 1.62}
    starts = {name: {"start": value} for name, value in known.items()}
    rmse = {"q": 74.7, "volumetric_strain": 0.408}
    noises = {name: {"sigma": each} for name, each in rmse.items()}
    fit = fitted("hypoplastic-sand", data, errors="groups", parameters=starts, outputs=noises)
    assert np.prod([fit.statistics["outputs"][name]["rmse"] / rmse[name] for name in rmse]) <= 1
    assert fit.values["phi"] == approx(30.9, abs=0.05)

    def residuals(values):
        found = model.predict(data, values)
        return np.hstack([((found[name] - data[name]) / rmse[name]).reshape(25, -1) for name in rmse])

    # The plain sandwich, with a row for each test. The fit's allows for few tests, so is a little larger.
    best = {name: fit.values[name] for name in known}
    at_best = residuals(best)
    slopes = np.array([(residuals(best | {name: best[name] + 1e-4}) - at_best) / 1e-4 for name in best])
    pulls = np.linalg.solve(np.einsum("ptr,qtr->pq", slopes, slopes), (slopes * at_best).sum(axis=2))
    phi = fit.to_dict()["parameters"]["phi"]
    assert phi["independent_stderr"] == approx(0.024, abs=5e-4)
    assert 1 < phi["stderr"] / np.linalg.norm(pulls[0]) < 1.1


def test_a_table_without_sources_is_held_out_by_test():
    table = datasets.load("sand-reduction").to_frame()
    table = table[table.test.isin(table.test.unique()[::60])].drop(columns="source")
    result = calib.run("modulus-reduction", data=table.rename(columns={"test": "id"}), group="id", jobs=1)
    assert "holdout-replaced" in codes(result)
    assert [len(each["validation"]["folds"]) for each in result.fits.values()] == [4] * 4
    assert len(str(result).splitlines()) <= 40


def test_the_group_names_the_specimens_that_are_fitted_apart():
    table = datasets.load("unsoda").to_frame()
    table = table[table.soil.isin(table.soil.unique()[:3])].rename(columns={"soil": "core"})
    with pytest.raises(calib.InputError, match="--each COLUMN"):
        calib.run("retention-curves", data=table)
    assert len(calib.run("retention-curves", data=table, group="core", jobs=1).fits["default"]["each"]) == 3
    assert "each" not in calib.run("retention-curves", data=table, group="none", jobs=1).fits["default"]
