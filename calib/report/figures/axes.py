"""The scale and the label of an axis: as a study's [plot] asks, or else as the points suggest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from calib.common.arrays import Array
from calib.report.figures import style
from calib.report.formatting import printable
from calib.report.outputs import Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Scale:
    """A "symlog" scale is linear within ``threshold`` of 0, and logarithmic beyond."""

    name: Literal["linear", "log", "symlog"] = "linear"
    threshold: float = 0.0

    @classmethod
    def logarithmic(cls, *values: Array) -> Scale:
        """The nearest to a log scale that hides none of these values."""
        known = style.finite(*values)
        if not known.any():
            return cls()
        if known.min() > 0:
            return cls("log")
        return cls("symlog", 10 ** np.floor(np.log10(np.abs(known[known != 0]).min())))

    def apply(self, axes: Axes, which: str) -> None:
        """Set it on the axis "x" or "y", once the panel is drawn."""
        options = {"linthresh": self.threshold, "linscale": 0.7} if self.name == "symlog" else {}
        if self.name != "linear":
            (axes.set_xscale if which == "x" else axes.set_yscale)(self.name, **options)
            axes.autoscale_view()

    def forward(self, values: Array) -> Array:
        """Where values lie along the axis, in its own measure."""
        with np.errstate(all="ignore"):
            if self.name == "symlog":
                return np.arcsinh(values / self.threshold)
            return np.log10(np.where(values > 0, values, np.nan)) if self.name == "log" else values


@dataclass(frozen=True)
class Plot:
    """What a study's [plot] asks for."""

    x: str | None = None
    xscale: str | None = None
    yscale: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Plot:
        x = record.get("x")
        return cls(
            x if isinstance(x, str) else None,
            record.get("xscale"),
            record.get("yscale"),
            record.get("labels", {}),
        )

    def across(self, log: bool, values: Array) -> Scale:
        """The horizontal scale. Inputs often start at 0, which then stands at the axis's left end."""
        if self.xscale:
            return Scale.logarithmic(values) if self.xscale == "log" else Scale()
        wanted = (log and style.scale(True, values) == "log") or spans_decades(values)
        return Scale.logarithmic(values) if wanted else Scale()

    def up(self, log: bool, observed: Array, *others: Array) -> Scale:
        """The vertical scale, which by default is logarithmic only where all its values are positive."""
        if self.yscale:
            return Scale.logarithmic(observed, *others) if self.yscale == "log" else Scale()
        return (
            Scale("log")
            if style.scale(log or spans_decades(observed), observed, *others) == "log"
            else Scale()
        )

    def label(self, quantity: Quantity, before: str = "") -> str:
        """The user's label if there is one, with the unit unless it gives that itself."""
        written = self.labels.get(quantity.name) or self.labels.get(quantity.column or "")
        if not written:
            return style.label(before + quantity.shown, quantity.unit)
        written = " ".join(printable(written).split())
        written = written if can_typeset(written) else style.literal(written)
        has_unit = not quantity.unit or written.endswith("]") or f"({quantity.unit})" in written
        return before + written + ("" if has_unit else style.label("", quantity.unit))


def spans_decades(values: Array) -> bool:
    """Whether positive values span two decades, and lie more evenly on a log scale than a linear one."""
    known = np.unique(style.finite(values))
    positive = known[known > 0]
    if len(positive) < 3 or known[0] < 0 or positive[-1] < 99.9 * positive[0]:
        return False

    def unevenness(places: Array) -> float:
        return float(np.abs((places - places[0]) / np.ptp(places) - np.linspace(0, 1, len(places))).mean())

    return unevenness(np.log(positive)) < unevenness(positive)


def can_typeset(label: str) -> bool:
    """Whether what a label has between dollar signs is mathematics that can be set."""
    if label.count("$") < 2:
        return True
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(label)
    except (ValueError, RecursionError):
        return False
    return True
