"""Time soilcalib beside its peers in one process: ``python benchmarks/speed.py [PART ...]``.

Every figure is CPU time with one BLAS thread, but for the start-up and the two jobs, which are clock time.
The part ``nine`` needs ``--checkout``, a folder with another version, as ``git worktree add`` makes one.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
from command import HERE
from problems import PROBLEMS, damping, damping_with_fresh_noise
from threadpoolctl import threadpool_limits

import calib
from calib.analysis.resampling import resampled_fits
from calib.report.formatting import table
from calib.running.context import running
from calib.running.journal import Journal

# Fits the problem of each seed that it is sent, and answers with the seconds that this took.
FITTER = """
import sys, time
import calib
from problems import damping, damping_with_fresh_noise, with_random_start
for line in sys.stdin:
    noise, seed = line.split()
    make = damping_with_fresh_noise if noise == "fresh" else damping
    problem = with_random_start(make(int(seed)), int(seed))
    began = time.process_time()
    fit = calib.fit(problem, seed=int(seed), jobs=1)
    fit.values, fit.stderr, fit.verdicts
    print(time.process_time() - began, flush=True)
"""


def timed(call, *arguments, clock=time.process_time):
    began = clock()
    answer = call(*arguments)
    return clock() - began, answer


def least_time(call, repeats, clock=time.process_time):
    call()
    return min(timed(call, clock=clock)[0] for _ in range(repeats))


def search(options):
    """How long each contender takes from the same random starts, and how often it finds the best fit."""
    from peers import CONTENDERS, Task

    chosen = {
        name: run for name, run in CONTENDERS.items() if any(word in name for word in options.contenders)
    }
    for title, make in PROBLEMS.items():
        tasks = [Task(make(seed), seed) for seed in range(options.seeds)]
        for run in chosen.values():
            run(tasks[0])
        seconds, costs = np.array([[timed(run, task) for run in chosen.values()] for task in tasks]).T
        # The best fit is the best that anyone found on the same data.
        same_data = np.array_equal(tasks[0].observed, tasks[-1].observed)
        excess = costs / (costs.min() if same_data else costs.min(axis=0)) - 1
        rows = [
            [
                name,
                f"{1e3 * times.mean():.1f}",
                f"{times.mean() / seconds[0].mean():.1f}",
                (over < 0.01).sum(),
                (over < 0.001).sum(),
            ]
            for name, times, over in zip(chosen, seconds, excess, strict=True)
        ]
        print(f"\n{title}, {options.seeds} seeds")
        print(table(("contender", "ms a fit", "times auto's", "within 1 %", "within 0.1 %"), rows))


def nine(options):
    """The nine-parameter fit by two versions, which take turns. Each seed's least time counts."""
    if not options.checkout:
        print("\nThe nine-parameter fit is left out, as no --checkout is given.")
        return

    def fitter(version):
        path = os.pathsep.join([str(version), str(HERE / "benchmarks")])
        environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen([sys.executable, "-c", FITTER], env=environment, text=True, **pipes)

    def seconds(process, noise, seed):
        print(noise, seed, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    print()
    with fitter(options.checkout) as other, fitter(HERE) as this:
        for noise in ("fixed", "fresh"):
            runs = [
                [[seconds(process, noise, seed) for process in (other, this)] for _ in range(5)]
                for seed in range(options.seeds)
            ]
            then, now = np.min(runs, axis=1).mean(axis=0)
            print(
                f"The nine-parameter fit, {noise} noise: {1e3 * now:.1f} ms against the checkout's "
                f"{1e3 * then:.1f} ms, {then / now:.2f} times as fast"
            )


def bootstrap(options):
    """1,000 refits, against a loop over SciPy from the fitted values on the very same resamples."""
    from peers import Task

    fit = calib.fit(damping())
    ours = least_time(lambda: calib.bootstrap(fit, 1000, jobs=1), 3)
    resamples, points, _, _ = resampled_fits(fit, "residuals", options.refits, np.random.SeedSequence(0))
    readings = resamples.noises[0].observed
    task = Task(fit.problem, 0)
    loop = 0.0
    costs = []
    for task.observed in readings:
        seconds, cost = timed(task.polished, fit.solution.x)
        loop += seconds * 1000 / options.refits
        costs.append(cost)
    rss = np.sum((points.predicted - readings) ** 2, axis=1)
    share = np.mean(rss <= 1.01 * np.array(costs))
    print(
        f"\n1,000 bootstrap refits: {ours:.3f} s against {loop:.1f} s ({options.refits} looped), "
        f"{loop / ours:.0f} times as fast"
    )
    print(f"  {100 * share:.1f} % of the refits are within 1 % of the loop's RSS, or below it")


def small(options):
    """From a function and arrays to values, errors and verdicts. Each draw's least time counts."""
    import lmfit

    def decay(x, a, k, c):
        return a * np.exp(-k * x) + c

    x = np.linspace(0, 5, 30)
    draws = np.random.default_rng(0).normal(decay(x, 3, 1.3, 0.5), 0.05, (options.seeds, len(x)))
    print()
    for title, bounds in {"no bounds": {}, "bounds": {"min": 0, "max": 10}}.items():
        starts = {"a": 1, "k": 1, "c": 1}
        model = calib.Model.from_function(
            decay, parameters={n: calib.Parameter(v, **bounds) for n, v in starts.items()}
        )
        peer = lmfit.Model(decay)
        parameters = peer.make_params(**{name: {"value": value, **bounds} for name, value in starts.items()})

        def ours(y, model=model):
            fit = calib.fit(calib.Problem(model, {"x": x, "y": y}), driver="least-squares")
            return fit.values, fit.stderr, fit.verdicts

        def theirs(y, peer=peer, parameters=parameters):
            return peer.fit(y, parameters, x=x)

        runs = [[[timed(ours, y)[0], timed(theirs, y)[0]] for _ in range(15)] for y in draws]
        mine, other = np.min(runs, axis=1).mean(axis=0)
        print(
            f"A small fit, {title}: {1e3 * mine:.2f} ms against lmfit's {1e3 * other:.2f} ms, "
            f"{mine / other:.2f} times"
        )


def rows(options):
    """The mean over five draws of the noise, since the number of steps varies from one to the next."""

    def seconds(count, seed):
        problem = damping_with_fresh_noise(seed, count)
        return least_time(lambda: calib.fit(problem).to_dict(), 1)

    few, many = (np.mean([seconds(count, seed) for seed in range(5)]) for count in (10_000, 100_000))
    tracemalloc.start()
    calib.fit(damping_with_fresh_noise(0, 100_000)).to_dict()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"\n100,000 rows: {many:.2f} s, {many / few:.1f} times that of 10,000; {peak / 1e6:.0f} MB at the "
        "peak"
    )


def groups(options):
    apart = {"start": 1, "min": 0.01, "max": 10, "per_group": True}
    model = calib.Model.from_formula("y = a * exp(-k * x) + c")

    def problem(count):
        rng, x = np.random.default_rng(0), np.tile(np.linspace(0, 4, 12), count)
        a, k = np.repeat(rng.uniform([1, 0.5], [5, 2], (count, 2)), 12, axis=0).T
        data = {"g": np.repeat(np.arange(count), 12), "x": x, "y": rng.normal(a * np.exp(-k * x) + 0.5, 0.05)}
        return calib.Problem(model, data, group="g", parameters={"a": apart, "k": apart, "c": {"start": 1}})

    def seconds(grouped, driver):
        return least_time(lambda: calib.fit(grouped, driver=driver).stderr, 3)

    print()
    for driver in ("auto", "least-squares"):
        few, many = seconds(problem(20), driver), seconds(problem(200), driver)
        print(f"200 groups by {driver}: {many:.2f} s, {many / few:.1f} times that of 20")


def checkpoint(options):
    """A quick model's folds and bootstrap, with a checkpoint and without."""
    problem = damping().replace(group="specimen")

    def work(keep):
        with (
            tempfile.TemporaryDirectory() as folder,
            running(journal=Journal(Path(folder)) if keep else None),
        ):
            calib.cross_validate(problem, jobs=1)
            calib.bootstrap(calib.fit(problem), jobs=1)

    kept, plain = np.median([[timed(work, keep)[0] for keep in (True, False)] for _ in range(11)], axis=0)
    print(f"\nA checkpoint on a quick model: {kept:.3f} s against {plain:.3f} s, {kept / plain:.2f} times")


def startup(options):
    def seconds(*arguments):
        command = [sys.executable, *arguments]
        return least_time(
            lambda: subprocess.run(command, check=True, capture_output=True), 5, time.perf_counter
        )

    peer = seconds("-c", "import lmfit")
    print(f"\nimport lmfit takes {peer:.2f} s. As a share of that:")
    print(f"  import calib: {seconds('-c', 'import calib') / peer:.2f}")
    print(
        "  import calib, with Problem and fit loaded: "
        f"{seconds('-c', 'from calib import Problem, fit') / peer:.2f}"
    )
    print(f"  calib --help: {seconds('-m', 'calib', '--help') / peer:.2f}")


def jobs(options):
    """A model that computes for 50 ms a call, with workers that start cold and then with the same ones."""
    from joblib.externals.loky import get_reusable_executor

    def slow(x, a, k):
        until = time.process_time() + 0.05
        while time.process_time() < until:
            pass
        return a * np.exp(-k * x)

    x = np.linspace(0, 4, 24)
    data = {"g": np.arange(24) % 8, "x": x, "y": np.random.default_rng(0).normal(3 * np.exp(-x), 0.05)}
    model = calib.Model.from_function(
        slow, parameters={"a": calib.Parameter(1, 0, 9), "k": calib.Parameter(2, 0, 9)}
    )
    problem = calib.Problem(model, data, group="g")
    work = {
        "a swarm": lambda count: calib.fit(problem, driver="pso", budget=700, jobs=count),
        "auto's starts": lambda count: calib.fit(problem, jobs=count),
        "eight folds": lambda count: calib.cross_validate(problem, driver="least-squares", jobs=count),
        "auto on four folds": lambda count: calib.cross_validate(problem, folds=4, jobs=count),
    }
    print()
    for title, call in work.items():
        one, cold, warm = (timed(call, count, clock=time.perf_counter)[0] for count in (1, 2, 2))
        get_reusable_executor().shutdown()
        print(
            f"Two jobs on {title}, which takes {one:.1f} s: {one / cold:.2f} times as fast, "
            f"or {one / warm:.2f} with the workers running"
        )


PARTS = {
    part.__name__: part for part in (search, nine, bootstrap, small, rows, groups, checkpoint, startup, jobs)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--checkout", type=lambda folder: Path(folder).resolve())
    parser.add_argument("--refits", type=int, default=1000, help="how many resamples the SciPy loop refits")
    parser.add_argument("--contenders", nargs="+", default=[""], help="words that pick contenders by name")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    # pyswarms, used as it comes, writes a log file wherever it is.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        import scipy.linalg  # noqa: F401

        with threadpool_limits(1):
            for name in given.parts:
                PARTS[name](given)
