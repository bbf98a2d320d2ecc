"""The posterior, against closed forms and quadrature."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import signal, special, stats

import calib
from calib import InputError
from calib.analysis.sampling.diagnostics import Mixing
from calib.noise.yes_or_no import YesOrNo
from support import (
    DAMPING_PRIORS,
    EXACT,
    LINE,
    X,
    codes,
    damping_benchmark,
    formula,
    line,
    message,
    noisy_line,
    ordinary_least_squares,
)

Y = np.array(LINE["y"])


def sampled(problem, **options):
    return calib.posterior(calib.fit(problem, jobs=1), jobs=1, **options)


def agrees(draws, mean, sd, within=0.1):
    return abs(draws.mean() - mean) < within * sd and abs(draws.std() / sd - 1) < within


def moments(values, logs):
    """By quadrature, over a grid whose first axis has these values."""
    weights = special.softmax(logs).reshape(len(values), -1).sum(axis=1)
    return weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2)


def test_the_closed_form_with_its_bands():
    found = sampled(formula("y = a*x", LINE, sigma=0.5, a={"prior": {"mean": 1.5, "sd": 0.1}}))
    assert len(found.samples["a"]) == 4000
    assert agrees(found.samples["a"], 1.84625, 0.055902, 0.05)
    assert found.intervals["a"] == approx(stats.norm.interval(0.95, 1.84625, 0.055902), abs=0.008)
    assert (found.mixed, codes(found)) == (True, [])
    bands = found.bands({"x": [10, np.nan, 2]})
    assert bands.confidence[0] == approx(stats.norm.interval(0.95, 18.4625, 0.55902), abs=0.08)
    assert bands.prediction[0] == approx(stats.norm.interval(0.95, 18.4625, 0.75), abs=0.1)
    assert (list(bands.determined), list(bands.extrapolated)) == ([True, False, True], [True, False, False])
    assert list(found.to_frame().index) == ["a"]


def test_the_dugongs(reference_data):
    table, lam = calib.read_table(reference_data / "textbook/dugongs.csv"), {"min": 0.5, "max": 0.99}
    found = sampled(formula("length = alpha - beta * lam**age", table, lam=lam))
    assert agrees(found.samples["alpha"], 2.65324, 0.07269)
    assert agrees(found.samples["beta"], 0.97392, 0.07682)
    assert agrees(found.samples["lam"], 0.86257, 0.03265)


def test_the_damping_parameters():
    found = sampled(damping_benchmark(parameters=DAMPING_PRIORS))
    means = [7.89, -0.003, -2.289, -0.7385, -18.0, 7.95, 0.2865, 21.0, 0.214]
    sds = [2.61, 0.117, 0.156, 0.0243, 8.33, 2.55, 0.054, 7.35, 0.0242]
    for name, mean, sd in zip(DAMPING_PRIORS, means, sds, strict=True):
        assert agrees(found.samples[name], mean, sd, 0.15), name
    assert min(found.ess.values()) >= 400
    assert max(found.rhat.values()) < 1.05


def test_an_unknown_noise_gives_students_intervals_for_groups_ties_and_log_bands():
    data = noisy_line(9, groups=2, noise=0.1)
    data["y"] = np.exp(data["y"])
    own = {"a": {"start": 2}, "b": {"per_group": True}, "c": "a / 2"}
    found = sampled(formula("y = exp(2*c*x + b)", data, group="g", residual="log", **own))
    design = np.column_stack([data["x"], data["g"] == 0, data["g"] == 1])
    values, covariance = ordinary_least_squares(design, np.log(data["y"]))
    errors, noise = np.sqrt(covariance.diagonal()), covariance[0, 0] / np.linalg.inv(design.T @ design)[0, 0]
    for name, value, error in zip(("a", "b[0]", "b[1]"), values, errors, strict=True):
        assert found.intervals[name] == approx(stats.t.interval(0.95, 6, value, error), abs=0.3 * error)
    assert found.samples["c"] == approx(found.samples["a"] / 2)
    row = np.array([5, 0, 1])
    error = np.sqrt(row @ covariance @ row + noise)
    band = np.log(found.bands({"x": [5], "g": [1]}).prediction[0])
    assert band == approx(stats.t.interval(0.95, 6, row @ values, error), abs=0.3 * error)


def test_each_output_has_its_own_noise_and_a_log_scale_is_flat_in_the_logarithm():
    t = np.array([130, 1500, 600, 4500, 3900])
    found = sampled(
        formula(
            ["y = a*x", "t = 100*a*x**2"],
            {"x": X, "y": Y[::-1], "t": t},
            a={"start": 1, "min": 0.05, "max": 5, "scale": "log"},
        )
    )
    a = np.geomspace(0.05, 5, 2000)
    squares = [
        ((a[:, None] * shape - seen) ** 2).sum(axis=1) for shape, seen in ((X, Y[::-1]), (100 * X**2, t))
    ]
    assert agrees(found.samples["a"], *moments(a, -2.5 * np.log(squares).sum(axis=0)))
    assert list(found.bands()) == ["y", "t"]


def test_a_noises_power_and_correlation_are_sampled_too():
    x, rng = np.arange(1.0, 25), np.random.default_rng(3)
    y = 2 * x * (1 + 0.05 * signal.lfilter([1], [1, -0.5], rng.normal(size=24)))
    found = sampled(
        formula(
            "y = a*x",
            {"x": x, "y": y},
            noise={"scatter": "power", "correlation": "x"},
            a={"min": 1.5, "max": 2.5},
        )
    )
    a, powers = np.linspace(1.5, 2.5, 200), np.linspace(-1, 3, 40)[:, None, None]
    scatters, logs = (a[:, None] * x) ** powers, []
    scaled = (a[:, None] * x - y) / scatters
    for rho in np.arange(0.005, 1, 0.01):
        matrix = rho ** np.abs(x - x[:, None])
        squares = np.sum(scaled @ np.linalg.inv(matrix) * scaled, axis=2)
        logs.append(-12 * np.log(squares) - np.log(scatters).sum(axis=2) - np.linalg.slogdet(matrix)[1] / 2)
    assert agrees(found.samples["a"], *moments(a, np.transpose(logs)), 0.15)


def test_outcomes_that_are_yes_or_no():
    x, y = np.linspace(-2, 2, 12), np.array([0, 0, 0, 1, 0, 0, 1, 0, 1, 1, 1, 1])
    prior = {"prior": {"median": 1, "factor": 3}, "min": 0}
    found = sampled(formula("y = 1 / (1 + exp(-a*x))", {"x": x, "y": y}, residual=YesOrNo(), a=prior))
    a = np.linspace(0.001, 15, 3000)
    logs = stats.bernoulli.logpmf(y, special.expit(a[:, None] * x)).sum(axis=1)
    assert agrees(found.samples["a"], *moments(a, logs + stats.lognorm.logpdf(a, np.log(3))))
    assert "For a, the fit's own interval differs" in message(found, "posterior-differs")
    assert np.isnan(found.bands().prediction).all()


def test_a_history_is_simulated_whole_and_a_second_optimum_gets_its_share():
    def summed(x, a):
        return a**2 * np.cumsum(x, axis=-1)

    prior = calib.Parameter(1, -3, 3, prior={"mean": 0.5, "sd": 1})
    model = calib.Model.from_function(summed, parameters={"a": prior}, history=True, batched=True)
    draws = sampled(calib.Problem(model, {"x": X, "y": [1, np.nan, 6, 10, 15]}, sigma=0.3)).samples["a"]
    assert np.median(np.abs(draws)) == approx(1, abs=0.002)
    assert np.mean(draws > 0) == approx(special.expit(1), abs=0.04)


def test_what_only_bounds_hold_is_said_to_rest_on_them():
    bounds = {"min": 0.5, "max": 4}
    found = sampled(formula("y = a*b*x", LINE, sigma=0.05, a=bounds, b=bounds))
    # Along a*b = 2 the density of a is 1/a.
    assert found.intervals["a"] == approx(0.5 * 8 ** np.array([0.025, 0.975]), rel=0.04)
    assert "a and b" in message(found, "posterior-rests-on-bounds")


def test_failed_evaluations_are_warned_of():
    data = noisy_line(40, noise=0.05)
    data["y"] += np.sin(3 * data["g"])
    found = sampled(formula("y = a*x + b + 0*sqrt(2.06 - a)", data, group="g"), samples=500)
    assert codes(found) == ["failed-evaluations"]


def test_chains_that_have_not_mixed_say_so_before_any_interval():
    found = sampled(line(), samples=100)
    assert (found.mixed, codes(found)) == (False, ["not-mixed"])
    assert str(found).index("not-mixed") < str(found).index("95 % interval")
    with pytest.warns(calib.CalibWarning, match="Ask for 4,000 samples"):
        assert found.intervals
    with pytest.warns(calib.CalibWarning, match="did not mix"):
        assert codes(found.bands())[0] == "not-mixed"


def test_the_diagnostics_see_correlation_drift_and_a_walker_apart():
    noise = np.random.default_rng(0).normal(size=(2000, 16))
    slow = Mixing.of(signal.lfilter([1], [1, -0.9], noise, axis=0), noise.size)
    assert (slow.ess, slow.passes) == (approx(noise.size * 0.1 / 1.9, rel=0.15), True)
    assert Mixing.of(noise, 1000).ess == approx(1000)
    last = np.arange(16) == 15
    for chains in (
        noise + np.linspace(0, 3, 2000)[:, None],
        noise + 5 * last,
        noise * (1 + 9 * last),
        0 * noise,
    ):
        assert Mixing.of(chains, noise.size).rhat > 1.05


class Counting:
    """A line that counts its calls, and is interrupted at one of them."""

    def __init__(self, stop=None):
        self.calls, self.stop = 0, stop

    def study(self, **keys):
        def straight(x, a=1.0):
            self.calls += 1
            if self.calls == self.stop:
                raise KeyboardInterrupt
            return a * x

        model = calib.Model.from_function(straight, batched=True)
        return {"data": LINE, "model": model, "uncertainty": {"posterior": 500}, **keys}


def test_a_study_resumes_to_the_same_draws_without_repeating_its_rounds(folder):
    state, counter = np.random.get_state()[1].copy(), Counting()  # noqa: NPY002
    whole = calib.run(counter.study(), jobs=1).fits["default"]
    assert (whole["posterior"]["draws"], whole.keys() & {"bootstrap", "profile"}) == (500, set())
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    stopped = Counting(counter.calls - 20)
    with pytest.raises(KeyboardInterrupt):
        calib.run(study := stopped.study(), out="out", jobs=1)
    assert calib.run(study, out="out", resume=True, jobs=2).fits["default"] == whole
    assert stopped.calls < 1.6 * counter.calls
    assert calib.load("out").fits["default"]["posterior"] == whole["posterior"]
    assert "Posterior from 500 draws" in Path("out/report.html").read_text(encoding="utf-8")
    other = calib.run(counter.study(), seed=1, jobs=1).fits["default"]
    assert other["posterior"]["samples"] != whole["posterior"]["samples"]


def costly():
    return calib.Problem(calib.Model.from_formula("y = a*x").altered(costly=True), LINE)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (
            lambda: formula("y = a*b*x", LINE),
            "improper: the data do not determine a and b.*Give each a prior",
        ),
        (
            lambda: formula(
                "y = a*(1 - exp(-x/t))",
                {"x": X, "y": [1.3, 1.8, 1.7, 2.3, 1.9]},
                t={"start": 1, "scale": "log"},
            ),
            "improper.*endless values of.* t,",
        ),
        (
            lambda: formula("y = a*x/(k + x)", {"x": X, "y": [1.1, 1.8, 2.9, 3.2, 4.2]}, k={"min": 0}),
            "improper.*endless values of a and k",
        ),
        (lambda: line(EXACT), "improper.*Give sigma"),
        (lambda: line({"x": [1, 2], "y": [1, 3]}), "needs a fit with standard errors"),
        (lambda: line(a=1, b=0), "every parameter is fixed"),
        (lambda: line(loss="huber"), 'loss "huber"'),
        (lambda: line(noisy_line(160, groups=80), group="g", b={"per_group": True}), "81 dimensions"),
        (costly, "a program"),
    ],
)
def test_refusals(problem, words):
    with pytest.raises(InputError, match=words):
        sampled(problem())


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"uncertainty": {"posterior": "many"}}, "number"), ({"loss": "cauchy"}, "needs a likelihood")],
)
def test_a_study_is_refused_before_any_fit(keys, words):
    with pytest.raises(InputError, match=f"posterior.*{words}"):
        calib.run(Counting().study(**keys))


def barely_curved(a, k):
    """Synthetic. As k vanishes and a grows, the curve becomes a line that fits nearly as well."""
    x = np.arange(1.0, 7)
    y = np.random.default_rng(0).normal(10 * (1 - np.exp(-0.2 * x)), 0.3)
    return formula("y = a*(1 - exp(-k*x))", {"x": x, "y": y}, sigma=0.5, a=a, k=k)


LOGGED, BOUNDED = {"start": 1, "scale": "log"}, {"min": 0, "max": 10}


@pytest.mark.parametrize(("a", "k"), [(LOGGED, LOGGED), ({"min": 0}, BOUNDED)])
def test_a_ridge_with_as_much_in_every_decade_is_refused(a, k):
    with pytest.raises(InputError, match=r"improper.*endless values of a"):
        sampled(barely_curved(a, k))


def test_an_endless_ridge_with_a_finite_total_is_sampled():
    problem = barely_curved(LOGGED, BOUNDED)
    # The grid is over ln a and ln ak, in which the ridge is straight and an even prior for k weighs k.
    logs, products = np.meshgrid(np.linspace(0, 16, 800), np.linspace(-1, 3, 400), indexing="ij")
    k = np.exp(products - logs)
    curves = np.exp(logs)[..., None] * -np.expm1(-k[..., None] * problem.data["x"])
    heights = np.log(k) - (((curves - problem.data["y"]) / 0.5) ** 2).sum(axis=2) / 2
    assert agrees(np.log(sampled(problem).samples["a"]), *moments(logs[:, 0], heights), within=0.2)


def test_the_thin_end_of_a_curved_valley_gets_its_share():
    priors = {
        "a": {"start": 20, "min": 0, "max": 60, "prior": {"sd": 9}},
        "z": {"start": 9, "min": 1.2, "max": 12, "prior": {"sd": 4}},
    }
    data = {"x": X, "y": 10.0 * X}
    found = sampled(formula("y = a*(1 - 24*0.057**z)*x", data, sigma=0.01, **priors))
    # The readings fix the product, so a follows z.
    z = np.linspace(1.2, 12, 2000)
    factor = 1 - 24 * 0.057**z
    weights = stats.norm.pdf(z, 9, 4) * stats.norm.pdf(10 / factor, 20, 9) / factor
    assert (found.samples["z"] < 2).mean() == approx(weights[z < 2].sum() / weights.sum(), rel=0.3)
