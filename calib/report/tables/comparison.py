"""The table that ranks variants, and the words that explain it."""

from collections.abc import Collection, Iterable

from calib.common.wording import counted
from calib.report.blocks import Column, Row, Table
from calib.report.cells import Number, WithError, cell_text, count
from calib.report.outputs import factor, of_output, outputs_of
from calib.report.records import OUTSIDE, fitted_values, having, own_score, own_values
from calib.report.tables.fits import in_words
from calib.schema.fit import FitRecord
from calib.schema.result import ComparisonRecord, LeadRecord

_CRITERIA = {"aicc": "AICc", "rmse": "RMSE", "mae": "MAE", "validation": "held-out RMSE"}
# The most letters of values that stand in a variant's row.
_WIDEST = 56


def criterion(result: ComparisonRecord) -> str:
    """What the variants are ranked by."""
    validations = [entry["validation"] for entry in result["fits"].values() if "validation" in entry]
    weighted = any(own_score(validation) is not None for validation in validations)
    return "held-out score" if weighted else _CRITERIA[result["ranked_by"]]


def comparison(
    result: ComparisonRecord, names: Collection[str] | None = None, *, brief: bool = False
) -> Table:
    """Of all the variants or of some. A ``brief`` one has only what ranks them, and their values."""
    ranked_by = criterion(result)
    rows = []
    for name in result["ranking"]:
        if names is None or name in names:
            entry = result["fits"][name]
            row: Row = {Column("variant", "variant"): name}
            row |= _errors(entry, ranked_by, brief)
            row |= _lead(result["comparison"].get(name), result["ranked_by"], brief)
            rows.append(row | _facts(entry))
    return Table.of("Variants, best first", rows, name="comparison", captioned=False)


def merit(result: ComparisonRecord, name: str) -> str:
    """The figure that ranks a variant."""
    entry = result["fits"][name]
    ranked_by = result["ranked_by"]
    if ranked_by != "validation":
        return cell_text(Number(entry["statistics"][ranked_by], decimals=1 if ranked_by == "aicc" else None))
    if "validation" not in entry:
        return "failed"
    score = cell_text(Number(entry["validation"]["score"], 3))
    return score if entry["validation"]["complete"] else f"{score} (some folds failed)"


def gives_values(entry: FitRecord) -> bool:
    """Whether a variant's values are few enough to stand in its row."""
    return "each" not in entry and len(values_in_words(entry)) <= _WIDEST


def explanation(result: ComparisonRecord) -> str:
    entries = result["fits"].values()
    best = result["fits"][result["ranking"][0]]
    leads = result["comparison"].values()
    sentences = [
        f"{of_output(best, 'RMSE', output.name)} is of {output.scale}." for output in outputs_of(best)
    ]
    if criterion(result) == "held-out score":
        sentences.append(
            "The score is the held-out RMSE, each residual over the study's sigma if it has one. That of "
            "several outputs is their geometric mean, weighted by their readings."
        )
    if any(lead["stderr"] is not None for lead in leads):
        sentences.append(
            "“Behind by” is the first variant's lead, with its standard error. A variant is clearly behind "
            "where the 95 % interval of that lead excludes 0."
        )
    if result["ranked_by"] == "aicc":
        sentences.append("A variant is clearly behind where its AICc is over 6 above the first's.")
    if any("each" in lead for lead in leads):
        sentences.append(
            "The counts say on how many specimens a variant's AICc is worse than the first's, within 2 of "
            "it, or better."
        )
    if any(map(own_values, entries)):
        sentences.append(
            "A fit that uses each group's own values lies closer than it can predict a new group."
        )
    if any(OUTSIDE in entry["findings"] for entry in entries):
        sentences.append("“Outside range” counts the rows beyond a model's published range.")
    return " ".join(sentences)


def _errors(entry: FitRecord, ranked_by: str, brief: bool) -> Row:
    validation = entry.get("validation")
    statistics = entry["statistics"]
    outputs = outputs_of(entry)

    def heading(words: str, *criteria: str) -> str:
        return words if ranked_by in criteria or not brief else ""

    row: Row = {
        Column("score" if ranked_by == "held-out score" else "", "score"): Number(
            validation and validation["score"]
        ),
        Column("", "held_out_rmse"): Number(validation and validation["rmse"]),
        Column("", "rmse"): Number(statistics["rmse"]),
        Column("", "complete"): bool(validation and validation["complete"]),
    }
    for output in outputs:
        keys = (f"held_out_rmse_{output.name}", f"rmse_{output.name}") if len(outputs) > 1 else (None, None)
        held = heading(of_output(entry, "held-out RMSE", output.name), "held-out RMSE")
        fitted = heading(of_output(entry, "fit RMSE", output.name), "AICc", "RMSE", "MAE")
        row[Column(held, keys[0])] = Number(output.held_out and output.held_out["rmse"])
        error = output.judged["rmse"]
        if len(outputs) == 1 and output.residual == "log" and error is not None:
            row[Column("factor")] = Number(float(factor(error)), 10)
        row[Column(fitted, keys[1])] = Number(output.fitted["rmse"])
    row[Column("MAE" if ranked_by == "MAE" else "")] = Number(statistics["mae"])
    row[Column(heading("AICc", "AICc"), "aicc")] = Number(statistics["aicc"], decimals=1)
    return row


def _lead(lead: LeadRecord | None, ranked_by: str, brief: bool) -> Row:
    mean = lead["mean"] if lead else None
    error = lead["stderr"] if lead else None
    clear = bool(lead and lead["clear"])
    judged = lead and (error is not None or ranked_by == "aicc")
    tally = lead.get("each") if lead else None
    return {
        Column("" if brief else "behind by", "behind"): WithError(mean, 3, error, stderr=error),
        Column("", "behind_stderr"): Number(error),
        Column("", "clear"): clear,
        Column("behind"): "clearly" if clear else "not clearly" if judged else "",
        Column("worse on"): count(tally["better"]) if tally else "",
        Column("level on"): count(tally["level"]) if tally else "",
        Column("better on"): count(tally["worse"]) if tally else "",
    }


def _facts(entry: FitRecord) -> Row:
    notes = [f"fitted with {values}"] if (values := own_values(entry)) else []
    if "validation" in entry and not entry["validation"]["complete"]:
        notes.append("some folds failed")
    return {
        Column("", "rank"): count(entry["statistics"]["rank"]),
        Column("", "free"): count(entry["free"]),
        Column("", "status"): entry["status"],
        Column("outside range"): count(entry["findings"][OUTSIDE]) if OUTSIDE in entry["findings"] else "",
        Column("fitted values"): _fitted(entry),
        Column("note"): "; ".join(notes),
    }


def values_in_words(entry: FitRecord, names: Iterable[str] | None = None) -> str:
    fitted = fitted_values(entry)
    return ", ".join(in_words(name, fitted[name]) for name in (fitted if names is None else names))


def _fitted(entry: FitRecord) -> str:
    if "each" in entry:
        return f"{entry['free']} for each"
    if gives_values(entry):
        return values_in_words(entry) or "none"
    words = counted(len(fitted_values(entry)), "value")
    if loose := having(entry, "confounded", "inert"):
        words += f", {len(loose)} undetermined"
    return words
