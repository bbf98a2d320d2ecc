"""Remake the synthetic datasets: ``python -m calib.experiments.synthetic FOLDER``."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from calib import datasets, models
from calib.common.arrays import Array, Json
from calib.common.writing import csv_text, write_files
from calib.data.dataset import Dataset
from calib.modelling.evaluate_once import evaluate_once
from calib.models import grouting

SEED = 2023
FREQUENCIES = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0)
# The rig of Chua et al., in SI units but for the sensors in cm. The paper gives no viscosity.
FLOW = 1e-4 / 60
VISCOSITY = 1.1e-3
INTERVAL = 60
SENSORS = np.array([0, 5, 15, 25, 45, 75])
CLAY = {"M": 0.95, "lam": 0.16, "kappa": 0.035, "nu": 0.28, "preconsolidation": 180}

Table = dict[str, Array]


def gravel_damping() -> Table:
    specimens = datasets.load("gravel-specimens")
    tests = specimens.take(np.repeat(np.arange(len(specimens)), len(FREQUENCIES)))
    table = _copied(tests, list(tests))
    table["conductivity [m/s]"] = _rounded(_predicted("kozeny-carman-sigmoid", table), 4)
    table["frequency [Hz]"] = np.tile(FREQUENCIES, len(specimens))
    noise = np.random.default_rng(SEED).normal(1, 0.02, len(tests))
    return table | {"damping [%]": _rounded(_predicted("biot-damping", table) * noise, 5)}


def grout_permeability() -> Table:
    table = _copied(datasets.load("grout-columns"), ["concentration", "start", "end", "porosity"])
    count = len(table["porosity"])
    clean_size = models.get("kozeny-carman-variable").parameters["clean_size"].start
    noise = np.random.default_rng(SEED).lognormal(0, 0.1, count)
    return table | {
        "grain_size [mm]": np.full(count, clean_size),
        "permeability [m2]": _rounded(_grouted_permeability(table["porosity"]) * noise, 4),
    }


def grout_pressures() -> Table:
    """Each segment fills at a steady rate, from clean sand to its measured porosity."""
    columns = datasets.load("grout-columns")
    rng = np.random.default_rng(SEED)
    blocks = []
    for concentration in np.unique(columns["concentration"]):
        test = columns.take(columns["concentration"] == concentration)
        duration = round(1e-3 * test["volume"][0] / FLOW)
        time = np.arange(-2 * INTERVAL, duration + 1, INTERVAL)
        progress = time[:, None].clip(0) / duration
        porosity = test["initial_porosity"] + progress * (test["porosity"] - test["initial_porosity"])
        gradient = FLOW * VISCOSITY / (np.pi / 4 * test["diameter"] ** 2 * _grouted_permeability(porosity))
        # How much of each segment lies between each sensor and the open outlet.
        starts = np.concatenate([[0], test["end"][:-1]])
        downstream = (test["end"] - np.maximum(starts, SENSORS[:, None] / 100)).clip(0)
        pressure = 1e-3 * (time >= 0)[:, None] * gradient @ downstream.T
        noisy = np.round(pressure + rng.normal(0, 0.05, pressure.shape), 2) + 0.0
        blocks.append(np.column_stack([np.full(len(time), concentration), time, noisy]))
    concentrations, times, *pressures = np.concatenate(blocks).T
    table = {"concentration [%]": concentrations.astype(int), "time [s]": times.astype(int)}
    return table | {f"{at} cm [kPa]": readings for at, readings in zip(SENSORS, pressures, strict=True)}


def grout_segments() -> Table:
    columns = datasets.load("grout-columns")
    log = grout_pressures()
    table = _copied(columns, ["concentration", "start", "end", "porosity"])
    rig: Json = {"flow": FLOW, "viscosity": VISCOSITY, "diameter": 0.05, "length": 1.0, "measured": columns}
    for name, curve in (("permeability", "monotone"), ("by_parabola", "quadratic")):
        tests = [
            grouting.column(log, select={"concentration": concentration}, curve=curve, **rig).segments()
            for concentration in np.unique(columns["concentration"])
        ]
        table[f"{name} [m2]"] = _rounded(np.concatenate([test["permeability"] for test in tests]), 4)
    return table


def resonant_column() -> Table:
    """Each specimen's reference strain departs a little from the formula's, as real ones do."""
    rng = np.random.default_rng(SEED)
    strains = _rounded(np.geomspace(2e-4, 0.2, 10), 2)
    soils = {"A": (1.6, 0.25), "B": (6, 0.9), "C": (25, 5)}
    tests = [(f"{soil}-{stress}", stress, *soils[soil]) for soil in soils for stress in (50, 150, 400)]
    headers = ("test", "stress [kPa]", "uniformity", "d50 [mm]")
    table = dict(zip(headers, _repeated(tests, len(strains)), strict=True))
    table["strain [%]"] = np.tile(strains, len(tests))
    departure = rng.lognormal(0, 0.15, len(tests)).repeat(len(strains))
    exact = _outputs("menq-curves", table | {"strain [%]": table["strain [%]"] / departure})
    return table | {
        "ratio": np.round(rng.normal(exact["ratio"], 0.01), 3),
        "damping [%]": np.round(rng.normal(exact["damping"], 0.15), 2),
    }


def retention() -> Table:
    rng = np.random.default_rng(SEED)
    suction = np.array([0.1, 0.3, 1, 2, 4, 6, 10, 20, 33, 100, 500, 1500])
    exact = _outputs("van-genuchten", {"suction [kPa]": suction})
    return {
        "suction [kPa]": suction,
        "water_content": np.round(rng.normal(exact["water_content"], 0.005), 3),
        "conductivity [m/s]": _rounded(exact["conductivity"] * rng.lognormal(0, 0.2, len(suction)), 3),
    }


def triaxial() -> Table:
    rng = np.random.default_rng(SEED)
    strains = [0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12.5, 15]
    tests = [("loose-100", 100, 0.95), ("dense-100", 100, 0.76), ("medium-300", 300, 0.84)]
    table = dict(
        zip(("test", "cell_pressure [kPa]", "void_ratio"), _repeated(tests, len(strains)), strict=True)
    )
    table["axial_strain [%]"] = np.tile(strains, len(tests))
    exact = _outputs("hypoplastic-sand", table)
    return table | {
        "q [kPa]": np.round(rng.normal(exact["q"], 5), 1),
        "volumetric_strain [%]": np.round(rng.normal(exact["volumetric_strain"], 0.03), 3),
    }


def clay_drained() -> Table:
    tests = [("CD-1", 60, 1.02), ("CD-2", 150, 0.99), ("CD-3", 300, 0.89)]
    table, exact = _sheared_clay("drained", tests)
    rng = np.random.default_rng([SEED, 1])
    return table | {
        "q [kPa]": _read(rng, table, exact["q"], 2, 1),
        "volumetric_strain [%]": _read(rng, table, exact["volumetric_strain"], 0.05, 2),
    }


def clay_undrained() -> Table:
    """As many laboratories give it: with no cell pressure, which the first p and q tell."""
    tests = [("CU-1", 50, 1.03), ("CU-2", 120, 1.0), ("CU-3", 400, 0.85)]
    table, exact = _sheared_clay("undrained", tests)
    rng = np.random.default_rng([SEED, 2])
    return {
        "test": table["test"],
        "e0": table["void_ratio"],
        "ea [%]": table["axial_strain [%]"],
        "p [kPa]": _read(rng, table, exact["mean_stress"], 1.5, 1),
        "q [kPa]": _read(rng, table, exact["q"], 2, 1),
    }


def clay_oedometer() -> Table:
    loads = np.array([12.5, 25, 50, 100, 200, 400, 800, 400, 200, 100, 200, 400, 800, 1600, 800, 400, 200])
    test = {"applied_stress": loads, "initial_axial_stress": loads[0], "void_ratio": 1.08}
    exact = evaluate_once(models.get("cam-clay"), test, CLAY).outputs["current_void_ratio"]
    noise = np.random.default_rng([SEED, 3]).normal(0, 0.003, len(loads))
    return {"load [kPa]": loads, "e": np.round(exact + np.where(loads > loads[0], noise, 0), 3)}


def shear_box() -> Table:
    stress = np.repeat([50, 100, 200, 400], 2)
    exact = evaluate_once(models.get("mohr-coulomb"), {"normal_stress": stress}, {"c": 12, "phi": 29})
    strength = np.random.default_rng(SEED).normal(exact.predicted, 3)
    return {"normal_stress [kPa]": stress, "shear_strength [kPa]": np.round(strength, 1)}


def consolidation() -> Table:
    minutes = np.array([0.1, 0.25, 0.5, 1, 2, 4, 8, 15, 30, 60, 120, 240, 480, 1440])
    table = {"time [min]": minutes, "drainage_length [mm]": np.full(len(minutes), 9.5)}
    values = {"cv": 1.2, "initial": 0.05, "primary": 0.8}
    exact = evaluate_once(models.get("terzaghi-consolidation"), table, values).predicted
    return table | {"settlement [mm]": np.round(np.random.default_rng(SEED).normal(exact, 0.004), 3)}


TABLES: dict[str, Callable[[], Table]] = {
    "clay-drained-synthetic": clay_drained,
    "clay-oedometer-synthetic": clay_oedometer,
    "clay-undrained-synthetic": clay_undrained,
    "consolidation-synthetic": consolidation,
    "gravel-damping-synthetic": gravel_damping,
    "grout-permeability-synthetic": grout_permeability,
    "grout-pressures-synthetic": grout_pressures,
    "grout-segments-synthetic": grout_segments,
    "resonant-column-synthetic": resonant_column,
    "retention-synthetic": retention,
    "shear-box-synthetic": shear_box,
    "triaxial-synthetic": triaxial,
}


def _sheared_clay(kind: str, tests: Sequence[tuple[object, ...]]) -> tuple[Table, Table]:
    strains = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18]
    headers = ("test", "cell_pressure [kPa]", "void_ratio")
    table = dict(zip(headers, _repeated(tests, len(strains)), strict=True))
    table["axial_strain [%]"] = np.tile(strains, len(tests))
    return table, evaluate_once(models.get("cam-clay"), {**table, "test_type": kind}, CLAY).outputs


def _read(rng: np.random.Generator, table: Table, exact: Array, noise: float, decimals: int) -> Array:
    """Gauges are zeroed at the start of a test, so its first reading has no noise."""
    return np.round(rng.normal(exact, np.where(table["axial_strain [%]"] > 0, noise, 0)), decimals) + 0.0


def _grouted_permeability(porosity: Array) -> Array:
    # The empty column asks for permeability in place of conductivity.
    table = {"porosity": porosity.ravel(), "permeability": np.full(porosity.size, np.nan)}
    return _predicted("kozeny-carman-variable", table).reshape(porosity.shape)


def _predicted(model: str, table: Table) -> Array:
    return np.asarray(evaluate_once(models.get(model), table).predicted)


def _outputs(model: str, table: Table) -> Table:
    return evaluate_once(models.get(model), table).outputs


def _repeated(tests: Sequence[tuple[object, ...]], readings: int) -> list[Array]:
    """Each property of the tests as a column, with a row for each reading."""
    return [np.repeat(column, readings) for column in zip(*tests, strict=True)]


def _copied(data: Dataset, names: Sequence[str]) -> Table:
    return {data.header(name): data.labels(name) for name in names}


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Remake the synthetic datasets.")
    parser.add_argument("folder", type=Path, help="where to write the CSV files")
    folder = parser.parse_args(arguments).folder
    write_files({folder / f"{name}.csv": csv_text(make()) for name, make in TABLES.items()})


if __name__ == "__main__":
    main()
