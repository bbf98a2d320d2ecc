"""What a program wrote, as a table: from a file, or from the user's own parser."""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.common.arrays import Array, Json
from calib.common.checks import table_of, unknown
from calib.common.errors import InputError, describe, located
from calib.common.python_files import run_file
from calib.common.reading import read_bytes
from calib.common.wording import listing, nearest
from calib.data import units
from calib.data.dataset import Dataset, as_dataset
from calib.io.selection import where
from calib.io.table import read_table
from calib.programs.fortran import respelt


@dataclass(frozen=True)
class TableFile:
    """A file in the program's folder, with the keywords of ``read_table`` and a ``where`` for it."""

    name: str
    options: Json

    def __post_init__(self) -> None:
        table_of("read", self.options, ["file", "where", *list(inspect.signature(read_table).parameters)[1:]])

    def read(self, folder: Path, outputs: Sequence[str]) -> Dataset:
        paths = folder.glob(self.name) if "*" in self.name else [folder / self.name]
        files = [path for path in paths if path.is_file()]
        if not files:
            raise InputError(
                f"the program ended without writing {self.name}. Its folder holds {_files_in(folder)}. "
                "Set read to the file that it writes, and see that the command waits until that is done."
            )
        for file in files:
            content = read_bytes(file)
            if (plain := respelt(content, file.name)) != content:
                file.write_bytes(plain)
        options = dict(self.options)
        condition = options.pop("where", None)
        table = read_table(folder / self.name, **options)
        return table if condition is None else where(table, condition)


@dataclass(frozen=True)
class Parser:
    """A function of the folder, which gives a table, or only the outputs: an array, or a tuple of them."""

    name: str
    function: Callable[[Path], Any]
    digests: Json

    @classmethod
    def of_function(cls, function: Callable[[Path], Any]) -> "Parser":
        name = getattr(function, "__name__", "the parser")
        source = ""
        with suppress(OSError, TypeError):
            source = inspect.getsource(function)
        return cls(name, function, {name: hashlib.sha256(source.encode()).hexdigest()})

    @classmethod
    def in_file(cls, spec: str, home: Path) -> "Parser":
        file, _, name = (spec, "", "") if spec.lower().endswith(".py") else spec.rpartition(":")
        module, digests = run_file(home / file.replace("\\", "/"))
        functions = [
            key for key, item in vars(module).items() if getattr(item, "__module__", "") == module.__name__
        ]
        if not callable(function := vars(module).get(name)):
            with located(f'read = "{file}:FUNCTION"'):
                raise unknown("function", name, functions)
        return cls(spec, function, digests)

    def read(self, folder: Path, outputs: Sequence[str]) -> Dataset:
        try:
            parsed = self.function(folder)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self.name} failed with {describe(error)}. The folder holds {_files_in(folder)}. "
                "Check that the program writes what the parser reads."
            ) from None
        if not (isinstance(parsed, Dataset | Mapping) or hasattr(parsed, "columns")):
            arrays = parsed if len(outputs) > 1 and isinstance(parsed, tuple | list) else [parsed]
            if parsed is None or len(arrays) != len(outputs):
                raise InputError(
                    f"{self.name} gave no table. Return a dict with a list of numbers for {listing(outputs)}."
                )
            parsed = dict(zip(outputs, arrays, strict=True))
        with located(self.name):
            return as_dataset(parsed)


def column_of(table: Dataset, source: str, name: str, unit: str | None) -> Array:
    """A column of the result, in ``unit`` where it states another. Messages call the table ``source``."""
    if name not in table:
        raise InputError(
            f'{source} has no column "{name}".{nearest(name, table)} '
            f"Its columns are {listing(table, most=30)}. "
            "Use the program's names in output and along, and map them to the data's under [columns]."
        )
    values = table.numbers(name)
    stated = table.unit(name)
    if not len(values) or not np.isfinite(values).all():
        fault = f"no number in row {table.rows[np.isfinite(values).argmin()]}" if len(values) else "no rows"
        raise InputError(
            f'{source} has {fault} of "{name}". See the program\'s log, and narrow the bounds if it diverged.'
        )
    with located(f'{source}, column "{name}"'):
        return values if stated is None or unit is None else units.convert(values, stated, unit)


def _files_in(folder: Path) -> str:
    return listing(sorted(file.name for file in folder.iterdir()), most=20)
