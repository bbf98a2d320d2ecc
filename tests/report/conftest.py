import numpy as np
import pytest

import calib


@pytest.fixture(scope="session")
def refit():
    return calib.run("damping-refit").to_dict()


@pytest.fixture(scope="session")
def parametric():
    return calib.run("damping-parametric").to_dict()


@pytest.fixture(scope="session")
def analysed():
    """One fit to synthetic data, with every analysis."""
    study = {
        "data": "gravel-damping-synthetic",
        "model": "biot-damping",
        "group": "specimen",
        "parameters": {"psi1": 0, "zeta": 1},
        "fit": {"driver": "least-squares"},
        "validate": {"folds": 3},
        "uncertainty": {"bootstrap": 40, "profile": True},
        "sensitivity": {"samples": 64},
        "suggest": {"candidates": "gravel-damping-synthetic", "count": 2},
    }
    return calib.run(study).to_dict()


@pytest.fixture(scope="session")
def line():
    """Runs a study of a noisy straight line, with other keys laid over it."""

    def run(rows=24, groups=("A", "B", "C"), **keys):
        rng = np.random.default_rng(0)
        x = rng.uniform(1, 10, rows)
        data = {
            "x [kPa]": x,
            "y [mm]": 2 * x + 3 + rng.normal(0, 0.3, rows),
            "site": [groups[row % len(groups)] for row in range(rows)],
        }
        study = {"data": data, "model": "y = a*x + b", "group": "site", "fit": {"driver": "least-squares"}}
        return calib.run(study | keys).to_dict()

    return run


@pytest.fixture(scope="session")
def awkward(line):
    """A result whose every name could be taken for markup, a formula or a path."""
    return line(
        groups=("<script>alert(1)</script>", r"$\frac{$", "_hidden", "砂質土", "a\x1bb"),
        title="</title><script>alert(2)</script>",
        notes=['<img src="missing.png"> {{ 7 * 7 }}'],
        validate={"folds": "groups"},
        variants={"../<b>$x^$": {"parameters": {"b": 0}, "uncertainty": {"profile": True}}, "_B x": {}},
    )
