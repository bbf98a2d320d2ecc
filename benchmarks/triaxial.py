"""How fast, lean and sure the soil laws' fits are: ``python benchmarks/triaxial.py [PART ...]``.

The measured tests are read from the folder ``triaxial`` in the folder that CALIB_REFERENCE_DATA names, and
``karlsruhe-sand`` is downloaded on first use. With ``--released CHECKOUT``, the timed fits are also made by
that checkout, each side in a process of its own. Times are CPU time with one thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import calib

TESTS = Path(os.environ.get("CALIB_REFERENCE_DATA", "")).resolve() / "triaxial"
HERE = Path(__file__).resolve()
# The bounds of GA-cal's example.
HOCHSTETTEN = {
    "phi": {"min": 25, "max": 40},
    "hs": {"min": 1000, "max": 9000},
    "n": {"min": 0.2, "max": 0.4},
    "ec0": {"min": 0.6, "max": 1.1},
    "alpha": {"min": 0.05, "max": 0.3},
    "beta": {"min": 1, "max": 2},
    "loosest": {"min": 1.05, "max": 1.3},
    "densest": {"min": 0.53, "max": 0.6},
    "ei0": "loosest * ec0",
    "ed0": "densest * ec0",
}
# Synthetic soils are drawn evenly between these.
SOILS = {
    "cam-clay": {
        "M": (0.7, 1.4),
        "lam": (0.08, 0.22),
        "kappa": (0.008, 0.035),
        "nu": (0.15, 0.35),
        "preconsolidation": (60, 600),
    },
    "hardening-soil": {
        "E50": (20, 40),
        "Eoed": (12, 22),
        "Eur": (80, 160),
        "m": (0.4, 0.9),
        "c": (0, 15),
        "phi": (26, 42),
        "psi": (0, 12),
        "nu": (0.15, 0.3),
        "Rf": (0.75, 0.95),
        "preconsolidation": (0, 250),
    },
    "norsand": {
        "Gamma": (0.92, 1.1),
        "lam": (0.012, 0.035),
        "M": (1.1, 1.45),
        "N": (0.2, 0.45),
        "chi": (2.5, 4.5),
        "H0": (60, 300),
        "Hy": (0, 400),
        "G": (20, 80),
        "m": (0.2, 0.7),
        "nu": (0.1, 0.3),
    },
    "hypoplastic-sand": {
        "phi": (29, 36),
        "hs": (500, 10_000),
        "n": (0.2, 0.4),
        "alpha": (0.08, 0.3),
        "beta": (0.8, 3),
    },
}
NOISES = {"q": 3, "volumetric_strain": 0.04, "pore_pressure": 2, "current_void_ratio": 0.001}


def hypoplastic(data, **settings):
    return calib.Problem(calib.models.get("hypoplastic-sand"), data, group="test", **settings)


def timed_fit(task, seed):
    """The seconds, the evaluations, and the log-likelihood that the RMSEs give with every reading alike."""
    if task == "hochstetten":
        data, settings, driver = (
            calib.read_table(TESTS / "hochstetten.csv"),
            {"parameters": HOCHSTETTEN},
            "auto",
        )
    else:
        data, settings, driver = calib.datasets.load("karlsruhe-sand"), {"errors": "groups"}, task
    began = time.process_time()
    fit = calib.fit(hypoplastic(data, **settings), driver=driver, seed=seed, jobs=1)
    outputs = fit.statistics["outputs"].values()
    seconds = time.process_time() - began
    likelihood = -sum(output["n"] * np.log(output["rmse"] * np.sqrt(2 * np.pi * np.e)) for output in outputs)
    return seconds, fit.evaluations, likelihood


def in_a_process(checkout, task, seeds, **environment):
    """A first fit, which loads what it needs, and then one for each seed."""
    command = [sys.executable, str(HERE), "--fit", task, "--seeds", str(seeds)]
    environment |= {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True).stdout
    return np.array(json.loads(printed))


def compare(title, task, given):
    with tempfile.TemporaryDirectory() as cache:
        cold = in_a_process(HERE.parent.parent, task, 0, NUMBA_CACHE_DIR=cache)
        sides = {"now": in_a_process(HERE.parent.parent, task, given.seeds, NUMBA_CACHE_DIR=cache)}
    if given.released:
        sides["released"] = in_a_process(given.released.resolve(), task, given.seeds)
    print(f"\n{title}. The first fit takes {cold[0, 0]:.1f} s cold, and {sides['now'][0, 0]:.1f} s cached.")
    for side, fits in sides.items():
        seconds, evaluations, _ = fits[1:].mean(axis=0)
        print(
            f"  {side:9}{seconds:6.2f} s, {seconds / sides['now'][1:, 0].mean():4.1f} times now's, "
            f"{evaluations:6,.0f} evaluations, least log-likelihood {fits[1:, 2].min():.3f}"
        )


def hochstetten(given):
    compare("Eight values on Hochstetten's five tests", "hochstetten", given)


def refit(given):
    for driver in ("least-squares", "auto"):
        compare(f"Five values on Karlsruhe's 25 drained tests, by {driver}", driver, given)


def memory(_):
    drained = calib.datasets.load("karlsruhe-sand").to_frame().assign(test_type="drained")
    undrained = calib.read_table(TESTS / "karlsruhe-undrained.csv").to_frame()
    loaded = calib.read_table(TESTS / "karlsruhe-oedometer.csv").to_frame()
    renamed = (
        undrained.rename(columns={"p": "mean_stress"}),
        loaded.rename(columns={"axial_stress": "applied_stress"}),
    )
    table = pd.concat([drained, *renamed])
    calib.fit(hypoplastic(calib.datasets.load("triaxial-synthetic")), driver="least-squares").to_dict()
    tracemalloc.start()
    calib.fit(hypoplastic(table), jobs=1).to_dict()
    peak = tracemalloc.get_traced_memory()[1]
    print(f"\nAll {table.test.nunique()} Karlsruhe tests take {peak / 1e6:.0f} MB at most")
    tracemalloc.stop()


def synthetic(law, seed, readings=20):
    """A problem of noisy synthetic tests, and the values that made them."""
    rng = np.random.default_rng([seed, 7])
    values = {name: rng.uniform(*limits) for name, limits in SOILS[law].items()}
    sheared = {"axial_strain": np.linspace(0, 15, readings + 1)[1:]}
    loads = np.exp(np.interp(np.linspace(0, 1, readings), [0, 0.6, 0.8, 1], np.log([25, 800, 100, 1600])))
    tests = [
        *(
            sheared | {"test_type": "drained", "cell_pressure": p, "void_ratio": e}
            for p, e in ((50, 0.92), (150, 0.78), (300, 0.85))
        ),
        *(sheared | {"test_type": "undrained", "cell_pressure": p, "void_ratio": 0.9} for p in (100, 400)),
    ]
    if law != "norsand":
        tests.append(
            {
                "test_type": "oedometer",
                "applied_stress": loads,
                "initial_axial_stress": 20,
                "void_ratio": 0.95,
            }
        )
    read = {
        "drained": ("q", "volumetric_strain"),
        "undrained": ("q", "pore_pressure"),
        "oedometer": ("current_void_ratio",),
    }
    model, tables = calib.models.get(law), []
    for number, test in enumerate(tests):
        exact = model.predict(test, values)
        noisy = {name: rng.normal(exact[name], NOISES[name]) for name in read[test["test_type"]]}
        tables.append(pd.DataFrame(test | noisy | {"test": f"T{number}"}))
    return calib.Problem(model, pd.concat(tables), group="test"), values


def recovery(given):
    print("\nDefault fits of synthetic soils that are at least as likely as the truth")
    for law in given.laws:
        began, missed = time.process_time(), []
        for seed in range(given.tries):
            problem, truth = synthetic(law, seed)
            fitted = calib.fit(problem, seed=seed, jobs=1).statistics["log_likelihood"]
            if not fitted >= calib.fit(problem.replace(parameters=truth)).statistics["log_likelihood"]:
                missed.append(seed)
        seconds = (time.process_time() - began) / given.tries
        print(
            f"  {law:18}{given.tries - len(missed)} of {given.tries}, {seconds:.1f} s each. Missed: {missed}"
        )


def scaling(_):
    seconds = []
    for readings in (20, 20, 2000):
        problem = synthetic("cam-clay", 0, readings)[0]
        began = time.process_time()
        calib.fit(problem, jobs=1).to_dict()
        seconds.append(time.process_time() - began)
    print(f"\n100 times the readings take {seconds[2] / seconds[1]:.1f} times as long")


PARTS = {part.__name__: part for part in (hochstetten, refit, memory, scaling, recovery)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--released", type=Path, help="a checkout of commit 86f0e96")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tries", type=int, default=20)
    parser.add_argument("--laws", nargs="+", default=list(SOILS))
    parser.add_argument("--fit", help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.fit:
        print(json.dumps([timed_fit(given.fit, seed) for seed in (0, *range(given.seeds))]))
    else:
        for name in given.parts:
            PARTS[name](given)
