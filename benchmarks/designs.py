"""Synthetic experiments whose truth is known, for counting how often an interval holds it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import calib


def curve(formula, **truth):
    return calib.Model.from_formula(
        formula, parameters={name: {"start": value} for name, value in truth.items()}
    )


LINE = curve("y = a + b*x", a=1.0, b=0.05)
RISE = curve("y = a*(1 - exp(-x/b))", a=2.0, b=25.0)
POWER = curve("y = a*(x/100)**b", a=2.0, b=1.0)


class Experiment(NamedTuple):
    """``new`` has the readings of one more specimen, and ``curve`` that specimen's without their noise."""

    problem: calib.Problem
    truth: dict
    new: dict
    curve: np.ndarray


@dataclass(frozen=True)
class Design:
    """So many ``specimens`` of so many ``rows``, spread evenly up to x = 100 or over some ``decades``.

    The noise is ``sd`` or, with a ``share``, that share of the value. Neighbours have the ``correlation``, or
    the noise is a smooth ``misfit`` of that length under a little white noise. Each specimen's parameters
    ``differ`` by that share, and it has an ``offset`` of so many times the noise.
    """

    model: calib.Model = RISE
    rows: int = 30
    specimens: int = 1
    decades: int = 0
    sd: float = 0.02
    share: float = 0.0
    correlation: float = 0.0
    misfit: float = 0.0
    differ: float = 0.0
    offset: float = 0.0
    shuffled: bool = False
    wrong: bool = False
    settings: dict = field(default_factory=dict)

    @property
    def x(self):
        if self.decades:
            return np.geomspace(100 / 10**self.decades, 100, self.rows)
        return np.linspace(100 / self.rows, 100, self.rows)

    @property
    def truth(self):
        return {name: parameter.start for name, parameter in self.model.parameters.items()}

    def errors(self, rng):
        white = rng.normal(size=self.rows)
        if self.misfit:
            frequencies, phases = rng.normal(0, 1 / self.misfit, 40), rng.uniform(0, 2 * np.pi, 40)
            return np.cos(np.outer(self.x, frequencies) + phases).sum(axis=1) / np.sqrt(20) + 0.3 * white
        white[1:] *= np.sqrt(1 - self.correlation**2)
        return lfilter([1], [1, -self.correlation], white)

    def specimen(self, rng):
        """Its curve, and its readings."""
        values = {name: value * (1 + self.differ * rng.normal()) for name, value in self.truth.items()}
        exact = 2 * self.x / (self.x + 15) if self.wrong else self.model.predict({"x": self.x}, values)
        exact = exact + self.offset * self.sd * rng.normal()
        return exact, exact + (self.share * exact if self.share else self.sd) * self.errors(rng)

    def __call__(self, rng):
        data = {
            "x": np.tile(self.x, self.specimens),
            "y": np.concatenate([self.specimen(rng)[1] for _ in range(self.specimens)]),
            "specimen": np.repeat([f"S{number}" for number in range(self.specimens)], self.rows),
        }
        if self.shuffled:
            order = rng.permutation(len(data["x"]))
            data = {name: values[order] for name, values in data.items()}
        truth = self.truth
        if self.wrong:
            # What the wrong model would come to if there were no noise.
            truth = calib.fit(calib.Problem(self.model, {"x": self.x, "y": self.specimen(rng)[0]})).values
        (exact, readings), ends = self.specimen(rng), [0, self.rows // 2, -1]
        new = {"x": self.x[ends], "y": readings[ends]}
        return Experiment(calib.Problem(self.model, data, **self.settings), truth, new, exact[ends])


SOUND = {
    **{f"{rows} rows": Design(rows=rows) for rows in (6, 12, 30, 200)},
    **{f"a line, {rows} rows": Design(LINE, rows) for rows in (6, 12, 30, 200)},
    **{
        f"{count} specimens of {rows}": Design(rows=rows, specimens=count)
        for count, rows in ((2, 10), (3, 20), (4, 10), (6, 3), (8, 5))
    },
}
_SCATTERED = Design(POWER, decades=2, share=0.1)
FAULTY = {
    **{f"scatter, {rows} rows": replace(_SCATTERED, rows=rows) for rows in (12, 30)},
    **{
        f"scatter over 3 decades, {rows} rows": replace(_SCATTERED, rows=rows, decades=3)
        for rows in (30, 200)
    },
    **{
        f"correlation {correlation}, {rows} rows": Design(rows=rows, correlation=correlation)
        for correlation, sizes in ((0.5, (30, 100, 1000)), (0.8, (30, 100, 1000)), (0.95, (100, 1000)))
        for rows in sizes
    },
    "correlation 0.8, 100 rows, shuffled": Design(rows=100, correlation=0.8, shuffled=True),
    "scatter and correlation, 100 rows": replace(_SCATTERED, rows=100, correlation=0.8),
    **{f"misfit {length} % long": Design(rows=300, misfit=length) for length in (10, 30)},
    "a wrong model": Design(rows=300, sd=0.005, wrong=True),
    **{
        f"{count} specimens, correlated and differing": Design(
            rows=50, specimens=count, correlation=0.8, differ=0.05
        )
        for count in (3, 4)
    },
    **{
        f"{count} specimens of 10, differing": Design(rows=10, specimens=count, differ=0.02)
        for count in (3, 8)
    },
    "6 specimens of 3, offset": Design(LINE, 3, 6, offset=1),
}
# No rule can know these from their residuals.
HOPELESS = {
    "a random walk": Design(LINE, 100, correlation=0.999),
    "misfit as long as the curve": Design(rows=300, misfit=100),
    "correlation 0.8, 12 rows": Design(rows=12, correlation=0.8),
    "correlation 0.95, 30 rows": Design(rows=30, correlation=0.95),
    "scatter, 8 rows": replace(_SCATTERED, rows=8),
    "2 specimens of 10, differing": Design(rows=10, specimens=2, differ=0.02),
}


def censored(rng):
    """A third of 30 conductivities lie below a limit."""
    model, e = curve("y = exp(a + b*(x - 0.7))", a=-20.0, b=10.0), np.linspace(0.45, 1, 30)
    exact = model.predict({"x": e})
    limit, readings = exact[10], exact * np.exp(rng.normal(0, 0.5, (2, 30)))
    cells = [f"<{limit:.6g}" if reading < limit else reading for reading in readings[0]]
    problem = calib.Problem(model, {"x": e, "y": cells}, residual="log")
    return Experiment(problem, {"a": -20, "b": 10}, {"x": e[::14], "y": readings[1, ::14]}, exact[::14])


def noisy_inputs(rng, **settings):
    model, true = curve("y = a*(x/0.4)**b", a=2.6, b=3.0), np.linspace(0.3, 0.47, 50)
    exact = model.predict({"x": true})
    data = {"x": rng.normal(true, 0.015), "y": rng.normal(exact, 0.1)}
    problem = calib.Problem(model, data, columns={"x": {"column": "x", "sigma": 0.015}}, **settings)
    return Experiment(
        problem, {"a": 2.6, "b": 3}, {"x": true[::24], "y": rng.normal(exact[::24], 0.1)}, exact[::24]
    )


def random_lines(rng, specimens, level, slope):
    """Lines that differ in their ``level`` at x = 100 and in their ``slope``, under a noise of 1."""
    x = np.linspace(0, 400, 5)
    exact = rng.normal(80, level, (specimens + 1, 1)) + rng.normal(0.6, slope, (specimens + 1, 1)) * (x - 100)
    readings = rng.normal(exact, 1)
    data = {"x": np.tile(x, specimens), "y": readings[1:].ravel(), "g": np.repeat(np.arange(specimens), 5)}
    random = {"a": {"random": True}, "b": {"random": bool(slope)}}
    problem = calib.Problem(curve("y = a + b*x", a=20.0, b=0.6), data, group="g", parameters=random)
    return Experiment(
        problem, {"a": 20, "b": 0.6}, {"x": x[[0, 1, 4]], "y": readings[0, [0, 1, 4]]}, exact[0, [0, 1, 4]]
    )


MODELLED = {
    "a third censored": censored,
    "noisy inputs, sigma known": lambda rng: noisy_inputs(rng, sigma=0.1),
    "noisy inputs, sigma estimated": noisy_inputs,
    "correlated effects, 16 specimens": lambda rng: random_lines(rng, 16, 3, 0.1),
    **{
        f"a random level, {count} specimens": lambda rng, count=count: random_lines(rng, count, 1, 0)
        for count in (3, 5, 8)
    },
}
