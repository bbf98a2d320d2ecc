import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import calib
from calib import Parameter
from calib.drivers import starts
from calib.drivers.linearity import linear_parameters
from calib.evaluation.problem_objective import ProblemObjective
from calib.noise.robust import LOSSES, robust_scale
from support import DRIVERS, EXACT, LINE, codes, damping_benchmark, formula, function, line, noisy_line

BEST_RSS = 0.017928


def from_random_starts(problem, seed):
    rng = np.random.default_rng(seed)
    return problem.replace(
        parameters={n: {"start": rng.uniform(p.min, p.max)} for n, p in problem.parameters.items()}
    )


def test_auto_finds_the_best_damping_fit_from_any_start():
    problem = damping_benchmark()
    rss = np.array([calib.fit(from_random_starts(problem, s), seed=s).statistics["rss"] for s in range(20)])
    assert np.all(rss < 1.01 * BEST_RSS)
    assert np.sum(rss < 1.001 * BEST_RSS) >= 19


def test_a_plain_function_gets_the_same_search():
    problem = damping_benchmark()
    names = ("log_uniformity", "log_d50", "log_stress", "log_moisture", "log_rotation")
    data = {key: problem.binding.prepared()[name] for key, name in zip("udpsr", names, strict=True)}

    def damping(u, d, p, s, r, alpha0, alpha1, alpha2, alpha3, psi1, zeta, psi2, psi3, lam):
        skeleton = alpha0 * np.exp(alpha1 * u + alpha2 * d + alpha3 * p)
        return skeleton + (1 + psi1 * np.exp(zeta * s)) * (psi2 + psi3 * np.exp(lam * r))

    plain = function(damping, {**data, "y": problem.observed}, **problem.parameters)
    for seed in range(5):
        fit = calib.fit(from_random_starts(plain, seed), seed=seed)
        assert fit.statistics["rss"] < 1.01 * BEST_RSS
    problem = plain.replace(parameters={"zeta": {"start": 1}})
    objective = ProblemObjective(problem, problem.likelihood)
    linear = linear_parameters(objective, objective.evaluate(objective.box.start[None]))
    assert [plain.space.free[each] for each in linear] == ["alpha0", "psi2", "psi3"]


@pytest.mark.parametrize("driver", [{"driver": "auto"}, {"driver": "pso"}, {"driver": "optuna"}])
def test_the_global_drivers_escape_a_local_optimum(driver):
    x = np.linspace(0, 6, 60)
    problem = formula("y = sin(w*x)", {"x": x, "y": np.sin(3.3 * x)}, w=Parameter(0.6, 0.1, 5))
    assert calib.fit(problem, driver="least-squares").statistics["rss"] > 10
    assert calib.fit(problem, **driver).values["w"] == approx(3.3)


@pytest.mark.parametrize("rate", [1e-4, 1e-2, 300.0])
def test_auto_finds_a_magnitude_that_the_start_gives_no_hint_of(rate):
    x = np.linspace(0, 4, 20) / rate
    fit = calib.fit(formula("y = a*exp(-k*x) + c", {"x": x, "y": 250 * np.exp(-rate * x) + 40}))
    assert fit.values == approx({"a": 250, "k": rate, "c": 40})


@pytest.mark.parametrize("first", [1960, -4e4, 3e5])
def test_auto_finds_a_place_among_inputs_that_lie_far_from_the_start(first):
    x = first + np.linspace(0, 65, 25)
    for seed in range(5):
        y = np.random.default_rng(seed).normal(300 / (1 + np.exp((first + 30 - x) / 6)), 3)
        fit = calib.fit(formula("y = a / (1 + exp((middle - x) / width))", {"x": x, "y": y}), seed=seed)
        assert fit.values["middle"] == approx(first + 30, abs=1)


def test_of_two_equal_optima_auto_reports_the_one_near_the_start():
    for start in (-3, 3):
        fit = calib.fit(formula("y = a**2 * x", noisy_line(), a=Parameter(start, -5, 5)))
        assert np.sign(fit.values["a"]) == np.sign(start)
        assert "several-optima" in codes(fit)


def test_each_group_finds_its_own_optimum():
    rng, x = np.random.default_rng(0), np.tile(np.linspace(0, 10, 30), 25)
    centres = rng.uniform(1, 9, 25)
    data = {"x": x, "g": np.repeat(np.arange(25), 30), "y": 2 * np.exp(-((x - centres.repeat(30)) ** 2))}
    fit = calib.fit(
        formula("y = h*exp(-(x - c)**2)", data, h=Parameter(1, 0, 5), c=Parameter(5, 0, 10, per_group="g"))
    )
    assert list(fit.values.values()) == approx([2, *centres])


@pytest.mark.parametrize("driver", ["pso", "tpe", "cma-es"])
def test_without_polish_a_search_is_not_called_converged_unless_it_is(driver):
    chosen = DRIVERS[driver]
    problem = line(a=Parameter(1, 0, 5), b=Parameter(0, -5, 5))
    fit = calib.fit(problem, driver=chosen["driver"], options={**chosen.get("options", {}), "polish": False})
    assert (fit.status == "converged") == (fit.statistics["rss"] < 0.107 * (1 + 1e-6))
    assert fit.statistics["rss"] < 30


def test_a_swarm_reaches_an_optimum_beside_a_bound():
    fit = calib.fit(
        formula("y = a*x", EXACT, a=Parameter(0.1, 0, 0.601)), driver="pso", options={"polish": False}
    )
    assert fit.values["a"] == approx(0.6, abs=1e-6)


@pytest.mark.parametrize("driver", DRIVERS)
def test_no_driver_calls_a_model_outside_its_bounds(driver):
    seen = []

    def model(x, a, b):
        seen.append((a, b))
        return a * x + np.log(b)

    bounds = {"a": Parameter(1, 0.5, 1.5), "b": Parameter(1, 0.01, 100, scale="log")}
    fit = calib.fit(function(model, {"x": [1, 2, 3], "y": [10, 12, 14]}, **bounds), **DRIVERS[driver])
    assert fit.values == {"a": 1.5, "b": 100}
    assert np.all((np.array(seen) >= [0.5, 0.01]) & (np.array(seen) <= [1.5, 100]))


def test_a_large_table_is_searched_on_a_sample_and_polished_whole():
    data = noisy_line(rows=20_000)
    fit = calib.fit(formula("y = a*x**p + b", data))
    expected = optimize.curve_fit(
        lambda x, a, p, b: a * x**p + b, data["x"], data["y"], [2, 1, 1], xtol=1e-13
    )[0]
    assert list(fit.values.values()) == approx(expected, rel=1e-6)


def test_the_whole_table_is_searched_if_the_best_of_a_sample_fails_on_it():
    x = np.append(np.linspace(6, 10, 30_000), 1)
    data = {"x": x, "y": np.append(np.sqrt(x[:-1] - 5), 0)}
    fit = calib.fit(formula("y = sqrt(x - c)", data, c=Parameter(4, 0, 5.5)), options={"starts": 3})
    assert fit.values["c"] == approx(1, abs=1e-3)


def test_auto_draws_by_decade_between_wide_bounds():
    box = formula("y = a*x", EXACT, a=Parameter(5e4, 1, 1e5)).space
    drawn = starts.draw(box, 60, np.random.default_rng(0))
    assert np.histogram(np.log10(drawn), range(6))[0].min() >= 5


@pytest.mark.parametrize("seed", range(4))
def test_auto_finds_the_last_of_several_terms(seed):
    x = np.linspace(1, 300, 150)
    peaks = [(5, 40, 6), (3, 130, 9), (2, 260, 7)]
    y = np.random.default_rng(seed).normal(sum(h * np.exp(-(((x - c) / w) ** 2)) for h, c, w in peaks), 0.05)
    text = "y = " + " + ".join(f"h{k}*exp(-((x - c{k})/w{k})**2)" for k in range(3))
    bounds = {"h": Parameter(1, 0, 100), "c": Parameter(5000, 1, 1e4), "w": Parameter(500, 0.1, 1e3)}
    problem = formula(
        text, {"x": x, "y": y}, **{f"{key}{k}": bounds[key] for key in bounds for k in range(3)}
    )
    values = calib.fit(problem, seed=seed).values
    assert sorted(values[f"c{k}"] for k in range(3)) == approx([40, 130, 260], abs=0.5)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("loss", ["huber", "soft-l1", "cauchy"])
def test_robust_losses_match_scipy_and_shrug_off_outliers(loss, driver):
    data = noisy_line()
    data["y"][[30, 38]] += 40
    fit = calib.fit(line(data, loss=loss), **DRIVERS[driver])
    width = LOSSES[loss].tuning * robust_scale(fit.residuals, 2)
    expected = optimize.least_squares(
        lambda p: p[0] * data["x"] + p[1] - data["y"],
        [2, 1],
        loss=loss.replace("-", "_"),
        f_scale=width,
        ftol=1e-14,
        xtol=1e-14,
    )
    assert list(fit.values.values()) == approx(expected.x, rel=1e-4)
    assert fit.status == "converged"
    assert fit.stderr["a"] == approx(calib.fit(line(noisy_line())).stderr["a"], rel=0.4)


def test_a_robust_fit_does_not_depend_on_the_unit():
    data = noisy_line()
    data["y"][5] -= 20
    big, small = (calib.fit(line({**data, "y": data["y"] * k}, loss="huber")) for k in (1, 1e-9))
    assert small.values["a"] == approx(1e-9 * big.values["a"], rel=1e-5, abs=0)
    assert small.stderr["a"] == approx(1e-9 * big.stderr["a"], rel=1e-4, abs=0)


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from(["auto", "least-squares"]), st.integers(-9, 9))
def test_bounded_linear_fits_match_an_exact_solver(seed, driver, power):
    rng, unit = np.random.default_rng(seed), 10.0**power
    design, y = rng.normal(size=(12, 3)), rng.normal(size=12)
    low, high = -rng.uniform(0, 0.4, 3), rng.uniform(0.01, 0.4, 3)
    bounds = {name: Parameter(0, unit * a, unit * b) for name, a, b in zip("abc", low, high, strict=True)}
    data = {**dict(zip("uvw", design.T, strict=True)), "y": unit * y}
    fit = calib.fit(formula("y = a*u + b*v + c*w", data, **bounds), driver=driver)
    exact = optimize.lsq_linear(design, y, (low, high), method="bvls")
    assert np.array(list(fit.values.values())) / unit == approx(exact.x, abs=1e-6)
    assert [verdict == "at-bound" for verdict in fit.verdicts.values()] == list(exact.active_mask != 0)
    assert fit.status == "converged"


@pytest.mark.parametrize(
    ("text", "truth", "x"),
    [
        ("s*(1 - exp(-x/t))", {"s": 0.05, "t": 3e6}, np.linspace(1e5, 1.5e7, 15)),
        ("g / (1 + (x/r)**n)", {"g": 8e7, "r": 5e-4, "n": 0.9}, np.geomspace(1e-6, 1e-2, 15)),
        ("x / (a + b*x)", {"a": 2e-8, "b": 3e-6}, np.linspace(0.001, 0.1, 15)),
        ("s*sqrt(1 - exp(-1e4*cv*x))", {"s": 1e-3, "cv": 3e-8}, np.geomspace(6, 86400, 15)),
    ],
)
@pytest.mark.parametrize("residual", ["absolute", "log"])
def test_auto_leaves_the_plateau_on_which_a_start_of_1_lies_in_si_units(text, truth, x, residual):
    y = calib.Model.from_formula(f"y = {text}").predict({"x": x}, truth)
    assert calib.fit(formula(f"y = {text}", {"x": x, "y": y}, residual=residual)).values == approx(
        truth, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("unit", [1e-15, 1e-18, 1e-30, 1e20])
def test_least_squares_converges_however_far_the_size_of_the_start_is_off(unit):
    fit = calib.fit(
        formula("y = a*x + b", {"x": LINE["x"], "y": unit * np.array(LINE["y"])}), driver="least-squares"
    )
    assert fit.values == approx({"a": 1.99 * unit, "b": 0.05 * unit}, rel=1e-5, abs=0)


def test_the_corner_of_a_piecewise_model_is_an_optimum():
    x = np.arange(9.0)
    fit = calib.fit(
        formula(
            "y = c + a*maximum(x - knee, 0)",
            {"x": x, "y": [0, 0, 0, 0, -1, 1, 2, 3, 4]},
            knee=Parameter(3, 1, 7),
        )
    )
    assert (fit.values["knee"], fit.status, codes(fit)[0]) == (approx(4, abs=1e-4), "converged", "kink")
    assert fit.values["a"] == approx(np.polyfit(np.maximum(x - 4, 0), fit.problem.observed, 1)[0], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_confounded_values_stay_near_their_starts_whatever_the_seed(seed):
    model = calib.models.get("biot-damping")
    fit = calib.fit(calib.Problem(model, calib.datasets.load("gravel-damping-synthetic")), seed=seed)
    assert fit.verdicts["alpha2"] == "confounded"
    assert fit.values["alpha0"] == approx(model.parameters["alpha0"].start, rel=0.15)
    assert fit.values["alpha2"] == approx(model.parameters["alpha2"].start, abs=0.15)
