"""What follows from a test's readings with no law: the quantities that it lacks, and its figures."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays, rows_by_code
from calib.modelling.declaration import Evaluation
from calib.modelling.laws.paths import DRAINED, ISOTROPIC, OEDOMETER, UNDRAINED
from calib.modelling.panel import Axis, Panel

_STRAIN = Axis("axial_strain", "%")
_Q = Axis("q", "kPa")
_VOLUME = Axis("volumetric_strain", "%")
_MEAN = Axis("mean_stress", "kPa")
_VOIDS = Axis("current_void_ratio")


class Shearing(NamedTuple):
    """One triaxial test's rows that have a q, up to its furthest strain. That is in percent."""

    drained: bool
    strain: Array
    q: Array
    p: Array
    volume: Array
    e: Array
    cell_pressure: float


def completed(columns: Arrays) -> dict[str, Array]:
    """Every output as far as it follows from the others and from the kind of test, with NaN elsewhere."""
    kind, radial, initial = columns["test_type"], columns["cell_pressure"], columns["void_ratio"]
    applied = columns["applied_stress"]

    def known(name: str, *otherwise: Array) -> Array:
        values = columns.get(name, np.full(len(kind), np.nan))
        for other in otherwise:
            values = np.where(np.isnan(values), other, values)
        return values

    def only(test: int, values: Array | float) -> Array:
        return np.where(kind == test, values, np.nan)

    axial = known("axial_stress", only(OEDOMETER, applied))
    q = known("q", only(DRAINED, axial - radial))
    pore = known("pore_pressure", only(UNDRAINED, radial + q / 3 - known("mean_stress")))
    p = known(
        "mean_stress",
        only(DRAINED, radial + q / 3),
        only(UNDRAINED, radial + q / 3 - pore),
        only(ISOTROPIC, applied),
    )
    volume = known(
        "volumetric_strain",
        100 * (initial - known("current_void_ratio")) / (1 + initial),
        only(UNDRAINED, 0),
        only(OEDOMETER, np.where(np.isnan(applied), columns["axial_strain"], np.nan)),
    )
    return {
        "axial_strain": columns["axial_strain"],
        "q": q,
        "volumetric_strain": volume,
        "axial_stress": axial,
        "mean_stress": p,
        "pore_pressure": pore,
        "current_void_ratio": known("current_void_ratio", initial - (1 + initial) * volume / 100),
    }


def shearings(columns: Arrays) -> list[Shearing]:
    """The triaxial tests in compression that have three readings or more."""
    full = completed(columns)
    tests = []
    for rows in rows_by_code(columns["path"]):
        kind = columns["test_type"][rows[0]]
        rows = rows[(columns["axial_strain"][rows] > 0) & (full["q"][rows] > 0)]
        if kind in (DRAINED, UNDRAINED) and len(rows) >= 3:
            rows = rows[np.argsort(columns["axial_strain"][rows], kind="stable")]
            names = ("axial_strain", "q", "mean_stress", "volumetric_strain", "current_void_ratio")
            strain, q, p, volume, e = (full[name][rows] for name in names)
            cell_pressure = columns["cell_pressure"][rows[0]]
            tests.append(Shearing(kind == DRAINED, strain, q, p, volume, e, cell_pressure))
    return tests


def compressions(columns: Arrays) -> Iterator[tuple[Array, Array, Array]]:
    """The stress, volumetric strain and void ratio along each oedometer or isotropic test."""
    full = completed(columns)
    stress = np.where(columns["test_type"] == OEDOMETER, full["axial_stress"], full["mean_stress"])
    usable = np.isin(columns["test_type"], (OEDOMETER, ISOTROPIC)) & (stress > 0)
    usable &= np.isfinite(full["volumetric_strain"])
    for rows in rows_by_code(columns["path"]):
        if len(rows := rows[usable[rows]]) >= 3:
            yield stress[rows], full["volumetric_strain"][rows], full["current_void_ratio"][rows]


def typical(**samples: list[float]) -> dict[str, float]:
    """The median of each list's finite numbers, where it has any."""
    finite = {name: [value for value in values if np.isfinite(value)] for name, values in samples.items()}
    return {name: float(np.median(values)) for name, values in finite.items() if values}


def panels(evaluation: Evaluation) -> Iterator[Panel]:
    kind = evaluation.inputs["test_type"]
    observed = completed({**evaluation.inputs, **evaluation.observed})
    # Only what was read is drawn, so a prediction is completed from the same outputs.
    read = {name: evaluation.predicted[name] + 0 * values for name, values in evaluation.observed.items()}
    predicted = completed({**evaluation.inputs, **read})
    compressed = _VOLUME if np.isnan(evaluation.inputs["void_ratio"]).any() else _VOIDS
    for title, kinds, x, y in (
        ("Drained: deviator stress", [DRAINED], _STRAIN, _Q),
        ("Drained: volume change", [DRAINED], _STRAIN, _VOLUME),
        ("Undrained: deviator stress", [UNDRAINED], _STRAIN, _Q),
        ("Undrained: pore pressure", [UNDRAINED], _STRAIN, Axis("pore_pressure", "kPa")),
        ("Effective stress paths", [DRAINED, UNDRAINED], _MEAN, _Q),
        ("Oedometer", [OEDOMETER], Axis("axial_stress", "kPa", log=True), compressed),
        ("Isotropic compression", [ISOTROPIC], _MEAN._replace(log=True), compressed),
    ):
        shown = np.isin(kind, kinds) & np.isfinite(observed[x.name] + observed[y.name])
        if shown.any():
            hidden = np.where(shown, 0, np.nan)
            yield Panel(
                title,
                x,
                y,
                (observed[x.name] + hidden, observed[y.name] + hidden),
                (predicted[x.name] + hidden, predicted[y.name] + hidden),
            )
