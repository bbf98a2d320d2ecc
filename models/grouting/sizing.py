"""Sizing a permeation injection."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from calib.common import limits
from calib.common.arrays import Array, Arrays
from calib.common.checks import whole
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.writing import csv_text, json_text, write_files
from calib.models.constants import WATER_VISCOSITY
from calib.models.grouting import materials
from calib.models.grouting.design import Design
from calib.models.grouting.ground import (
    ENTRY_LIMITS,
    ORDINARY,
    ULTRAFINE,
    USUAL_UNIT_WEIGHT,
    entry_notices,
    fracture_notices,
    surface_notices,
)
from calib.models.grouting.permeation import UNIT_WEIGHT, front, grout_volume, time_scale
from calib.models.grouting.views.design_sheets import injection_sheet
from calib.models.quantities import Quantity, exactly, fluid_viscosity, fraction, positive, water_head
from calib.report.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Injection(Design):
    """A permeation injection. ``head`` is in metres of water, and ``length`` is None for a sphere.

    At ``least_depth`` the ground's weight equals the excess pressure. At ``least_depth_submerged`` it
    does so with groundwater at the surface.
    """

    shape: str
    method: str
    solved: str
    time: float
    radius: float
    head: float
    pressure: float
    volume: float
    porosity: float
    conductivity: float
    viscosity: float
    source_radius: float
    length: float | None
    grout: str | None
    depth: float | None
    unit_weight: float
    weight_assumed: bool
    overburden: float | None
    least_depth: float
    least_depth_submerged: float

    def advance(self, points: int = 200) -> tuple[Array, Array]:
        """How the front advances.

        Args:
            points: How many radii to give, evenly spaced from the source's to the last.

        Returns:
            The times in s, and the radii in m.
        """
        reach = np.linspace(
            1, self.radius / self.source_radius, whole("points", points, 2, limits.SWEEP_POINTS)
        )
        elapsed = front(self.shape, self.method).time(reach)
        return self.time * elapsed / elapsed[-1], self.source_radius * reach

    def plot(self) -> "Figure":
        """Draw the radius against time.

        Returns:
            A matplotlib figure.
        """
        from calib.models.grouting.views.figures import advance

        return advance(self.to_dict(), *self.advance())

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the summary, and the radius against time as a table and a figure.

        Args:
            folder: Where to write them. It is made if need be.

        Returns:
            The paths of the files.
        """
        from calib.models.grouting.views.figures import png

        files: dict[Path, str | bytes] = {
            Path(folder, "injection.json"): json_text(self),
            Path(folder, "radius.csv"): csv_text(
                dict(zip(("time [s]", "radius [m]"), self.advance(), strict=True))
            ),
            Path(folder, "radius.png"): png(self.plot()),
        }
        write_files(files)
        return list(files)

    def _sheet(self) -> Sheet:
        entry = {"ordinary cement": ORDINARY, "ultrafine cement": ULTRAFINE}
        if self.grout is not None:
            entry = {self.grout: ENTRY_LIMITS[self.grout]} if self.grout in ENTRY_LIMITS else {}
        worked = {"to_grout": self.conductivity * WATER_VISCOSITY / self.viscosity, "entry_limits": entry}
        return injection_sheet(self.to_dict() | worked)


def injection(
    *,
    porosity: Quantity,
    conductivity: Quantity,
    source_radius: Quantity,
    viscosity: Quantity | None = None,
    grout: str | None = None,
    shape: str = "spherical",
    method: str = "steady",
    time: Quantity | None = None,
    radius: Quantity | None = None,
    head: Quantity | None = None,
    pressure: Quantity | None = None,
    length: Quantity | None = None,
    depth: Quantity | None = None,
    unit_weight: Quantity | None = None,
) -> Injection:
    """Given two of time, radius and head (or pressure), find the third, and the volume of grout.

    Each quantity is text with a unit, or a number in SI units.

    Args:
        porosity: The ground's porosity.
        conductivity: The ground's conductivity to water.
        source_radius: The radius of the source.
        viscosity: The grout's dynamic viscosity.
        grout: A row of the dataset ``grout-materials``, in place of the viscosity.
        shape: "spherical" or "cylindrical".
        method: "steady", "small-source" or "moving-front".
        time: How long the injection lasts.
        radius: How far the front gets from the centre of the source.
        head: The head above the groundwater's, as a height of water.
        pressure: The same as a pressure, in place of the head.
        length: The length of a cylindrical source, by default 1 m.
        depth: The depth of the source's top, to check the pressure against the overburden.
        unit_weight: The bulk unit weight of the ground above it. Otherwise 18 kN/m3 is assumed.

    Returns:
        The injection in SI units. Its ``notices`` warn of fracture, and of ground too tight for a cement.
    """
    law = front(shape, method)
    exactly(1, viscosity=viscosity, grout=grout)
    if head is not None:
        exactly(1, head=head, pressure=pressure)
        head = water_head("head", head)
    elif pressure is not None:
        head = positive("pressure", pressure, "Pa") / UNIT_WEIGHT
    exactly(2, time=time, radius=radius, **{"head (or pressure)": head})
    if shape == "spherical" and length is not None:
        raise InputError('a sphere has no length. Leave it out, or choose the shape "cylindrical".')
    notices = []
    if viscosity is None:
        grout, viscosity, notice = materials.named_grout(str(grout))
        notices.append(notice)
    stated = {
        "porosity": fraction("porosity", porosity),
        "conductivity": positive("conductivity", conductivity, "m/s"),
        "viscosity": fluid_viscosity(viscosity),
        "source_radius": positive("source radius", source_radius, "m"),
        "length": positive("length", 1.0 if length is None else length, "m"),
    }
    ground: Arrays = {name: np.asarray(value) for name, value in stated.items()}
    source = stated["source_radius"]
    depth = None if depth is None else positive("depth", depth, "m")
    weight = USUAL_UNIT_WEIGHT if unit_weight is None else _unit_weight(unit_weight)
    solved = "time" if time is None else "radius" if radius is None else "head"
    time, radius, head = (
        math.nan if value is None else positive(name, value, unit)
        for name, value, unit in (("time", time, "s"), ("radius", radius, "m"), ("head", head, "m"))
    )
    if radius <= source:
        raise InputError(
            f"the radius, {radius:g} m, is not outside the source, whose radius is {source:g} m. "
            "Give a larger radius, measured from the centre of the source."
        )
    with np.errstate(all="ignore"):
        scale = time_scale(ground, ground["conductivity"], np.ones(()))
        if solved == "radius":
            radius = source * float(law.reach(time * head / scale))
        else:
            head_times_time = float(scale * law.time(np.asarray(radius / source)))
            time, head = (
                (head_times_time / head, head) if solved == "time" else (time, head_times_time / time)
            )
        volume = float(grout_volume(shape, ground, np.asarray(radius)))
    if not math.isfinite(time + head + volume):
        raise InputError(f"these quantities give no finite {solved}. Check their sizes and units.")
    if radius <= source:
        raise InputError(
            f"after {time:g} s the {method} method puts the front at {radius:.3g} m, inside the source. "
            "Give a longer time, or use the moving-front method."
        )
    pressure = head * UNIT_WEIGHT
    notices += [
        *entry_notices(stated["conductivity"], grout),
        *fracture_notices(pressure, depth, weight, assumed=unit_weight is None),
        *surface_notices(radius, depth),
        *_departure(shape, method, radius / source),
    ]
    return Injection(
        shape=shape,
        method=method,
        solved=solved,
        time=time,
        radius=radius,
        head=head,
        pressure=pressure,
        volume=volume,
        porosity=stated["porosity"],
        conductivity=stated["conductivity"],
        viscosity=stated["viscosity"],
        source_radius=source,
        length=stated["length"] if shape == "cylindrical" else None,
        grout=grout,
        depth=depth,
        unit_weight=weight,
        weight_assumed=unit_weight is None,
        overburden=None if depth is None else weight * depth,
        least_depth=pressure / weight,
        least_depth_submerged=pressure / (weight - UNIT_WEIGHT),
        notices=tuple(notices),
    )


def _unit_weight(value: Quantity) -> float:
    weight = positive("unit weight", value, "N/m3")
    if not 10e3 <= weight <= 35e3:
        raise InputError(
            f"the unit weight is {weight / 1e3:g} kN/m3, but ground weighs 10 to 35. Give the bulk unit "
            'weight, not the submerged one, with its unit: "19 kN/m3".'
        )
    return weight


def _departure(shape: str, method: str, reach: float) -> list[Notice]:
    used, exact = (float(front(shape, name).time(np.asarray(reach))) for name in (method, "moving-front"))
    if used <= 1.25 * exact:
        return []
    return [
        Notice(
            "source-not-small",
            f"The radius is only {reach:.3g} times the source's, so the {method} method overstates the time "
            "to reach it by more than a quarter.",
            "Use the moving-front method.",
        )
    ]
