"""Small problems with known answers, shared by the tests. All their data are synthetic."""

import re
from pathlib import Path

import numpy as np

import calib

DATA = Path(__file__).parent / "data"
X = np.array([1.0, 2, 3, 4, 5])
EXACT = {"x": X, "y": 0.6 * X}
LINE = {"x": X, "y": [2.1, 3.9, 6.2, 7.8, 10.1]}
SIGMAS = [0.1, 0.1, 0.2, 0.2, 0.4]
LINE_CSV = "x,y\n1,2.1\n2,3.9\n3,6.2\n4,7.8\n5,10.1\n"
DRIVERS = {
    "auto": {"driver": "auto"},
    "frugal": {"driver": "frugal"},
    "least-squares": {"driver": "least-squares"},
    "pso": {"driver": "pso"},
    "tpe": {"driver": "optuna", "options": {"trials": 24}},
    "cma-es": {"driver": "optuna", "options": {"sampler": "cma-es", "trials": 48}},
}
_WIDTHS = {"alpha0": 3.5, "alpha1": 0.2, "alpha2": 1, "alpha3": 0.3, "psi1": 12, "zeta": 4}
_WIDTHS |= {"psi2": 0.2, "psi3": 9, "lam": 0.1}
DAMPING_PRIORS = {name: {"prior": {"sd": sd}} for name, sd in _WIDTHS.items()}


def formula(text, data, **settings):
    """A problem from a formula. Keywords that are not a problem's own are its parameters."""
    keys = (
        "columns",
        "group",
        "residual",
        "sigma",
        "relative_sigma",
        "loss",
        "noise",
        "outputs",
        "errors",
        "history",
        "weights",
        "effects",
    )
    own = {key: settings.pop(key) for key in keys if key in settings}
    return calib.Problem(calib.Model.from_formula(text), data, parameters=settings, **own)


def function(callable_, data, **parameters):
    return calib.Problem(calib.Model.from_function(callable_, parameters=parameters), data)


def line(data=LINE, **settings):
    return formula("y = a*x + b", data, **{"a": {"start": 1}, "b": {"start": 0}, **settings})


def noisy_line(rows=40, seed=0, groups=8, noise=0.3):
    x = np.linspace(0, 10, rows)
    return {"x": x, "y": np.random.default_rng(seed).normal(2 * x + 1, noise), "g": np.arange(rows) % groups}


def damping_benchmark(**settings):
    data = calib.read_table(DATA / "damping-benchmark-synthetic.csv")
    return calib.Problem(calib.models.get("biot-damping"), data, group="specimen", **settings)


def ordinary_least_squares(design, y):
    """The coefficients and their covariance, in closed form."""
    design, y = np.asarray(design, float), np.asarray(y, float)
    inverse = np.linalg.inv(design.T @ design)
    coefficients = inverse @ design.T @ y
    return coefficients, inverse * np.sum((y - design @ coefficients) ** 2) / (len(y) - design.shape[1])


def read_nist(path):
    """The equation, the data, and for each parameter its two starts, certified value and error."""
    text = path.read_text()
    rows = re.findall(r"^\s*(b\d+) =((?:\s+\S+){4})\s*$", text, re.MULTILINE)
    header, *body = text.rpartition("Data:")[2].splitlines()
    data = dict(zip(header.split(), np.loadtxt(body).T, strict=True))
    left, right = re.search(
        r"(?ms)^\s*(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text[text.index("Model:") :]
    ).groups()
    data["y"] = data["y"] if left == "y" else np.log(data["y"])
    equation = "y = " + " ".join(right.split()).replace("[", "(").replace("]", ")")
    return equation, data, {name: [float(each) for each in numbers.split()] for name, numbers in rows}


def codes(result):
    return [warning.code for warning in result.warnings]


def message(result, code):
    return next(warning.message for warning in result.warnings if warning.code == code)
