"""The keys of a study's ``data`` as flags, declared once for every command that reads a table."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from calib.cli.options import as_toml
from calib.common.errors import InputError


def _flag(kind: Any, name: str, metavar: str | None, meaning: str) -> Any:
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=meaning, show_default=False)]


_FLAGS = {
    "sheet": _flag(
        list[str], "--sheet", "NAME", 'The sheet of a workbook. Repeat it, or use "*", for several.'
    ),
    "range": _flag(str, "--range", "B4:K80", "The cells that hold the table."),
    "table": _flag(str, "--table", "GROUP", "The group of an AGS4 file."),
    "decimal": _flag(str, "--decimal", "MARK", 'The decimal mark, "." or ",".'),
    "encoding": _flag(str, "--encoding", "NAME", "The code page of a text file, such as gbk."),
    "day_first": _flag(bool, "--day-first/--month-first", None, "The order in a date like 01/02/2024."),
    "names": _flag(list[str], "--names", "A,B", "The columns of a table that has no header."),
    "properties": _flag(bool, "--properties", None, "Read names and values above the header as columns."),
    "fill": _flag(list[str], "--fill", "COLUMN", "A column whose value is written only on its first row."),
    "melt": _flag(list[str], "--melt", "KEY=NAME", "For a wide table: keep=COLUMN, and value_as=NAME."),
    "name_as": _flag(str, "--name-as", "COLUMN", "A new column for each row's file, sheet, column or block."),
    "keep_rows": _flag(list[str], "--keep-rows", "8,15", "Rows to read although they look like summaries."),
}
_COMMA = re.compile(r",(?![^\[(]*[\])])")


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in the place of a command's ``reading`` argument, which gets them as keys."""
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "reading":
            parameters += [
                parameter.replace(name=key, annotation=_FLAGS[key], default=None) for key in _FLAGS
            ]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        flags = {key: arguments.pop(key) for key in _FLAGS}
        reading = {key: _value(key, given) for key, given in flags.items() if given not in (None, [])}
        command(**arguments, reading=reading)

    vars(with_flags)["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _value(key: str, given: Any) -> Any:
    """A list may be given by repeating its flag, with commas, or as a study would write it."""
    if not isinstance(given, list):
        return given
    if (value := as_toml(given)) is not None:
        return value
    if key == "melt":
        return _melt(given)
    if key == "keep_rows":
        return [int(row) if row.isdecimal() else row for entry in given for row in _items([entry])]
    if key == "sheet":
        # A sheet's name may hold a comma.
        return given[0] if len(given) == 1 else given
    return _items(given)


def _items(given: list[str]) -> list[str]:
    return [item.strip() for item in _COMMA.split(given[0])] if len(given) == 1 else given


def _melt(given: list[str]) -> dict[str, Any]:
    kept = []
    melt = {}
    for entry in (part for flag in given for part in re.split(r"[,;]\s*(?=(?:keep|value.as)\s*=)", flag)):
        key, _, value = (part.strip() for part in entry.partition("="))
        if value and key == "keep":
            kept.append(value)
        elif value and key in ("value_as", "value-as"):
            melt["value_as"] = value
        else:
            raise InputError(
                f'--melt "{entry}" cannot be read. Write it as --melt keep=stress --melt value_as=void_ratio.'
            )
    return {"keep": as_toml(kept) or _items(kept), **melt}
