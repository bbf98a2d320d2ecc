"""How to read one file of several: ``--read-soil sheet=Sieves`` and its like."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.cli.console import pairs
from calib.common.checks import one_of
from calib.common.errors import InputError, located

if TYPE_CHECKING:
    from calib.data.dataset import Dataset

TABLE_KEYS = ("sheet", "range", "table", "decimal")
GRADING_KEYS = (*TABLE_KEYS, "size", "values", "kind", "size-unit", "by")

# The readers word a remedy as an option of `calib grading`, or as a key of a study.
_OPTION = re.compile(r"--(size-unit|size|values|kind|by)\b(?: (\S*\w))?")
_KEY = re.compile(rf'\b({"|".join(TABLE_KEYS)}) = ("[^"]*")')


def settings(option: str, entries: Iterable[str] | None, keys: Collection[str]) -> dict[str, str]:
    """A repeated ``option NAME=VALUE`` as a reader's keywords."""
    given = pairs(option, entries)
    with located(option):
        return {one_of("name", name.replace("_", "-"), keys).replace("-", "_"): given[name] for name in given}


def respelt(message: str, option: str) -> str:
    """A reader's message, with each option in it as it is typed after ``option``."""
    text = _OPTION.sub(lambda match: f"{option} {match[1]}={match[2] or '...'}", message)
    return _KEY.sub(rf"{option} \1=\2", text).replace("=....", "=...")


@contextmanager
def respelling(option: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(respelt(str(error), option)) from None


def table(name: str, **options: Any) -> "Dataset":
    """A file, or else the bundled dataset of that name."""
    from calib import datasets
    from calib.io.table import read_table

    bundled = name in datasets.names() and not Path(name).is_file()
    return datasets.load(name) if bundled else read_table(name, **options)
