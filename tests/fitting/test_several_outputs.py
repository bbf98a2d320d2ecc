"""Several outputs that share parameters. All data but the alpha-pinene's are synthetic."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.optimize import curve_fit

import calib
from support import DRIVERS, LINE, X, codes, formula, message

T = np.array([230.0, 780, 1900, 3300, 5100])
PAIR = ["y = a*x", "t = 100*a*x**2"]
BOUNDED = {"start": 1, "min": 0, "max": 5}


def curves(scale=1.0, seed=0):
    rng, x = np.random.default_rng(seed), np.tile(np.geomspace(1e-3, 1, 8), 3)
    ratio = 1 / (1 + x / 0.05)
    damping = rng.normal(1 + 18 * (1 - ratio), 0.5)
    return {
        "x": x,
        "ratio": rng.normal(ratio, 0.02),
        "damping": scale * damping,
        "g": np.repeat([1, 2, 3], 8),
    }


def resonant(scale=1.0, data=None, **settings):
    text = ["ratio = 1 / (1 + (x/r)**k)", f"damping = {scale}*(least + b*(1 - ratio))"]
    starts = {"r": {"start": 0.1, "scale": "log"}, "k": {"start": 1}}
    return formula(text, data or curves(scale), group="g", **starts | settings)


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_outputs_noise_is_estimated_on_its_own(driver):
    fit = calib.fit(formula(PAIR, LINE | {"t": T}, a=BOUNDED), **DRIVERS[driver])
    assert fit.values["a"] == approx(2.042759, abs=1e-6)
    assert fit.statistics["rmse"] is None
    assert fit.statistics["outputs"]["t"]["rmse"] == approx(
        np.sqrt(np.mean((204.2759 * X**2 - T) ** 2)), 1e-5
    )


def test_alpha_pinene_has_the_published_rates(reference_data):
    species = ["pinene", "dipentene", "alloocimene", "pyronene", "dimer"]

    def kinetics(time_min, k1, k2, k3, k4, k5):
        rates = np.zeros((5, 5))
        rates[[1, 2, 3, 4, 2], [0, 0, 2, 2, 4]] = 1e-5 * np.array([k1, k2, k3, k4, k5])
        return tuple(100 * expm(np.multiply.outer(time_min, rates - np.diag(rates.sum(axis=0))))[:, :, 0].T)

    starts = {f"k{number}": {"start": 5, "min": 0} for number in range(1, 6)}
    model = calib.Model.from_function(kinetics, output=species, parameters=starts)
    data = calib.read_table(reference_data / "textbook/alpha-pinene.csv")
    fit = calib.fit(calib.Problem(model, data, sigma=1), driver="least-squares")
    assert list(fit.values.values()) == approx([5.92585, 2.96340, 2.04728, 27.4468, 3.99795], rel=1e-5)
    assert sum(each["rss"] for each in fit.statistics["outputs"].values()) == approx(19.872167, rel=1e-7)


def test_tuples_dicts_and_classes_agree_and_one_call_serves_both_outputs():
    calls = []

    def as_tuple(x, a):
        calls.append(a)
        return a * x, 100 * a * x**2

    class Pair(calib.Model):
        output = ["y", "t"]
        columns = {name: calib.Column() for name in ("x", "y", "t")}
        parameters = {"a": calib.Parameter(1)}

        def evaluate(self, inputs, values):
            return {"t": 100 * values["a"] * inputs["x"] ** 2, "y": values["a"] * inputs["x"]}

    functions = [as_tuple, lambda x, a: {"t": 100 * a * x**2, "y": a * x}]
    models = [*(calib.Model.from_function(each, output=["y", "t"]) for each in functions), Pair()]
    fits = [calib.fit(calib.Problem(model, LINE | {"t": T}), jobs=1) for model in models]
    assert len(calls) == fits[0].evaluations
    assert [fit.values["a"] for fit in fits] == approx([2.042759] * 3, abs=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_no_outputs_unit_changes_a_value_an_error_a_verdict_or_a_ranking(scale):
    def compared(scale):
        variants = {"free": resonant(scale), "plain": resonant(scale, k=1), "wrong": resonant(scale, k=0.6)}
        return calib.compare(variants, folds="groups", driver="least-squares")

    first, second = compared(1.0), compared(scale)
    assert second.ranking == first.ranking
    assert {name: lead["clear"] for name, lead in second.leads.items()} == {
        name: lead["clear"] for name, lead in first.leads.items()
    }
    assert second.fits["free"].verdicts == first.fits["free"].verdicts
    for key in ("values", "stderr"):
        assert getattr(second.fits["free"], key) == approx(getattr(first.fits["free"], key), rel=1e-4)


def test_tests_of_two_kinds_are_stacked_and_scored_by_their_rows():
    data = curves()
    data["ratio"][:6], data["damping"][6:16] = np.nan, np.nan
    validation = calib.cross_validate(resonant(data=data), folds="groups").to_dict()
    ratio, damping = validation["outputs"].values()
    assert (ratio["n"], damping["n"], validation["rmse"]) == (18, 14, None)
    assert validation["score"] == approx(ratio["rmse"] ** (18 / 32) * damping["rmse"] ** (14 / 32))


def test_each_output_has_its_own_residual_scale_and_band():
    fit = calib.fit(
        resonant(outputs={"damping": {"residual": "log"}, "ratio": {"sigma": 0.02}}, errors="independent")
    )
    bands = fit.bands({"x": [0.05]})
    assert np.prod(bands["damping"].prediction) == approx(bands["damping"].predicted[0] ** 2)
    assert np.ptp(bands["ratio"].prediction) / 2 == approx(0.042, rel=0.1)
    assert fit.predict({"x": [0.05]})["ratio"] == approx(bands["ratio"].predicted)


def test_profiles_and_the_bootstrap_agree_with_the_errors():
    fit = calib.fit(resonant())
    assert calib.profile(fit).intervals["b"] == approx(fit.intervals["b"], rel=2e-3)
    assert calib.bootstrap(fit, 400).stderr == approx(fit.stderr, rel=0.15)


def test_an_output_that_was_plainly_not_measured_calls_for_no_action():
    data = curves()
    del data["damping"]
    data["g"] = [f"T{number}" for number in data["g"]]
    levels = {notice.code: notice.level for notice in calib.fit(resonant(data=data)).warnings}
    assert levels["output-not-scored"] == "assumption"


def test_an_output_of_zeros_is_refused_unless_it_has_a_sigma():
    data = {"x": [1, 2, 3], "y": [2.1, 3.9, 6.2], "z": [0, 0, 0]}
    with pytest.raises(calib.InputError, match="every reading of z is 0"):
        formula(["y = a*x", "z = b*x"], data)
    fit = calib.fit(formula(["y = a*x", "z = b*x"], data, outputs={"z": {"sigma": 0.1}}))
    assert fit.stderr["b"] == approx(0.1 / 14**0.5, rel=1e-4)


def test_a_misspelt_header_is_named_before_what_follows_from_it():
    data = curves()
    data["dampng"] = data.pop("damping")
    fit = calib.fit(resonant(data=data))
    assert codes(fit)[0] == "output-not-scored"
    assert "dampng" in message(fit, "output-not-scored")
    assert fit.statistics["rmse"] == approx(fit.statistics["outputs"]["ratio"]["rmse"])


@pytest.mark.parametrize(
    ("units", "settings", "warns"),
    [
        (("kPa", "mm"), {}, True),
        (("kPa", "MPa"), {}, True),
        ((None, None), {}, True),
        (("kPa", "kPa"), {}, False),
        (("kPa", "mm"), {"residual": "log"}, False),
        (("kPa", "mm"), {"outputs": {"t": {"sigma": 50}}}, False),
        (("kPa", "mm"), {"outputs": {"t": {"relative_sigma": 1}}}, False),
    ],
)
def test_one_bare_sigma_for_outputs_in_different_units_is_pointed_out(units, settings, warns):
    data = calib.Dataset(LINE | {"t": T}, units={k: v for k, v in zip("yt", units, strict=True) if v})
    fit = calib.fit(calib.Problem(calib.Model.from_formula(PAIR), data, sigma=0.1, **settings))
    assert ("sigma-shared" in codes(fit)) == warns


@pytest.mark.parametrize("outputs", [{}, {"y": {"sigma": 1e-10}}])
def test_an_output_without_noise_leaves_the_others_parameters_their_errors(outputs):
    x = np.linspace(1, 10, 12)
    data = {"x": x, "y": 2 * x + 1, "t": np.random.default_rng(0).normal(3 * x**0.5 + 2, 0.1)}
    model = calib.Model.from_formula(["y = a*x + c", "t = b*x**k + a"])
    fit = calib.fit(calib.Problem(model, data, outputs=outputs))
    values, covariance = curve_fit(lambda x, b, k: b * x**k + 2, x, data["t"])
    assert [fit.values["b"], fit.values["k"]] == approx(values, rel=1e-5)
    assert [fit.stderr["b"], fit.stderr["k"]] == approx(np.sqrt(np.diag(covariance)), rel=1e-3)


def test_an_output_that_could_be_fitted_exactly_needs_a_sigma():
    data = LINE | {"t": [np.nan] * 4 + [5100]}
    with pytest.raises(calib.InputError, match=r"t has too few rows.*sigma under \[outputs.t\]"):
        calib.fit(formula(PAIR, data))
    assert calib.fit(formula(PAIR, data, outputs={"t": {"sigma": 1e-3}})).values["a"] == approx(2.04)


def test_a_tuple_from_a_model_of_one_output_is_refused_with_the_remedy():
    with pytest.raises(calib.InputError, match="For several outputs"):
        calib.fit(calib.Problem(calib.Model.from_function(lambda x, a: (a * x, np.cumsum(x))), LINE))


def test_the_command_takes_a_formula_for_each_output(command, folder):
    rows = (f"{x},{y},{t}" for x, y, t in zip(X, LINE["y"], T, strict=True))
    (folder / "pair.csv").write_text("\n".join(["x,y,t", *rows]))
    result = command(f'fit pair.csv --model "{PAIR[0]}" --model "{PAIR[1]}" --json').json
    assert result["fits"]["default"]["parameters"]["a"]["value"] == approx(2.042759, abs=1e-6)


def test_stacked_tests_need_only_their_own_inputs(folder):
    stress, strain, none = np.geomspace(50, 800, 6), np.geomspace(0.001, 1, 6), np.full(6, np.nan)
    errors = 1 + 0.01 * np.random.default_rng(0).normal(size=(2, 6))
    first, second = (
        {"stress": stress, "G": 8 * stress**0.5 * errors[0]},
        {"strain": strain, "ratio": errors[1] / (1 + strain / 0.05)},
    )
    data = {name: np.append(first.get(name, none), second.get(name, none)) for name in first | second}
    texts = ["G = a*stress**b", "ratio = 1/(1 + strain/r)"]
    fit = calib.fit(formula(texts, data))
    alone = [calib.fit(formula(*pair)) for pair in zip(texts, (first, second), strict=True)]
    assert fit.values == approx(alone[0].values | alone[1].values, rel=1e-5)
    assert fit.stderr == approx(alone[0].stderr | alone[1].stderr, rel=1e-4)
    assert "rows-left-out" not in codes(fit)
    series = fit.to_dict()["series"]
    assert [(each["x"]["name"], len(each["curves"])) for each in series.values()] == [
        ("stress", 1),
        ("strain", 1),
    ]
    fit.save("fit.json")
    assert calib.load("fit.json").bands(data)["G"].prediction[:6] == approx(
        alone[0].bands().prediction, rel=1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_outputs_that_conflict_end_at_the_better_of_their_two_balances(seed):
    rng, x = np.random.default_rng(seed), np.linspace(1, 5, 10)
    y, t = (rng.normal(slope * x, rng.uniform(0.05, 0.5)) for slope in (2, 3))
    slopes = np.linspace(1.5, 3.5, 20_001)[:, None]
    deviance = sum(np.log(((slopes * x - each) ** 2).sum(axis=1)) for each in (y, t))
    fit = calib.fit(formula(["y = a*x", "t = a*x"], {"x": x, "y": y, "t": t}), driver="least-squares")
    assert fit.values["a"] == approx(slopes[deviance.argmin(), 0], abs=1e-4)
