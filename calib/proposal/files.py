"""A proposal tries several ways to read a file, for many models, so each reading is kept."""

from pathlib import Path

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.data.dataset import Dataset
from calib.data.layout import Layout, LayoutError
from calib.io.table import tables_in
from calib.study.model_loader import ModelLoader
from calib.study.tables import file_list, load_table


class Files:
    """The tables and the models of a ``folder``."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loader = ModelLoader(folder)
        self._tables: dict[str, Dataset | InputError] = {}
        self._choices: dict[Path, list[Json]] = {}

    def read(self, keys: Json) -> Dataset:
        if repr(keys) not in self._tables:
            try:
                self._tables[repr(keys)] = load_table(keys, self.folder)
            except InputError as error:
                self._tables[repr(keys)] = error
        table = self._tables[repr(keys)]
        if isinstance(table, InputError):
            raise table.with_traceback(None)
        return table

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
