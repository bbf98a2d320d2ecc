"""``calib predict`` and ``calib report``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli import options as shared
from calib.cli.console import AsJson, Out, Set, results_only, show, show_json, tell, tell_notices
from calib.cli.table_flags import reads_table
from calib.common.checks import one_of
from calib.common.errors import InputError


@reads_table
def predict(
    data: Annotated[
        str, typer.Argument(metavar="DATA", help="A table of inputs, or a bundled dataset's name.")
    ],
    *,
    result: shared.SavedResult = None,
    variant: shared.Variant = None,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="A model at its published values, or a result's model file."
        ),
    ] = None,
    set_: Set = None,
    column: shared.Columns = None,
    reading: dict[str, Any],
    as_json: AsJson = False,
) -> None:
    """Print a table as CSV with a predicted column, and with a fit's 95 % bands."""
    from calib.common.notices import SYNTHETIC
    from calib.common.writing import csv_text
    from calib.modelling.evaluate_once import evaluate_once
    from calib.study.model_loader import ModelLoader, is_study, program_of
    from calib.study.predictions import beside
    from calib.study.result import load
    from calib.study.tables import load_table

    inputs = load_table(shared.data_entry([data], reading), Path())
    columns = shared.column_entries(column)
    added = dict[str, Any]()
    with results_only():
        if result:
            if set_:
                raise InputError(
                    "--set changes a published value, and a result has its own. Use one or the other."
                )
            saved = load(result)
            bands = saved.predictor(variant, model).predict(inputs, columns)
            by_output = {name: (band.columns(), band.unit) for name, band in bands.items()}
            notices = list(dict.fromkeys(notice for band in bands.values() for notice in band.warnings))
            if len(saved.ranking) > 1 and variant is None:
                tell(
                    f'Note: predicting with "{saved.ranking[0]}", the best variant. --variant chooses '
                    "another."
                )
        elif model:
            named = program_of(model, variant) if is_study(model) else ModelLoader(Path()).load(model)
            outcome = evaluate_once(named, inputs, shared.numbers(set_), columns=columns)
            form = outcome.binding.model
            notices = list(outcome.notices)
            by_output = {
                name: ({"predicted": values}, form.columns[name].unit or "")
                for name, values in outcome.outputs.items()
            }
        else:
            raise InputError(
                "say what to predict with: --result FILE for a fit, or --model MODEL for published values."
            )
    tell_notices(notices)
    for name, (predicted, unit) in by_output.items():
        marked = {
            "predicted": predicted["predicted"],
            **({"predicted_unit": unit} if unit else {}),
            **predicted,
        }
        added |= {f"{name}_{key}" if len(by_output) > 1 else key: values for key, values in marked.items()}
    rows = beside(inputs, added, synthetic=SYNTHETIC in notices)
    if as_json:
        show_json(
            [dict(zip(rows, cells_of_row, strict=True)) for cells_of_row in zip(*rows.values(), strict=True)]
        )
    else:
        show(csv_text(rows))


def report(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A result.json, or the folder that holds it.")
    ],
    out: Out = None,
    figures: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Also save each figure: png, svg or pdf.")
    ] = None,
    tables: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Also save the tables: xlsx, csv or latex.")
    ] = None,
) -> None:
    """Rebuild report.html from a saved result, beside it unless --out is given. It runs no model."""
    from calib.common.writing import write_files
    from calib.report.export import FORMATS, table_files
    from calib.report.figures.style import figure_bytes
    from calib.report.html import report_html
    from calib.study.output_folder import locked
    from calib.study.result import load

    saved = load(result)
    folder = out or (result if result.is_dir() else result.parent)
    page = folder if folder.suffix == ".html" else folder / "report.html"
    image = figures and one_of("figure format", figures.lower(), ("png", "svg", "pdf"))
    sheet = tables and one_of("table format", tables.lower(), FORMATS)
    files: dict[str, str | bytes] = {page.name: report_html(saved.record)}
    if image:
        files |= {f"{name}.{image}": figure_bytes(figure, image) for name, figure in saved.figures().items()}
    if sheet:
        files |= table_files(saved.record, sheet)
    with locked(page.parent):
        write_files({page.parent / name: content for name, content in files.items()})
    tell("\n".join(f"Wrote {page.parent / name}" for name in files))
