"""Values that a row takes from other rows of its group, whichever of them have been left out since."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np

from calib.common.arrays import Array, codes_of, rows_by_code
from calib.common.errors import InputError
from calib.common.formula_functions import Pick
from calib.data.dataset import Dataset
from calib.data.specimens import specimen_column

# A column, a key of several, "none" for the whole table, or None where nothing was said.
Group: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Dataset):
    """The rows of a ``whole`` table that have the places ``index``.

    All that are taken from one table share its ``picks``, so that each specimen need not compute them anew.
    """

    whole: Dataset
    index: Array
    picks: dict[Hashable, Array]

    @classmethod
    def of(cls, data: Dataset) -> "Selection":
        """A table as a selection: of all its own rows, unless it is one already."""
        if isinstance(data, Selection):
            return data
        selection = object.__new__(cls)
        vars(selection).update(vars(data), whole=data, index=np.arange(len(data)), picks={})
        return selection

    def take(self, index: Array) -> "Selection":
        taken = super().take(index)
        assert isinstance(taken, Selection)
        vars(taken).update(index=self.index[index])
        return taken

    def alone(self) -> Dataset:
        """The same rows with no memory of the others, which every worker would otherwise be sent."""
        table = object.__new__(Dataset)
        vars(table).update({part.name: getattr(self, part.name) for part in fields(Dataset)})
        return table


def group_columns(group: Group) -> list[str]:
    if group is None or group == "none":
        return []
    return [group] if isinstance(group, str) else list(group)


def timed(data: Dataset, group: Group) -> Dataset:
    """The table with its times counted within the group, if it has the group's columns."""
    columns = group_columns(group)
    if not columns or not all(column in data for column in columns):
        return data
    table, column = data.keyed(columns)
    return table.timed_by(column)


def group_labels(data: Dataset, group: Group) -> Array:
    """Each row's label, or "" where it names no group. With no group, all rows have one label."""
    if not (columns := group_columns(group)):
        return np.full(len(data), "all", object)
    table, column = data.keyed(columns)
    return table.labels(column)


def picked_rows(pick: Pick, deciding: Array, labels: Array) -> Array:
    """For each row, the row that is picked in its group, or -1 if there is none."""
    picked = np.full(len(labels), -1)
    for rows in rows_by_code(codes_of(labels)[1]):
        if len(rows) and labels[rows[0]]:
            places = pick.rows(deciding[rows])
            picked[rows] = np.where(places < 0, -1, rows[places])
    return picked


def refuse_unnamed_group(data: Dataset, used: Collection[str]) -> None:
    """Taken over the whole table, one specimen's value would be given to all."""
    if column := specimen_column(data, used):
        raise InputError(
            f'it takes values from other rows of a group, but no group is named, and "{column}" of '
            f'{data.name} names specimens. Add group = "{column}", or group = "none" for the whole table.'
        )
