"""``calib grading``: characteristic sizes from sieve results."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calib.cli.console import AsJson, show, show_json, tell_notices
from calib.cli.options import AgsGroup, Cells, Decimal, Sheet
from calib.cli.soil.output import Plot, draw

if TYPE_CHECKING:
    from calib.data.dataset import Dataset

Interpolation = Annotated[str, typer.Option(metavar="log|linear", help="How to read between the sieves.")]
By = Annotated[
    list[str] | None, typer.Option(metavar="COLUMNS", help="The columns that tell samples apart, as A,B.")
]
SkipBad = Annotated[bool, typer.Option("--skip-bad", help="Leave out a bad curve, with a note, and go on.")]
SizeUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="The unit of the sizes, such as um.")]


def grading(
    file: Annotated[Path, typer.Argument(help="Gradings, long or wide: CSV, XLSX or AGS4.")],
    interpolation: Interpolation = "log",
    percentile: Annotated[
        list[float] | None, typer.Option(metavar="PERCENT", help="A further size to give: 17 adds d17.")
    ] = None,
    by: By = None,
    size: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of sizes.")] = None,
    values: Annotated[str | None, typer.Option(metavar="COLUMN", help="The column of values.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="What the values are: passing, retained or cumulative-retained.")
    ] = None,
    size_unit: SizeUnit = None,
    skip_bad: SkipBad = False,
    sheet: Sheet = None,
    range: Cells = None,
    table: AgsGroup = None,
    decimal: Decimal = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the CSV here instead.")] = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Print d10, d50, Cu and more for each sample, as CSV with the file's own key columns."""
    from calib.common.errors import InputError
    from calib.common.writing import write_files
    from calib.models.grading.samples import PERCENTILES
    from calib.models.grading.tables import read_gradings

    gradings = read_gradings(
        file,
        interpolation=interpolation,
        by=column_names(by),
        size=size,
        values=values,
        kind=kind,
        size_unit=size_unit,
        skip_bad=skip_bad,
        sheet=sheet,
        range=range,
        table=table,
        decimal=decimal,
    )
    summary = gradings.summary([*PERCENTILES, *(percentile or ())])
    keys = list(gradings.keys)
    computed = list(summary)[len(gradings.keys.columns) :]
    tell_notices(gradings.notices)
    if out is not None:
        if out.exists() and out.samefile(file):
            raise InputError(f"--out would overwrite {file}, which holds the gradings. Choose another name.")
        write_files({out: table_csv(summary, computed)})
    draw(gradings, plot)
    if as_json:
        labels = {name: gradings.keys.labels(name) for name in keys}
        show_json(
            [
                {
                    "sample": sample.name,
                    **{name: summary.columns[name][row] for name in computed},
                    "keys": {name: cells[row] for name, cells in labels.items()},
                }
                for row, sample in enumerate(gradings)
            ]
        )
    elif out is None:
        show(table_csv(summary, computed))


def column_names(entries: list[str] | None) -> list[str] | None:
    return [name.strip() for entry in entries for name in entry.split(",")] if entries else None


def table_csv(table: "Dataset", computed: list[str]) -> str:
    """A table as CSV: the computed columns to six digits, and the others as they were written."""
    from calib.common.writing import csv_text

    def cells(name: str) -> Iterable[object]:
        if name in computed:
            return [float(f"{value:.6g}") for value in table.numbers(name)]
        # The output uses decimal points throughout, or it could not be read back.
        return table[name] if any("," in label for label in table.labels(name)) else table.labels(name)

    return csv_text({table.header(name): cells(name) for name in table})
