"""From a pressure log to permeability and porosity over distance and time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.common import limits
from calib.common.arrays import Array
from calib.common.checks import flag, one_of, whole
from calib.common.errors import InputError
from calib.common.wording import counted, listing
from calib.data.dataset import Data, Dataset, as_dataset
from calib.models import quantities
from calib.models.constants import GRAVITY, WATER_DENSITY
from calib.models.grouting.column_test.cautions import review, static_head_read
from calib.models.grouting.column_test.curves import CURVES
from calib.models.grouting.column_test.darcy import Method, field, r_squared
from calib.models.grouting.column_test.fitted import Saved
from calib.models.grouting.column_test.history import ColumnHistory
from calib.models.grouting.column_test.law import chosen_law
from calib.models.grouting.column_test.record import read_record
from calib.models.grouting.column_test.rest import Rest, at_rest
from calib.models.grouting.column_test.screening import screen
from calib.models.grouting.column_test.segments import read_measured
from calib.models.quantities import Quantity, finite, fraction, positive

DIRECTIONS = {"up": 1, "down": -1}
MOST_CELLS = 25 * limits.ROWS


def column(
    log: Data,
    *,
    diameter: Quantity,
    length: Quantity,
    viscosity: Quantity,
    flow: Quantity = "flow",
    model: str | None = None,
    values: Mapping[str, Quantity] | None = None,
    result: Saved | None = None,
    variant: str | None = None,
    curve: str = "monotone",
    static_head: bool | None = None,
    direction: str | None = None,
    fluid_density: Quantity = WATER_DENSITY,
    clip: tuple[Quantity, Quantity] | None = None,
    distances: int | Collection[Quantity] = 101,
    time: str = "time",
    sensors: Mapping[str, Quantity] | None = None,
    ignore: Sequence[str] = (),
    pressure_unit: str | None = None,
    select: Mapping[str, object] | None = None,
    start: Quantity | None = None,
    limit: Quantity = 400e3,
    measured: "Data | None" = None,
    injected: Quantity | None = None,
    expelled: Quantity | None = None,
    retained: Quantity | None = None,
) -> ColumnHistory:
    """Permeability and porosity along a grouted column, at each time of its pressure log.

    Each quantity is text with a unit, or a number in SI units.

    Args:
        log: A table of times and pressures, with each sensor headed like "5 cm [kPa]".
        diameter: The inner diameter of the column.
        length: The length of the column.
        viscosity: The grout's dynamic viscosity.
        flow: A constant flow, or the name of the log's column of flows.
        model: The form of Kozeny-Carman, by default "kozeny-carman-variable".
        values: The law's constants for your sand. A plain number is in the model's unit. Without a grain
            size and an initial porosity, the paper's sand is assumed and no status is "ok".
        result: A fit or a result, to take those constants from.
        variant: Which fit of that result, if not the best.
        curve: The curve through the sensors: "monotone", or the paper's "parabola".
        static_head: Whether to take the weight of the fluid off the pressures. By default the rows
            before the flow decide. Without such rows, the porosities that it would move are marked.
        direction: "up" or "down": the way of the flow. By default as those rows show, or else up.
        fluid_density: The density of the fluid, for the static head.
        clip: The least and the greatest porosity to allow.
        distances: A number of evenly spaced places to tabulate, or a list of them.
        time: The name of the column of times.
        sensors: The distance from the inlet of each sensor whose name does not give it.
        ignore: Sensors to leave out.
        pressure_unit: The unit of the sensors whose headers give none.
        select: A value for each column that tells one test from the others in the tables.
        start: The time at which the flow became steady.
        limit: The inlet pressure beyond which to warn.
        measured: A table of segments: start, end and final porosity.
        injected: The mass of powder injected.
        expelled: The mass of powder that came out.
        retained: The mass of powder found in the column.

    Returns:
        The permeability, porosity and status at each time and distance, with the errors, the powder and
        the ``notices``.
    """
    span = positive("length", length, "m")
    weight = GRAVITY * quantities.fluid_density("fluid density", fluid_density)
    table, ends = _selected(as_dataset(log), None if measured is None else as_dataset(measured), select or {})
    record = read_record(
        table,
        length=span,
        flow=flow,
        time=time,
        sensors=sensors or {},
        ignore=ignore,
        pressure_unit=pressure_unit,
    )
    segments = None if ends is None else read_measured(ends, span)
    stated = dict(segments.whole_test if segments else {})
    law = chosen_law(model, values or {}, result, variant, stated.pop("initial_porosity", None))
    for name, mass in (("powder", injected), ("expelled", expelled), ("retained", retained)):
        if mass is not None:
            stated[name] = 1e3 * finite("injected" if name == "powder" else name, mass, "kg")
    began = -np.inf if start is None else finite("start", start, "s")
    with np.errstate(all="ignore"):
        rest = at_rest(record, weight, began)
    lift, possible_lift = _static_gradient(rest, static_head, direction)
    method = Method(
        law=law,
        curve=one_of("curve", curve, CURVES),
        length=span,
        area=np.pi / 4 * positive("diameter", diameter, "m") ** 2,
        viscosity=quantities.fluid_viscosity(viscosity),
        lift=lift * weight,
        possible_lift=possible_lift * weight,
        clip=_clip(clip),
        limit=positive("limit", limit, "Pa"),
        start=began,
    )
    grid = _grid(distances, span, len(record.time))
    choices = [f"{name} = {value}" for name, value in (select or {}).items()]
    choices += [f"without {name}" for name in ignore]
    if start is not None:
        choices.append(f"from {began:g} s")
    if ends:
        choices.append(f"measured: {ends.name}")
    if result is not None:
        choices.append("constants from a fit")
    with np.errstate(all="ignore"):
        screening = screen(record, length=span, lift=method.lift, resting=rest.rows, start=began)
        if screening.last is None:
            raise InputError(
                f"{record.name} has no row with flow and working sensors. Check the flow, --start and the "
                "pressures, which must differ along the column."
            )
        rows = np.arange(len(record.time))
        last = np.array([screening.last])
        # The powder is summed on a grid of its own, so that it does not depend on the places asked for.
        slices = (np.arange(200) + 0.5) * span / 200
        history = ColumnHistory(
            record=record,
            method=method,
            screening=screening,
            field=field(record, screening, method, rows, grid),
            final=field(record, screening, method, last, slices),
            r2=r_squared(record, screening, method),
            measured=segments,
            at_segments=None if segments is None else field(record, screening, method, last, segments.middle),
            balance=_balance(stated),
            synthetic=table.synthetic or law.synthetic or bool(ends and ends.synthetic),
            choices=tuple(choices),
        )
    notices = [*law.notices, *record.notices, *(segments.notices if segments else ()), *screening.notices]
    if static_head is None and rest.gradient is not None:
        notices.append(static_head_read(method.lift))
    return replace(history, notices=(*notices, *review(history)))


def _static_gradient(rest: Rest, static_head: bool | None, direction: str | None) -> tuple[int, int]:
    """In units of the fluid's weight: what is taken off, and what may have been left in."""
    sign = DIRECTIONS[one_of("direction", direction, DIRECTIONS)] if direction else rest.gradient or 1
    if static_head is not None and flag("static_head", static_head):
        return sign, 0
    shown = rest.gradient if static_head is None else 0
    if shown == -sign:
        raise InputError(
            f"the direction is {direction}, but the standing water before the flow shows the opposite. "
            "Check that the sensors' distances are from the inlet, or leave the direction out."
        )
    if direction == "down" and not shown:
        raise InputError("the direction matters only to the static head. Add --static-head, or leave it out.")
    return (0, sign) if shown is None else (shown, 0)


def _selected(
    log: Dataset, measured: Dataset | None, select: Mapping[str, object]
) -> tuple[Dataset, Dataset | None]:
    """One test's rows, from whichever of the two tables has the column that tells tests apart."""

    def narrowed(table: Dataset, name: str, value: object) -> Dataset:
        if name not in table:
            return table
        labels = table.labels(name)
        matches = [label for label in dict.fromkeys(labels) if label == str(value)] or [
            label for label in dict.fromkeys(labels) if _same_number(label, value)
        ]
        return table.take(
            labels == one_of(name, matches[0] if matches else value, list(dict.fromkeys(labels)))
        )

    for name, value in select.items():
        if measured is None or name not in measured:
            log.require(name)
        log = narrowed(log, name, value)
        measured = measured and narrowed(measured, name, value)
    return log, measured


def _same_number(label: str, value: object) -> bool:
    try:
        return float(label) == float(str(value))
    except ValueError:
        return False


def _clip(clip: tuple[Quantity, Quantity] | None) -> tuple[float, float] | None:
    if clip is None:
        return None
    bounds = [fraction("clip", bound) for bound in clip] if isinstance(clip, tuple | list) else []
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise InputError(
            f"clip is {clip}. Give the lowest porosity and then the highest, such as 0.333 0.407."
        )
    return bounds[0], bounds[1]


def _grid(distances: int | Collection[Quantity], length: float, times: int) -> Array:
    if isinstance(distances, Collection) and not isinstance(distances, str):
        grid = np.unique([round(finite("distance", place, "m"), 12) for place in distances])
        if outside := [f"{place:g} m" for place in grid if not 0 <= place <= length * (1 + 1e-9)]:
            raise InputError(f"the column runs from 0 to {length:g} m. Leave out {listing(outside)}.")
        _check_size(len(grid), times)
        return grid
    count = whole("the number of places", distances, 2)
    _check_size(count, times)
    return np.linspace(0, length, count).round(12)


def _check_size(places: int, times: int) -> None:
    if not 0 < places * times <= MOST_CELLS:
        raise InputError(
            f"{counted(times, 'reading')} at {counted(places, 'place')} cannot be tabulated: there must be "
            f"between 1 and {MOST_CELLS:,} values. Change the number of places, or thin the log."
        )


def _balance(stated: Mapping[str, float]) -> dict[str, float]:
    """The mass balance in grams. What was not seen to leave counts as retained, unless that is given."""
    balance = {"injected" if name == "powder" else name: mass for name, mass in stated.items()}
    leaving = balance.get("expelled", 0) + balance.get("retained", 0)
    if min(balance.values(), default=0) < 0 or leaving > 1.05 * balance.get("injected", np.inf):
        masses = listing(f"{mass:g} g {name}" for name, mass in balance.items())
        raise InputError(f"the mass balance of {masses} is impossible. Check the masses and their units.")
    if "retained" not in balance and {"injected", "expelled"} <= balance.keys():
        balance["retained"] = balance["injected"] - balance["expelled"]
    return balance
