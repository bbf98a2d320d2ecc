"""``calib list`` and ``calib show``."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from calib.cli.console import AsJson, show, show_json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import catalogue
from calib.common.wording import listing, nearest
from calib.report.blocks import Block, Bullets, Code, Paragraph, Table
from calib.report.formatting import formatted
from calib.report.plain import spaced, text

if TYPE_CHECKING:
    from calib.modelling.column import Column
    from calib.modelling.parameter import Parameter

_LEVELS = {
    "action": "An action: the answer may be wrong until you do something.",
    "assumption": "An assumption: a choice that was made for you.",
    "note": "A note: it needs nothing of you.",
}


class Description(NamedTuple):
    """``facts`` are for ``--json``, and have a title."""

    facts: dict[str, Any]
    blocks: list[Block]


def list_all(
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="models, datasets, studies or drivers.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the models, datasets, studies and drivers."""
    names = _names()
    kinds = list(names) if kind is None else [one_of("kind", kind, names)]
    titles = {kind: {name: _title(kind, name) for name in names[kind]} for kind in kinds}
    if as_json:
        show_json(titles)
    else:
        show(spaced(text([Table("", (kind.upper(), ""), list(titles[kind].items()))]) for kind in kinds))


def show_one(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="A name from `calib list`, a warning's code, file.py:name or a result.json."
        ),
    ],
    as_json: AsJson = False,
) -> None:
    """Describe a model, dataset, study or driver, explain a warning, or print a saved result in full."""
    from calib.study.model_loader import is_file

    names = _names() | {"warnings": list(catalogue())}
    kinds = ["models"] if is_file(name) else [kind for kind in names if name in names[kind]]
    # A folder of results may well be called "synthetic".
    is_result = (Path(name) / "result.json").is_file()
    if kinds and not (is_result and kinds == ["warnings"]):
        descriptions = [_DESCRIBE[kind](name) for kind in kinds]
        if as_json:
            show_json(descriptions[0].facts)
        else:
            show(spaced(text([block]) for description in descriptions for block in description.blocks))
    elif Path(name).exists():
        _show_result(name, as_json)
    else:
        offer = nearest(name, [known for kind in names for known in names[kind]])
        raise InputError(f'there is nothing called "{name}".{offer} `calib list` shows all the names.')


def _show_result(path: str, as_json: bool) -> None:
    from calib.report.text import result_text
    from calib.study.result import load

    result = load(path)
    if as_json:
        show_json(result.to_dict())
    else:
        show(result_text(result.record, in_full=True))


def _names() -> dict[str, list[str]]:
    from calib import datasets, experiments, models
    from calib.drivers import DRIVERS

    return {
        "models": models.names(),
        "datasets": datasets.names(),
        "studies": experiments.names(),
        "drivers": list(DRIVERS),
    }


def _title(kind: str, name: str) -> str:
    from calib import datasets

    if kind == "datasets":
        about = datasets.about(name)
        title = str(about["title"])
        return f"{title} (synthetic)" if about["synthetic"] and "ynthetic" not in title else title
    try:
        return str(_DESCRIBE[kind](name).facts["title"])
    except InputError as error:
        # One broken plug-in must not hide the other models.
        return f"cannot be used: {error}"


def _model(name: str) -> Description:
    from calib.fitting.assessment import describe_model
    from calib.noise.residuals import residual_of
    from calib.study.model_loader import ModelLoader

    model = ModelLoader(Path()).load(name)
    scale = listing(dict.fromkeys(residual_of(model.residual, output).name for output in model.output_names))
    columns = {key: vars(column) for key, column in model.columns.items()}
    facts = {**describe_model(model), "columns": columns, "parameters": model.parameters, "residual": scale}
    column_rows = [_column_row(*item) for item in model.columns.items()]
    parameter_rows = [_parameter_row(*item) for item in model.parameters.items()]
    blocks: list[Block] = [
        Paragraph(f"{facts['name']}: {model.title}"),
        Paragraph(model.equation, "detail"),
        Paragraph(f"It predicts {listing(model.output_names)}, with {scale} residuals."),
        Table("", ("column", "unit", "default", "valid range", "meaning"), column_rows),
        Table("", ("parameter", "start", "bounds", "unit", "meaning"), parameter_rows),
        Bullets(model.notes),
        Paragraph(model.source and f"Source: {model.source}"),
    ]
    return Description(facts, blocks)


def _column_row(name: str, column: "Column") -> list[str]:
    default = "" if column.default is None else formatted(column.default)
    valid = " to ".join(map(formatted, column.valid or ()))
    words = f" ({listing(column.words, most=30, last='or')})" if column.words else ""
    return [
        name,
        column.unit or "",
        "optional" if column.optional else default,
        valid,
        column.meaning + words,
    ]


def _parameter_row(name: str, parameter: "Parameter") -> list[str]:
    bounds = f"{parameter.min:g} to {parameter.max:g}"
    if math.isinf(parameter.min) and math.isinf(parameter.max):
        bounds = "none"
    if parameter.scale == "log":
        bounds += ", log"
    if not parameter.free:
        bounds = "fixed"
    start = parameter.tie or formatted(parameter.start)
    return [name, start, "tied" if parameter.tie else bounds, parameter.unit, parameter.meaning]


def _dataset(name: str) -> Description:
    from calib import datasets

    facts = {"name": name, **datasets.about(name)}
    kind = "Not synthetic: measured or published values."
    if facts["synthetic"]:
        kind = "SYNTHETIC: made by a formula, not measured."
    contents = "It is downloaded on first use."
    if "download" not in facts:
        data = datasets.load(name)
        facts |= {"rows": len(data), "columns": {column: data.unit(column) for column in data}}
        contents = f"{len(data):,} rows: {', '.join(map(data.header, data))}"
    lines = [f"{name}: {facts['title']}", kind, facts["description"], contents]
    lines += [f"Source: {facts['source']}", f"Terms: {facts['terms']}"]
    return Description(facts, [Paragraph(" ".join(line.split())) for line in lines])


def _study(name: str) -> Description:
    from calib import experiments
    from calib.study.file import read_study

    path = experiments.path(name)
    lines = path.read_text(encoding="utf-8").splitlines()
    return Description({"name": name, **read_study(path).keys}, [Code(f"# The bundled study {name}", lines)])


def _driver(name: str) -> Description:
    import inspect

    from calib.drivers import DRIVERS

    about = (inspect.getdoc(DRIVERS[name]) or "").replace("``", "")
    defaults = vars(DRIVERS[name]())
    rows = [[key, "chosen to suit" if value is None else formatted(value)] for key, value in defaults.items()]
    paragraphs = [Paragraph(" ".join(part.split())) for part in f"{name}: {about}".split("\n\n")]
    facts = {"name": name, "title": about.partition("\n")[0], "options": defaults}
    return Description(facts, [*paragraphs, Table("", ("option", "default"), rows)])


def _warning(code: str) -> Description:
    level, explanation = catalogue()[code]
    facts = {"code": code, "level": level, "explanation": explanation}
    return Description(facts, [Paragraph(f"{code}: {explanation}"), Paragraph(_LEVELS[level])])


_DESCRIBE: dict[str, Callable[[str], Description]] = {
    "models": _model,
    "datasets": _dataset,
    "studies": _study,
    "drivers": _driver,
    "warnings": _warning,
}
