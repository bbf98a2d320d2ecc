"""A fit's outputs one by one. A fit with a single output is the simplest case."""

import math
from dataclasses import dataclass
from typing import cast

from calib.report.formatting import formatted
from calib.report.records import Fitted, typical
from calib.schema.analyses import HeldOutputRecord
from calib.schema.fit import FitRecord, OutputStatisticsRecord, StatisticsRecord
from calib.schema.series import PointsRecord, SeriesRecord


@dataclass(frozen=True)
class Quantity:
    """An input or an output. ``unit`` is empty for a pure number, and None where none is known."""

    name: str
    unit: str | None
    log: bool = False
    # The table's column that it was read from.
    column: str | None = None
    # Whether the model takes it in any unit, as a formula does.
    open: bool = False

    def __post_init__(self) -> None:
        if self.unit == "-":
            object.__setattr__(self, "unit", "")

    @property
    def shown(self) -> str:
        """Its name for a reader. A function's output that was given none goes by its column."""
        return self.column if self.name in ("output", "y") and self.column else self.name

    @property
    def heading(self) -> str:
        return f"{self.shown} [{self.unit}]" if self.unit else self.shown


@dataclass(frozen=True)
class Output:
    quantity: Quantity
    residual: str
    loss: str
    fitted: StatisticsRecord | OutputStatisticsRecord
    held_out: HeldOutputRecord | None

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def scale(self) -> str:
        """What its errors are measured in."""
        unit = self.residual == "absolute" and self.quantity.unit
        return f"residuals in {unit}" if unit else f"{self.residual} residuals"

    def error(self, value: float | None) -> str:
        """An error with its scale, and as a factor if that scale is logarithmic."""
        also = f", a factor of {factor(value)}" if self.residual == "log" and value is not None else ""
        return f"{formatted(value, 4)} ({self.scale}{also})"


def factor(log_error: float) -> str:
    """An error in a natural logarithm as a factor, with digits enough to tell it from 1."""
    digits = 2 - math.floor(math.log10(log_error)) if 0 < log_error < 0.1 else 3
    return formatted(math.exp(min(log_error, 700)), min(digits, 10))


def outputs_of(entry: FitRecord) -> list[Output]:
    """The outputs that were scored."""
    statistics, validation = entry["statistics"], entry.get("validation")
    held = validation.get("outputs", {}) if validation else {}
    return [
        Output(quantity(entry, name), each["residual"], each["loss"], each, held.get(name))
        for name, each in statistics["outputs"].items()
    ]


def quantity(entry: FitRecord, name: str) -> Quantity:
    """One of a model's columns, in the model's unit, or in the data's if the model takes any."""
    declared = entry["model"]["columns"].get(name)
    unit, log = (declared["unit"] or None, declared["log"]) if declared else (None, False)
    predictor = typical(entry).get("predictor")
    if not predictor:
        return Quantity(name, unit, log)
    source, own = predictor["columns"].get(name, {}), predictor["units"].get(name)
    unit = (source.get("unit") or unit) if own is None else own
    return Quantity(name, unit, log, source.get("column"), own is None)


def own_series(entry: Fitted, output: str, first: str) -> SeriesRecord | None:
    """What a fit, or one group's, stored to draw an output. ``first`` is the first that was scored."""
    return entry["series"].get(output)


def series_of(entry: FitRecord) -> list[tuple[Output, SeriesRecord]]:
    """Each output with what is drawn of it. The points of groups that were fitted alone are pooled."""
    first = entry["model"]["output"]
    found = [
        (output, (_pooled if "each" in entry else own_series)(entry, output.name, first))
        for output in outputs_of(entry)
    ]
    return [(output, series) for output, series in found if series]


def _pooled(entry: FitRecord, output: str, first: str) -> SeriesRecord | None:
    own = {
        label: series for label, each in entry["each"].items() if (series := own_series(each, output, first))
    }
    if not own:
        return None
    columns = {
        key: [value for series in own.values() for value in series["points"][key]]
        for key in ("row", "x", "observed", "predicted", "residual", "side")
    }
    groups = [label for label, series in own.items() for _ in series["points"]["x"]]
    pooled = next(iter(own.values())).copy()
    pooled["points"] = cast("PointsRecord", {**columns, "group": groups})
    pooled.update({"by": entry["group"], "rows": sum(each["rows"] for each in own.values()), "curves": []})
    return pooled
