"""The table of each analysis."""

from collections.abc import Mapping
from typing import Any

from calib.common.wording import counted
from calib.report.blocks import Column, Row, Table
from calib.report.cells import Cell, Number, Span, count
from calib.report.formatting import formatted
from calib.report.outputs import Quantity
from calib.report.records import own_score, scheme
from calib.report.tables.fits import INTERVAL, PARAMETER, UNIT, VALUE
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
    rows = []
    for fold in content["folds"]:
        facts: Mapping[str, Any] = fold
        row: Row = {
            Column("held out", "fold"): fold["name"],
            Column("readings", "n"): count(fold["n"]),
            Column("RMSE", "rmse"): Number(fold["rmse"]),
            Column("MAE", "mae"): Number(fold["mae"]),
            Column("", "r2"): Number(fold["r2"]),
            Column("" if own_score(content) is None else "score", "score"): Number(fold["score"]),
        }
        if len(content["outputs"]) > 1:
            for name, output in fold["outputs"].items():
                row[Column(f"RMSE of {name}", f"rmse_{name}")] = Number(output["rmse"])
        # A residual may have scores of its own.
        for key in (key for key in fold if key not in FoldRecord.__annotations__):
            row[Column(key.replace("_", " "), key)] = Number(facts[key])
        row |= {Column("", key): facts[key] for key in ("status", "error") if key in fold}
        row[Column("", "undetermined")] = count(fold["undetermined"])
        row[Column("note")] = "failed" if fold["status"] == "failed" else ""
        # A parameter may well be called n.
        taken = {"error", *(column.key for column in row)}
        for name, value in (fold["values"] or {}).items():
            row[Column("", f"{name} (parameter)" if name in taken else name)] = Number(value)
        rows.append(row)
    pooled = [
        f"{name} has an RMSE of {formatted(output['rmse'], 4)} and an MAE of {formatted(output['mae'], 4)}"
        for name, output in content["outputs"].items()
    ]
    if (score := own_score(content)) is not None:
        pooled.append(f"the score is {formatted(score, 4)}")
    return Table.of(
        f"Held-out errors, {scheme(content)}. In all, {'; '.join(pooled)}", rows, name="folds", most=40
    )


def bootstrap(content: BootstrapRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, value in content["values"].items():
        error = content["stderr"][name]
        interval = Span(content["intervals"][name], error)
        unit = content["units"].get(name)
        rows.append([name, Number(value, 5, error), Number(error, 3, error), interval, unit])
    refits = counted(content["requested"], "refit")
    title = f"Bootstrap by {content['method']}: {refits}, {content['failed']:,} failed"
    return Table(
        title, (PARAMETER, VALUE, Column("scatter", "stderr"), INTERVAL, "unit"), rows, name="bootstrap"
    )


def profile(content: ProfileRecord) -> Table:
    rows: list[list[Cell]] = []
    for name, trace in content["parameters"].items():
        # About one standard error, on the narrower side.
        reaches = [abs(end - trace["value"]) for end in trace["interval"] if end is not None]
        error = min(reaches) / 2 if reaches else None
        low, high = (why or "" for why in trace["open"])
        estimate: list[Cell] = [Number(trace["value"], 5, error), Span(trace["interval"], error)]
        rows.append([name, *estimate, trace["unit"], low, high, _open(low, high)])
    header = (PARAMETER, VALUE, INTERVAL, UNIT, Column("", "open_low"), Column("", "open_high"), "note")
    return Table("Profile likelihood", header, rows, name="profile")


def _open(low: str, high: str) -> str:
    if low and low == high:
        return f"open on both sides: {low}"
    sides = (("lower", low), ("upper", high))
    return "; ".join(f"open on the {side} side: {why}" for side, why in sides if why)


def posterior(content: PosteriorRecord) -> Table:
    rows: list[Row] = [
        {
            PARAMETER: name,
            Column("", "mixed"): content["mixed"],
            Column("mean", "mean"): Number(marginal["mean"], 5, marginal["sd"]),
            Column("sd", "sd"): Number(marginal["sd"], 4, marginal["sd"]),
            Column("", "median"): Number(marginal["median"]),
            INTERVAL: Span(marginal["interval"], marginal["sd"]),
            Column("linearised"): Span(marginal["linearised"], marginal["sd"]),
            UNIT: marginal["unit"],
            Column("effective draws", "ess"): Number(marginal["ess"], decimals=0),
            Column("R-hat", "rhat"): Number(marginal["rhat"], decimals=3),
            Column("note"): "" if content["mixed"] else "not mixed",
        }
        for name, marginal in content["parameters"].items()
    ]
    title = f"Posterior from {counted(content['draws'], 'draw')}"
    return Table.of(title if content["mixed"] else f"{UNMIXED}. {title}", rows, name="posterior")


def sensitivity(content: SensitivityRecord) -> Table:
    """The indices of the whole, and beside them each output's own."""

    def share(value: float | None, indices: IndicesRecord) -> Number:
        return Number(value if indices["total_interval"] else None, decimals=3)

    rows = []
    for name, indices in content["parameters"].items():
        row: Row = {
            PARAMETER: name,
            Column("alone", "first_order"): share(indices["first_order"], indices),
            Column("alone, 95 %", "first_order_"): Span(indices["first_order_interval"], decimals=3),
            Column("in all", "total"): share(indices["total"], indices),
            Column("in all, 95 %", "total_"): Span(indices["total_interval"], decimals=3),
        }
        if len(content["outputs"]) > 1:
            for output, by_name in content["outputs"].items():
                row[Column(f"alone in {output}")] = share(by_name[name]["first_order"], by_name[name])
                row[Column(f"in all in {output}")] = share(by_name[name]["total"], by_name[name])
        rows.append(row)
    title = f"Sobol indices over the parameters' ranges, from {content['samples']:,} samples"
    return Table.of(title, rows, name="sensitivity")


def suggest(content: SuggestRecord) -> Table:
    rows: list[list[Cell]] = [
        [test["name"], test["rows"], count(test["rank"]), test["settles"], test["summary"]]
        for test in content["suggestions"]
    ]
    facts = (Column("", key) for key in ("rows", "rank", "settles"))
    header = (Column("test", "test"), *facts, Column("what it would do", "summary"))
    return Table("Tests to run next, in order", header, rows, name="suggest", prose=True)


def least(content: SweepRecord) -> Table:
    rows: list[Row] = [
        {_swept(content, name): Number(value) for name, value in point.items() if name != "at_edge"}
        | {Column("note"): "at the grid's edge" if point.get("at_edge") else ""}
        for point in content["least"]
    ]
    where = f"The {content['least_over']} at which" if content["least_over"] else "The grid point at which"
    return Table.of(f"{where} {content['model']['output']} is least", rows, name="least")


def grid(content: SweepRecord) -> Table:
    """Every point of a sweep."""
    rows = [[Number(value, 5) for value in row] for row in zip(*content["table"].values(), strict=True)]
    return Table(
        "The whole grid", [_swept(content, name) for name in content["table"]], rows, name="sweep", most=0
    )


def _swept(content: SweepRecord, key: str) -> Column:
    name = content["model"]["output"] if key == "predicted" else key
    known = content["inputs"].get(name) or content["model"]["columns"].get(name)
    return Column(Quantity(name, known["unit"] if known else None).heading, key)
