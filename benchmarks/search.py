"""How surely and how cheaply the best fit is found: ``python benchmarks/search.py [PART ...]``.

Times are CPU time with one BLAS thread. The part ``nist`` reads NIST's files from the folder ``nist`` in the
folder that CALIB_REFERENCE_DATA names.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from problems import damping, damping_with_fresh_noise, retention_curves, with_random_start
from soil_problems import HELD_OUT, SOILS, soil_problem
from speed import timed
from threadpoolctl import threadpool_limits

import calib
from calib.report.formatting import table

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from support import read_nist

REFERENCE_DATA = Path(os.environ.get("CALIB_REFERENCE_DATA", "")).resolve()


def fitted(problem, seed, driver="auto"):
    """The RSS and the evaluations of a fit, once it has its errors and verdicts."""
    fit = calib.fit(problem, driver=driver, seed=seed, jobs=1)
    assert fit.stderr.keys() == fit.verdicts.keys()
    return fit.statistics["rss"], fit.evaluations


def race(seeds):
    """The nine-parameter fit, against SciPy with the same exact derivatives."""
    from peers import EXACT_CONTENDERS, Task

    for title, make in {
        "damping benchmark": damping,
        "damping, fresh noise": damping_with_fresh_noise,
    }.items():
        tasks = [Task(make(seed), seed) for seed in seeds]
        for run in EXACT_CONTENDERS.values():
            run(tasks[0])
        seconds, costs = np.array(
            [[timed(run, task) for run in EXACT_CONTENDERS.values()] for task in tasks]
        ).T
        excess = costs / (costs.min() if make is damping else costs.min(axis=0)) - 1
        rows = [
            [name, f"{1e3 * times.mean():.1f}", f"{times.mean() / seconds[0].mean():.2f}", *_within(over)]
            for name, times, over in zip(EXACT_CONTENDERS, seconds, excess, strict=True)
        ]
        print(f"\n{title}, {len(seeds)} random starts")
        print(table(("contender", "ms a fit", "times auto's", "within 1 %", "within 0.1 %"), rows))


def nist(seeds):
    """Random starts between bounds 10,000 times apart: about the answer, and then off its centre."""
    paths = sorted((REFERENCE_DATA / "nist").glob("*.dat"))
    if not paths:
        sys.exit("Set CALIB_REFERENCE_DATA to a folder that holds NIST's .dat files in nist/.")
    for title, decades in {"0.01 to 100 times the answer": 0, "shifted by up to 1.5 decades": 1.5}.items():
        successes = Counter()
        seconds = 0.0
        for path in paths:
            equation, data, certified = read_nist(path)
            answer = {name: numbers[2] for name, numbers in certified.items()}
            model = calib.Model.from_formula(equation)
            least = np.sum((model.predict(data, answer) - data["y"]) ** 2)
            for seed in seeds:
                shifts = 10 ** np.random.default_rng([seed, 3]).uniform(-decades, decades, len(answer))
                bounds = {
                    name: calib.Parameter(value, *sorted([0.01 * value * shift, 100 * value * shift]))
                    for (name, value), shift in zip(answer.items(), shifts, strict=True)
                }
                problem = with_random_start(calib.Problem(model, data, parameters=bounds), [seed, 2])
                took, (rss, _) = timed(fitted, problem, seed)
                successes[path.stem] += int(rss <= 1.001 * least)
                seconds += took
        missed = ", ".join(
            f"{name} {len(seeds) - count}" for name, count in successes.items() if count < len(seeds)
        )
        print(f"\nNIST, bounds {title}: {successes.total()} of {len(paths) * len(seeds)} within 0.1 %")
        print(f"  in {seconds:.1f} s. Missed: {missed or 'none'}")


def soils(seeds):
    """``auto`` on soil problems with wide bounds."""
    _on_soils({"auto": fitted}, seeds, share=0.001)


def frugal(seeds):
    """The calls that a slow model would cost, with output as computed and as printed to five digits."""
    from peers import dfo_ls

    contenders = {
        "frugal": lambda problem, seed: fitted(problem, seed, "frugal"),
        "frugal, five digits": lambda problem, seed: _printed(problem, seed),
        "DFO-LS, one start": lambda problem, seed: dfo_ls(problem, seed, starts=1),
        "DFO-LS until two agree": lambda problem, seed: dfo_ls(problem, seed, starts=12),
    }
    _on_soils(contenders, seeds, share=0.01)


def each(seeds):
    """300 retention curves, against a loop over SciPy with the same start, bounds and derivatives."""
    from peers import retention_loop

    problem = retention_curves(300)

    def assessed(fits):
        assert all(fit.stderr.keys() == fit.verdicts.keys() for fit in fits)
        return [fit.statistics["rss"] for fit in fits]

    def looped():
        tables = [problem.data.take(np.flatnonzero(problem.data["soil"] == soil)) for soil in range(300)]
        return assessed([calib.fit(calib.Problem(problem.model, table), jobs=1) for table in tables])

    def together(driver):
        fits = calib.fit_each(problem, driver=driver, jobs=1).fits
        return assessed([fits[str(soil)] for soil in range(300)])

    contenders = {
        "fit_each": lambda: together("auto"),
        "fit_each by least-squares": lambda: together("least-squares"),
        "a loop over calib.fit": looped,
        "a loop over SciPy's least_squares": lambda: retention_loop(problem),
    }
    runs = [[timed(run) for run in contenders.values()] for _ in range(3)]
    seconds = np.min([[took for took, _ in run] for run in runs], axis=0)
    costs = np.array([rss for _, rss in runs[0]])
    rows = [
        [name, f"{took / 0.3:.1f}", f"{took / seconds[0]:.2f}", *_within(over)]
        for name, took, over in zip(contenders, seconds, costs / costs.min(axis=0) - 1, strict=True)
    ]
    print("\n300 retention curves")
    print(table(("contender", "ms a curve", "times fit_each's", "within 1 %", "within 0.1 %"), rows))


def _printed(problem, seed):
    """Fit the model as a program would print it. The RSS is then that of the model itself."""

    class Printed(calib.Model):
        output, columns, parameters = problem.model.output, problem.model.columns, problem.parameters
        batched = problem.model.batched

        def evaluate(self, inputs, values):
            return np.char.mod("%.4e", problem.model.evaluate(inputs, values)).astype(float)

    fit = calib.fit(calib.Problem(Printed(), problem.data), driver="frugal", seed=seed, jobs=1)
    return np.sum((problem.model.predict(problem.data, fit.values) - problem.observed) ** 2), fit.evaluations


def _on_soils(contenders, seeds, share):
    """The best fit is the best of any contender, and of a descent from the values that made the data."""
    for title, names in {"soil problems": SOILS, "held-out soil problems": HELD_OUT}.items():
        rows = []
        everything = []
        for name in names:
            runs = []
            for seed in seeds:
                problem = soil_problem(name, seed)
                moved = with_random_start(problem, [seed, 2])
                rss, calls = np.array([run(moved, seed) for run in contenders.values()]).T
                least = min(fitted(problem, seed, "least-squares")[0], *rss)
                runs.append([rss <= least * (1 + share), calls])
            rows.append([name, *_found_and_calls(runs)])
            everything += runs
        print(f"\n{title}: fits of {len(seeds)} within {100 * share:g} %, and the median calls")
        print(table(("problem", *contenders), [*rows, ["all", *_found_and_calls(everything)]]))


def _found_and_calls(runs):
    return [f"{reached.sum():.0f}, {np.median(calls):,.0f}" for reached, calls in np.array(runs).T]


def _within(excess):
    return (excess < 0.01).sum(), (excess < 0.001).sum()


PARTS = {part.__name__: part for part in (race, nist, soils, frugal, each)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    fitted(damping(), 0)
    # Importing pyswarms as it comes writes a log file wherever it is.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
        threadpool_limits(1),
    ):
        for name in given.parts:
            PARTS[name](range(given.first, given.first + given.seeds))
