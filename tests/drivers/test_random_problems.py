"""Random valid problems, on which no driver may raise anything but the project's own errors."""

import numpy as np
import pytest

import calib
from calib import Parameter
from calib.noise.robust import LOSSES
from support import DRIVERS, formula

FORMULAS = (
    "a*exp(-b*x)",
    "a*x**b + c",
    "a / (1 + exp((b - x)/c))",
    "a*log(x - b)",
    "x / (a + b*x)",
    "a*sin(b*x + c)",
    "a*maximum(x - b, 0) + c",
    "a*floor(b*x)",
    "sqrt(a - x)*b",
    "a*b*x",
    "exp(exp(a*x))",
    "a*exp(-((x - b)/c)**2)",
)


def random_parameter(rng, grouped):
    size = float(10.0 ** rng.choice([0, rng.uniform(-3, 3), rng.uniform(-30, 30)]))
    start = size * rng.choice([1, 1, 1, -1, 0])
    reaches = [0, 1e-12 * size, size, 1e3 * size, 1e30, 1.7e308, np.inf, np.inf]
    low, high = start - rng.choice(reaches), start + rng.choice(reaches)
    scale = "log" if start > 0 and rng.random() < 0.3 else "linear"
    low = rng.choice([-np.inf, 1e-300]) if scale == "log" and low <= 0 else low
    return Parameter(start, low, high, scale=scale, per_group=bool(grouped and rng.random() < 0.5))


def random_problem(seed):
    """Bounds that are absent, huge, tiny or one-sided, about a start that often lies on a plateau."""
    rng = np.random.default_rng(seed)
    text, rows, grouped = rng.choice(FORMULAS), rng.choice([2, 4, 15]), rng.random() < 0.2
    x = 10.0 ** rng.integers(-3, 6) * np.linspace(0.25, 1, rows)
    shape = rng.choice([np.exp(-3 * x / x[-1]), x / x[-1], np.ones(rows)])
    y = 10.0 ** rng.choice([0, -12, 12, 100]) * shape * rng.normal(1, rng.choice([0, 0.05]), rows)
    names = sorted(set("abc") & set(calib.Model.from_formula(f"y = {text}").inputs))
    return formula(
        f"y = {text}",
        {"x": x, "y": y, "g": np.arange(rows) % 2},
        group="g" if grouped else None,
        loss=str(rng.choice(["squares", *LOSSES])),
        residual=str(rng.choice(["absolute", "absolute", "log", "relative"])),
        **{name: random_parameter(rng, grouped) for name in names},
    )


def fits_or_is_refused(seed, driver, budget=None):
    try:
        problem = random_problem(seed)
        fit = calib.fit(problem, seed=seed, budget=budget, **DRIVERS[driver])
        assert str(fit)
    except (calib.InputError, calib.FitError):
        return False
    assert np.all((fit.solution.x >= problem.space.lower) & (fit.solution.x <= problem.space.upper))
    assert np.isfinite(fit.solution.cost)
    return True


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("driver", DRIVERS)
def test_a_random_problem_is_fitted_or_clearly_refused(driver):
    first = 100 * list(DRIVERS).index(driver)
    assert sum(fits_or_is_refused(seed, driver, budget=800) for seed in range(first, first + 10)) >= 4
