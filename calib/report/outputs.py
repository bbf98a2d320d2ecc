"""A fit's outputs one by one. A fit with a single output is the simplest case."""

import math
from dataclasses import dataclass

from calib.common.arrays import Json
from calib.report.formatting import formatted
from calib.report.records import typical
from calib.schema.analyses import HeldOutputRecord
from calib.schema.fit import FitRecord, OutputStatisticsRecord
from calib.schema.parts import ScoresRecord
from calib.schema.series import SeriesRecord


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
    fitted: OutputStatisticsRecord
    held_out: HeldOutputRecord | None

    @property
    def name(self) -> str:
        return self.quantity.name

    @property
    def scale(self) -> str:
        """What its errors are measured in."""
        unit = self.residual == "absolute" and self.quantity.unit
        return f"residuals in {unit}" if unit else f"{self.residual} residuals"

    @property
    def judged(self) -> ScoresRecord:
        """Its scores on held-out rows, if there were any."""
        return self.held_out or self.fitted

    def error(self, value: float | None) -> str:
        """An error with its unit or scale, and as a factor if that scale is logarithmic."""
        number = formatted(value, 3)
        if self.residual == "absolute":
            return f"{number} {self.quantity.unit or ''}".strip()
        if self.residual == "log" and value is not None:
            return f"{number} in the log (a factor of {factor(value)})"
        return f"{number} ({self.scale})"


def factor(log_error: float) -> str:
    """An error in a natural logarithm as a factor, with digits enough to tell it from 1."""
    digits = 2 - math.floor(math.log10(log_error)) if 0 < log_error < 0.1 else 3
    return formatted(math.exp(min(log_error, 700)), min(digits, 10))


def outputs_of(entry: FitRecord) -> list[Output]:
    """The outputs that were scored."""
    held = entry["validation"]["outputs"] if "validation" in entry else {}
    return [
        Output(quantity(entry, name), fitted["residual"], fitted["loss"], fitted, held.get(name))
        for name, fitted in entry["statistics"]["outputs"].items()
    ]


def of_output(entry: FitRecord, words: str, output: str) -> str:
    """Such words as "RMSE", which name their output only where there are others."""
    return f"{words} of {output}" if len(entry["statistics"]["outputs"]) > 1 else words


def quantity(entry: FitRecord, name: str) -> Quantity:
    """One of a model's columns, in the model's unit, or in the data's if the model takes any."""
    declared = entry["model"]["columns"].get(name)
    unit, log = (declared["unit"] or None, declared["log"]) if declared else (None, False)
    predictor = typical(entry).get("predictor")
    if not predictor:
        return Quantity(name, unit, log)
    source = predictor["columns"].get(name, {})
    declared_unit = predictor["units"].get(name)
    unit = (source.get("unit") or unit) if declared_unit is None else declared_unit
    return Quantity(name, unit, log, source.get("column"), declared_unit is None)


def series_of(entry: FitRecord) -> list[tuple[Output, SeriesRecord]]:
    """Each output with what is drawn of it. The points of groups that were fitted alone are pooled."""
    series = _pooled(entry) if "each" in entry else entry["series"]
    return [(output, series[output.name]) for output in outputs_of(entry) if output.name in series]


def _pooled(entry: FitRecord) -> dict[str, SeriesRecord]:
    pooled: Json = {}
    for label, specimen in entry["each"].items():
        for output, series in specimen["series"].items():
            empty: Json = {
                "by": entry["group"],
                "rows": 0,
                "curves": [],
                "misfits": [],
                "points": {"inputs": {}},
            }
            whole = pooled.setdefault(output, {**series, **empty})
            whole["rows"] += series["rows"]
            points: Json = {**series["points"], "group": [label] * len(series["points"]["row"])}
            for name, values in points.pop("inputs").items():
                whole["points"]["inputs"].setdefault(name, []).extend(values)
            for key, values in points.items():
                whole["points"].setdefault(key, []).extend(values)
    return pooled
