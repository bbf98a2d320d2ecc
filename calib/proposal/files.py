"""A proposal tries several ways to read a file, for many models, so each reading is kept."""

from collections.abc import Callable
from pathlib import Path

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.data.dataset import Dataset
from calib.data.layout import Layout, LayoutError
from calib.io.table import tables_in
from calib.study.checking import reading_keys
from calib.study.model_loader import ModelLoader
from calib.study.tables import file_list, load_table, study_table


class Files:
    """The tables and the models of a ``folder``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loader = ModelLoader(folder)
        self._tables: dict[str, Dataset | InputError] = {}
        self._choices: dict[Path, list[Json]] = {}

    def read(self, keys: Json) -> Dataset:
        """The table that these keys of ``data`` give."""
        return self._kept(repr(keys), lambda: load_table(keys, self.folder))

    def combined(self, study: Json) -> Dataset:
        """A study's tables, stacked and joined, with all their rows."""
        keys: Json = {key: study[key] for key in ("data", "join", "group", "each") if key in study}
        if "join" not in keys and (reading := reading_keys(keys["data"])) and "columns" not in reading:
            return self.read(reading)
        return self._kept(repr(keys), lambda: study_table(keys, self.folder))

    def hold(self, file: str, table: Dataset) -> None:
        """Take a table that is not yet written as this file's."""
        self._tables[repr({"file": file})] = table

    def signs(self, keys: Json) -> Layout:
        """What the layout suggests, whether or not the table can be read without it."""
        try:
            return self.read(keys)._layout
        except InputError as error:
            return error.layout if isinstance(error, LayoutError) else Layout()

    def choices(self, keys: Json) -> list[Json]:
        """The keys that choose each sheet or AGS4 group, if there is one file."""
        names = file_list(keys)
        path = self.folder / names[0]
        if len(names) > 1 or not path.is_file():
            return []
        if path not in self._choices:
            self._choices[path] = tables_in(path)
        return self._choices[path]

    def _kept(self, key: str, read: Callable[[], Dataset]) -> Dataset:
        if key not in self._tables:
            try:
                self._tables[key] = read()
            except InputError as error:
                self._tables[key] = error
        table = self._tables[key]
        if isinstance(table, InputError):
            raise table.with_traceback(None)
        return table
