"""Predictions from separate fits, each row by the specimen that it names."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.common.arrays import Array, rows_by_code
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.data.dataset import Data, Dataset, as_dataset
from calib.data.labels import match_labels
from calib.modelling.model import Model
from calib.prediction.bands import Bands
from calib.prediction.predictor import Predictor


@dataclass(frozen=True, eq=False)
class BySpecimen:
    """``predictor`` gives that of each of the ``labels`` that the column ``by`` had."""

    by: str
    labels: Sequence[str]
    predictor: Callable[[str], Predictor]

    @property
    def model(self) -> Model:
        return self.predictor(self.labels[0]).model

    def predict(self, data: Data, columns: Mapping[str, Any] | None = None) -> dict[str, Bands]:
        """The bands of each output."""
        table = as_dataset(data)
        codes = self._codes(table)
        places = rows_by_code(codes)
        parts = [
            self.predictor(self.labels[codes[rows[0]]]).predict(table.take(rows), columns) for rows in places
        ]
        order = np.argsort(np.concatenate(places))
        return {output: Bands.joined([part[output] for part in parts], order) for output in parts[0]}

    def _codes(self, table: Dataset) -> Array:
        key = [self.by] if self.by in table else self.by.split("/")
        if not all(column in table for column in key):
            raise InputError(
                f"there is a separate fit for each {self.by}, and {table.name} does not say which one each "
                "row "
                f'is for. Add the column "{self.by}", with names such as '
                f"{listing(self.labels, most=3, last='or')}."
            )
        table, column = table.keyed(key)
        labels = table.labels(column)
        codes = match_labels(labels, self.labels)
        if (codes < 0).any():
            row = int(codes.argmin())
            raise InputError(
                f'{table.place(row, column)}: there is no fit for "{labels[row]}", only for '
                f"{listing(self.labels, most=8)}. To predict a new {self.by}, fit them together with a "
                "random effect."
            )
        return codes
