"""The table that ranks variants, and the words that explain it."""

from dataclasses import replace

from calib.common.wording import counted
from calib.report.blocks import Table
from calib.report.cells import Cell, Number, cell_text, count
from calib.report.formatting import formatted
from calib.report.outputs import Output, factor, outputs_of
from calib.report.records import own_score, own_values, shared
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord, LeadRecord

# The finding in which a model counts the rows that lie outside its published range.
OUTSIDE = "rows_outside_range"
_CRITERIA = {"aicc": "AICc", "rmse": "RMSE", "mae": "MAE", "validation": "held-out error"}


def criterion(result: ComparisonRecord) -> str:
    """What the variants are ranked by."""
    return "held-out score" if _scored(result) else _CRITERIA[result["ranked_by"]]


def comparison(result: ComparisonRecord) -> Table:
    scored = _scored(result)
    rows = [
        {"variant": name, **_row(result["fits"][name], result["comparison"].get(name), scored)}
        for name in result["ranking"]
    ]
    header = list(rows[0]) if rows else []
    cells = [[row.get(key, "") for key in header] for row in rows]
    return Table("comparison", "Variants, best first", header, cells)


def narrowed(table: Table, width: int) -> Table:
    """The comparison made to fit a screen: by shorter headings, and then by dropping lesser columns."""
    if _width(table) > width:
        table = replace(table, header=[heading.replace("RMSE of ", "") for heading in table.header])
    for name in ("fitted", "error", "gap by fold", "factor", "AICc"):
        if _width(table) > width:
            blank = [
                ["" if heading == name else cell for heading, cell in zip(table.header, row, strict=True)]
                for row in table.rows
            ]
            table = replace(table, rows=blank)
    return table


def _width(table: Table) -> int:
    rows = (table.header, *table.rows)
    return sum(max(len(cell_text(row[column])) for row in rows) + 2 for column in table.filled)


def explanation(result: ComparisonRecord) -> str:
    outputs = outputs_of(result["fits"][result["ranking"][0]])
    several = len(outputs) > 1
    sentences = [f"RMSE{f' of {each.name}' * several} is taken over {each.scale}." for each in outputs]
    if any(using(entry) for entry in result["fits"].values()):
        sentences.append(
            "A fit that uses each group's own values lies closer than it can predict a new group."
        )
    if _scored(result):
        sentences.append(
            "The variants are ranked by the score: "
            + "the geometric mean, weighted by their rows, of each output's " * several
            + "the " * (not several)
            + "held-out RMSE, with each residual over the study's sigma where it has one."
        )
    gaps = [lead["folds"] for lead in result["comparison"].values() if lead["mean"] is not None]
    if max(gaps, default=0) > 1:
        sentences.append(
            "The gap by fold is how far a variant’s RMSE lies above the best one’s, on average over the "
            "folds. The ranking pools all held-out rows instead, so a small gap can be negative."
        )
    elif gaps:
        sentences.append("The gap is how far a variant’s held-out RMSE lies above the best one’s.")
    if any(lead["folds"] > 1 for lead in result["comparison"].values()):
        sentences.append("A lead is clear where its 95 % interval over the folds excludes 0.")
    if any("each" in lead for lead in result["comparison"].values()):
        sentences.append(
            "Each specimen's fits are also compared by AICc. The counts say on how many a variant is worse "
            "than the first, within 2 of it, or better."
        )
    if any(OUTSIDE in entry["findings"] for entry in result["fits"].values()):
        sentences.append("Outside range counts the rows that lie outside the model's published range.")
    return " ".join(sentences)


def _scored(result: ComparisonRecord) -> bool:
    validations = (entry.get("validation") for entry in result["fits"].values())
    return any(each and own_score(each) is not None for each in validations)


def _row(entry: FitRecord, lead: LeadRecord | None, scored: bool) -> dict[str, Cell]:
    validation, outputs = entry.get("validation"), outputs_of(entry)
    several, tally = len(outputs) > 1, lead.get("each") if lead else None
    row: dict[str, Cell] = {"score": Number(validation.get("score")) if validation and scored else ""}
    for output in outputs:
        row["held-out RMSE" + f" of {output.name}" * several] = (
            Number(output.held_out["rmse"]) if output.held_out else ""
        )
    row["factor"] = "" if several else _factor(outputs[0])
    gap, error = (lead["mean"], lead["stderr"]) if lead and validation else (None, None)
    row["gap by fold"] = "" if gap is None else Number(gap, 3, error)
    row["error"] = "" if error is None else Number(error, 2, error)
    row["lead"] = ("clear" if lead["clear"] else "unclear") if lead and lead["folds"] > 1 else ""
    for output in outputs:
        row["fit RMSE" + f" of {output.name}" * several] = Number(output.fitted["rmse"])
    row["using"] = using(entry)
    row["AICc"] = Number(entry["statistics"]["aicc"], decimals=1)
    row["worse on"], row["level on"], row["better on"] = (
        (count(tally["better"]), count(tally["level"]), count(tally["worse"])) if tally else ("", "", "")
    )
    outside = entry["findings"].get(OUTSIDE)
    row["outside range"] = "" if outside is None else count(outside)
    row["fitted"] = _fitted(entry)
    row["note"] = "some folds failed" if validation and not validation["complete"] else ""
    return row


def using(entry: FitRecord) -> str:
    """Fits that were made one by one all use their own values, so that sets none apart."""
    return "" if "each" in entry else own_values(entry)


def _factor(output: Output) -> Cell:
    error = (output.held_out or output.fitted)["rmse"]
    return Number(float(factor(error)), 10) if output.residual == "log" and error is not None else ""


def _fitted(entry: FitRecord) -> str:
    """The fitted values if they are few and all determined, or else how many there are."""
    if "each" in entry:
        return f"{counted(entry['free'], 'value')} each"
    free = {name: each for name, each in shared(entry).items() if each["verdict"] != "fixed"}
    rank, values = (
        entry["statistics"]["rank"],
        [f"{name} {formatted(each['value'], 4)}" for name, each in free.items()],
    )
    if rank is not None and rank < entry["free"]:
        return f"{entry['free']}, in {counted(rank, 'combination')}"
    return counted(len(free), "value") if len(", ".join(values)) > 20 else ", ".join(values) or "none"
