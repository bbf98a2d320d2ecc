"""Figures of what was believed of each parameter before the data, and after them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json
from calib.report.figures import style, ticks
from calib.report.figures.axes import Plot
from calib.report.figures.style import numbers
from calib.report.outputs import Quantity
from calib.report.records import MOST_CORNER, MOST_PANELS, shared, synthetic
from calib.schema.analyses import PosteriorRecord
from calib.schema.fit import EstimateRecord, FitRecord
from calib.schema.parts import PriorRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNMIXED = "The chains did not mix: these draws are unsure"
_PRIOR: Json = {"color": style.GREY, "linestyle": "--", "linewidth": 1.2}
_AFTER: Json = {"color": style.BLUE, "alpha": 0.55, "linewidth": 0}


@dataclass(frozen=True)
class _Bell:
    """A normal law of a value, or of its logarithm, cut at bounds."""

    centre: float
    sd: float
    log: bool
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of_prior(cls, prior: PriorRecord) -> _Bell:
        low, high = (
            limit if bound is None else bound
            for bound, limit in ((prior["min"], -math.inf), (prior["max"], math.inf))
        )
        if "median" in prior:
            return cls(math.log(prior["median"]), math.log(prior["factor"]), True, low, high)
        return cls(prior["mean"], prior["sd"], False, low, high)

    @classmethod
    def of_estimate(cls, estimate: EstimateRecord) -> _Bell | None:
        """The law that its error implies on its own scale, which a lopsided interval gives away."""
        value = estimate["value"]
        error = estimate["stderr"]
        low, high = numbers(estimate["interval"] or (0, 0))
        if not error:
            return None
        log = value > 0 and (estimate.get("scale") == "log" or math.isclose(low * high, value**2))
        prior = cls.of_prior(estimate["prior"]) if "prior" in estimate else cls(0, 1, False)
        centre, sd = (math.log(value), error / value) if log else (value, error)
        return cls(centre, sd, log, prior.low, prior.high)

    def reach(self, sds: float) -> Array:
        ends = self.centre + np.array([-sds, sds]) * self.sd
        return numbers(np.exp(ends.clip(-600, 600)) if self.log else ends).clip(self.low, self.high)

    def curve(self, ends: Array, log_axis: bool) -> tuple[Array, Array]:
        """The density for the length of an axis, scaled so that its top is 1 even beyond these ends."""
        space = np.geomspace if log_axis else np.linspace
        bulk = self.reach(4).clip(ends[0] if log_axis else -math.inf)
        x = np.union1d(space(ends[0], ends[1], 60), space(bulk[0], max(bulk), 90))
        x = x[(x >= self.low) & (x <= self.high) & ((x > 0) | (not self.log))]
        heights = -0.5 * (((np.log(x) if self.log else x) - self.centre) / self.sd) ** 2
        if self.log != log_axis:
            heights += np.log(x) * (1 if log_axis else -1)
        return x, np.exp(heights - heights.max(initial=-math.inf))


def believed(entry: FitRecord) -> list[str]:
    """The parameters of the figure of before and after: those with priors, and then the other fitted ones."""
    free = [name for name, estimate in shared(entry).items() if estimate["verdict"] not in ("fixed", "tied")]
    return sorted(free, key=lambda name: "prior" not in entry["parameters"][name])


def priors_figure(entry: FitRecord) -> Figure:
    """Each parameter's prior, and its posterior, or failing that the law that its error implies."""
    names = believed(entry)[:MOST_PANELS]
    posterior = entry.get("posterior")
    caution = _UNMIXED if posterior and not posterior["mixed"] else ""
    figure, panels = style.panels(len(names), synthetic=synthetic(entry), height=1.55, caution=caution)
    for axes, name in zip(panels, names, strict=True):
        estimate = entry["parameters"][name]
        draws = posterior["samples"].get(name) if posterior else None
        prior = _Bell.of_prior(estimate["prior"]) if "prior" in estimate else None
        after = style.finite(numbers(draws)) if draws else _Bell.of_estimate(estimate)
        bells = [bell for bell in (prior, after) if isinstance(bell, _Bell)]
        known = [bell.reach(3) for bell in bells] + ([after] if isinstance(after, np.ndarray) else [])
        values = style.finite(numbers([estimate["value"]]), *known)
        log = bool(bells and bells[0].log)
        _before_and_after(axes, _ends(values[values > 0] if log else values, log), log, prior, after)
        axes.axvline(estimate["value"], color=style.INK, linewidth=1)
        share = estimate.get("prior_share")
        words = [] if prior else ["no prior"]
        if share is not None:
            words.append(f"priors' share {100 * share:.0f} %")
        axes.set_title(", ".join(words))
        style.name_small(axes, Plot.of(entry["plot"]).label(Quantity(name, estimate["unit"] or None)))
    keys = [(style.line_key(**_PRIOR), "before"), (style.area_key(style.BLUE, 0.55), "after")]
    keys.append((style.line_key(color=style.INK, linewidth=1), "fitted value"))
    style.legend(panels[1 if len(panels) == 4 else min(len(panels), 3) - 1], keys)
    return style.finish(figure)


def corner_figure(content: PosteriorRecord) -> Figure:
    """The draws of each pair of parameters, and on the diagonal those of each one, under its prior."""
    names = list(content["samples"])[:MOST_CORNER]
    count = len(names)
    plot = Plot.of(content)
    side = min(style.WIDTH, max(4.2 if content["mixed"] else 5.6, 1.0 + 1.5 * count))
    figure = style.sheet(
        side, synthetic=synthetic(content), width=side, caution="" if content["mixed"] else _UNMIXED
    )
    grid = figure.add_gridspec(count, count, wspace=0, hspace=0)
    marginals = content["parameters"]
    draws = {name: numbers(content["samples"][name]) for name in names}
    logs = {name: marginals[name]["scale"] == "log" and style.wide(draws[name], 5) for name in names}
    ends = {name: _ends(style.finite(draws[name]), logs[name]) for name in names}
    labels = {name: plot.label(Quantity(name, marginals[name]["unit"] or None)) for name in names}
    for row, up in enumerate(names):
        for column, across in enumerate(names[: row + 1]):
            axes = figure.add_subplot(grid[row, column])
            if up == across:
                prior = _Bell.of_prior(marginals[up]["prior"]) if "prior" in marginals[up] else None
                _before_and_after(axes, ends[up], logs[up], prior, style.finite(draws[up]))
            else:
                size = 1.2 if count > 4 else 2.2
                axes.plot(
                    draws[across],
                    draws[up],
                    "o",
                    color=style.BLUE,
                    alpha=0.3,
                    ms=size,
                    mew=0,
                    rasterized=True,
                )
                axes.set(xscale="log" if logs[across] else "linear", xlim=ends[across])
                axes.set(yscale="log" if logs[up] else "linear", ylim=ends[up])
            _edge(axes, "x", labels[across] if row == count - 1 else None)
            _edge(axes, "y", labels[up] if column == 0 and row else None)
    style.finish(figure)
    for axes in figure.axes if count > 4 else ():
        axes.tick_params(labelsize=7)
        axes.tick_params(axis="x", labelrotation=90)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(8)
    return figure


def _ends(values: Array, log: bool = False) -> Array:
    """The range of some values, with a little to spare, and never empty."""
    if log:
        return np.exp(_ends(np.log(values)))
    spare = (
        0.03 * np.ptp(values) if np.ptp(values) > 1e-9 * np.abs(values).max() else 0.01 * abs(values[0]) or 1
    )
    return np.array(
        [
            max(values.min() - spare, 0.9 * values.min() if values.min() > 0 else -math.inf),
            values.max() + spare,
        ]
    )


def _before_and_after(
    axes: Axes, ends: Array, log: bool, prior: _Bell | None, after: Array | _Bell | None
) -> None:
    """Each law is scaled to the same height, so that their widths can be compared."""
    if prior:
        axes.plot(*prior.curve(ends, log), **_PRIOR, zorder=3)
    if isinstance(after, _Bell):
        axes.fill_between(*after.curve(ends, log), **_AFTER)
    elif after is not None:
        counts, edges = np.histogram(
            np.log(after) if log else after, 20 if np.ptp(after) > 1e-9 * np.abs(after).max() else 1
        )
        axes.stairs(counts / counts.max(), np.exp(edges) if log else edges, fill=True, **_AFTER)
    axes.set(xscale="log" if log else "linear", xlim=ends, ylim=(0, 1.06), yticks=[])


def _edge(axes: Axes, which: str, words: str | None) -> None:
    """Only the panels at the figure's edge have labels and ticks."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    if words is None:
        axis.set_ticks([])
        axis.set_ticks([], minor=True)
        return
    axis.set_label_text(words)
    ticks.at_most(axis, 4)
