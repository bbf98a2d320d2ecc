"""How to read one file of several: ``--read-soil sheet=Sieves`` and its like."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.cli.console import pairs
from calib.common.checks import one_of
from calib.common.errors import located

if TYPE_CHECKING:
    from calib.data.dataset import Dataset

TABLE_KEYS = ("sheet", "range", "table", "decimal")
GRADING_KEYS = (*TABLE_KEYS, "size", "values", "kind", "size-unit", "by")


def settings(option: str, entries: Iterable[str] | None, keys: Collection[str]) -> dict[str, str]:
    """A repeated ``option NAME=VALUE`` as a reader's keywords."""
    given = pairs(option, entries)
    with located(option):
        return {one_of("name", name.replace("_", "-"), keys).replace("-", "_"): given[name] for name in given}


def table(name: str, **options: Any) -> "Dataset":
    """A file, or else the bundled dataset of that name."""
    from calib import datasets
    from calib.io.table import read_table

    bundled = name in datasets.names() and not Path(name).is_file()
    return datasets.load(name) if bundled else read_table(name, **options)
