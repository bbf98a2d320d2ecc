"""The files that the soil commands write beside their answer: a figure and a calculation sheet."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli.console import pairs, tell
from calib.common.errors import InputError
from calib.common.notices import Notice

Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the figure: PNG, SVG or PDF.")]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a calculation sheet, as HTML.")]
Details = Annotated[
    list[str] | None,
    typer.Option("--detail", metavar="NAME=VALUE", help='For its title block: "Job=2614". Repeatable.'),
]


def draw(answer: Any, path: Path | None) -> None:
    if path is not None:
        from calib.common.writing import write_files
        from calib.report.figures.style import figure_bytes

        write_files({path: figure_bytes(answer.plot(), path.suffix.lower().lstrip("."))})


def write_sheet(
    answer: Any,
    path: Path | None,
    details: list[str] | None,
    notes: Sequence[Notice | str] = (),
    **files: Path | None,
) -> None:
    """``files`` are the inputs to name in the title block, and ``notes`` say how they were read."""
    if path is not None:
        from calib.report import sheet

        named = {f"{role.capitalize()} file": file.name for role, file in files.items() if file}
        sheet.write_sheet(answer, path, named | pairs("--detail", details), notes)
        tell(f"Wrote {path}")
    elif details:
        raise InputError("--detail fills the title block of a calculation sheet. Add --report FILE.")
