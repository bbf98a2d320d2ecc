"""Time and memory of ``calib grout column`` on synthetic logs, and each pressure curve's error.

Run it as ``python benchmarks/grouting.py``. Times are CPU seconds, the best of five. The peer is a plain
script in NumPy and SciPy, which marks no gaps and looks for no faults.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import newton

import calib
from calib import datasets
from calib.common.writing import csv_text
from calib.models import grouting
from calib.report.formatting import table

RIG: dict[str, Any] = {"flow": 1e-4 / 60, "diameter": 0.05, "length": 1.0, "viscosity": 1.1e-3}
SENSORS = np.array([0, 0.05, 0.15, 0.25, 0.45, 0.75])


def synthetic_log(hours: int, positions: np.ndarray) -> dict[str, np.ndarray]:
    seconds = np.arange(3600 * hours)
    profile = 150 - 260 * positions + 120 * positions**2
    noise = np.random.default_rng(0).normal(0, 0.05, (len(seconds), len(positions)))
    pressures = np.round(np.linspace(0.1, 2, len(seconds))[:, None] * profile + noise, 2)
    return {"time [s]": seconds} | {f"{x:g} m [kPa]": p for x, p in zip(positions, pressures.T, strict=True)}


def plain(log: dict[str, np.ndarray]) -> np.ndarray:
    """The paper's method on the six sensors, at every time at once."""
    a, b, _ = np.polyfit(SENSORS, 1e3 * np.array(list(log.values())[1:]), 2)
    gradient = -(2 * a[:, None] * np.linspace(0, 1, 100) + b[:, None])
    permeability = RIG["flow"] * RIG["viscosity"] / (np.pi / 4 * RIG["diameter"] ** 2 * gradient)
    wanted = np.sqrt(300e6 * permeability)

    def misfit(n: np.ndarray) -> np.ndarray:
        return (0.2948 - 0.0038 * 2.86 * 196.35 * (0.441 - n)) * n**1.5 / (1 - n) - wanted

    return newton(misfit, np.full(wanted.shape, 0.4))


def against_plain() -> str:
    log = synthetic_log(2, SENSORS)
    ours = partial(grouting.column, log, curve="parabola", distances=100, **RIG)
    seconds, peer = cost(ours)[0], cost(partial(plain, log))[0]
    difference = np.nanmax(np.abs(ours().porosity - plain(log)))
    return (
        f"2 h: {seconds} s, and {peer} s by a plain script. Ratio: {seconds / peer:.1f}. "
        f"Largest difference in porosity: {difference:.1g}"
    )


def cost(work: Callable[[], object], repeats: int = 1) -> tuple[float, float]:
    """CPU seconds, and the peak of allocated memory in MB.

    Short work is repeated to last as long as what it is compared with, or its best time would be luckier.
    """
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(repeats):
            work()
        times.append((time.process_time() - start) / repeats)
    return round(min(times), 3), round(peak / 1e6)


def speed() -> str:
    rows = []
    for curve, positions in (
        ("parabola", SENSORS),
        ("monotone", SENSORS),
        ("parabola", np.arange(100) / 100),
    ):
        work = partial(grouting.column, curve=curve, distances=100, **RIG)
        short, long = (cost(partial(work, synthetic_log(hours, positions)), 20 // hours) for hours in (2, 20))
        rows.append([curve, len(positions), *short, *long, round(long[0] / short[0], 1)])
    return table(["curve", "sensors", "2 h: s", "MB", "20 h: s", "MB", "growth"], rows)


def file_to_files() -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        path.write_text(csv_text(synthetic_log(2, SENSORS)), encoding="utf-8")
        seconds, peak = cost(
            lambda: grouting.column(calib.read_table(path), distances=100, **RIG).save(folder)
        )
    return f"2 h from a CSV file to the table and six figures: {seconds} s, {peak} MB"


def accuracy() -> str:
    log, measured = datasets.load("grout-pressures-synthetic"), datasets.load("grout-columns")
    rows = []
    for curve in ("parabola", "monotone"):
        for concentration in (3, 5, 7):
            test = {"concentration": concentration}
            errors = grouting.column(log, measured=measured, select=test, curve=curve, **RIG).errors or {}
            rows.append(
                [curve, concentration, *(round(errors[key], 4) for key in ("n", "mae", "rmse", "largest"))]
            )
    return table(["curve", "concentration", "segments", "MAE", "RMSE", "largest"], rows)


if __name__ == "__main__":
    print("Synthetic logs at 1 Hz, tabulated at 100 positions", speed(), sep="\n")
    print(against_plain(), file_to_files(), sep="\n")
    print("Porosity errors on the synthetic logs of the measured profiles", accuracy(), sep="\n")
