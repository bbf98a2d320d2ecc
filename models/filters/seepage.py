"""Water flowing down through a layer of soil and the filter under it."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.models.filters.criteria import SLACK
from calib.models.filters.views.sheets import flow_sheet
from calib.models.quantities import Quantity, positive, water_head, with_unit
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Flow(Answer):
    """Steady flow through two layers in series, in m, m², m/s and m³/s.

    ``gradient`` is the soil's without the filter, and ``interface_head`` is the pressure head between
    soil and filter, above the outlet's. A filter of the ``least_conductivity`` or more leaves the flow
    not ``reduced``, and that head at or below 0.
    """

    equivalent_conductivity: float
    gradient: float
    area: float
    flow_without_filter: float
    flow_with_filter: float
    interface_head: float
    least_conductivity: float
    reduced: bool
    soil_conductivity: float
    filter_conductivity: float
    soil_thickness: float
    filter_thickness: float
    head: float

    def to_dict(self) -> Json:
        """The inputs and results in SI units, as ``--json`` prints them."""
        return asdict(self)

    def plot(self) -> "Figure":
        """Draw the head against depth, through the soil and the filter.

        Returns:
            A matplotlib figure.
        """
        from calib.models.filters.views.figures import head_figure

        return head_figure(self.to_dict())

    def _sheet(self) -> Sheet:
        return flow_sheet(self.to_dict())

    __repr__ = Answer.__str__


def flow(
    *,
    soil_conductivity: Quantity,
    filter_conductivity: Quantity,
    soil_thickness: str,
    filter_thickness: str,
    head: str,
    area: Quantity = 1.0,
) -> Flow:
    """Downward flow through a soil, with and without the filter under it.

    Args:
        soil_conductivity: In m/s, or with a unit.
        filter_conductivity: The same. For a geotextile, that when partly clogged.
        soil_thickness: With a unit, such as "1 m".
        filter_thickness: With a unit.
        head: The pressure head on top of the soil less that at the outlet, with a unit.
        area: The area that the water crosses, in m² or with a unit.

    Returns:
        Both flows, the head between the layers and the least conductivity of the filter, in SI units.
    """
    ks = positive("soil_conductivity", soil_conductivity, "m/s")
    kf = positive("filter_conductivity", filter_conductivity, "m/s")
    ts = positive("soil_thickness", with_unit("soil_thickness", soil_thickness), "m")
    tf = positive("filter_thickness", with_unit("filter_thickness", filter_thickness), "m")
    pressure = water_head("head", with_unit("head", head))
    area = positive("area", area, "m2")
    if pressure + ts <= 0:
        raise InputError(f"head is {head}, so water would not flow down. Give more than {-ts:g} m.")
    gradient = (pressure + ts) / ts
    resistance = ts / ks + tf / kf
    velocity = (pressure + ts + tf) / resistance
    return Flow(
        equivalent_conductivity=(ts + tf) / resistance,
        gradient=gradient,
        area=area,
        flow_without_filter=ks * gradient * area,
        flow_with_filter=velocity * area,
        interface_head=tf * (velocity / kf - 1),
        least_conductivity=gradient * ks,
        reduced=kf * SLACK < gradient * ks,
        soil_conductivity=ks,
        filter_conductivity=kf,
        soil_thickness=ts,
        filter_thickness=tf,
        head=pressure,
    )
