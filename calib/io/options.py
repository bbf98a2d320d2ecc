"""The keys of a study's ``data``, checked before any file is opened."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from calib.common import limits
from calib.common.arrays import Json
from calib.common.checks import flag, table_of, text, whole
from calib.common.errors import InputError
from calib.data.layout import VALUE
from calib.io.grid import Area, parse_area

KEYS = (
    *("file", "sheet", "range", "table", "decimal", "encoding", "day_first"),
    *("names", "properties", "fill", "melt", "name_as", "keep_rows"),
)


@dataclass(frozen=True)
class Melt:
    keep: tuple[str, ...]
    value_as: str


@dataclass(frozen=True)
class Options:
    """``given`` holds the keys as they were written, for messages to repeat."""

    given: Json
    files: tuple[str, ...]
    folders_hidden: bool = False
    sheets: tuple[str, ...] | None = None
    area: Area | None = None
    table: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    names: tuple[str, ...] | None = None
    properties: bool = False
    fill: tuple[str, ...] = ()
    melt: Melt | None = None
    name_as: str | None = None
    keep_rows: tuple[int, ...] = ()


def parse_options(keys: Mapping[str, Any], folder: Path) -> Options:
    given = {key: value for key, value in table_of("data", keys, KEYS).items() if value is not None}
    files = _files(given.get("file"))
    checks = {
        "table": text,
        "encoding": _encoding,
        "day_first": flag,
        "properties": flag,
        "name_as": _name,
        "keep_rows": _row_numbers,
    }
    checked: Json = {key: check(key, given[key]) for key, check in checks.items() if key in given}
    lists = {"sheet": "sheets", "names": "names", "fill": "fill"}
    checked |= {field: _texts(key, given[key]) for key, field in lists.items() if key in given}
    # A result may be sent on, so messages leave the folders of this machine out.
    shown = [_near(Path(file), folder.absolute()) if Path(file).is_absolute() else file for file in files]
    return Options(
        given | {"file": shown[0] if len(shown) == 1 else shown},
        files,
        folders_hidden=any(
            Path(file).is_absolute() and not Path(file).is_relative_to(folder.absolute()) for file in files
        ),
        area=parse_area(given["range"]) if "range" in given else None,
        decimal=given.get("decimal"),
        melt=_melt(given["melt"]) if "melt" in given else None,
        **checked,
    )


def _near(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _files(given: object) -> tuple[str, ...]:
    files = given if isinstance(given, list | tuple) else [given]
    if not files:
        raise InputError('the list of files is empty. Name them, as in file = ["a.csv", "b.csv"].')
    for file in files:
        if not isinstance(file, str | PathLike):
            raise InputError(f"the file to read is a {type(file).__name__}. Give its path.")
    return tuple(map(str, files))


def _texts(key: str, given: object) -> tuple[str, ...]:
    items = given if isinstance(given, list | tuple) else [given]
    if not items and key != "fill":
        raise InputError(f"{key} is an empty list. Name at least one, or remove it.")
    return tuple(text(key, item) for item in items)


def _name(key: str, given: object) -> str:
    if not text(key, given).strip():
        raise InputError(f"{key} is empty. Give the name of the new column.")
    return text(key, given).strip()


def _row_numbers(key: str, given: object) -> tuple[int, ...]:
    numbers = given if isinstance(given, list | tuple | range) else [given]
    return tuple(whole(key, number, 1, limits.ROWS) for number in numbers)


def _encoding(key: str, given: object) -> str:
    try:
        "".encode(codecs.lookup(text(key, given)).name)
    except (LookupError, UnicodeError):
        raise InputError(
            f'unknown encoding "{given}". Name a code page such as "gbk", "shift_jis", "cp1250" or "cp1251".'
        ) from None
    return str(given)


def _melt(given: object) -> Melt:
    table = table_of("melt", given, ("keep", "value_as"))
    keep = _texts("melt.keep", table["keep"]) if table.get("keep") else ()
    return Melt(keep, _name("melt.value_as", table.get("value_as", VALUE)))
