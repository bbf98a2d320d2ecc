"""Where an axis has its ticks, and how they read. They are most of the time that a figure takes to draw."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axis import Axis

RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def at_most(axis: Axis, most: int, *, whole: bool = False) -> None:
    """At most so many steps along an axis, if it is linear."""
    from matplotlib.ticker import MaxNLocator

    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=whole))


def space_and_format(axis: Axis) -> None:
    from matplotlib import ticker

    if isinstance(axis.get_major_locator(), ticker.FixedLocator | ticker.NullLocator):
        axis.grid(False)
        axis.set_tick_params(length=0)
    elif axis.get_scale() == "log":
        powers = np.log10(axis.get_view_interval())
        decades = float(np.ptp(powers))
        plain = min(powers) > -4 and max(powers) < 6
        # Powers of ten are too wide to stand three to a decade side by side.
        steps: tuple[int, ...] = (1, 2, 5) if plain or axis is axis.axes.yaxis else (1, 3)
        narrow = axis is axis.axes.xaxis and axis.axes.get_position().width < 0.3
        if decades > (1.5 if narrow else 2.4):
            steps = (1,)
        even = ticker.MaxNLocator(5, steps=[1, 2, 5, 10])
        axis.set_major_locator(even if decades < 0.8 else ticker.LogLocator(subs=steps, numticks=9))
        axis.set_major_formatter(ticker.FuncFormatter(_plain if plain else _power))
        axis.set_minor_locator(ticker.NullLocator())
    elif axis.get_scale() == "symlog":
        ticks = np.array(axis.get_majorticklocs())
        # Every second or third decade, counted from 0, where they would crowd.
        ticks = ticks[(np.arange(len(ticks)) - np.abs(ticks).argmin()) % math.ceil(len(ticks) / 8) == 0]
        plain = all(not tick or 1e-4 < abs(tick) < 1e5 for tick in ticks)
        axis.set_major_locator(ticker.FixedLocator(ticks.tolist()))
        axis.set_major_formatter(ticker.FuncFormatter(_plain if plain else _power))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        if type(axis.get_major_locator()) is ticker.AutoLocator:
            at_most(axis, 7)
        formatter = ticker.ScalarFormatter(useOffset=False, useMathText=False)
        formatter.set_powerlimits((-4, 6))
        axis.set_major_formatter(formatter)


def _plain(value: float, _position: object) -> str:
    return f"{value:.10g}"


def _power(value: float, _position: object) -> str:
    if not value:
        return "0"
    digits, power = f"{value:.9e}".split("e")
    return f"{float(digits):.10g}×10{str(int(power)).translate(RAISED)}".removeprefix("1×")
