"""What random effects and noisy inputs cost, and how surely the former are found.

Run it as ``python benchmarks/random_effects.py [PART ...]``.

Times are CPU time with one BLAS thread. The 240 curves are measured, and downloaded on first use. The other
data are synthetic.
"""

import sys
import tracemalloc

import designs
import numpy as np
from scipy.optimize import minimize
from speed import least_time
from threadpoolctl import threadpool_limits

import calib
from calib import datasets, models

RANDOM = {"reference": {"random": True}}


def assessed(problem):
    """The fit with all that a user would read of it."""
    fit = calib.fit(problem, jobs=1)
    return fit.intervals, fit.warnings, fit.statistics


def peak_bytes(problem):
    tracemalloc.start()
    assessed(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def synthetic_curves(groups):
    rng, strain = np.random.default_rng(0), np.tile(np.geomspace(1e-3, 1, 12), groups)
    reference = np.repeat(rng.lognormal(np.log(0.05), 0.4, groups), 12)
    ratio = rng.normal(1 / (1 + (strain / reference) ** 0.9), 0.03)
    model = calib.Model.from_formula(
        "ratio = 1 / (1 + (strain / reference)**curvature)",
        parameters={
            "reference": {"start": 0.1, "scale": "log"},
            "curvature": {"start": 1, "min": 0.1, "max": 3},
        },
    )
    data = {"strain": strain, "ratio": ratio, "test": np.repeat(np.arange(groups), 12)}
    return calib.Problem(model, data, group="test", parameters=RANDOM)


def noisy_porosities(rows):
    rng, true = np.random.default_rng(0), np.linspace(0.3, 0.47, rows)
    model = designs.curve("y = a*(x/0.4)**b", a=2.6, b=3.0)
    data = {"x": rng.normal(true, 0.015), "y": rng.normal(model.predict({"x": true}), 0.1)}
    return calib.Problem(model, data, columns={"x": {"column": "x", "sigma": 0.015}})


def measured():
    shared = calib.Problem(models.get("menq-curves"), datasets.load("sand-reduction"), group="test")
    plain = least_time(lambda: assessed(shared), 3)
    random = least_time(lambda: assessed(shared.replace(parameters=RANDOM)), 3)
    print(f"240 curves with a random effect: {random:.2f} s, {random / plain:.1f} times that without")


def growth():
    for kind, make, sizes in (
        ("groups", synthetic_curves, (24, 240)),
        ("noisy rows", noisy_porosities, (200, 2000)),
    ):
        for size in sizes:
            pair = make(size), make(10 * size)
            few, many = (least_time(lambda problem=problem: assessed(problem), 2) for problem in pair)
            small, large = map(peak_bytes, pair)
            print(
                f"{10 * size:,} {kind}: {many:.2f} s and {large / 1e6:.0f} MB, "
                f"{many / few:.1f} and {large / small:.1f} times those of {size:,}"
            )


def exact_maximum(x, y, correlated, rng):
    """The greatest ln L of lines with a random level and slope. ``y`` has a row for each group."""
    design = np.column_stack([np.ones(len(x)), x])
    scaled = design / np.sqrt(np.mean(design**2, axis=0))

    def deviance(factor):
        loadings = scaled @ [[factor[0], 0], [correlated * factor[2], factor[1]]]
        root = np.linalg.cholesky(np.eye(len(x)) + loadings @ loadings.T)
        columns, readings = np.linalg.solve(root, scaled), np.linalg.solve(root, y.T)
        centre = columns @ np.linalg.lstsq(columns, readings.mean(axis=1))[0]
        variance = np.mean((readings.T - centre) ** 2)
        return y.size * (np.log(2 * np.pi * variance) + 1) + 2 * len(y) * np.log(root.diagonal()).sum()

    starts = rng.normal(size=(8, 3)) * np.geomspace(0.3, 30, 8)[:, None]
    return -min(minimize(deviance, start).fun for start in starts) / 2


def optimum():
    """Lines of many sizes, spreads and pivots. Half of them are fitted with correlated effects."""
    shortfalls = []
    for seed in range(100):
        rng, correlated = np.random.default_rng([1, seed]), seed % 2
        groups, x = rng.integers(6, 25), np.sort(rng.uniform(0, 10 ** rng.uniform(0, 3), rng.integers(4, 10)))
        level, slope = rng.normal(0, 10 ** rng.uniform(-1, 1.5, 2), (groups, 2)).T[:, :, None]
        y = rng.normal(20 + level + (5 + slope) * (x / x[-1] - rng.uniform(0, 1)))
        data = {"x": np.tile(x, groups), "y": y.ravel(), "g": np.repeat(np.arange(groups), len(x))}
        problem = calib.Problem(
            calib.Model.from_formula("y = a + b*x"),
            data,
            group="g",
            parameters={"a": {"random": True}, "b": {"random": True}},
            effects="correlated" if correlated else "independent",
        )
        found = calib.fit(problem, jobs=1).statistics["log_likelihood"]
        shortfalls.append(abs(exact_maximum(x, y, correlated, rng) - found))
    reached = np.sum(np.array(shortfalls) < 0.01)
    print(
        f"{reached} of 100 designs are within 0.01 of the exact maximum. The worst is off by "
        f"{max(shortfalls):.2g}"
    )


PARTS = {part.__name__: part for part in (optimum, growth, measured)}

if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
