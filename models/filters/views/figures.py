"""Figures of a check, of a site's design and of the flow through a filter."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.common.arrays import Json
from calib.models.filters.views.numbers import rounded, window_text
from calib.models.filters.views.zone_figures import shade_zones
from calib.models.grading.curve import Grading
from calib.models.grading.figures import curve, envelope, frame, points
from calib.report.figures import style
from calib.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, VERMILION


def check_figure(check: Json) -> Figure:
    """The probability's panel is drawn only if there is a probability."""
    panels = 2 if check["through"] else 1
    drawing = style.sheet(4.4, synthetic=False, width=4.8 * panels)
    _gradings(drawing.add_subplot(1, panels, 1, title="Gradings"), check)
    if panels == 2:
        _probability(drawing.add_subplot(1, panels, 2), check)
    for axes in drawing.axes:
        _legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
    return style.finish(drawing)


def gradings_strip(check: Json) -> Figure:
    """The gradings of a check alone, low enough for a calculation sheet."""
    drawing = style.sheet(2.5, synthetic=False, width=8.4)
    _gradings(axes := drawing.add_subplot(), check)
    _legend(axes)
    return style.finish(drawing)


def site_figure(site: Json, height: float = 4.4) -> Figure:
    drawing = style.sheet(height, synthetic=False, width=8.4)
    axes = drawing.add_subplot()
    envelope(axes, [soil["curves"]["soil"] for soil in site["soils"]])
    for end, colour, marker in (("least", BLUE, ">"), ("largest", VERMILION, "<")):
        names = site["set_by"][end]
        for number, soil in enumerate(soil for soil in site["soils"] if soil["soil"] in names):
            label = f"{names[0]} and {len(names) - 1} more" if names[1:] else names[0]
            axes.plot(*points(soil["curves"]["soil"]), color=colour, label=None if number else label)
        if names:
            label = f"{end} D15: {rounded(site[end], up=end == 'least')} mm"
            axes.plot(site[end], 15, marker, color=colour, markersize=8, label=label, zorder=5)
    if site["filter_curve"]:
        curve(axes, site["filter_curve"], _named("filter", site["filter_curve"]), color=ORANGE, marker="s")
    most = site["most_suited"]
    if ends := site["d15"] or (most and most["d15"]):
        label = f"suits {most['count'] if most else 'all'}: {window_text(ends)} mm"
        ends = max(ends[0], axes.dataLim.x0), ends[1]
        axes.plot(ends, [15, 15], "|-", color=INK, linewidth=3, markersize=10, label=label, zorder=4)
    frame(axes)
    _legend(axes)
    return style.finish(drawing)


def head_figure(flow: Json) -> Figure:
    soil = flow["soil_thickness"]
    filter = flow["filter_thickness"]
    depth = np.array([0, soil, soil + filter])
    pressure = np.array([flow["head"], flow["interface_head"], 0])
    drawing = style.sheet(4.4, synthetic=False)
    axes = drawing.add_subplot(title="Head through the soil and the filter")
    axes.axhspan(0, soil, color=ORANGE, alpha=0.1, linewidth=0, label="soil")
    axes.axhspan(soil, depth[-1], color=GREY, alpha=0.3, linewidth=0, label="filter")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(pressure, depth, "o-", color=BLUE, label="pressure head", clip_on=False)
    axes.plot(pressure + depth[-1] - depth, depth, "s--", color=VERMILION, label="total head", clip_on=False)
    axes.plot([flow["head"], 0], depth[:2], ":", color=INK, label="pressure head, no filter")
    axes.set(
        xlabel="head above the outlet's [m]",
        ylabel="depth below the top of the soil [m]",
        ylim=(depth[-1], 0),
    )
    _legend(axes)
    return style.finish(drawing)


def _gradings(axes: Axes, check: Json) -> None:
    soil = check["curves"]["soil"]
    filter = check["curves"]["filter"]
    curve(axes, soil, _named("soil", soil), color=BLUE, marker="o")
    parts = ((check["regraded_for_limits"], check["curves"]["base"]), (check["regraded"], check["cut_soil"]))
    cuts = {cut["cut"]: part for cut, part in parts if cut and cut["kept"] < 100}
    for (size, part), dashes in zip(cuts.items(), (":", "-."), strict=False):
        axes.plot(*points(part), dashes, color=BLUE, linewidth=1.1, label=f"soil re-graded at {size:.3g} mm")
    if check["kind"] == "granular":
        curve(axes, filter, _named("filter", filter), color=ORANGE, marker="s")
    elif filter:
        curve(axes, filter, _named("openings", filter), color=GREEN, marker="^")
    if check["opening_size"]:
        axes.plot([check["opening_size"]], [95], "D", color=VERMILION, label="O95")
    if check["constrictions"]:
        label = f"constrictions, {'at their coarsest' if check['layers_at_least'] else 'reconstructed'}"
        axes.plot(*check["constrictions"], color=GREEN, linestyle="--", label=label)
    frame(axes)


def _probability(axes: Axes, check: Json) -> None:
    along, low, high = check["through"]
    if check["kind"] == "granular":
        here = check["conditions"]["thickness"]
        line = "-"
        axes.set(xscale="log", xlabel="thickness of the filter [mm]")
    else:
        here = check["layers"]
        line = ".-"
        axes.set(xlabel="layers of openings [–]")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    shade_zones(axes, check["conditions"]["zones"])
    ranged = bool((high - low > 0.005).any())
    axes.plot(along, high, line, color="black", label="greatest probability" if ranged else "probability")
    if ranged:
        axes.fill_between(
            along, low, high, color="0.3", alpha=0.25, linewidth=0, label="range the gradings allow"
        )
    axes.plot([here, here], check["ineffective_retention_range"], "o-", color=BLUE, label="this filter")


def _legend(axes: Axes, **place: object) -> None:
    style.legend(axes, list(zip(*axes.get_legend_handles_labels(), strict=True)), None, **place)


def _named(role: str, grading: Grading) -> str:
    return role if grading.name.lower() in ("", role) else f"{role}: {grading.name}"
