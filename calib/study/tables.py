"""The tables that a study names: read, stacked, joined and filtered."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from calib import datasets
from calib.common.arrays import Json
from calib.common.checks import table_of
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.wording import nearest
from calib.data.dataset import Dataset, as_dataset
from calib.io.files import find_files
from calib.io.options import KEYS
from calib.io.selection import join, meeting, selected
from calib.io.table import read_keys
from calib.io.within_groups import Group, Selection, group_columns, timed
from calib.modelling.column_sources import Source, parse_sources
from calib.modelling.declaration import Declaration
from calib.schema.study import Study
from calib.study.checking import are_paths, checked_study, reading_keys
from calib.study.mapped_tables import MappedTable, stacked

_UNGROUPED = {
    "group": "Name the column that says which rows belong together with --group COLUMN or in the study, "
    "or use --group none.",
    "each": "Name the column that tells the specimens apart with --each COLUMN or in the study. "
    "For one fit of all the rows, use --group none.",
}


class Tables:
    """A study's tables, which become one once its models' units are known.

    ``columns`` is the study's ``[columns]`` for that one table. ``read`` is a lone table, if read already.
    """

    def __init__(self, study: Study, folder: Path, read: Dataset | None = None) -> None:
        self._study = study
        self._group: Group = study.problem.get("group") or study.each
        shared = parse_sources(study.problem.get("columns", {}))
        names = dict.fromkeys(name for table in study.data for name in table.columns)
        self.mapped = [name for name in names if name not in group_columns(self._group)]
        # Where one table has an entry of its own, the study's serves each of the others by itself.
        fallbacks = {name: shared.pop(name) for name in names if name in shared}
        self._tables = []
        for table in study.data:
            data = read if read is not None and len(study.data) == 1 else load_table(table.source, folder)
            self._tables.append(MappedTable(data, table, fallbacks, self._group))
        with located("join"):
            self._joined = [load_table(entry.data, folder) for entry in study.join]
        self.columns: dict[str, Source] = shared
        for mapped in self._tables:
            self.columns |= mapped.noisy_sources()

    def __contains__(self, column: str) -> bool:
        return any(column in data for data in (*(table.data for table in self._tables), *self._joined))

    def combined(self, models: Collection[Declaration]) -> Selection:
        data = stacked(self._tables, models, self.columns, self._group)
        for entry, other in zip(self._study.join, self._joined, strict=True):
            with located("join"):
                data = Selection.of(join(data.alone(), other, entry.on, nearest=entry.nearest))
        _require(data, "each", self._study.each)
        _require(data, "group", self._study.problem.get("group"))
        # A condition on times must count them as the fit will.
        table = timed(_without_rows(data, self._study.leave_out), self._group)
        if self._study.where is None:
            return Selection.of(table)
        return selected(table, *meeting(table, self._study.where, self._group))


def study_table(keys: Json, folder: Path) -> Dataset:
    """The table that a study's keys describe, whatever its models."""
    return Tables(checked_study(keys), folder).combined(()).alone()


def load_table(source: Any, folder: Path) -> Dataset:
    """A path, a bundled dataset's name, a table of reading options, or data that are already in memory."""
    if (keys := reading_keys(source)) is None:
        return as_dataset(source)
    files = file_list(table_of("data", keys, KEYS))
    if name := _bundled(keys, folder):
        return datasets.load(name)
    if len(keys) == len(files) == 1 and "*" not in files[0]:
        path = folder / files[0]
        if not path.suffix and not path.exists():
            raise InputError(
                f'there is no file or bundled dataset "{files[0]}".{nearest(files[0], datasets.names())} '
                "`calib list` shows the bundled ones."
            )
    return read_keys(keys | {"file": files}, folder)


def file_list(keys: Mapping[str, Any]) -> list[str]:
    """The paths or patterns under ``file``. A study written on Windows must run elsewhere too."""
    if not are_paths(file := keys.get("file")):
        raise InputError('data names no file. Write data = { file = "lab.xlsx", sheet = "..." }.')
    paths = list(map(str, file if isinstance(file, list | tuple) else [file]))
    for path in paths:
        if not path.isprintable():
            raise InputError(
                f"the path {path!r} has lost its backslashes. Write it in single quotes, or with /."
            )
    return [path.replace("\\", "/") for path in paths]


def files_named(study: Study, folder: Path) -> list[Path]:
    """The paths of the study's tables and of those joined to them."""
    paths = []
    for source in (*(table.source for table in study.data), *(entry.data for entry in study.join)):
        if (keys := reading_keys(source)) and not _bundled(keys, folder):
            paths += [path for _, path in find_files(file_list(keys), folder).values()]
    return paths


def _without_rows(data: Selection, positions: Sequence[int]) -> Selection:
    if not positions:
        return data
    if outside := [position for position in positions if not 1 <= position <= len(data)]:
        raise InputError(
            f"leave_out: there is no reading {outside[0]}, as {data.name} has {len(data):,}. Count the rows "
            "below the header, from 1."
        )
    left_out = np.isin(np.arange(1, len(data) + 1), positions)
    finding = f"leave_out leaves out {data.listed(left_out, most=20)} of {data.name}."
    return selected(data, ~left_out, [Notice("rows-excluded", finding)])


def _require(data: Dataset, key: str, group: Group) -> None:
    for column in group_columns(group):
        try:
            data.require(column)
        except InputError as error:
            raise InputError(f"{key}: {error}\n{_UNGROUPED[key]}") from None


def _bundled(keys: Json, folder: Path) -> str | None:
    name = str(keys.get("file"))
    return name if len(keys) == 1 and name in datasets.names() and not (folder / name).is_file() else None
