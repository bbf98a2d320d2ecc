"""Whether the ground can bear an injection's pressure, and whether a suspension can enter it."""

from collections.abc import Iterator

from calib.common.notices import Notice
from calib.models.grouting.permeation import UNIT_WEIGHT

USUAL_UNIT_WEIGHT = 18e3  # N/m³
# The least conductivity in m/s that each kind of cement permeates, and where that figure comes from.
ORDINARY = 1e-3, "Caron 1982, as quoted in Fell et al., Geotechnical Engineering of Dams"
ULTRAFINE = 1e-4, "inferred from Zebovitz, Krizek & Atmatzidis 1989, who grouted sand with a d15 of 0.15 mm"
ENTRY_LIMITS = {"type-i-cement": ORDINARY, "type-iii-cement": ORDINARY, "ultrafine-cement": ULTRAFINE}


def fracture_notices(
    pressure: float, depth: float | None, unit_weight: float, *, assumed: bool
) -> Iterator[Notice]:
    """The ground lifts once the excess pressure and the groundwater's together pass its weight."""
    amount = f"{pressure / 1e3:.4g} kPa" if pressure < 1e6 else f"{pressure / 1e6:.4g} MPa"
    stated = f"The excess pressure of {amount}"
    weight = f"{'an assumed' if assumed else 'a'} unit weight of {unit_weight / 1e3:.4g} kN/m3"
    dry = pressure / unit_weight
    submerged = pressure / (unit_weight - UNIT_WEIGHT)
    if depth is None:
        yield Notice(
            "fracture-unchecked",
            f"{stated} may fracture the ground unless the source is at least {dry:,.1f} m deep, or "
            f"{submerged:,.1f} m with groundwater at the surface, for {weight}.",
            "Give --depth and --unit-weight to check it.",
        )
    elif depth < dry:
        yield Notice(
            "fracture-likely",
            f"{stated} is above the overburden, {unit_weight * depth / 1e3:.4g} kPa at {depth:g} m for "
            f"{weight}. Expect fracture or heave instead of permeation, and then these results do not hold.",
            "Lower the pressure, and allow more time or a smaller radius.",
        )
    elif depth < submerged:
        water = (unit_weight * depth - pressure) / UNIT_WEIGHT
        yield Notice(
            "fracture-under-water",
            f"{stated} is below the overburden, {unit_weight * depth / 1e3:.4g} kPa for {weight}, but may "
            f"fracture the ground if groundwater stands more than {water:.3g} m above the source.",
            "Check the water level.",
        )
    elif assumed:
        yield Notice(
            "unit-weight-assumed", f"The overburden is for {weight}.", "Give yours with --unit-weight."
        )


def surface_notices(radius: float, depth: float | None) -> Iterator[Notice]:
    if depth is not None and radius >= depth:
        yield Notice(
            "front-reaches-surface",
            f"The radius, {radius:.3g} m, is not less than the depth, {depth:g} m, so the grout would escape "
            "at the surface first.",
            "Use a smaller radius.",
        )


def entry_notices(conductivity: float, grout: str | None) -> Iterator[Notice]:
    """Darcy's law lets any fluid into any ground, but the grains of a suspension are filtered out."""
    tight = f"is unlikely to enter ground of {conductivity:.3g} m/s"
    if grout is None and conductivity < ORDINARY[0]:
        yield Notice(
            "suspension-unchecked",
            f"If the grout is a suspension of ordinary cement, it {tight}: it needs about "
            f"{ORDINARY[0]:g} m/s ({ORDINARY[1]}). Ultrafine cement needs about {ULTRAFINE[0]:g} m/s, an "
            "inferred limit. Neither limit applies to a solution.",
            "If it is a cement, name it with --grout.",
        )
    elif grout in ENTRY_LIMITS and conductivity < (limit := ENTRY_LIMITS[grout])[0]:
        yield Notice(
            "suspension-filtered",
            f"A suspension of {grout} {tight}: it needs about {limit[0]:g} m/s ({limit[1]}). Its grains "
            "would be filtered out near the source.",
            "Choose a finer grout or a solution, or run a trial.",
        )
