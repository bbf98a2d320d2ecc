"""``calib run``, ``init`` and ``check``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from calib.cli import options as shared
from calib.cli.console import AsJson, Out, results_only, show, tell_notices
from calib.cli.run_and_show import run_and_show
from calib.cli.table_flags import reads_table
from calib.common.errors import InputError
from calib.common.shell import command_line

Study = Annotated[str, typer.Argument(metavar="STUDY", help="A study file, or a bundled study's name.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


@reads_table
def run(
    study: Study,
    *,
    data: shared.Data = None,
    reading: dict[str, Any],
    where: shared.Where = None,
    column: shared.Columns = None,
    group: shared.Group = None,
    each: shared.Each = None,
    errors: shared.Errors = None,
    x: shared.Axis = None,
    driver: shared.Driver = None,
    seed: shared.Seed = None,
    jobs: shared.Jobs = None,
    out: Out = None,
    resume: shared.Resume = False,
    scheduler: Scheduler = None,
    result: shared.SavedResult = None,
    variant: shared.Variant = None,
    as_json: AsJson = False,
) -> None:
    """Run a study file or a bundled study.

    With --out it writes result.json, predictions.csv and report.html there. A study that is only a
    sweep takes its parameter values from --result, if that is given.
    """
    from calib.prediction.by_specimen import BySpecimen
    from calib.study.file import read_study
    from calib.study.overrides import Overrides
    from calib.study.preparing import prepare
    from calib.study.result import load

    with results_only():
        swept = load(result).predictor(variant) if result else None
        if isinstance(swept, BySpecimen):
            raise InputError(
                f"{result} has a fit for each {swept.by}, and a sweep takes one set of values. "
                "Name a result that was fitted without `each`."
            )
        written = read_study(study)
        plot = {**written.keys.get("plot", {}), "x": x} if x else None
        keys = shared.stated(where=where, each=shared.key_entry(each), errors=errors, plot=plot)
        columns = shared.column_entries(column)
        work = prepare(
            written, Overrides(data, driver, seed, columns, shared.key_entry(group), reading, keys), swept
        )
    run_and_show(work, out, jobs, as_json, resume, scheduler)


@reads_table
def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A model, a formula or a bundled study.")],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write the study.")],
    *,
    data: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Propose how to read this table, and which column is which."),
    ] = None,
    reading: dict[str, Any],
    where: shared.Where = None,
    column: shared.Columns = None,
    group: shared.Group = None,
    each: shared.Each = None,
) -> None:
    """Write a commented study, and a sample table, that run as they are."""
    from calib.cli.scaffold import scaffold

    if reading and not data:
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"--{flag} is for your own table. Name it with --data.")
    keys = shared.stated(
        data=data and shared.data_entry(data, reading),
        where=where,
        columns=shared.column_entries(column),
        group=shared.key_entry(group),
        each=shared.key_entry(each),
    )
    written, advice = scaffold(name, folder, keys)
    tell_notices(advice)
    study = (folder / "study.toml").as_posix()
    show(f"Wrote {', '.join(map(str, written))}.")
    show("Next: " + command_line(["calib", "check", study]))
    show("Then: " + command_line(["calib", "run", study, "--out", "results"]))


@reads_table
def check(
    study: Annotated[
        list[str], typer.Argument(metavar="STUDY_OR_FILE", help="A study, or a table to show how it is read.")
    ],
    *,
    data: shared.Data = None,
    reading: dict[str, Any],
    where: shared.Where = None,
    column: shared.Columns = None,
    group: shared.Group = None,
    each: shared.Each = None,
    as_json: AsJson = False,
) -> None:
    """Show how a table is read, or how a study's data are read and mapped, without fitting."""
    from calib.cli.inspection import failed_trial, inspection, inspection_text
    from calib.cli.table_check import is_table, table_facts, table_text
    from calib.common.writing import json_text
    from calib.study.file import read_study
    from calib.study.overrides import Overrides
    from calib.study.preparing import prepare
    from calib.study.tables import study_table

    if is_table(study[0]):
        if data or column or each:
            raise InputError(f"{study[0]} is a table, and --data, --column and --each are for a study.")
        keys = shared.stated(
            data=shared.data_entry(study, reading), group=shared.key_entry(group), where=where
        )
        facts = table_facts(study_table(keys, Path()))
        show(json_text(facts) if as_json else table_text(facts))
        return
    if study[1:]:
        raise InputError(f"{study[0]} is a study. Give its table as --data {study[1]}.")
    with results_only():
        keys = shared.stated(where=where, each=shared.key_entry(each))
        columns = shared.column_entries(column)
        overrides = Overrides(data, None, None, columns, shared.key_entry(group), reading, keys)
        facts = inspection(prepare(read_study(study[0]), overrides))
    show(json_text(facts) if as_json else inspection_text(facts))
    if failure := failed_trial(facts):
        raise InputError(failure)
