"""The porosities measured after a test, and how a pressure log compares with them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array, Arrays, Json
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.modelling.binding import Binding, bind
from calib.modelling.column import Column
from calib.modelling.model import Model
from calib.modelling.row_checks import refuse
from calib.models.clogging import SEGMENT, segment_lengths
from calib.models.grouting.column_test.law import UNITS
from calib.models.permeability import POROSITY

# What the table may say about the whole test, repeated in each row as in grout-columns.
WHOLE_TEST = {
    "initial_porosity": POROSITY,
    "powder": Column("g", min=0),
    "retained": Column("g", min=0),
    "expelled": Column("g", min=0),
}


@dataclass(frozen=True, eq=False)
class Measured:
    """Segments in metres. ``labels`` are the table's other columns, as written."""

    start: Array
    end: Array
    porosity: Array
    labels: Arrays
    whole_test: Mapping[str, float]
    notices: tuple[Notice, ...]

    @property
    def middle(self) -> Array:
        return np.asarray((self.start + self.end) / 2).round(12)

    def errors(self, predicted: Array) -> Json:
        """Over the segments that have a prediction."""
        errors = np.abs(predicted - self.porosity)
        errors = errors[np.isfinite(errors)]
        if not len(errors):
            return {"n": 0, "mae": None, "rmse": None, "largest": None}
        rmse = np.sqrt(np.mean(errors**2))
        return {"n": len(errors), "mae": errors.mean(), "rmse": rmse, "largest": errors.max()}


def read_measured(table: Dataset, length: float) -> Measured:
    for name in SEGMENT:
        if name not in table:
            with located('the measured table needs start, end and porosity, headed like "start [cm]"'):
                table.require(name)
    binding = _bound(table, SEGMENT)
    start, end, porosity = (binding.columns[name] for name in SEGMENT)
    with binding.placing():
        segment_lengths(binding.columns)
        refuse(
            end > length * (1 + 1e-9),
            lambda row: (
                f"the segment ends at {end[row]:g} m, beyond a column {length:g} m long. "
                'Correct it, or state its unit, as in "end [cm]".'
            ),
        )
        order = np.argsort(start, kind="stable")
        overlaps = np.zeros(len(start), bool)
        overlaps[order[1:]] = start[order[1:]] < end[order[:-1]] - 1e-9
        refuse(
            overlaps,
            lambda row: (
                f"the segment from {start[row]:g} m overlaps another. If the table holds several tests, "
                "choose one with --select COLUMN=VALUE."
            ),
        )
    whole_test = {}
    notices = list(binding.notices)
    for name, column in WHOLE_TEST.items():
        if name in table and (table.labels(name) != "").any():
            bound = _bound(table, {name: column})
            if np.ptp(values := bound.columns[name]):
                raise InputError(
                    f'{table.name}: "{name}" differs from row to row, but is read as one value for the whole '
                    "test. Make it the same, or rename the column."
                )
            whole_test[name] = float(values[0])
            notices += [notice for notice in bound.notices if notice.code == "unit-assumed"]
    used = {table.find(name) for name in (*SEGMENT, *WHOLE_TEST)}
    labels = {table.header(name): table.labels(name)[binding.rows] for name in table if name not in used}
    return Measured(start.round(12), end.round(12), porosity, labels, whole_test, tuple(notices))


def segment_table(
    measured: Measured, computed: Arrays, values: Mapping[str, float], synthetic: bool
) -> dict[str, Array]:
    """What ``grout-porosity`` calibrates on, with the constants that it reads as columns."""
    names = (
        ["initial_porosity", "segment_volume", "grout_density"]
        if values["size_slope"]
        else ["initial_porosity"]
    )
    constants: Json = {f"{name} [{UNITS[name]}]".removesuffix(" []"): values[name] for name in names}
    if not values["size_slope"]:
        constants["grain_size [mm]"] = values["clean_size"]
    if synthetic:
        constants["origin"] = "synthetic"
    columns = {
        "start [m]": measured.start,
        "end [m]": measured.end,
        "porosity": measured.porosity,
        **computed,
        **{name: np.full(len(measured.start), value) for name, value in constants.items()},
    }
    taken = {header.split(" [")[0] for header in columns} | UNITS.keys()
    labels = {
        header: cells for header, cells in measured.labels.items() if header.split(" [")[0] not in taken
    }
    return labels | columns


def _bound(table: Dataset, columns: Mapping[str, Column]) -> Binding:
    """Columns checked and converted as a model's would be."""
    reader = Model().altered(name="the comparison", columns=columns, output="")
    return bind(reader, table, {}, observed=False)
