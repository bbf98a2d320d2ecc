"""``calib list`` and ``calib show``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.console import AsJson, show, show_json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.wording import listing, nearest
from calib.report.formatting import formatted, paragraph, table

if TYPE_CHECKING:
    from calib.modelling.model import Model

Facts = dict[str, Any]


def list_all(
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="models, datasets, studies or drivers.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the models, datasets, studies and drivers."""
    everything = _names()
    kinds = list(everything) if kind is None else [one_of("kind", kind, everything)]
    titles = {each: {name: _title(each, name) for name in everything[each]} for each in kinds}
    show_json(titles) if as_json else show(
        "\n\n".join(table((each.upper(), ""), titles[each].items()) for each in kinds)
    )


def show_one(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="A name from `calib list`, file.py:name or a result.json.")
    ],
    as_json: AsJson = False,
) -> None:
    """Describe a model, dataset, study or driver, or print a saved result in full."""
    from calib.study.model_loader import is_file

    everything = _names()
    kinds = [kind for kind, names in everything.items() if name in names] or (
        ["models"] if is_file(name) else []
    )
    if kinds:
        described = [_DESCRIBE[kind](name) for kind in kinds]
        show_json(described[0][0]) if as_json else show("\n\n".join(text for _, text in described))
    elif Path(name).exists():
        from calib.report.text import result_text
        from calib.study.result import load

        result = load(name)
        show_json(result.to_dict()) if as_json else show(result_text(result.record, in_full=True))
    else:
        offer = nearest(name, [each for names in everything.values() for each in names])
        raise InputError(f'there is nothing called "{name}".{offer} `calib list` shows all the names.')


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
        return str(about["title"]) + (
            " (synthetic)" if about["synthetic"] and "ynthetic" not in about["title"] else ""
        )
    try:
        return str(_DESCRIBE[kind](name)[0]["title"])
    except InputError as error:
        # One broken plug-in must not hide the other models.
        return f"cannot be used: {error}"


def _model(name: str) -> tuple[Facts, str]:
    from calib.fitting.assessment import describe_model
    from calib.noise.residuals import residual_of
    from calib.study.model_loader import ModelLoader

    model = ModelLoader(Path()).load(name)
    scale = listing(dict.fromkeys(residual_of(model.residual, name).name for name in model.output_names))
    columns = {key: vars(column) for key, column in model.columns.items()}
    facts = {**describe_model(model), "columns": columns, "parameters": model.parameters, "residual": scale}
    blocks = [
        paragraph(f"{facts['name']}: {model.title}"),
        paragraph(model.equation, "  "),
        paragraph(f"It predicts {listing(model.output_names)}, with {scale} residuals."),
        table(("column", "unit", "default", "valid range", "meaning"), _column_rows(model)),
        table(("parameter", "start", "bounds", "unit", "meaning"), _parameter_rows(model)),
        "\n".join(paragraph(note, "- ") for note in model.notes),
        paragraph(model.source, "Source: "),
    ]
    return facts, "\n\n".join(filter(None, blocks))


def _column_rows(model: "Model") -> list[list[str]]:
    return [
        [
            name,
            column.unit or "",
            "optional" if column.optional else "" if column.default is None else formatted(column.default),
            " to ".join(map(formatted, column.valid or ())),
            column.meaning + (f" ({listing(column.words, last='or')})" if column.words else ""),
        ]
        for name, column in model.columns.items()
    ]


def _parameter_rows(model: "Model") -> list[list[str]]:
    rows = []
    for name, each in model.parameters.items():
        bounds = "none" if math.isinf(each.min) and math.isinf(each.max) else f"{each.min:g} to {each.max:g}"
        bounds = "fixed" if each.fixed else bounds + ", log" * (each.scale == "log")
        rows.append([name, formatted(each.start), bounds, each.unit, each.meaning])
    return rows


def _dataset(name: str) -> tuple[Facts, str]:
    from calib import datasets

    facts = {"name": name, **datasets.about(name)}
    kind = (
        "SYNTHETIC: made by a formula, not measured."
        if facts["synthetic"]
        else "Not synthetic: measured or published values."
    )
    contents = "It is downloaded on first use."
    if "download" not in facts:
        data = datasets.load(name)
        facts |= {"rows": len(data), "columns": {column: data.unit(column) for column in data}}
        contents = f"{len(data):,} rows: {', '.join(map(data.header, data))}"
    blocks = [f"{name}: {facts['title']}", kind, facts["description"], contents]
    return facts, "\n\n".join(
        [
            *(paragraph(" ".join(each.split())) for each in blocks),
            paragraph(facts["source"], "Source: "),
            paragraph(facts["terms"], "Terms: "),
        ]
    )


def _study(name: str) -> tuple[Facts, str]:
    from calib import experiments
    from calib.study.file import read_study

    path = experiments.path(name)
    return {
        "name": name,
        **read_study(path).keys,
    }, f"# The bundled study {name}\n{path.read_text(encoding='utf-8')}"


def _driver(name: str) -> tuple[Facts, str]:
    import inspect

    from calib.drivers import DRIVERS

    about, defaults = (inspect.getdoc(DRIVERS[name]) or "").replace("``", ""), vars(DRIVERS[name]())
    options = table(
        ("option", "default"),
        ([key, "chosen to suit" if value is None else value] for key, value in defaults.items()),
    )
    return {
        "name": name,
        "title": about.partition("\n")[0],
        "options": defaults,
    }, f"{name}: {about}\n\n{options}"


_DESCRIBE = {"models": _model, "datasets": _dataset, "studies": _study, "drivers": _driver}
