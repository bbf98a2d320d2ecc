"""The options that several commands share, and their meaning as study keys."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli.console import pairs
from calib.common.errors import InputError

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=COLUMN",
        help='Where a model\'s column comes from, as in porosity=n, "d50=D50 [mm]" or "viscosity=1.1 mPa s".',
    ),
]
Group = Annotated[
    list[str] | None,
    typer.Option(
        "--group",
        metavar="COLUMN",
        help='The column that names the specimens, or "none". Repeat it for a key of several columns.',
    ),
]
Data = Annotated[
    list[str] | None,
    typer.Option(
        "--data", metavar="FILE", help='Your own table. Repeat it, or write "tests/*.csv", to stack several.'
    ),
]
Where = Annotated[
    str | None, typer.Option("--where", metavar="CONDITION", help='The rows to use, as in "depth < 10".')
]
Errors = Annotated[
    str | None,
    typer.Option(
        "--errors",
        metavar="KIND",
        help="auto allows for what the residuals show; independent is the textbook's.",
    ),
]
Axis = Annotated[str | None, typer.Option("--x", metavar="NAME", help="The horizontal axis of the figures.")]
Resume = Annotated[bool, typer.Option("--resume", help="Continue the interrupted run in the --out folder.")]
Each = Annotated[
    list[str] | None,
    typer.Option("--each", metavar="COLUMN", help="Fit each value of this column on its own."),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")]
Cells = Annotated[
    str | None, typer.Option("--range", metavar="B4:K80", help="The cells that hold the table.")
]
AgsGroup = Annotated[str | None, typer.Option("--table", metavar="GROUP", help="The group of an AGS4 file.")]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help='The decimal mark, "." or ",".')
]
Driver = Annotated[
    str | None, typer.Option("--driver", metavar="NAME", help="auto, frugal, least-squares, pso or optuna.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="The seed of every random choice.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", metavar="N", help="How many processes. By default, all cores once the work repays them."
    ),
]
Variant = Annotated[
    str | None, typer.Option("--variant", metavar="NAME", help="Which variant. By default, the best.")
]
SavedResult = Annotated[
    Path | None, typer.Option("--result", metavar="FILE", help="The result.json of an earlier fit.")
]

_CONSTANT = re.compile(r"(?P<value>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:\s+(?P<unit>[^\[\]]+))?")


def column_entries(entries: Iterable[str] | None) -> dict[str, Any]:
    """``--column`` as a ``[columns]`` table. A number, with or without a unit, is a constant."""
    table: dict[str, Any] = dict(pairs("--column", entries))
    for name, entry in table.items():
        if constant := _CONSTANT.fullmatch(entry):
            table[name] = {"value": float(constant["value"])}
            if constant["unit"]:
                table[name]["unit"] = constant["unit"]
    return table


def key_entry(given: list[str] | None) -> str | list[str] | None:
    """``--group`` or ``--each`` as a study's key. A comma parts two columns, unless a space follows it."""
    if not given:
        return None
    columns = as_toml(given) or [column for entry in given for column in re.split(r",(?=\S)", entry)]
    return columns[0] if len(columns) == 1 else list(columns)


def as_toml(given: list[str]) -> Any:
    """A flag's value, if it is a list or a table written as in a study."""
    if len(given) == 1 and given[0].startswith(("[", "{")):
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {given[0]}")["value"]
    return None


def stated(**keys: Any) -> dict[str, Any]:
    """The keys whose flags were given."""
    return {key: value for key, value in keys.items() if value not in (None, {})}


def numbers(entries: Iterable[str] | None) -> dict[str, float]:
    """``--set`` as names and numbers."""
    values = {}
    for name, entry in pairs("--set", entries).items():
        try:
            values[name] = float(entry)
        except ValueError:
            raise InputError(
                f'--set {name}={entry}: "{entry}" is not a number. Write it like 2.5 or 1e-4.'
            ) from None
    return values


def data_entry(files: list[str], reading: Mapping[str, Any]) -> Any:
    """Files and their reading options as a study's ``data`` key."""
    file = files[0] if len(files) == 1 else files
    return {"file": file, **reading} if reading or len(files) > 1 else file
