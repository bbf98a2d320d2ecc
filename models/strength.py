"""The Mohr-Coulomb envelope, from shear box or triaxial tests at failure."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.panel import Axis, Panel
from calib.modelling.parameter import Parameter

_TRIAXIAL = {
    "q": Column("kPa", "deviator stress at failure", min=0),
    "cell_pressure": Column("kPa", "effective radial stress at failure", min=0),
}


class MohrCoulomb(Model):
    name = "mohr-coulomb"
    title = "Strength at failure in shear box or triaxial tests, by Mohr and Coulomb"
    equation = (
        "shear_strength = c + normal_stress · tan(phi), or in triaxial compression "
        "q = 2 · (c · cos(phi) + cell_pressure · sin(phi))/(1 - sin(phi))"
    )
    source = "Coulomb (1776) and Mohr (1900), as in any textbook. The starts are no published values"
    notes = (
        "Give one row for each test, at failure. A table with q and cell_pressure, in place of "
        "shear_strength and normal_stress, is taken as triaxial tests.",
        "Stresses are effective: in an undrained test, take the pore pressure at failure from the cell "
        "pressure.",
    )
    columns = {
        "shear_strength": Column("kPa", "shear stress at failure", min=0),
        "normal_stress": Column("kPa", "effective normal stress on the plane of failure", min=0),
        **{name: replace(column, optional=True) for name, column in _TRIAXIAL.items()},
    }
    output = "shear_strength"
    parameters = {
        "c": Parameter(0, 0, 100_000, unit="kPa", meaning="cohesion"),
        "phi": Parameter(30, 0, 75, unit="deg", meaning="friction angle"),
    }
    axis = "normal_stress"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        if "normal_stress" in columns or "shear_strength" in columns or not _TRIAXIAL.keys() & set(columns):
            return self.altered(columns={name: self.columns[name] for name in (self.output, self.axis)})
        return self.altered(columns=_TRIAXIAL, output="q", axis="cell_pressure")

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        c = values["c"]
        phi = np.radians(values["phi"])
        if "normal_stress" in inputs:
            return np.asarray(c + inputs["normal_stress"] * np.tan(phi))
        return np.asarray(2 * (c * np.cos(phi) + inputs["cell_pressure"] * np.sin(phi)) / (1 - np.sin(phi)))

    def panels(self, evaluation: Evaluation) -> Iterator[Panel]:
        """Mohr's circles, each marked where it is nearest to the envelope. A shear box gives none."""
        if "cell_pressure" not in evaluation.inputs:
            return
        c = evaluation.values["c"]
        phi = np.radians(evaluation.values["phi"])
        radius = evaluation.observed / 2
        centre = evaluation.inputs["cell_pressure"] + radius
        angles = np.append(np.linspace(0, np.pi, 46), np.nan)[:, None]
        circles = (centre + radius * np.cos(angles), radius * np.sin(angles))
        reach = np.array([[0], [1.1 * np.nanmax(centre)], [np.nan]])
        envelopes = np.unique(np.broadcast_arrays(c, phi), axis=1)
        lines = np.broadcast_arrays(reach, envelopes[0] + reach * np.tan(envelopes[1]))
        nowhere = np.full(len(radius), np.nan)
        yield Panel(
            "Mohr's circles at failure",
            Axis("effective normal stress", "kPa"),
            Axis("shear stress", "kPa"),
            (centre - radius * np.sin(phi), radius * np.cos(phi)),
            (nowhere, nowhere),
            lines={
                "circles": (circles[0].ravel("F"), circles[1].ravel("F")),
                "envelope": (lines[0].ravel("F"), lines[1].ravel("F")),
            },
            to_scale=True,
        )
