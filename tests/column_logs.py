"""Synthetic pressure logs of a grouted column, and the porosity that they should give."""

import numpy as np
from scipy.optimize import brentq

from calib.models import grouting

RIG = {"flow": "100 mL/min", "diameter": "5 cm", "length": "1 m", "viscosity": "1.1 mPa s"}
PAPER = RIG | {"curve": "parabola"}
POSITIONS = np.array([0, 0.05, 0.15, 0.25, 0.45, 0.75])
REFERENCE = np.array([150, 137.3, 113.7, 92.5, 57.3, 22.5])
SAND = {"clean_size": 0.2948, "initial_porosity": 0.441}
# Flow times viscosity over area, in kPa m.
DARCY = 1e-4 / 60 * 1.1e-3 / (np.pi * 0.025**2) / 1e3


def log_of(pressures, positions=POSITIONS, **more):
    pressures = np.atleast_2d(pressures)
    sensors = {f"{100 * x:g} cm [kPa]": column for x, column in zip(positions, pressures.T, strict=True)}
    return {"time [s]": np.arange(len(pressures)), **sensors, **more}


def rising(count=200):
    return np.linspace(0.2, 1, count)[:, None] * REFERENCE


def analyse(pressures, **options):
    return grouting.column(log_of(pressures), **PAPER | options)


def codes(history):
    return {notice.code for notice in history.notices} - {
        "constants-assumed",
        "static-head-ignored",
        "static-head-read",
    }


def true_porosity(permeability, factor=300, size=0.2948, slope=0.0038):
    def misfit(n):
        grain = 1e-3 * (size - slope * 2.86 * 196.35 * (0.441 - n))
        return n**3 * grain * abs(grain) / (factor * (1 - n) ** 2) / permeability - 1

    return brentq(misfit, 1e-9, 0.999, xtol=1e-15)
