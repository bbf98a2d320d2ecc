"""How often each kind of 95 % interval holds the truth, in simulated experiments.

Run it as ``python benchmarks/intervals.py [PART ...]``. All the data are synthetic.
"""

import argparse
import warnings
import zlib
from collections import defaultdict

import designs
import numpy as np

import calib
from calib import models
from calib.report.formatting import table


def line(rng, rows):
    return {"x": rng.uniform(0, 10, rows)}


def sand(rng, rows):
    return {"porosity": rng.uniform(0.3, 0.45, rows), "grain_size": np.exp(rng.uniform(-2.5, -0.5, rows))}


def gravel(rng, rows):
    uniform = np.exp(rng.uniform(np.log([1.5, 0.3, 50]), np.log([30, 10, 400]), (rows, 3)))
    return dict(zip(("uniformity", "d50", "stress"), uniform.T, strict=True))


# Each with its model, its inputs, and the noise on the model's own residual scale.
EXPERIMENTS = {
    "line": (
        calib.Model.from_formula("y = a*x + b", parameters={"a": {"start": 2}, "b": {"start": 1}}),
        line,
        0.5,
    ),
    "kozeny-carman": (models.get("kozeny-carman"), sand, 0.4),
    "menq-damping": (models.get("menq-damping"), gravel, 0.02),
}


def simulated(model, inputs, noise):
    exact = model.predict(inputs)
    return {**inputs, model.output: exact * np.exp(noise) if model.residual == "log" else exact + noise}


def trial(model, draw, noise, seed, options):
    """For each kind of interval, whether each of its intervals held the truth."""
    rng, truth = np.random.default_rng(seed), {name: each.start for name, each in model.parameters.items()}

    def held(intervals):
        ends = {name: np.nan_to_num(np.array(intervals[name], float), nan=[-np.inf, np.inf]) for name in free}
        return [low <= truth[name] <= high for name, (low, high) in ends.items()]

    fit = calib.fit(
        calib.Problem(model, simulated(model, draw(rng, options.rows), rng.normal(0, noise, options.rows)))
    )
    free = fit.problem.space.names
    # Three rows to a group, which share an error as large as their own.
    group = np.repeat(np.arange(options.groups), 3)
    errors = (rng.normal(0, noise, options.groups)[group] + rng.normal(0, noise, len(group))) / np.sqrt(2)
    grouped = calib.fit(
        calib.Problem(model, simulated(model, draw(rng, len(group)), errors) | {"g": group}, group="g")
    )
    new = simulated(model, draw(rng, 10), rng.normal(0, noise, 10))
    bands = fit.bands(new)

    def inside(band, values):
        return [np.mean((band[:, 0] <= values) & (values <= band[:, 1]))]

    return {
        "t interval": held(fit.intervals),
        "profile": held(calib.profile(fit, jobs=1).intervals),
        "bootstrap by residuals": held(calib.bootstrap(fit, seed=seed, jobs=1).intervals),
        "bootstrap by rows": held(calib.bootstrap(fit, method="rows", seed=seed, jobs=1).intervals),
        "bootstrap by groups": held(calib.bootstrap(grouped, method="groups", seed=seed, jobs=1).intervals),
        "confidence band": inside(bands.confidence, model.predict(new)),
        "prediction band": inside(bands.prediction, new[model.output]),
    }


def percent(shares):
    """From the worst to the best."""
    return " to ".join(dict.fromkeys(f"{100 * share:.1f}" for share in (min(shares), max(shares))))


def kinds(options):
    cells = defaultdict(list)
    for experiment in EXPERIMENTS.values():
        trials = [trial(*experiment, seed, options) for seed in range(options.experiments)]
        for kind in trials[0]:
            cells[kind].append(percent(np.mean([each[kind] for each in trials], axis=0)))
    print(table(("interval", *EXPERIMENTS), ([kind, *row] for kind, row in cells.items())))


def generators(name, options):
    return (
        np.random.default_rng([zlib.crc32(name.encode()), options.seed, n])
        for n in range(options.experiments)
    )


def chosen(options, *tables):
    return {name: design for one in tables for name, design in one.items() if options.only in name}


def holds(intervals, truth):
    ends = {
        name: np.nan_to_num(np.array(intervals[name] or (None, None), float), nan=[-np.inf, np.inf])
        for name in truth
    }
    return [low <= truth[name] <= high for name, (low, high) in ends.items()]


def within(band, values):
    return (band[:, 0] <= values) & (values <= band[:, 1])


def quickly(problem):
    """Every design starts at its truth, so one descent finds the best fit."""
    return calib.fit(problem, driver="least-squares")


def compared_with_textbook(experiment):
    fit, truth = quickly(experiment.problem), experiment.truth
    textbook = calib.Fit(fit.problem.replace(errors="independent"), fit.settings, fit.solution)
    return (
        holds(textbook.intervals, truth),
        holds(fit.intervals, truth),
        within(fit.bands(experiment.new).prediction, experiment.new["y"]),
        [np.ptp(fit.intervals[name]) / np.ptp(textbook.intervals[name]) for name in truth],
    )


def defaults(options):
    """With no option given, beside the textbook's errors."""
    rows = []
    for name, design in chosen(options, designs.SOUND, designs.FAULTY, designs.HOPELESS).items():
        trials = [compared_with_textbook(design(rng)) for rng in generators(name, options)]
        *shares, widths = (np.mean(column, axis=0) for column in zip(*trials, strict=True))
        rows.append([name, *map(percent, shares), f"{widths.mean():.2f}"])
    print(table(("design", "textbook", "default", "a new reading's band", "width over the textbook's"), rows))


def analyses(options):
    """The default profile, bootstrap and posterior."""
    names = (
        "correlation 0.8, 100 rows",
        "scatter, 30 rows",
        "3 specimens, correlated and differing",
    )
    calls = {
        "profile": calib.profile,
        "bootstrap": calib.bootstrap,
        "posterior": lambda fit, jobs: calib.posterior(fit, 1000, jobs=jobs),
    }
    rows = []
    for name, design in chosen(options, {name: designs.FAULTY[name] for name in names}).items():
        trials = []
        for rng in generators(name, options):
            experiment = design(rng)
            bounds = {
                key: {"min": value / 100, "max": value * 100} for key, value in experiment.truth.items()
            }
            fit = quickly(experiment.problem.replace(parameters=bounds))
            trials.append([holds(call(fit, jobs=1).intervals, experiment.truth) for call in calls.values()])
        rows.append([name, *map(percent, np.mean(trials, axis=0))])
    print(table(("design", *calls), rows))


def modelled(options):
    """Limits, noisy inputs and random effects. With the last, the bands are a new specimen's."""
    rows = []
    for name, design in chosen(options, designs.MODELLED).items():
        trials = []
        for rng in generators(name, options):
            problem, truth, new, curve = design(rng)
            fit = quickly(problem)
            bands = fit.bands(new)
            trials.append(
                (
                    holds(fit.intervals, truth),
                    within(bands.confidence, curve),
                    within(bands.prediction, new["y"]),
                )
            )
        rows.append([name, *(percent(np.mean(column, axis=0)) for column in zip(*trials, strict=True))])
    print(table(("design", "intervals", "confidence band", "prediction band"), rows))


def rankings(options):
    """A line against a quadratic, on one curve of 100 rows. Its bend is a multiple of the noise."""
    quadratic, rows = designs.curve("y = a + b*x + c*x**2", a=1.0, b=0.05, c=0.0), []
    for correlation, bend in ((0, 0), (0.9, 0), (0, 2), (0.9, 20)):
        design, trials = designs.Design(designs.LINE, 100, correlation=correlation), []
        for rng in generators(f"{correlation} {bend}", options):
            data = {"x": design.x, "y": design.specimen(rng)[1] + bend * design.sd * (design.x / 50 - 1) ** 2}
            variants = {
                "line": calib.Problem(designs.LINE, data),
                "quadratic": calib.Problem(quadratic, data),
            }
            lead = calib.compare(variants, folds=5, driver="least-squares", jobs=1).lead("quadratic", "line")
            by_aicc = calib.compare(variants, driver="least-squares", jobs=1).lead("quadratic", "line")
            trials.append([lead["mean"] > 0, lead["clear"], by_aicc["aicc"] > 0, by_aicc["clear"]])
        rows.append([correlation, bend, *(percent([share]) for share in np.mean(trials, axis=0))])
    print(table(("correlation", "bend", "wins by folds", "clearly", "wins by AICc", "clearly"), rows))


PARTS = {part.__name__: part for part in (defaults, analyses, modelled, rankings, kinds)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--experiments", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="the designs whose names hold this")
    parser.add_argument("--rows", type=int, default=30)
    parser.add_argument("--groups", type=int, default=40)
    options = parser.parse_args()
    warnings.simplefilter("ignore", calib.CalibWarning)
    for part in options.parts or PARTS:
        print(f"\n{part}: percent of {options.experiments} synthetic experiments")
        PARTS[part](options)
