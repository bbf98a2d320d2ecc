"""The manual's new kind of scatter, registered by one line, reaches every analysis."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import calib
from calib.noise.scatter import SCATTERS


@pytest.fixture(scope="module")
def example():
    page = (Path(__file__).parents[2] / "docs" / "developing.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


@pytest.fixture
def fit(example, monkeypatch):
    monkeypatch.setitem(SCATTERS, "knee", example["Knee"]())
    return example["fit"]


@pytest.fixture(scope="module")
def exact(example):
    """The slope, the scatter near 0 and the knee, from the likelihood written out, and the slope's error."""
    x, y = example["x"], example["y"]

    def scatter(slope, log_sd, log_knee):
        return np.exp(log_sd) * np.hypot(1, slope * x / np.exp(log_knee))

    best = optimize.minimize(lambda p: -stats.norm.logpdf(y, p[0] * x, scatter(*p)).sum(), [2, -2, 1])
    return {
        "values": best.x,
        "log_likelihood": -best.fun,
        "error": np.sum((x / scatter(*best.x)) ** 2) ** -0.5,
    }


def test_the_fit_maximises_its_likelihood(fit, exact):
    assert fit.values["slope"] == approx(exact["values"][0], rel=1e-4)
    assert fit.statistics["noise"]["log_knee"] == approx(exact["values"][2], abs=0.01)
    assert fit.statistics["log_likelihood"] == approx(exact["log_likelihood"], abs=1e-3)


def test_the_bands_follow_it(fit, exact):
    slope, log_sd, log_knee = exact["values"]
    x = np.array([0.1, 100])
    expected = np.exp(log_sd) * np.hypot(1, slope * x / np.exp(log_knee))
    assert np.ptp(fit.bands({"x": x}).prediction, axis=1) == approx(2 * 1.97 * expected, rel=0.03)


@pytest.mark.parametrize("analysis", [lambda fit: fit, calib.profile, calib.bootstrap, calib.posterior])
def test_every_interval_follows_it(fit, exact, analysis):
    assert np.ptp(analysis(fit).intervals["slope"]) == approx(2 * 1.97 * exact["error"], rel=0.12)
