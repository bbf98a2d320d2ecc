"""Darcy's law on the slope of the pressure curve, with a mark for each gap and doubt."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from calib.common.arrays import Array
from calib.models.grouting.column_test.curves import FEWEST_SENSORS, through
from calib.models.grouting.column_test.law import Law
from calib.models.grouting.column_test.porosity import INITIAL_MARGIN
from calib.models.grouting.column_test.record import Record
from calib.models.grouting.column_test.screening import Screening

# Blocks of this many cells stay in the processor's cache, and keep the working memory small.
_BLOCK = 16_384
# A porosity is in doubt if the fluid's weight may move it by this much.
_MOVED = 0.01


class Mark(IntEnum):
    """One bit each. The first four say why a point is a gap, and the others why a number is in doubt."""

    NO_FLOW = 1
    DEAD_SENSOR = 2
    WRONG_WAY = 4
    NO_ROOT = 8
    EXTRAPOLATED = 16
    ABOVE_INITIAL = 32
    AFTER_FRACTURE = 64
    CLIPPED = 128
    ASSUMED_SAND = 256
    STATIC_HEAD = 512

    @property
    def word(self) -> str:
        return self.name.lower().replace("_", "-")


STATUSES = np.array(
    [" ".join(m.word for m in Mark if m & bits) or "ok" for bits in range(1024)], dtype=object
)


@dataclass(frozen=True)
class Method:
    """How a log is read, in SI units. ``lift`` is the static gradient taken off the pressures.

    ``possible_lift`` is one that may be in them, if nothing says whether it is, and otherwise 0.
    """

    law: Law
    curve: str
    length: float
    area: float
    viscosity: float
    lift: float
    possible_lift: float
    clip: tuple[float, float] | None
    limit: float
    start: float


@dataclass(frozen=True, eq=False)
class Field:
    """Arrays of (times, distances), with NaN in the gaps."""

    distance: Array
    permeability: Array
    porosity: Array
    unclipped: Array
    marks: Array

    def status_at(self, rows: int | slice) -> Array:
        return np.asarray(STATUSES[self.marks[rows]])


def field(record: Record, screening: Screening, method: Method, rows: Array, distance: Array) -> Field:
    shape = len(rows), len(distance)
    permeability = np.empty(shape)
    porosity = np.empty(shape)
    marks = np.zeros(shape, np.uint16)
    for block in np.array_split(np.arange(len(rows)), min(1 + marks.size // _BLOCK, len(rows))):
        now = rows[block]
        friction = screening.friction[now]
        gradient = -through(method.curve, record.positions, friction, distance)[1]
        # On a flat curve, rounding error alone decides the sign.
        flat = 1e-9 * np.fmax.reduce(np.abs(friction), axis=1, keepdims=True) / method.length
        gaps = np.select(
            [
                ~screening.flowing[now, None],
                _unwatched(record.positions, friction, distance),
                ~(gradient > flat),
            ],
            [Mark.NO_FLOW, Mark.DEAD_SENSOR, Mark.WRONG_WAY],
        )
        darcy = record.flow[now, None] * method.viscosity / method.area
        permeability[block] = np.where(gaps, np.nan, darcy / gradient)
        porosity[block] = solved = method.law.porosity(permeability[block])
        gaps[(gaps == 0) & np.isnan(solved)] = Mark.NO_ROOT
        doubts = Mark.ABOVE_INITIAL * (solved > method.law.values["initial_porosity"] + INITIAL_MARGIN)
        doubts |= Mark.EXTRAPOLATED * ((distance < record.positions[0]) | (distance > record.positions[-1]))
        doubts |= Mark.ASSUMED_SAND * method.law.sand_assumed
        if method.possible_lift:
            corrected = method.law.porosity(darcy / (gradient - method.possible_lift))
            doubts |= Mark.STATIC_HEAD * ~(np.abs(corrected - solved) < _MOVED)
        if screening.fracture is not None:
            doubts |= Mark.AFTER_FRACTURE * (now[:, None] >= screening.fracture)
        if method.clip:
            doubts |= Mark.CLIPPED * ((solved < method.clip[0]) | (solved > method.clip[1]))
        marks[block] = np.where(gaps, gaps, doubts)
    clipped = porosity if method.clip is None else np.clip(porosity, *method.clip)
    return Field(distance, permeability, clipped, porosity, marks)


def _unwatched(positions: Array, friction: Array, distance: Array) -> Array:
    """Where the sensor on either side is dead, or everywhere if too few are left for a curve."""
    dead = np.isnan(friction)
    piece = np.clip(np.searchsorted(positions, distance, side="right") - 1, 0, len(positions) - 2)
    too_few = (~dead).sum(axis=1, keepdims=True) < FEWEST_SENSORS
    unwatched = np.where(distance < positions[0], dead[:, :1], dead[:, piece] | dead[:, piece + 1])
    return np.asarray(too_few | unwatched)


def r_squared(record: Record, screening: Screening, method: Method) -> Array:
    """Of the curve against the pressures as they were read."""
    fitted = through(method.curve, record.positions, screening.friction, record.positions)[0]
    read = screening.friction - method.lift * record.positions
    mean = np.nansum(read, axis=1, keepdims=True) / np.isfinite(read).sum(axis=1, keepdims=True)
    r2 = 1 - np.nansum((fitted - screening.friction) ** 2, axis=1) / np.nansum((read - mean) ** 2, axis=1)
    return np.where(screening.flowing & np.isfinite(fitted[:, 0]) & np.isfinite(r2), r2, np.nan)
