"""The figures that a model's own field draws, described as data. The report draws them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple, TypeAlias

from calib.common.arrays import Array

# The x and the y of some points.
Points: TypeAlias = tuple[Array, Array]


class Axis(NamedTuple):
    """An axis of a ``Panel``: its ``name``, its ``unit``, and whether it is ``log``."""

    name: str
    unit: str = ""
    log: bool = False


@dataclass(frozen=True, eq=False)
class Panel:
    """One panel of a figure. Each test's readings are drawn as markers, and its predictions as a line.

    Args:
        title: What it shows, in a few words.
        x: The horizontal axis.
        y: The vertical axis.
        observed: A point for each row, with NaN in the rows that do not belong here.
        predicted: The same for the predictions, which are joined in the order of the rows.
        lines: Further lines by name, such as an envelope. NaN breaks a line.
        to_scale: Whether a unit is as long on both axes, so that circles are round.
    """

    title: str
    x: Axis
    y: Axis
    observed: Points
    predicted: Points
    _: KW_ONLY
    lines: Mapping[str, Points] = field(default_factory=dict)
    to_scale: bool = False
