"""The table of each analysis."""

from collections.abc import Mapping
from typing import Any

from calib.common.wording import counted
from calib.report.blocks import Table
from calib.report.cells import Cell, Number, Span, count
from calib.report.outputs import Quantity
from calib.report.records import own_score, scheme
from calib.schema.analyses import (
    BootstrapRecord,
    FoldRecord,
    IndicesRecord,
    PosteriorRecord,
    ProfileRecord,
    SensitivityRecord,
    SuggestRecord,
    SweepRecord,
    ValidationRecord,
)

UNMIXED = "The chains did NOT mix, so the posterior's intervals are unsure"


def validation(content: ValidationRecord) -> Table:
    folds, outputs = content["folds"], list(content.get("outputs", ()))
    scores = {"score": "score"} if own_score(content) is not None else {}
    if len(outputs) < 2:
        outputs, scores = [], {"rmse": "RMSE", "mae": "MAE"} | scores
    # A residual may have scores of its own.
    scores |= {
        key: key.replace("_", " ") for fold in folds for key in fold if key not in FoldRecord.__annotations__
    }

    def row(name: str, fold: Mapping[str, Any]) -> list[Cell]:
        own = [Number(fold.get("outputs", {}).get(output, {}).get("rmse")) for output in outputs]
        note = "failed" * (fold.get("status") == "failed")
        return [name, count(fold["n"]), *own, *(Number(fold.get(key)) for key in scores), note]

    rows = [row("all", content)] * (len(folds) > 1) + [row(fold["name"], fold) for fold in folds]
    errors = (*(f"RMSE of {name}" for name in outputs), *scores.values())
    header = ("held out", "readings" if outputs else "rows", *errors, "note")
    return Table("folds", f"Held-out errors, {scheme(content)}", header, rows, most=40)


def bootstrap(content: BootstrapRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, value in content["values"].items():
        error, unit = content["stderr"][name], content.get("units", {}).get(name, "")
        rows.append(
            [
                name,
                Number(value, 5, error),
                Number(error, 3, error),
                Span(content["intervals"][name], error),
                unit,
            ]
        )
    refits = counted(content["requested"], "refit")
    title = f"Bootstrap by {content['method']}: {refits}, {content['failed']:,} failed"
    return Table("bootstrap", title, ("parameter", "value", "scatter", "95 % interval", "unit"), rows)


def profile(content: ProfileRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, each in content["parameters"].items():
        # About one standard error, on the narrower side.
        error = min(
            (abs(end - each["value"]) / 2 for end in each["interval"] if end is not None), default=None
        )
        value, ends = Number(each["value"], 5, error), Span(each["interval"], error)
        rows.append([name, value, ends, each["unit"], _open(*each["open"])])
    return Table(
        "profile", "Profile likelihood", ("parameter", "value", "95 % interval", "unit", "note"), rows
    )


def posterior(content: PosteriorRecord) -> Table:
    rows: list[list[Cell]] = [
        [
            name,
            Number(each["mean"], 5, each["sd"]),
            Number(each["sd"], 4, each["sd"]),
            Span(each["interval"], each["sd"]),
            Span(each["linearised"], each["sd"]),
            each["unit"],
            Number(each["ess"], decimals=0),
            Number(each["rhat"], decimals=3),
            "" if content["mixed"] else "not mixed",
        ]
        for name, each in content["parameters"].items()
    ]
    title = f"{UNMIXED}. " * (not content["mixed"]) + f"Posterior from {counted(content['draws'], 'draw')}"
    header = (
        "parameter",
        "mean",
        "sd",
        "95 % interval",
        "linearised",
        "unit",
        "effective draws",
        "R-hat",
        "note",
    )
    return Table("posterior", title, header, rows)


def sensitivity(content: SensitivityRecord) -> Table:
    def shares(each: IndicesRecord) -> list[Cell]:
        pairs = ((each["first_order"], each["first_order_interval"]), (each["total"], each["total_interval"]))
        return [
            cell
            for share, ends in pairs
            for cell in (Number(share if ends else None, decimals=3), Span(ends, decimals=3))
        ]

    rows: list[list[Cell]] = [
        [output, name, *shares(each)]
        for output, indices in sobol_indices(content).items()
        for name, each in sorted(indices.items(), key=lambda item: -(item[1]["total"] or 0))
    ]
    title = (
        f"Sobol indices of the predictions over the parameters' ranges, from {content['samples']:,} samples"
    )
    header = ("output", "parameter", "alone", "alone, 95 %", "in all", "in all, 95 %")
    return Table("sensitivity", title, header, rows)


def sobol_indices(content: SensitivityRecord) -> dict[str, dict[str, IndicesRecord]]:
    """The indices by output. A lone output goes without a name."""
    outputs = content.get("outputs", {})
    return outputs if len(outputs) > 1 else {"": content["parameters"]}


def suggest(content: SuggestRecord) -> Table:
    # In a report a rank is a variant's place, so the rank of the Jacobian is put in words.
    rows = [
        [each["name"], each["summary"].replace("raises the rank to", "raises the combinations determined to")]
        for each in content["suggestions"]
    ]
    now = (
        f" (the data now determine {counted(content['rank'], 'combination')} of {content['free']} parameters)"
    )
    title = "Tests to run next, in order" + now * (content["rank"] < content["free"])
    return Table("suggest", title, ("test", "what it would do"), rows, prose=True)


def sweep(content: SweepRecord) -> Table:
    names = [key for key in content["least"][0] if key != "at_edge"]
    rows: list[list[Cell]] = [
        [*(Number(row[name]) for name in names), "at the grid's edge" * bool(row.get("at_edge"))]
        for row in content["least"]
    ]
    where = f"The {content['least_over']} at which" if content["least_over"] else "The grid point at which"
    header = (*(_swept(content, name) for name in names), "note")
    return Table("least", f"{where} {content['model']['output']} is least", header, rows)


def grid(content: SweepRecord) -> Table:
    """Every point of a sweep."""
    rows = [[Number(value, 5) for value in row] for row in zip(*content["table"].values(), strict=True)]
    return Table(
        "sweep", "The whole grid", [_swept(content, name) for name in content["table"]], rows, most=0
    )


def _swept(content: SweepRecord, name: str) -> str:
    name = content["model"]["output"] if name == "predicted" else name
    known = content["inputs"].get(name) or content["model"]["columns"].get(name)
    return Quantity(name, known["unit"] if known else None).heading


def _open(low: str | None, high: str | None) -> str:
    if low and low == high:
        return f"open on both sides: {low}"
    return "; ".join(
        f"open on the {side} side: {why}" for side, why in (("lower", low), ("upper", high)) if why
    )
