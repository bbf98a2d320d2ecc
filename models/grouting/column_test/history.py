"""What a pressure log says about its column."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.common.csv_writing import csv_pieces
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.writing import Content, csv_text, json_text, write_files
from calib.data.dataset import Dataset
from calib.models.grouting.column_test import readings
from calib.models.grouting.column_test.darcy import Field, Mark, Method
from calib.models.grouting.column_test.law import UNITS
from calib.models.grouting.column_test.record import Record
from calib.models.grouting.column_test.screening import Screening
from calib.models.grouting.column_test.segments import Measured, segment_table
from calib.models.grouting.views.column_sheet import column_sheet
from calib.report.sheet import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ColumnHistory(Answer):
    """``permeability`` (m²), ``porosity`` and ``status`` for each ``time`` (s) and ``distance`` (m).

    The errors and the powder are those of the last reading of flow through intact sand.
    """

    record: Record
    method: Method
    screening: Screening
    field: Field
    final: Field
    r2: Array
    measured: Measured | None
    at_segments: Field | None
    balance: dict[str, float]
    synthetic: bool
    choices: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    @property
    def time(self) -> Array:
        return self.record.time

    @property
    def distance(self) -> Array:
        return self.field.distance

    @property
    def permeability(self) -> Array:
        return self.field.permeability

    @property
    def porosity(self) -> Array:
        return self.field.porosity

    @property
    def status(self) -> Array:
        """For each point "ok", the reason for its gap, or the doubts about its number."""
        return self.field.status_at(slice(None))

    @property
    def last(self) -> int:
        """The row of the last reading of flow through intact sand."""
        assert self.screening.last is not None
        return self.screening.last

    @property
    def fracture_time(self) -> float | None:
        """The time of the first reading after a probable fracture."""
        return None if self.screening.fracture is None else float(self.time[self.screening.fracture])

    @property
    def limit_time(self) -> float | None:
        """When the sensor nearest the inlet first passes the pressure limit."""
        over = self.record.pressure[:, 0] > self.method.limit
        return float(self.time[over.argmax()]) if over.any() else None

    @property
    def mean_gradient(self) -> Array:
        """From the first sensor to the last, in Pa/m."""
        friction = self.screening.friction
        return np.asarray((friction[:, 0] - friction[:, -1]) / np.ptp(self.record.positions))

    @cached_property
    def shares(self) -> dict[str, float]:
        """The share of all points with each mark. That of "clipped" is of the points that have a number."""
        marks = self.field.marks
        known = max(int(np.isfinite(self.porosity).sum()), 1)
        return {
            mark.word: int(np.count_nonzero(marks & mark.value))
            / (known if mark is Mark.CLIPPED else marks.size)
            for mark in Mark
        }

    @property
    def errors(self) -> Json | None:
        """The errors against the measured segments, and with clipping those without it too."""
        if self.measured is None or self.at_segments is None:
            return None
        errors = {"segments": len(self.measured.start), **self.measured.errors(self.at_segments.porosity[0])}
        if self.method.clip:
            errors["unclipped"] = self.measured.errors(self.at_segments.unclipped[0])
        return errors

    @property
    def powder(self) -> Json:
        """Grams of powder in the share of the length that has a porosity, beside the mass balance."""
        values = self.method.law.values
        final = self.final
        full = 1e6 * values["grout_density"] * self.method.area * self.method.length / len(final.distance)
        clipped, unclipped = (
            float(full * np.nansum(values["initial_porosity"] - porosity))
            for porosity in (final.porosity, final.unclipped)
        )
        covered = float(np.isfinite(final.porosity).mean())
        powder: Json = {"retained": clipped, "covered": covered, "balance": self.balance or None}
        return powder | ({"unclipped": unclipped} if self.method.clip else {})

    def segments(self) -> Dataset:
        """The data on which to fit ``grout-porosity``.

        Returns:
            The measured segments, with the permeability at their middles.
        """
        return Dataset(self._segments(), name=f"the segments of {self.record.name}", synthetic=self.synthetic)

    def to_dict(self) -> Json:
        """The summary, without the table of all points."""
        method = self.method
        known = self.r2[np.isfinite(self.r2)]
        summary = {
            "data": self.record.name,
            "synthetic": self.synthetic,
            "sand_assumed": method.law.sand_assumed,
            "readings": len(self.time),
            "sensors": dict(zip(self.record.sensors, self.record.positions, strict=True)),
            "model": method.law.model,
            "values": method.law.values,
            "curve": method.curve,
            "static_gradient": method.lift,
            "clip": method.clip,
            "r2": {"lowest": known.min(), "median": np.median(known)} if len(known) else None,
            "shares": self.shares,
            "fracture_time": self.fracture_time,
            "limit_time": self.limit_time,
            "final": {
                "time": self.time[self.last],
                "distance": self.distance,
                "permeability": self.permeability[self.last],
                "porosity": self.porosity[self.last],
                "status": self.field.status_at(self.last),
            },
            "powder": self.powder,
            "errors": self.errors,
            "warnings": self.notices,
        }
        return dict(plain(summary))

    def plot(self, kind: str = "porosity") -> "Figure":
        """Draw one figure.

        Args:
            kind: The map of "porosity", the "pressures" along the column, the "final" porosity, the
                "profile" of both, pressure against injected "volume", or the "powder" in each segment.

        Returns:
            A matplotlib figure.
        """
        from calib.models.grouting.views.figures import column_figure

        return column_figure(self._shown, kind)

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the tables, the summary and the figures.

        Args:
            folder: Where to write them. It is made if need be.

        Returns:
            The paths of the files.
        """
        from calib.models.grouting.views.figures import KINDS, png

        files: dict[str, Content] = {
            "porosity.csv": csv_pieces(map(self._points_at, range(len(self.time)))),
            "summary.json": json_text(self.to_dict()),
            **{f"{kind}.png": png(self.plot(kind)) for kind in KINDS},
            **({"segments.csv": csv_text(self._segments())} if self.measured else {}),
        }
        write_files({Path(folder, name): content for name, content in files.items()})
        return [Path(folder, name) for name in files]

    def _points_at(self, row: int) -> dict[str, Array]:
        points = {
            "time": np.broadcast_to(self.time[row], self.distance.shape),
            "distance": self.distance,
            "permeability": self.permeability[row],
            "porosity": self.porosity[row],
        }
        if self.method.clip:
            points["unclipped"] = self.field.unclipped[row]
        points["status"] = self.field.status_at(row)
        if self.synthetic:
            points["origin"] = np.broadcast_to("synthetic", self.distance.shape)
        return points

    def _segments(self) -> dict[str, Array]:
        if self.measured is None or (field := self.at_segments) is None:
            raise InputError("no segments were given. Pass their table as measured=.")
        computed = {"permeability [m2]": field.permeability[0], "from_pressure": field.porosity[0]}
        computed["status"] = field.status_at(0)
        return segment_table(self.measured, computed, self.method.law.values, self.synthetic)

    @property
    def volume(self) -> Array:
        """The volume in m³ that has been injected at each time, since the log or the flow began."""
        flow = self.record.flow
        steps = np.diff(self.time)
        if self.record.flow_logged:
            flow = np.nan_to_num(flow).clip(0)
            added = steps * (flow[:-1] + flow[1:]) / 2
        else:
            # The pump began between two readings: at 0 on the log's clock, if that lies between them.
            flowing = self.screening.flowing
            began = max(self.method.start, min(0, self.time[flowing][0]))
            added = np.diff(self.time.clip(began)) * (flow * flowing)[1:]
        return np.append(0, np.cumsum(added))

    @cached_property
    def _shown(self) -> Json:
        """The plain record that the views take: the summary, and the arrays behind it."""
        method = self.method
        record = self.record
        known = self.final.porosity[np.isfinite(self.final.porosity)]
        rig = {key: getattr(method, key) for key in ("area", "viscosity", "limit")}
        rig |= {"diameter": np.sqrt(4 * method.area / np.pi), "flow": record.flow[self.last]}
        return (
            self.to_dict()
            | vars(self.field)
            | {
                "time": self.time,
                "volume": self.volume,
                "read": self.screening.friction - method.lift * record.positions,
                "length": method.length,
                "rig": rig,
                "choices": self.choices,
                "units": UNITS,
                "bits": {mark.word: mark.value for mark in Mark},
                "highest_r2": np.fmax.reduce(self.r2),
                "slices": vars(self.final),
                "mean_porosity": known.mean() if len(known) else None,
                "measured": self.measured and vars(self.measured),
                "profile": readings.profile(self.field, self.last, self.measured, self.at_segments),
                "pressures": list(readings.pressures(record, self.screening, method, self.r2)),
                "parabola": readings.parabola(record, self.screening, method),
                "by_segment": readings.powder_by_segment(record, self.screening, method, self.measured),
            }
        )

    def _sheet(self) -> Sheet:
        return column_sheet(self._shown)

    def _sheet_figure(self) -> "Figure":
        from calib.models.grouting.views.figures import column_figure

        return column_figure(self._shown, "profile", height=3.2)

    def __repr__(self) -> str:
        kind = "synthetic, " if self.synthetic else ""
        return (
            f"<ColumnHistory {self.record.name}: {kind}{len(self.time)} times, {len(self.distance)} places>"
        )
