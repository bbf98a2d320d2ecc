"""Predictions with their confidence and prediction bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calib.common.arrays import Array, Json, plain
from calib.common.notices import Notice
from calib.report import formatting

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Bands:
    """Predictions in the model's ``unit``, each with 95 % bands shaped (rows, 2).

    The ``confidence`` band is for the curve, and the ``prediction`` band for a new measurement. Both are
    NaN where the fitted data leave a prediction not ``determined``. ``extrapolated`` marks the rows
    that lie outside the fitted range of an input.
    """

    predicted: Array
    confidence: Array
    prediction: Array
    determined: Array
    extrapolated: Array
    unit: str
    warnings: list[Notice]

    @classmethod
    def joined(cls, parts: Sequence["Bands"], order: Array) -> "Bands":
        """The rows of all the parts, in this order."""
        names = ("predicted", "confidence", "prediction", "determined", "extrapolated")
        arrays = {name: np.concatenate([getattr(part, name) for part in parts])[order] for name in names}
        warnings = dict.fromkeys(notice for part in parts for notice in part.warnings)
        return cls(**arrays, unit=parts[0].unit, warnings=list(warnings))

    def columns(self) -> dict[str, Array]:
        return {
            "predicted": self.predicted,
            "confidence_low": self.confidence[:, 0],
            "confidence_high": self.confidence[:, 1],
            "prediction_low": self.prediction[:, 0],
            "prediction_high": self.prediction[:, 1],
            "determined": self.determined,
            "extrapolated": self.extrapolated,
        }

    def to_dict(self) -> Json:
        return dict(plain({**self.columns(), "unit": self.unit, "warnings": self.warnings}))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def __repr__(self) -> str:
        columns = {name: values[:20].tolist() for name, values in self.columns().items()}
        more = [f"  and {len(self.predicted) - 20:,} more rows"] if len(self.predicted) > 20 else []
        notes = [formatting.paragraph(notice.message, "- ") for notice in self.warnings]
        return "\n".join(
            [formatting.table(list(columns), zip(*columns.values(), strict=True)), *more, *notes]
        )
