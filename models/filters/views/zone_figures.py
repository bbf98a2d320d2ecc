"""Many tests or checks against two criteria: a ratio of sizes, and the probability with its zones."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calib.common.arrays import Array, Json
from calib.report.figures import style
from calib.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, VERMILION

_VERDICTS = {"pass": (BLUE, "o"), "marginal": (ORANGE, "s"), "fail": (VERMILION, "X"), "unknown": (GREY, "^")}


def shade_zones(axes: Axes, limits: Sequence[float]) -> None:
    edges = (0, *limits, 1)
    zones = {"effective": GREEN, "marginal": ORANGE, "ineffective": VERMILION}
    for (name, colour), bottom, top in zip(zones.items(), edges, edges[1:], strict=False):
        axes.axhspan(bottom, top, color=colour, alpha=0.12, linewidth=0)
        if top > bottom:
            place = axes.get_yaxis_transform()
            axes.text(1.01, (bottom + top) / 2, name, transform=place, rotation=90, va="center", fontsize=8.5)
    axes.set(ylabel="probability of ineffective retention [–]", ylim=(0, 1))
    axes.set_title("Retention (reconstructed; the zones are indicative)")


def tests_figure(tested: Json, ratio: Array, probability: Array, failed: Array) -> Figure:
    drawing = style.sheet(4.4, synthetic=tested["synthetic"])
    axes = drawing.add_subplot()
    for name, rows, (colour, marker) in (
        ("held", ~failed, _VERDICTS["pass"]),
        ("failed", failed, _VERDICTS["fail"]),
    ):
        look: Json = {"color": colour, "marker": marker, "markersize": 5, "alpha": 0.8, "markeredgewidth": 0}
        axes.plot(
            ratio[rows],
            probability[rows],
            linestyle="",
            clip_on=False,
            label=f"{name} ({rows.sum()})",
            **look,
        )
    name = tested["columns"]["ratio"]
    _frame(axes, "D15/d85" if name == "terzaghi_ratio" else name, tested["retention_ratio"], tested["zones"])
    return style.finish(drawing)


def checks_figure(checks: Sequence[Json], height: float = 4.4) -> Figure | None:
    """Each pair, marked by its verdict on retention. None if there is nothing to draw, or no common axis."""
    drawn = [check for check in checks if check["ineffective_retention_range"] and np.isfinite(_ratio(check))]
    if len({check["kind"] for check in drawn}) != 1:
        return None
    drawing = style.sheet(height, synthetic=False)
    axes = drawing.add_subplot()
    for verdict in dict.fromkeys(check["verdicts"]["retention"] for check in drawn):
        alike = [check for check in drawn if check["verdicts"]["retention"] == verdict]
        ratio = list(map(_ratio, alike))
        (low, high) = np.array([check["ineffective_retention_range"] for check in alike]).T
        colour, marker = _VERDICTS.get(verdict, (INK, "."))
        axes.vlines(ratio, low, high, colour, linewidth=0.5, alpha=0.35)
        look: Json = {"color": colour, "marker": marker, "markersize": 5, "markeredgewidth": 0, "alpha": 0.85}
        axes.plot(
            ratio, high, linestyle="", clip_on=False, label=f"retention: {verdict} ({len(alike)})", **look
        )
    if any(check["ineffective_retention"] is None for check in drawn):
        axes.plot([], [], "|", color=GREY, markersize=10, label="range the gradings allow")
    if aside := sum(not check["criteria"][0]["decides"] for check in drawn):
        axes.plot([], [], " ", label=f"ratio set aside for {aside}")
    if len(drawn) < len(checks):
        axes.plot([], [], " ", label=f"{len(checks) - len(drawn)} lack a value to draw")
    given = drawn[0]["conditions"]
    granular = drawn[0]["kind"] == "granular"
    name = f"{'D15' if granular else 'O95'}/d{given['retention_percentile'] or 85:g}"
    _frame(axes, name, given["retention_ratio"] or (5 if granular else 1), given["zones"])
    return style.finish(drawing)


def _ratio(check: Json) -> float:
    opening = check["criteria"][0]["value"]
    (low, high) = check["d85"]
    return float(opening / high) if opening and low == high else np.nan


def _frame(axes: Axes, ratio: str, limit: float, zones: Sequence[float]) -> None:
    shade_zones(axes, zones)
    axes.axvline(limit, color=INK, linestyle="--", label=f"{ratio} = {limit:g}")
    axes.set(xscale="log", xlabel=style.label(ratio, ""))
    entries = list(zip(*axes.get_legend_handles_labels(), strict=True))
    style.legend(axes, entries, loc="upper left", bbox_to_anchor=(1.05, 1), borderaxespad=0)
