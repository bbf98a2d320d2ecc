"""``calib fit``: from a table to a fit, by way of the proposal."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli import options as shared
from calib.cli.console import AsJson, Out, Set, results_only, show, show_json, tell
from calib.cli.run_and_show import run_and_show
from calib.cli.table_flags import reads_table
from calib.common.errors import InputError
from calib.common.shell import command_line
from calib.common.wording import listing

if TYPE_CHECKING:
    from calib.proposal.proposal import Proposal

_NEAREST_MODELS = 5


@reads_table
def fit(
    context: typer.Context,
    data: Annotated[
        list[str],
        typer.Argument(metavar="DATA", help="A table, several to stack, or a bundled dataset's name."),
    ],
    *,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help='A name, file.py:name, or "y = a*x + b" for each output. Without it, models are listed.',
        ),
    ] = None,
    column: shared.Columns = None,
    group: shared.Group = None,
    set_: Set = None,
    residual: Annotated[str | None, typer.Option(metavar="SCALE", help="absolute, relative or log.")] = None,
    sigma: Annotated[str | None, typer.Option(metavar="COLUMN", help="Known standard deviations.")] = None,
    errors: shared.Errors = None,
    x: shared.Axis = None,
    reading: dict[str, Any],
    where: shared.Where = None,
    each: shared.Each = None,
    driver: shared.Driver = None,
    seed: shared.Seed = None,
    jobs: shared.Jobs = None,
    out: Out = None,
    resume: shared.Resume = False,
    as_json: AsJson = False,
) -> None:
    """Fit a model to a table, with no study file.

    It finds the layout, the columns and the specimens, and lists each guess. A flag overrules a guess, and
    --set fixes a parameter.
    """
    from calib.proposal.files import Files
    from calib.proposal.proposal import proposals_by_model, propose

    keys = shared.stated(
        data=shared.data_entry(data, reading),
        where=where,
        columns=shared.column_entries(column),
        group=shared.key_entry(group),
        each=shared.key_entry(each),
        parameters=shared.numbers(set_),
        residual=residual,
        sigma=sigma and shared.column_entries([f"sigma={sigma}"])["sigma"],
        errors=errors,
        plot=shared.stated(x=x),
        fit=shared.stated(driver=driver, seed=seed),
    )
    files = Files(Path())
    typed = ["calib", *context.obj]
    if not model:
        _list_models(proposals_by_model(keys, files), typed, as_json)
        raise typer.Exit(2)
    with results_only():
        proposal = propose(keys | {"model": model if model[1:] else model[0]}, files)
        if proposal.questions:
            raise InputError(_asking(proposal, typed))
        work = proposal.prepared(files)
    run_and_show(work, out, jobs, as_json, resume, None)


def _list_models(proposals: dict[str, "Proposal"], typed: list[str], as_json: bool) -> None:
    served = {name: proposal for name, proposal in proposals.items() if proposal.serves}
    commands = {name: command_line([*typed, "--model", name, *_answers(served[name])]) for name in served}
    table = next(iter(proposals.values())).table
    if as_json:
        show_json(commands)
    elif served:
        show("\n".join(f"{served[name].model.title}\n    {commands[name]}" for name in served))
    if served:
        tell("\nNothing was fitted. Choose one of these models with --model, or give a formula.")
        return
    tell(f"No built-in model finds its columns in {table.name}, which has {listing(table, most=30)}.")
    for name, proposal in list(proposals.items())[:_NEAREST_MODELS]:
        tell(f"- {name} lacks {listing(proposal.matching.missing)}")
    tell('Name a model with --model and its columns with --column, or give a formula: --model "y = a*x + b".')


def _asking(proposal: "Proposal", typed: list[str]) -> str:
    from calib.modelling.declaration import label

    table = proposal.table
    lines = [f"{label(proposal.model)} cannot yet be fitted to {table.name}."]
    lines += [f"- {question.text}" for question in proposal.questions]
    lines += [guess.finding for guess in proposal.guesses if guess.code == "layout-guessed"]
    lines.append(f"The table has {listing(map(table.header, table), most=30)}.")
    if all(question.answer for question in proposal.questions):
        lines.append("If this is right, paste it:")
    else:
        lines.append("Paste this, with a column's name or a constant such as 0.35 in place of COLUMN:")
    lines.append("    " + command_line([*typed, *_answers(proposal)]))
    return "\n".join(lines)


def _answers(proposal: "Proposal") -> list[str]:
    """The flags that would settle its questions."""
    flags = []
    for question in proposal.questions:
        if question.name in proposal.model.columns:
            flags += ["--column", f"{question.name}={question.answer or 'COLUMN'}"]
        else:
            flags += [f"--{question.name}", str(question.answer)]
    return flags
