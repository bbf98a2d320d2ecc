"""One output's stored readings and curves, with the axes that suit them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from calib.common.arrays import Array, Json
from calib.report.figures import style
from calib.report.figures.axes import Plot, Scale
from calib.report.figures.style import numbers
from calib.report.outputs import Output, Quantity, quantity, series_of
from calib.report.records import MOST_GROUPS
from calib.schema.fit import FitRecord
from calib.schema.series import CurveRecord, HeldOutRecord, PointsRecord, SeriesRecord

_NONE_HELD = HeldOutRecord(
    row=[], group=[], x=[], observed=[], predicted=[], residual=[], side=[], inputs={}, curves=[]
)


@dataclass(frozen=True)
class Readings:
    output: Output
    series: SeriesRecord
    x: Quantity
    plot: Plot
    # Whether each group's points are one test's history, which a line may therefore join.
    joined: bool
    paths: bool
    # The groups of all the outputs, so that each keeps its colour from one to the next.
    palette: list[str]

    @property
    def held(self) -> HeldOutRecord:
        return self.series.get("held_out") or _NONE_HELD

    @property
    def sets(self) -> tuple[PointsRecord, PointsRecord]:
        return self.series["points"], self.held

    @property
    def curves(self) -> list[CurveRecord]:
        return [*self.series["curves"], *self.held["curves"]]

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for points in self.sets for name in points["group"]))

    @property
    def told_apart(self) -> bool:
        """Whether the groups are few enough for a legend."""
        return len(self.names) <= MOST_GROUPS

    @cached_property
    def on_one_line(self) -> bool:
        """Whether the groups' lines overlap, and agree wherever they do."""
        agree: list[bool] = []
        lines = [(numbers(curve["x"]), numbers(curve["predicted"])) for curve in self.curves]
        for (x, y), (other_x, other_y) in () if self.paths else permutations(lines, 2):
            inside = (other_x[0] <= x) & (x <= other_x[-1])
            gaps = np.abs(np.interp(x, other_x, other_y) - y)[inside]
            agree += list(gaps <= 1e-3 * np.ptp(other_y))
        return bool(agree) and all(agree)

    @property
    def crowded(self) -> bool:
        """Whether so many groups have lines of their own that one panel cannot show how each fits."""
        return not self.told_apart and (self.joined or (bool(self.curves) and not self.on_one_line))

    @cached_property
    def panelled(self) -> bool:
        """Whether each group gets a small panel. With no stored line, its predictions must trace one."""
        if self.told_apart or self.curves or self.joined:
            return self.crowded
        traces: dict[str, list[tuple[float | None, float | None]]] = {}
        for points in self.sets:
            for name, x, predicted in zip(points["group"], points["x"], points["predicted"], strict=True):
                traces.setdefault(name, []).append((x, predicted))
        enough = sum(map(len, traces.values())) >= 5 * len(traces)
        return enough and all(_one_way(*numbers(trace).T) for trace in traces.values())

    @property
    def traced(self) -> bool:
        """Whether a line may join the predictions of a group that has no stored one."""
        return self.joined or (self.panelled and not self.curves)

    @cached_property
    def looks(self) -> dict[str, Json]:
        """Each group's look. Too many for a legend look alike, unless colours help to follow their lines."""
        return {
            name: style.look(number) | ({} if self.told_apart else {"marker": "o"})
            for number, name in enumerate(self.palette if len(self.palette) <= MOST_GROUPS else self.names)
            if (self.told_apart or self.crowded) and name in self.names
        }

    def groups(self, points: PointsRecord) -> Iterator[tuple[str, Array, Json]]:
        """The name, the rows and the look of each group among some points."""
        groups = np.array(points["group"] if self.looks else [""] * len(points["group"]), dtype=object)
        return ((name, groups == name, self.looks.get(name, style.look(0))) for name in dict.fromkeys(groups))

    @cached_property
    def xscale(self) -> Scale:
        scale = self.plot.across(
            self.series["x"]["log"], numbers([x for points in self.sets for x in points["x"]])
        )
        # On a log axis, a line that was stored in even steps would cross whole decades as one chord.
        asked = self.plot.xscale or self.series["x"]["log"]
        return scale if asked or not any(map(_in_even_steps, self.curves)) else Scale()

    @cached_property
    def yscale(self) -> Scale:
        observed = numbers([value for points in self.sets for value in points["observed"]])
        predicted = numbers([value for points in self.sets for value in points["predicted"]])
        return self.plot.up(self.output.quantity.log or self.output.residual == "log", observed, predicted)


def readings_of(entry: FitRecord) -> list[Readings]:
    """The readings of each output that was scored."""
    drawn = series_of(entry)
    sets = [points for _, series in drawn for points in (series["points"], series["held_out"]) if points]
    palette = list(dict.fromkeys(name for points in sets for name in points["group"]))
    every = []
    for output, series in drawn:
        axis = series["x"]
        plot = Plot.of(entry["plot"])
        known = quantity(entry, axis["name"])
        x = replace(known, unit=axis["unit"] or known.unit)
        if known.open and known.column:
            # An input that may be anything is better known by the column that it came from.
            x = replace(x, name=known.column, column=known.name)
        joined = entry["model"]["history"] and series["by"] == entry["group"]
        every.append(Readings(output, series, x, plot, joined, entry["model"]["history"], palette))
    return every


def _one_way(x: Array, y: Array) -> bool:
    steps = np.diff(y[np.argsort(x, kind="stable")])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _in_even_steps(curve: CurveRecord) -> bool:
    steps = np.diff(numbers(curve["x"]))
    return len(steps) > 1 and bool(np.allclose(steps, steps[0], rtol=1e-6, atol=0))
