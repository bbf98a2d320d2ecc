"""Which rows belong together: the columns that name groups, and the specimens where none is named."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from calib.common import toml
from calib.common.arrays import Key
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.data.specimens import joined_by, specimen_column
from calib.modelling.declaration import Declaration, label
from calib.modelling.parameter import Parameter
from calib.modelling.paths import has_history


@dataclass
class Keys:
    """A ``table`` that gains a column of joined labels for each key of several columns, its ``parts``."""

    table: Dataset
    parts: dict[str, list[str]]

    def column(self, place: str, key: Key) -> str:
        with located(place):
            names = [key] if isinstance(key, str) else key
            if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
                raise InputError(f"it is {key!r}, but it must be text: a column's name, or a list of them.")
            self.table, column = self.table.keyed(key)
            if len(names) > 1:
                self.parts[column] = [self.table.require(name) for name in names]
        return column

    def resolved(self, name: str, parameter: Parameter, group: str | None) -> Parameter:
        """The parameter with the column by which it differs, if it does."""
        wanted = parameter.per_group or parameter.random
        if not wanted:
            return parameter
        if not parameter.free:
            return replace(parameter, per_group=False, random=False)
        if wanted is True and group is None:
            kind = "random" if parameter.random else "per group"
            raise InputError(
                f'parameter "{name}": it is {kind}, but no group is named. Add group = "COLUMN".'
            )
        column = str(group) if wanted is True else self.column(f'parameter "{name}"', wanted)
        return replace(parameter, random=column) if parameter.random else replace(parameter, per_group=column)


def guessed_specimens(
    model: Declaration, table: Dataset, used: Collection[str]
) -> tuple[str | None, list[Notice]]:
    """The table's own column of specimen names, for a problem that names no group."""
    column = specimen_column(table, used)
    if column is None:
        return None, []
    line = toml.line("group", column)
    if has_history(model):
        return column, [
            Notice(
                "tests-not-parted",
                f'The column "{column}" names specimens, but with no group {label(model)} was run as one '
                "path through all of them. If each is a test of its own, these values are wrong.",
                f'Add {line}, or group = "none" if it is one test.',
            )
        ]
    return column, [
        Notice(
            "specimens-assumed",
            f'The column "{column}" is taken to name the specimens, for errors and folds.',
            'Name another with group = "COLUMN", or write group = "none".',
        )
    ]


def joined_samples(
    table: Dataset, columns: Collection[str], parts: Mapping[str, list[str]], used: Collection[str]
) -> Iterator[Notice]:
    for column in columns:
        if column not in parts and (other := joined_by(table, column, used)):
            yield Notice(
                "group-joins-samples",
                f'The same names in "{column}" come up under more than one "{other}", so different samples '
                "are taken as one.",
                f"Tell them apart with {toml.line('group', [other, column])}, and likewise wherever else "
                "that column is named.",
            )
