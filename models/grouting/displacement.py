"""Grouting that moves the soil: compaction bulbs and jets."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.models.grouting.design import Design
from calib.models.grouting.views.design_sheets import compaction_sheet, jet_sheet
from calib.models.quantities import Quantity, exactly, fluid_density, positive
from calib.report.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Compaction(Design):
    """A compaction bulb. The two gains are the rise in unit weight over the unit weight before."""

    strain: float
    pressure: float
    modulus: float
    gain: float
    approximate_gain: float
    unit_weight_after: float | None
    solved: str
    grout_volume: float | None
    influenced_volume: float | None
    unit_weight: float | None

    def plot(self) -> "Figure":
        """Draw the gain in unit weight against the pressure.

        Returns:
            A matplotlib figure.
        """
        from calib.models.grouting.views.figures import compaction_figure

        strain = np.linspace(0, min(1.5 * self.strain, (1 + self.strain) / 2), 100)
        return compaction_figure(self.to_dict(), strain * self.modulus, strain / (1 - strain))

    def _sheet(self) -> Sheet:
        return compaction_sheet(self.to_dict())


def compaction(
    *,
    pressure: Quantity | None = None,
    modulus: Quantity | None = None,
    grout_volume: Quantity | None = None,
    influenced_volume: Quantity | None = None,
    unit_weight: Quantity | None = None,
) -> Compaction:
    """Given two of the pressure, the soil's modulus and the pair of volumes, find how much denser it gets.

    Each quantity is text with a unit, or a number in SI units.

    Args:
        pressure: The grout pressure.
        modulus: The soil's bulk modulus.
        grout_volume: The volume of the bulb.
        influenced_volume: The volume of the soil that it compacts.
        unit_weight: The soil's unit weight before, to give that after.

    Returns:
        The strain, pressure, modulus and gain in unit weight, in SI units.
    """
    strain = bulb = around = None
    if grout_volume is not None and influenced_volume is not None:
        bulb = positive("grout volume", grout_volume, "m3")
        around = positive("influenced volume", influenced_volume, "m3")
        if bulb >= around:
            raise InputError(
                f"the grout volume, {bulb:g} m3, is not below the influenced volume, {around:g} m3, so the "
                "pressure would reach the soil's modulus and leave no soil. Check both volumes."
            )
        strain = bulb / around
    elif grout_volume is not None or influenced_volume is not None:
        raise InputError("the strain needs both the grout volume and the influenced volume. Give the other.")
    exactly(2, pressure=pressure, modulus=modulus, the_two_volumes=strain)
    load, stiffness = (
        math.nan if value is None else positive(name, value, "Pa")
        for name, value in (("pressure", pressure), ("modulus", modulus))
    )
    if load >= stiffness:
        raise InputError(
            f"the pressure, {load / 1e3:g} kPa, is not below the soil's modulus, {stiffness / 1e3:g} kPa: "
            "the soil would be squeezed to nothing. Lower the pressure, or check both units."
        )
    strain = load / stiffness if strain is None else strain
    gain = strain / (1 - strain)
    weight = None if unit_weight is None else positive("unit weight", unit_weight, "N/m3")
    large = Notice(
        "large-strain",
        f"A volumetric strain of {100 * strain:.3g} % is more than most soils can give by closing their "
        "pores. Expect heave or fracture instead.",
        "Use a smaller bulb or a lower pressure.",
    )
    return Compaction(
        strain=strain,
        pressure=strain * stiffness if pressure is None else load,
        modulus=load / strain if modulus is None else stiffness,
        gain=gain,
        approximate_gain=strain,
        unit_weight_after=None if weight is None else (1 + gain) * weight,
        solved="pressure" if pressure is None else "modulus" if modulus is None else "strain",
        grout_volume=bulb,
        influenced_volume=around,
        unit_weight=weight,
        notices=(large,) if strain > 0.25 else (),
    )


@dataclass(frozen=True, kw_only=True)
class Jet(Design):
    """The jet from one nozzle."""

    area: float
    velocity: float
    flow: float
    force: float
    solved: str
    density: float
    diameter: float

    def plot(self) -> "Figure":
        """Draw the force against the velocity.

        Returns:
            A matplotlib figure.
        """
        from calib.models.grouting.views.figures import jet_figure

        velocity = np.linspace(0, 1.5 * self.velocity, 100)
        return jet_figure(self.to_dict(), velocity, self.density * self.area * velocity**2)

    def _sheet(self) -> Sheet:
        return jet_sheet(self.to_dict())


def jet(
    *, density: Quantity, diameter: Quantity, velocity: Quantity | None = None, flow: Quantity | None = None
) -> Jet:
    """The force of a jet, from its velocity or its flow. Quantities are text with a unit, or SI numbers.

    Args:
        density: The density of the grout.
        diameter: The diameter of the nozzle.
        velocity: The velocity of the jet.
        flow: The flow through one nozzle, in place of the velocity.

    Returns:
        The nozzle's area and the jet's velocity, flow and force, in SI units.
    """
    exactly(1, velocity=velocity, flow=flow)
    diameter = positive("diameter", diameter, "m")
    area = math.pi / 4 * diameter**2
    speed = (
        positive("flow", flow, "m3/s") / area
        if flow is not None
        else positive("velocity", velocity or 0, "m/s")
    )
    density = fluid_density("density", density)
    return Jet(
        area=area,
        velocity=speed,
        flow=area * speed,
        force=density * area * speed**2,
        solved="flow" if flow is None else "velocity",
        density=density,
        diameter=diameter,
    )
