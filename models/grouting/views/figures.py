"""Figures of a grouted column and of an injection."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from calib.common.arrays import Array, Json
from calib.common.checks import one_of
from calib.report.figures import style
from calib.report.figures.style import BLUE, GREEN, GREY, INK, VERMILION

GAPS = {
    "no-flow": ("#FFFFFF", "no flow"),
    "dead-sensor": (GREY, "dead sensor"),
    "wrong-way": ("#D9D9D9", "wrong-way gradient"),
    "no-root": (INK, "no root"),
}
DISTANCE = "Distance from the inlet [m]"
_MOST_TIMES, _MOST_SENSORS = 1200, 13


def png(figure: Figure) -> bytes:
    return style.figure_bytes(figure, "png", dpi=130)


def advance(injection: Json, time: Array, radius: Array) -> Figure:
    title = f"{injection['shape'].capitalize()} permeation under {injection['head']:.4g} m of water"
    figure = style.sheet(4.4, synthetic=False)
    axes = figure.add_subplot(title=title)
    size, unit = _time_unit(injection["time"])
    axes.plot(time / size, radius, color=BLUE, label=f"{injection['method']} method")
    end = f"{injection['radius']:.3g} m, {injection['time'] / size:.4g} {unit}, {injection['volume']:.3g} m³"
    axes.plot(injection["time"] / size, injection["radius"], "o", color=VERMILION, label=end)
    axes.set(xlabel=f"Time [{unit}]", ylabel="Radius of the grout front [m]", xlim=(0, None), ylim=(0, None))
    if any(notice["code"] == "viscosity-limit" for notice in injection["warnings"]):
        axes.set_title(f"{title}\nThe viscosity is only a limit, and so is this curve")
    _legend(axes)
    return style.finish(figure)


def compaction_figure(bulb: Json, pressure: Array, gain: Array) -> Figure:
    figure = style.sheet(4.4, synthetic=False)
    axes = figure.add_subplot(title=f"Compaction of a soil with a modulus of {bulb['modulus'] / 1e6:.4g} MPa")
    axes.plot(pressure / 1e3, 100 * gain, color=BLUE, label="p/(ksb − p)")
    axes.plot(pressure / 1e3, 100 * pressure / bulb["modulus"], "--", color=GREY, label="p/ksb")
    axes.plot(bulb["pressure"] / 1e3, 100 * bulb["gain"], "o", color=VERMILION, label="this bulb")
    axes.set(xlabel="Grout pressure [kPa]", ylabel="Gain in unit weight [%]", xlim=(0, None), ylim=(0, None))
    _legend(axes)
    return style.finish(figure)


def jet_figure(jet: Json, velocity: Array, force: Array) -> Figure:
    figure = style.sheet(4.4, synthetic=False)
    axes = figure.add_subplot(title=f"Jet from a nozzle of {1e3 * jet['diameter']:.4g} mm")
    axes.plot(velocity, force, color=BLUE, label="ρ·A·v²")
    axes.plot(jet["velocity"], jet["force"], "o", color=VERMILION, label="this jet")
    axes.set(xlabel="Velocity [m/s]", ylabel="Force [N]", xlim=(0, None), ylim=(0, None))
    _legend(axes)
    return style.finish(figure)


def _map(column: Json, axes: Axes) -> None:
    size, unit = _time_unit(np.ptp(column["time"]))
    rows = _thinned(column)
    time = _edges(column["time"][rows] / size)
    distance = _edges(column["distance"])
    distance = distance.clip(0, column["length"])
    marks = column["marks"][rows].T
    porosity = column["porosity"][rows].T
    # A few impossible values must not use up the colour scale.
    above = (marks & column["bits"]["above-initial"]).astype(bool)
    initial = column["values"]["initial_porosity"]
    capped = above.any() and (porosity < initial).any() and not column["clip"]
    colours = colormaps["viridis"].with_extremes(over=VERMILION)
    top = np.nanmax(porosity[~above]) if capped else None
    if np.isfinite(porosity).any():
        mesh = axes.pcolorfast(time, distance, porosity, cmap=colours, vmax=top)
        quantity = style.label("Porosity, clipped" if column["clip"] else "Porosity", "")
        axes.figure.colorbar(mesh, label=quantity, extend="max" if capped else "neither")
    keys = [Patch(color=VERMILION, label="above the initial porosity")] if capped else []
    for mark, (colour, words) in GAPS.items():
        if (gap := marks == column["bits"][mark]).any():
            axes.pcolorfast(time, distance, np.where(gap, 1, np.nan), cmap=ListedColormap([colour]))
            keys.append(Patch(facecolor=colour, edgecolor=INK, label=words))
    for low, high, label in _beyond(column):
        axes.axhspan(low, high, fill=False, hatch="//", linewidth=0, alpha=0.4, label=label)
    if column["fracture_time"] is not None:
        axes.axvspan(column["fracture_time"] / size, time[-1], color="white", alpha=0.6, linewidth=0)
    _events(column, axes, lambda moment: moment / size)
    positions = list(column["sensors"].values())
    axes.plot(np.full(len(positions), time[-1]), positions, "k<", clip_on=False, label="sensor")
    axes.set(xlabel=f"Time [{unit}]", ylabel=DISTANCE, xlim=time[[0, -1]], ylim=(0, column["length"]))
    _legend(axes, keys)


def _pressures(column: Json, axes: Axes) -> None:
    shades = np.linspace(0.8, 0, len(column["pressures"]))
    for now, marker, shade in zip(column["pressures"], "os^Dv", shades, strict=False):
        # A curve that must pass through every sensor has an R² of 1 whatever they read.
        exact = column["curve"] == "monotone" or np.isfinite(now["read"]).sum() == 3
        label = f"{now['time']:g} s" + ("" if exact else f", R² = {now['r2']:.3f}")
        colour = colormaps["viridis"](shade)
        axes.plot(now["along"], now["curve"] / 1e3, color=colour)
        axes.plot(list(column["sensors"].values()), now["read"] / 1e3, marker, color=colour, label=label)
    _along(column, axes, "Pressure [kPa]")


def _final(column: Json, axes: Axes) -> None:
    final = column["slices"]
    measured = column["measured"]
    initial = column["values"]["initial_porosity"]
    label = f"from the pressures at {column['final']['time']:g} s"
    axes.plot(final["distance"], final["porosity"][0], color=BLUE, label=label)
    if column["clip"]:
        axes.plot(final["distance"], final["unclipped"][0], "--", color=BLUE, label="without clipping")
    if measured:
        segments = measured["porosity"], measured["start"], measured["end"]
        axes.hlines(*segments, VERMILION, linewidth=3, label="measured")
    axes.axhline(initial, color=INK, linestyle=":", label="before grouting")
    _along(column, axes, style.label("Porosity", ""))


def _profile(column: Json, axes: Axes) -> None:
    """Porosity and pressure at the last reading, each on its own scale."""
    now = column["pressures"][-1]
    beside = axes.twinx()
    beside.plot(now["along"], now["curve"] / 1e3, "-.", color=GREEN)
    beside.plot(list(column["sensors"].values()), now["read"] / 1e3, "s", color=GREEN, markersize=4)
    beside.set_ylabel("Pressure [kPa]", color=GREEN)
    axes.plot([], [], "s-.", color=GREEN, markersize=4, label="pressure")
    _final(column, axes)


def _volume(column: Json, axes: Axes) -> None:
    rows = _thinned(column)
    litres = 1e3 * column["volume"]
    sensors = list(zip(column["sensors"].values(), column["read"].T, strict=True))
    sensors = sensors[:: 1 + len(sensors) // _MOST_SENSORS]
    for (position, read), shade in zip(sensors, np.linspace(0, 0.85, len(sensors)), strict=True):
        colour = colormaps["viridis"](shade)
        marker = "o" if len(rows) < 30 else ""
        label = f"{100 * position:g} cm"
        axes.plot(litres[rows], read[rows] / 1e3, color=colour, marker=marker, markersize=3, label=label)
    _events(column, axes, lambda moment: np.interp(moment, column["time"], litres))
    axes.set(xlabel="Volume injected since the log or the flow began [L]", ylabel="Pressure [kPa]")
    _legend(axes)


def _powder(column: Json, axes: Axes) -> None:
    held = column["by_segment"]
    series = {
        "from the pressures": (held["from_pressure"], BLUE),
        "from measured porosity": (held["measured"], VERMILION),
    }
    series = {label: bars for label, bars in series.items() if bars[0] is not None}
    width = 0.9 * (held["end"] - held["start"]) / len(series)
    for number, (label, (grams, colour)) in enumerate(series.items()):
        left = (held["start"] + held["end"] - len(series) * width) / 2 + number * width
        axes.bar(left, grams, width, align="edge", color=colour, label=label)
        for middle in (left + width / 2)[np.isnan(grams)]:
            axes.annotate(
                "unknown", (middle, 0), (0, 3), textcoords="offset points", rotation=90, ha="center", size=8
            )
    _along(column, axes, "Powder retained [g]")


KINDS: dict[str, tuple[str, Callable[[Json, Axes], None]]] = {
    "porosity": ("Porosity along the column", _map),
    "pressures": ("Pressure along the column", _pressures),
    "final": ("Final porosity", _final),
    "profile": ("Final pressure and porosity", _profile),
    "volume": ("Pressure against injected volume", _volume),
    "powder": ("Powder retained by segment", _powder),
}


def column_figure(column: Json, kind: str, height: float = 5) -> Figure:
    title, draw = KINDS[one_of("kind of figure", kind, KINDS)]
    if kind != "volume":
        title += f", by the {column['curve']} curve"
    if column["sand_assumed"] and kind not in ("volume", "pressures"):
        title += ", assuming the sand of Chua et al."
    figure = style.sheet(height, synthetic=column["synthetic"])
    draw(column, figure.add_subplot(title=title))
    style.finish(figure)
    # Grid lines would show through the white gaps of the map, and two scales would each draw their own.
    for axes in figure.axes[kind != "porosity" :]:
        axes.grid(False)
    return figure


def _legend(axes: Axes, keys: Sequence[Artist] = ()) -> None:
    handles = [*axes.get_legend_handles_labels()[0], *keys]
    if entries := [(handle, str(handle.get_label())) for handle in handles]:
        # A fixed distance clears the axis's label however short the figure is.
        under = axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans)
        style.legend(
            axes, entries, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=under, ncols=3
        )


def _thinned(column: Json) -> Array:
    return np.unique(np.linspace(0, len(column["time"]) - 1, _MOST_TIMES).round().astype(int))


def _events(column: Json, axes: Axes, place: Callable[[float], float]) -> None:
    events = ("fracture_time", "--", "probable fracture"), ("limit_time", ":", "pressure limit")
    for event, dashes, words in events:
        if (moment := column[event]) is not None:
            axes.axvline(place(moment), color=INK, linestyle=dashes, linewidth=2, label=words)


def _along(column: Json, axes: Axes, quantity: str) -> None:
    for low, high, label in _beyond(column):
        axes.axvspan(low, high, color="0.92", zorder=0, label=label)
    axes.set(xlabel=DISTANCE, ylabel=quantity, xlim=np.array([-0.01, 1]) * column["length"])
    _legend(axes)


def _beyond(column: Json) -> list[tuple[float, float, str | None]]:
    """The stretches outside the sensors, with one legend entry between them."""
    positions = list(column["sensors"].values())
    stretches = [
        (low, high) for low, high in ((0, positions[0]), (positions[-1], column["length"])) if high > low
    ]
    return [(*stretch, None if index else "beyond the sensors") for index, stretch in enumerate(stretches)]


def _edges(centres: Array) -> Array:
    """The edges of cells around these centres."""
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.005, 0.005]))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([2 * centres[:1] - middles[:1], middles, 2 * centres[-1:] - middles[-1:]])


def _time_unit(seconds: float) -> tuple[float, str]:
    return (1, "s") if seconds < 600 else (60, "min") if seconds < 36_000 else (3600, "h")
