import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import calib
from calib import Parameter
from support import (
    LINE,
    codes,
    damping_benchmark,
    formula,
    function,
    line,
    message,
    noisy_line,
    ordinary_least_squares,
)


@pytest.fixture(scope="module")
def benchmark():
    return calib.fit(damping_benchmark())


def test_what_the_damping_tests_determine(benchmark):
    assert benchmark.statistics["rank"] == 7
    assert benchmark.to_dict()["confounded"] == [
        {"parameters": ["alpha0", "alpha1", "alpha2"], "combinations": 2},
        {"parameters": ["psi1", "zeta", "psi2", "psi3"], "combinations": 3},
    ]
    assert (benchmark.values["alpha3"], benchmark.stderr["alpha3"]) == approx((-0.737, 0.124), abs=5e-4)
    assert "alpha0, alpha1 and alpha2 act only together" in str(benchmark)


def test_pasting_the_offered_lines_determines_the_rest(benchmark):
    pasted = tomllib.loads("\n".join(benchmark.to_dict()["fix"]["lines"]))
    refit = calib.fit(benchmark.problem.replace(parameters=pasted))
    assert len(pasted) == 2
    assert not {"confounded", "inert"} & set(refit.verdicts.values())
    assert refit.statistics["rss"] == approx(benchmark.statistics["rss"], rel=1e-4)
    assert refit.stderr["alpha3"] == approx(benchmark.stderr["alpha3"], rel=1e-2)


def test_at_the_published_values_the_moisture_terms_do_nothing():
    problem = damping_benchmark()
    data = {name: problem.data[name] for name in problem.data} | {
        "damping": problem.model.predict(problem.data)
    }
    fit = calib.fit(problem.replace(data=data), driver="least-squares")
    assert (fit.verdicts["psi1"], fit.verdicts["zeta"]) == ("inert", "inert")


def test_a_determined_parameter_keeps_its_error_beside_undetermined_ones():
    fit = calib.fit(formula("y = a*b*x + c + 0*d", LINE))
    assert fit.verdicts == {"a": "confounded", "b": "confounded", "c": "weak", "d": "inert"}
    assert fit.stderr["c"] == approx(0.198074, abs=1e-6)


def test_a_combination_of_undetermined_parameters_may_be_determined():
    class Product(calib.Model):
        columns = {"x": calib.Column(), "y": calib.Column()}
        output = "y"
        parameters = {"a": Parameter(1), "b": Parameter(2)}

        def evaluate(self, inputs, values):
            return values["a"] * values["b"] * inputs["x"]

        def derived(self, values):
            return {"product": values["a"] * values["b"], "sum": values["a"] + values["b"] * 7}

    derived = calib.fit(calib.Problem(Product(), LINE)).to_dict()["derived"]
    assert (derived["product"]["stderr"], derived["sum"]["stderr"]) == (approx(0.022287, abs=1e-6), None)


@settings(max_examples=30)
@given(
    st.integers(-9, 9),
    st.integers(-9, 9),
    st.sampled_from(["linear", "log"]),
    st.sampled_from(["auto", "least-squares"]),
)
def test_verdicts_do_not_change_with_units_or_scales(x_power, y_power, scale, driver):
    base, x, y = noisy_line(), 10.0**x_power, 10.0**y_power
    data = {"x": base["x"] * x, "y": base["y"] * y, "z": np.cos(7 * base["x"])}
    starts = {
        "a": Parameter(y / x, scale=scale),
        "b": Parameter(1, scale=scale),
        "c": Parameter(y, scale=scale),
    }
    fit = calib.fit(
        formula(
            "y = a*b*x + c + d*z + 0*e", data, errors="independent", **starts, d=Parameter(y), e=Parameter(1)
        ),
        driver=driver,
    )
    assert list(fit.verdicts.values()) == ["confounded", "confounded", "determined", "weak", "inert"]
    covariance = ordinary_least_squares(np.c_[base["x"], np.ones(40), data["z"]], base["y"])[1]
    assert fit.stderr["c"] / y == approx(np.sqrt(covariance[1, 1]), rel=1e-5)


def test_an_offset_near_zero_beside_large_values_is_not_inert():
    data = noisy_line()
    fit = calib.fit(line({"x": data["x"], "y": 1e9 * (data["y"] - 1)}), driver="least-squares")
    assert fit.stderr["b"] == approx(1e9 * calib.fit(line(data)).stderr["b"], rel=1e-5)


def test_a_narrow_feature_at_a_large_value_gets_its_derivative():
    t = np.linspace(-30, 30, 41)
    y = np.random.default_rng(0).normal(np.exp(-((t / 10) ** 2)), 0.02)
    near, far = (
        calib.fit(
            formula("y = exp(-((x - c)/10)**2)", {"x": t + at, "y": y}, c={"start": at + 2}),
            driver="least-squares",
        )
        for at in (0, 1.7e9)
    )
    assert far.values["c"] - 1.7e9 == approx(near.values["c"], abs=1e-4)
    assert far.stderr["c"] == approx(near.stderr["c"], rel=1e-3)


@pytest.mark.parametrize("precision", [lambda y: y.astype(np.float32), lambda y: np.round(y, 9)])
def test_a_model_of_low_precision_gets_the_same_verdicts_and_errors(precision):
    def model(x, a, b, c):
        return precision(np.exp(a) * b * x + c)

    fit = calib.fit(function(model, LINE, a=Parameter(0.5, 0, 2), b=Parameter(1, 0.1, 3), c=Parameter(1)))
    assert list(fit.verdicts.values()) == ["confounded", "confounded", "weak"]
    assert fit.stderr["c"] == approx(0.198074, rel=1e-3)


def test_with_no_rows_to_spare_there_are_no_errors():
    fit = calib.fit(line({"x": [1, 2], "y": [1, 3]}))
    assert (set(fit.stderr.values()), set(fit.verdicts.values())) == ({None}, {"unassessed"})
    assert "no-degrees-of-freedom" in codes(fit)
    assert calib.fit(line({"x": [1, 2], "y": [1, 3]}, sigma=0.1)).stderr["a"] == approx(0.1 * np.sqrt(2))
    assert set(calib.fit(line({"x": [1], "y": [1]})).verdicts.values()) == {"confounded"}


def test_sound_fits_seldom_draw_a_warning():
    warned = [
        bool(calib.fit(line(noisy_line(seed=seed), group="g"), driver="least-squares").warnings)
        for seed in range(200)
    ]
    assert sum(warned) <= 6


def test_a_trend_in_the_residuals():
    data = noisy_line()
    assert "trend in x" in message(
        calib.fit(line({**data, "y": data["y"] + 0.1 * data["x"] ** 2})), "residual-trend"
    )


def test_a_row_that_drives_the_answer():
    data = noisy_line()
    data["y"][-1] += 8
    without = calib.fit(line({name: values[:-1] for name, values in data.items()}))
    assert "row 40" in message(calib.fit(line(data)), "influential-row")
    fit = calib.fit(line(data, errors="independent"))
    noise_ratio = without.statistics["rss"] / 37 / (fit.statistics["rss"] / 38)
    shift = (fit.values["a"] - without.values["a"]) / fit.stderr["a"] / np.sqrt(noise_ratio)
    assert f"row 40 drives the answer: without it, a moves by about {shift:.2g}" in message(
        fit, "influential-row"
    )
    assert "influential-row" not in codes(calib.fit(line(data, loss="cauchy")))


def test_a_group_that_drives_the_answer():
    data = noisy_line() | {"g": np.arange(40) // 8}
    data["y"][-8:] += 4
    assert message(calib.fit(line(data, group="g")), "influential-group").startswith("g 4 drives")


def test_a_sigma_that_is_too_small():
    assert "sigma-too-small" in codes(calib.fit(line(noisy_line(), sigma=0.1)))
    assert "sigma-too-small" not in codes(calib.fit(line(noisy_line(), sigma=0.3)))


def test_a_small_value_is_not_on_a_bound_of_zero():
    fit = calib.fit(
        formula("y = k*x", {"x": LINE["x"], "y": 1e-12 * np.array(LINE["y"])}, k=Parameter(0.5, 0, 1))
    )
    assert (fit.values["k"], fit.verdicts["k"]) == (approx(2.003636e-12, abs=1e-17), "determined")


def test_an_infinite_slope_on_a_bound_is_not_inert():
    data = {"x": LINE["x"], "y": [1.5, 3.6, 5.4, 7.6, 9.5]}
    root, plain = (calib.fit(formula(f"y = a*x + {term}", data, b={"min": 0})) for term in ("sqrt(b)", "b"))
    assert root.verdicts["b"] == "at-bound"
    assert root.stderr["a"] == approx(plain.stderr["a"], rel=1e-4)


def test_a_fit_that_is_worse_than_a_constant():
    assert "worse-than-constant" in codes(calib.fit(formula("y = a / x", LINE)))


def test_an_input_with_a_large_offset_is_pointed_out():
    data = noisy_line()
    assert "offset-input" in codes(calib.fit(line({"x": data["x"] + 1.7e12, "y": data["y"]})))
    # These densities differ by 0.2 %, but nothing can be subtracted from a density.
    assert "offset-input" not in codes(calib.fit(damping_benchmark()))


@pytest.mark.parametrize("loss", ["huber", "soft-l1", "cauchy"])
def test_a_robust_fit_to_rounded_readings_claims_no_precision(loss):
    fit = calib.fit(formula("y = a", {"y": [30, 30, 30, 30, 30, 30, 31, 29, 32]}, loss=loss))
    assert (fit.stderr["a"], "no-robust-scale" in codes(fit)) == (None, True)


def test_a_robust_fit_keeps_to_a_known_sigma():
    assert calib.fit(line(sigma=2, loss="huber")).stderr["a"] == approx(2 / np.sqrt(10 * 0.95))
    assert "sigma-too-small" in codes(calib.fit(line(noisy_line(), sigma=0.03, loss="huber")))


def test_a_robust_fit_names_its_outliers_and_what_rests_on_them():
    data = noisy_line() | {"g": [0] * 38 + [1] * 2}
    data["y"][-1] += 10
    fit = calib.fit(line(data, b={"per_group": "g"}, loss="cauchy"))
    assert "sets aside row" in message(fit, "outliers")
    assert "b[1] comes from those rows" in message(fit, "rests-on-outliers")


def test_a_tie_that_leaves_its_parameters_bounds_is_pointed_out():
    def tied(most):
        return calib.fit(line(a={"tie": "2 * half", "min": 0, "max": most}, half={"start": 0.5}))

    assert tied(1.5).values["a"] == approx(1.99)
    assert "takes a outside its bounds, 0 to 1.5" in message(tied(1.5), "tie-outside-bounds")
    assert "tie-outside-bounds" not in codes(tied(3))


def test_a_group_that_merely_tells_much_is_not_called_influential():
    # The far group fixes the slope, so without it the slope moves by many of the whole fit's errors.
    x = np.concatenate([np.linspace(0, 1, 20), np.linspace(20, 21, 10)])
    fits = (
        calib.fit(
            line({"x": x, "y": np.random.default_rng(seed).normal(x), "g": np.arange(30) // 10}, group="g")
        )
        for seed in range(20)
    )
    assert sum("influential-group" in codes(fit) for fit in fits) <= 1
