"""The few readings and places of a log that are shown in full."""

from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Array, Json
from calib.models.grouting.column_test.curves import through
from calib.models.grouting.column_test.darcy import Field, Method, field
from calib.models.grouting.column_test.record import Record
from calib.models.grouting.column_test.screening import Screening
from calib.models.grouting.column_test.segments import Measured


def profile(
    whole: Field, row: int, measured: Measured | None, at_segments: Field | None
) -> list[tuple[object, ...]]:
    """One reading, at the measured segments or else at eleven places."""
    if measured and at_segments:
        shown = at_segments
        row = 0
        porosities = measured.porosity.tolist()
        places = np.arange(len(porosities))
    else:
        shown = whole
        porosities = [""] * len(whole.distance)
        places = _spaced(len(porosities), 11)
    columns = shown.distance, shown.permeability[row], shown.porosity[row], porosities, shown.status_at(row)
    return [tuple(cells[place] for cells in columns) for place in places]


def pressures(record: Record, screening: Screening, method: Method, r2: Array) -> Iterator[Json]:
    """The sensors' readings and the curve through them, at five times that end with the last reading."""
    assert screening.last is not None
    usable = np.append(np.flatnonzero(np.isfinite(r2[: screening.last])), screening.last)
    along = np.linspace(0, method.length, 201)
    for row in usable[_spaced(len(usable), 5)]:
        curve = through(method.curve, record.positions, screening.friction[[row]], along)[0][0]
        read = screening.friction[row] - method.lift * record.positions
        yield {
            "time": record.time[row],
            "r2": r2[row],
            "read": read,
            "along": along,
            "curve": curve - method.lift * along,
        }


def parabola(record: Record, screening: Screening, method: Method) -> Array | None:
    """The last reading's a, b and c in a·x² + b·x + c, if the curve is one."""
    friction = screening.friction[screening.last]
    live = np.isfinite(friction)
    return np.polyfit(record.positions[live], friction[live], 2) if method.curve != "monotone" else None


def powder_by_segment(
    record: Record, screening: Screening, method: Method, measured: Measured | None
) -> Json:
    """Grams in each measured segment, or in each tenth. A segment with a gap in it has NaN."""
    tenths = np.linspace(0, method.length, 11)
    start, end = (measured.start, measured.end) if measured else (tenths[:-1], tenths[1:])
    slices = start[:, None] + (end - start)[:, None] * (np.arange(20) + 0.5) / 20
    with np.errstate(all="ignore"):
        sliced = field(record, screening, method, np.array([screening.last]), slices.ravel())
    values = method.law.values
    full = 1e6 * values["grout_density"] * method.area * (end - start)
    initial = values["initial_porosity"]
    return {
        "start": start,
        "end": end,
        "from_pressure": full * (initial - sliced.porosity.reshape(slices.shape).mean(axis=1)),
        "measured": measured and full * (initial - measured.porosity),
    }


def _spaced(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
