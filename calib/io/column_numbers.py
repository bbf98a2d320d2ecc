"""A row such as "1, 2, 3" under a header, which numbers the columns and is no reading."""

from typing import Literal

import numpy as np

from calib.data.cells import is_gap, is_value, readable_numbers, shown_marks
from calib.io.find_table import SAMPLE_ROWS, is_numbering, is_unit_row
from calib.io.grid import Row, cell_at


def numbers_columns(rows: list[Row], index: int) -> Literal["surely", "perhaps", "no"]:
    """Whether a row numbers the columns of the rows below it."""
    row = rows[index]
    below = rows[index + 1 : index + SAMPLE_ROWS]
    if not below or not is_numbering(row):
        return "no"
    numbers = {place: int(cell.strip("-()[].")) for place, cell in enumerate(row) if cell}
    if row[min(numbers)][0] in "([" or is_unit_row(below[0], set(numbers)):
        return "surely"
    # It lacks the label that the readings have.
    if min(numbers) and all(any(other[: min(numbers)]) for other in below):
        return "surely"
    strange = 0
    for place, number in numbers.items():
        cells = [cell for other in below if not is_gap(cell := cell_at(other, place))]
        if len(cells) > 1 and not any(map(is_value, cells)):
            return "surely"
        readings = readable_numbers(np.array(cells, object), shown_marks(cells))
        readings = readings[~np.isnan(readings)]
        if len(readings) > 2 and (spread := np.ptp(readings)):
            value = -number if row[place][0] == "-" else number
            if not readings.min() - 2 * spread <= value <= readings.max() + 2 * spread:
                return "surely"
            strange += not readings.min() / 5 <= value <= readings.max() * 5
    if strange > 1:
        return "surely"
    return "perhaps" if strange else "no"
